"""One notebook's run: the data that it reads, and the figures and tables that it shows and saves."""

import io
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import publish_display_data
from matplotlib.figure import Figure
from PIL import Image

from bitree.data.files import write_atomically
from bitree.display import in_words
from bitree.errors import BitreeError, BitreeWarning, EstimationError, NotEnoughData
from bitree.notes import Notes
from bitree.plots.style import SCREEN_DPI, pixels
from bitree.study.inputs.dataset import Dataset

RECORD = "record.json"


class Run:
    """Opens `data` for `ticker` and says so. With an `out` folder, figures and tables are also saved there.

    From here on, bitree's warnings appear as plain notes, each once, and tables show words for the code's names.
    `out/record.json` lists what was read and written.
    """

    def __init__(self, data: str = "sample", ticker: str = "DIA", out: str | os.PathLike[str] | None = None) -> None:
        self.out = None if out is None else Path(out).expanduser()
        self._files: list[dict[str, Any]] = []
        self._notes = Notes(print)
        self._written = ""
        self._take_over_display()
        self.data = Dataset(data, ticker)
        print(f"Data: {self.data}.")
        if self.out and (shell := get_ipython()):
            shell.events.register("post_run_cell", lambda _: self._write_record())

    def figure(self, figure: Figure, name: str, caption: str, numbers: pd.DataFrame | pd.Series) -> None:
        """Show `figure`, and save it as figures/NAME.png and .pdf with the `numbers` behind it as .csv.

        A figure of surfaces is followed by copies of them that can be turned.
        """
        image = pixels(figure, 200 if self.out else SCREEN_DPI)
        figure.set_layout_engine(None)  # laid out once, for every format
        source = figure.texts[0].get_text() if figure.texts else ""
        if self.out:
            path = self._path("figures", name)
            image.save(f"{path}.png", compress_level=3, dpi=(200, 200))
            figure.savefig(f"{path}.pdf", metadata={"CreationDate": None})
            write_atomically(Path(f"{path}.csv"), _csv(numbers, source))
            self._add(caption, source, path, ".png", ".pdf", ".csv")
        small = _light(image.reduce(2) if self.out else image)
        publish_display_data({"image/png": small, "text/plain": f"{caption} [{source}]"})
        for scene in getattr(figure, "scenes", ()):
            still = "In JupyterLab and in the book, this surface can be turned."
            publish_display_data({"application/vnd.plotly.v1+json": scene, "text/plain": still})

    def table(self, table: pd.DataFrame, name: str, caption: str, source: str = "", latex: str = "") -> None:
        """Save `table` as tables/NAME.csv, with `source` in a last column, and `latex` as .tex."""
        if self.out:
            path = self._path("" if name == "scorecard" else "tables", name)
            write_atomically(Path(f"{path}.csv"), _csv(table, source))
            if latex:
                write_atomically(Path(f"{path}.tex"), latex)
            self._add(caption, source, path, ".csv", *[".tex"] * bool(latex))

    @contextmanager
    def optional(self) -> Iterator[None]:
        """Run a part that the data may be too few for. If they are, say why and go on."""
        try:
            yield
        except (NotEnoughData, EstimationError) as reason:
            self._notes.add(f"Not run: {reason}")

    def _take_over_display(self) -> None:
        usual = getattr(warnings.showwarning, "usual", warnings.showwarning)

        def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if category is BitreeWarning:  # a warning's usual form holds a path, which says nothing to a reader
                self._notes.add(f"Note: {message}")
            else:
                usual(message, category, *args, **kwargs)

        vars(show)["usual"], warnings.showwarning = usual, show
        warnings.simplefilter("always", BitreeWarning)
        pd.set_option("display.precision", 4, "display.max_colwidth", None, "display.width", 120)
        if (shell := get_ipython()) and shell.display_formatter:
            as_html = shell.display_formatter.formatters["text/html"]
            as_html.for_type(pd.DataFrame, lambda frame: (html := frame._repr_html_()) and in_words(html))

    def _path(self, kind: str, name: str) -> Path:
        if not self.out or not re.fullmatch(r"\w[\w-]*", name):
            raise BitreeError(f"name must be letters, digits, _ and -, got {name!r}.")
        (self.out / kind).mkdir(parents=True, exist_ok=True)
        return self.out / kind / name

    def _add(self, caption: str, source: str, path: Path, *endings: str) -> None:
        files = [path.relative_to(self.out or "").as_posix() + ending for ending in endings]
        self._files = [entry for entry in self._files if entry["files"] != files]
        self._files.append({"caption": caption, "source": source, "files": files})

    def _write_record(self) -> None:
        inputs = dict(sorted(self.data.folder.checksums.items()))
        record = {"data": str(self.data), "inputs": inputs, "results": self._files, "notes": list(self._notes)}
        if (text := json.dumps(record, indent=1, ensure_ascii=False)) != self._written:
            write_atomically(Path(self.out or "", RECORD), text)
            self._written = text


def _csv(numbers: pd.DataFrame | pd.Series, source: str) -> str:
    """CSV at full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = pd.DataFrame(numbers)
    unnamed = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    table = table.reset_index(drop=unnamed).assign(**({"source": source} if source else {}))
    return table.replace(r"^([=+\-@\t])", r"'\1", regex=True).to_csv(index=False, lineterminator="\n")


def _light(image: Image.Image) -> bytes:
    """A PNG in 256 colours, which keeps notebooks light."""
    png = io.BytesIO()
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(png, "png")
    return png.getvalue()
