"""Run notebooks on the sample and store their outputs, which nbval then guards. Give numbers to run only some."""

import sys

import nbformat

from bitree.cli.execution import read, run_all
from bitree.data.files import NOTEBOOKS

paths = [path for path in sorted(NOTEBOOKS.glob("*.ipynb")) if path.name[:2] in sys.argv[1:] or not sys.argv[1:]]
if not paths:
    sys.exit("No notebook has such a number.")
notebooks = {path.stem: read(path) for path in paths}
for name, stop in sorted(run_all(notebooks).items()):
    nbformat.write(notebooks[name], NOTEBOOKS / f"{name}.ipynb")
    print(name, stop)
