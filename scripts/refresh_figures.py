"""Replace figures/ with the figures, tables and scorecard of a run on the data folder given."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

FIGURES = Path(__file__).parents[1] / "figures"
INTRODUCTION = """# Figures and tables

All of this is computed from [the full data](../data/README.md#the-full-data) by `make figures DATA=folder`.
See also the [scorecard](scorecard.csv), the [tables](tables) and the [manifest](manifest.json).
Figures whose names begin with `nb` are our own additions, from the notebook of that number.
"""

with tempfile.TemporaryDirectory() as folder:
    out = Path(folder)
    if status := subprocess.call([sys.executable, "-m", "bitree", "reproduce", "--data", sys.argv[1], "--out", out]):
        sys.exit(status)
    shutil.rmtree(FIGURES, ignore_errors=True)
    shutil.copytree(out / "figures", FIGURES)
    shutil.copytree(out / "tables", FIGURES / "tables")
    for name in ("scorecard.csv", "manifest.json"):
        shutil.copy(out / name, FIGURES)

for path in FIGURES.glob("*.png"):  # in 256 colours they take a third of the room, and the wheel carries them
    Image.open(path).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True, dpi=(200, 200)
    )

manifest = json.loads((FIGURES / "manifest.json").read_text(encoding="utf-8"))
del manifest["files"]  # these checksums are the output folder's
(FIGURES / "manifest.json").write_text(json.dumps(manifest, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")

records = manifest["notebooks"].values()
results = [result for record in records for result in record["results"] if result["files"][0].endswith(".png")]
gallery = [
    f"![{name}]({name}.png)\n\n{caption} [PDF]({name}.pdf), [numbers]({name}.csv)\n"
    for name, caption in sorted((Path(result["files"][0]).stem, result["caption"]) for result in results)
]
(FIGURES / "README.md").write_text("\n".join([INTRODUCTION, *gallery]), encoding="utf-8")
