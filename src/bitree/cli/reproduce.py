"""`bitree reproduce`: run the notebooks, build the book, and publish both only when all has succeeded."""

import json
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from bitree.book import parameters
from bitree.checks import note, number
from bitree.cli import execution, output
from bitree.cli.manifest import Record, files_of
from bitree.data.calendar import day_of
from bitree.data.files import NOTEBOOKS, ROOT
from bitree.errors import BitreeError
from bitree.notes import Notes
from bitree.study.inputs.dataset import Dataset

_SLOWEST = ("13", "11", "12", "07", "08")  # started first, so that no core waits at the end


def reproduce(
    data: str,
    ticker: str,
    out: Path,
    only: str | None,
    start: str | None,
    end: str | None,
    window: int | None,
    rate: float | None,
    refresh: bool,
) -> None:
    """Results already in `out` stay as they are, unless their notebook runs again and the whole run succeeds."""
    notebooks, out = _chosen(only), out.resolve()
    if refresh and data != "yahoo":
        raise BitreeError("--refresh downloads again, so it needs --data yahoo.")
    options: dict[str, Any] = {
        name: f"{day_of(name, day):%Y-%m-%d}" for name, day in {"start": start, "end": end}.items() if day
    }
    options |= {} if rate is None else {"rate": number("rate", rate)}
    options |= {} if window is None else {"window": window}
    if out.exists():
        with output.opened(out) as earlier:
            output.require_ours(out, earlier, _foreseen(notebooks))
    dataset = Dataset(data, ticker, refresh)
    dataset.folder.prices(dataset.ticker)  # a fault in the main file shows now, not after the first notebooks
    folder = dataset.folder.path.resolve()
    options |= {"data": data if data in ("sample", "yahoo") else folder.name, "ticker": ticker}
    click.echo(f"Data: {dataset}.", err=True)

    with _tidy_on_termination(), tempfile.TemporaryDirectory(prefix="bitree-") as temporary:
        work = Path(temporary)
        # The saved notebooks lead back to a data folder that lies beside `out` or above it, and only name any other.
        near = data not in ("sample", "yahoo") and folder.parent in (out, *out.parents)
        shown = options | ({"data": Path(os.path.relpath(folder, out / "notebooks")).as_posix()} if near else {})
        fresh = _run(notebooks, work, options | {"data": data if data == "sample" else str(folder)}, shown)
        records = _publish(fresh, work, out, options)

    said = Notes()
    for name, record in sorted(fresh.items()):
        for line in filter(said.add, record["notes"]):
            click.echo(f"[{name[:2]}] {line}", err=True)
    if len({record["data"] for record in records.values() if record["data"]}) > 1:
        note("This folder also holds earlier results from other data. Each figure and table names its own.")
    click.echo(f"Report: {out / 'index.html'}")


def _chosen(only: str | None) -> list[Path]:
    notebooks = {path.name[:2]: path for path in sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))}
    if only is None:
        return list(notebooks.values())
    numbers = [part.strip().partition("_")[0].zfill(2) if part.strip() else "" for part in only.split(",")]
    if unknown := [number for number in numbers if number not in notebooks]:
        raise BitreeError(f"--only takes numbers from 00 to {max(notebooks)}, as in --only 05,06, got {unknown[0]!r}.")
    return [path for number, path in notebooks.items() if number in numbers]


def _foreseen(notebooks: list[Path]) -> list[str]:
    """What the run is sure to write, so that a clash is met before the wait. The rest is checked after it."""
    return ["index.html", *(f"notebooks/{path.stem}.{ending}" for path in notebooks for ending in ("ipynb", "html"))]


def _run(paths: list[Path], work: Path, options: dict[str, Any], shown: dict[str, Any]) -> dict[str, Record]:
    """Run each notebook into its own folder of `work`, and save it there with the `shown` parameters."""
    paths = sorted(paths, key=lambda path: (*_SLOWEST, path.name[:2]).index(path.name[:2]))
    notebooks = {path.stem: execution.read(path) for path in paths}
    cells = {name: parameters.tagged(notebook.cells) for name, notebook in notebooks.items()}
    saved = {name: parameters.assign(cell.source, shown) for name, cell in cells.items()}
    for name, cell in cells.items():
        cell.source = parameters.assign(cell.source, options | {"out": str(work / name)})
    with tqdm(total=len(paths), desc="Notebooks", bar_format="{l_bar}{bar}| {n}/{total} [{elapsed}]") as bar:
        stops = execution.run_all(notebooks, lambda _: bar.update())

    records, private = {}, [Path(options["data"]), work, Path(sys.prefix), Path(sys.base_prefix), ROOT]
    for name, notebook in notebooks.items():
        record: Record = {"data": "", "inputs": {}, "results": [], "notes": []}
        if (path := work / name / "record.json").exists():
            record |= json.loads(path.read_text(encoding="utf-8"))
        record["notes"] += [stops[name]] if stops[name] else []
        record["parameters"] = {k: v for k, v in parameters.values(saved[name]).items() if k not in ("data", "out")}
        records[name], cells[name].source = _without(private, record), saved[name]
        (path := work / name / "notebooks" / f"{name}.ipynb").parent.mkdir(parents=True)
        path.write_text(json.dumps(_without(private, notebook), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    return records


def _without(folders: list[Path], value: Any) -> Any:
    """`value`, where text that names one of this machine's `folders` keeps only the last part of that name."""
    if isinstance(value, dict):
        return {key: each if key == "image/png" else _without(folders, each) for key, each in value.items()}
    if isinstance(value, list):
        return [_without(folders, each) for each in value]
    for folder in folders:
        if isinstance(value, str) and folder.is_absolute() and folder.name and str(folder) in value:
            value = re.sub(rf"(?<![\w.<]){re.escape(str(folder))}(?!\w)", folder.name.replace("\\", r"\\"), value)
    return value


def _publish(fresh: dict[str, Record], work: Path, out: Path, options: dict[str, Any]) -> dict[str, Record]:
    """Build the book on these results and on those that `out` has by now, and move it all there."""
    from bitree.book.build import build
    from bitree.book.results import Results

    new = {file: work / name / file for name, record in fresh.items() for file in files_of(name, record)}
    with output.opened(out) as earlier:
        records = dict(sorted((earlier.records | fresh).items()))
        kept = [file for name in records.keys() - fresh.keys() for file in files_of(name, records[name])]
        intact = {file: out / file for file in kept if earlier.intact(out, file)}
        click.echo("Building the book.", err=True)
        pages = build(Results(records, intact | new), work / "book")
        output.publish(out, earlier, records, pages | new, options)
    return records


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Let a request to terminate unwind the run, as Ctrl+C does, so that no kernel or temporary file outlives it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
