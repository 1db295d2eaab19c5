"""The report: an index of all results, and each executed notebook as a page."""

import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from bitree.cli.prose import as_html
from bitree.study.experiments.stocks import starred
from bitree.study.scoring.verdicts import RULES

_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("bitree.cli"), autoescape=True, trim_blocks=True)
_TEMPLATES.filters["code"] = lambda source: Markup(highlight(source, PythonLexer(), HtmlFormatter()))
_TEMPLATES.globals["code_style"] = Markup(HtmlFormatter().get_style_defs(".highlight"))


def index(manifest: dict[str, Any], out: Path) -> str:
    """The front page, for everything that `manifest` lists in `out`."""
    records = manifest["notebooks"]
    results = [result | {"notebook": name} for name, record in records.items() for result in record["results"]]
    results.sort(key=lambda result: (not re.search(r"/(fig|table)\d", result["files"][0]), result["files"][0]))
    tables = [
        result | {"html": _table(out / result["files"][0])}
        for result in results
        if result["files"][0].startswith("tables/")
    ]
    scored = any(result["files"] == ["scorecard.csv"] for result in results)
    return _TEMPLATES.get_template("index.html").render(
        manifest=manifest,
        sources=dict.fromkeys(record["data"] for record in records.values() if record["data"]),
        titles={name: _title(_cells(out / "notebooks" / f"{name}.ipynb")) or name for name in records},
        scorecard=pd.read_csv(out / "scorecard.csv", dtype=str, keep_default_na=False).to_dict("records")
        if scored
        else [],
        rules=RULES,
        figures=[result for result in results if result["files"][0].startswith("figures/")],
        tables=tables,
    )


def page(notebook: Path, neighbours: Collection[str]) -> str:
    """An executed notebook. A link to another becomes one to its page if that is among `neighbours`, or else text."""

    def link(match: re.Match[str]) -> str:
        return f"[{match[1]}]({match[2]}.html)" if match[2] in neighbours else match[1]

    cells = _cells(notebook)
    for cell in cells:
        if cell["cell_type"] == "markdown":
            cell["html"] = Markup(as_html(re.sub(r"\[([^\]]+)\]\((\w+)\.ipynb\)", link, cell["source"])))
    return _TEMPLATES.get_template("notebook.html").render(title=_title(cells), file=notebook.name, cells=cells)


def _cells(notebook: Path) -> list[dict[str, Any]]:
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return [cell | {"source": "".join(cell["source"])} for cell in cells]


def _title(cells: list[dict[str, Any]]) -> str:
    return next((str(cell["source"]).partition("\n")[0][2:] for cell in cells if cell["source"].startswith("# ")), "")


def _table(path: Path) -> Markup:
    table = pd.read_csv(path, dtype={"pattern": str}).drop(columns="source", errors="ignore")
    if "stars" in table:
        table = starred(table.astype({"stars": "Int64"})).rename_axis(columns=None).reset_index(names="")
    return Markup(table.to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format))
