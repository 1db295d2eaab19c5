"""Run notebooks on the sample and store their outputs, which nbval then guards. Give numbers to run only some."""

import sys
import tempfile
from pathlib import Path

from bitree.cli.execution import run
from bitree.data.files import NOTEBOOKS

for notebook in sorted(NOTEBOOKS.glob("*.ipynb")):
    if notebook.name[:2] in sys.argv[1:] or not sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            executed = Path(folder, notebook.name)
            print(notebook.name, run(notebook, executed, {}))
            notebook.write_bytes(executed.read_bytes())
