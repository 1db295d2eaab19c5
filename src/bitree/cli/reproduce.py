"""`bitree reproduce`: run the notebooks side by side, and publish their results only when all have succeeded."""

import json
import platform
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from bitree.checks import cores, note, number
from bitree.cli import report
from bitree.cli.execution import OwnKernel, execute
from bitree.data.calendar import day_of
from bitree.data.files import NOTEBOOKS, write_atomically
from bitree.errors import BitreeError
from bitree.study.inputs.dataset import Dataset

FORMAT = 1
MOST_KERNELS = 4
_PACKAGES = ("bitree", "numpy", "pandas", "scipy", "numba", "matplotlib", "statsmodels", "arch", "exchange_calendars")
_SLOWEST = ("11", "10", "08", "05")  # started first, so that no core waits at the end

Manifest = dict[str, Any]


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
    earlier = _earlier(out)
    dataset = Dataset(data, ticker, refresh)
    dataset.folder.prices(dataset.ticker)  # a fault in the main file shows now, not after the first notebooks
    options |= {"data": data if data == "sample" else str(dataset.folder.path.resolve()), "ticker": ticker}
    click.echo(f"Data: {dataset}.", err=True)

    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=out) as temporary:
        staging = Path(temporary)
        records = _run_all(notebooks, staging, options)
        for name, record in records.items():
            for file in _files(name, record):
                _move(staging / name / file, out / file)
    for name, record in records.items():
        for file in set(_files(name, earlier.get(name, record))) - set(_files(name, record)):
            (out / file).unlink(missing_ok=True)
    manifest = _manifest(earlier | records, data, ticker, options)
    write_atomically(out / "manifest.json", json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")
    write_atomically(out / "index.html", report.index(manifest, out))

    first: dict[str, str] = {}
    for name, record in sorted(records.items()):
        for line in record["notes"]:
            first.setdefault(line, name[:2])
    for line, notebook in first.items():
        click.echo(f"[{notebook}] {line}", err=True)
    if len({record["data"] for record in manifest["notebooks"].values() if record["data"]}) > 1:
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


def _run_all(notebooks: list[Path], staging: Path, options: dict[str, Any]) -> dict[str, Manifest]:
    order = sorted(notebooks, key=lambda path: (*_SLOWEST, path.name[:2]).index(path.name[:2]))
    records, pool = {}, ThreadPoolExecutor(min(cores(), MOST_KERNELS))
    try:
        running = {pool.submit(execute, path, staging / path.stem, options): path.stem for path in order}
        with tqdm(
            total=len(running), desc="Notebooks", bar_format="{l_bar}{bar}| {n}/{total} [{elapsed}{postfix}]"
        ) as bar:
            for future in as_completed(running):
                name = running[future]
                records[name], page = future.result(), staging / name / "notebooks" / f"{name}.html"
                write_atomically(page, report.page(page.with_suffix(".ipynb"), {path.stem for path in notebooks}))
                bar.set_postfix_str(name, refresh=False)
                bar.update()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        OwnKernel.stop_all()
        pool.shutdown()
    return records


def _files(name: str, record: Manifest) -> list[str]:
    """What a notebook left in the output folder. A manifest that someone has edited cannot point outside it."""
    files = [file for result in record["results"] for file in result["files"]]
    files += [f"notebooks/{name}.ipynb", f"notebooks/{name}.html"]
    return [file for file in files if not Path(file).anchor and ".." not in Path(file).parts]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    source.replace(target)


def _earlier(out: Path) -> dict[str, Manifest]:
    """The records of the notebooks whose results are still in `out`."""
    if not (path := out / "manifest.json").exists():
        return {}
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        records: dict[str, Manifest] = manifest["notebooks"] if manifest["format"] == FORMAT else manifest[None]
        return {
            name: record
            for name, record in records.items()
            if all((out / file).exists() for file in _files(name, record))
        }
    except (ValueError, LookupError, TypeError, AttributeError):
        raise BitreeError(
            f"{path} is not a manifest that this bitree wrote. Move it, or choose another --out."
        ) from None


def _manifest(records: dict[str, Manifest], data: str, ticker: str, options: dict[str, Any]) -> Manifest:
    records = dict(sorted(records.items()))
    return {
        "format": FORMAT,
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "parameters": options
        | {"data": data if data in ("sample", "yahoo") else Path(options["data"]).name, "ticker": ticker},
        "seeds": {
            name: record["parameters"]["seed"] for name, record in records.items() if "seed" in record["parameters"]
        },
        "inputs": {file: checksum for record in records.values() for file, checksum in record["inputs"].items()},
        "notebooks": records,
    }
