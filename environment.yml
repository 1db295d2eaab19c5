# conda env create -f environment.yml && conda activate bitree
name: bitree
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - arch-py>=8.0
  - click>=8.2
  - exchange-calendars>=4.13.4
  - filelock>=3.25
  - ipykernel>=6.29
  - ipython>=8.20
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - myst-nb>=1.3
  - nbclient>=0.10
  - nbformat>=5.10
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.1
  - platformdirs>=4.0
  - plotly>=6.0
  - pyarrow>=17.0
  - scipy>=1.15
  - sphinx>=8.1
  - sphinx-book-theme>=1.1.4
  - sphinx-copybutton>=0.5.2
  - statsmodels>=0.14.6
  - tqdm>=4.66
  - pip
  - pip:
      - yfinance>=1.9
      - sphinx-mathjax-offline>=0.0.2
      - --editable .
