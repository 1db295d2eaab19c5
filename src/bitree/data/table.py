"""The one reading layer: find the table in a source, and give its columns as numbers or dates."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from bitree.checks import Floats, choice, note
from bitree.data.cells import CellError, bare, marks, parse_dates, parse_numbers, stamp
from bitree.data.columns import MISSING, TICKER_ROWS, Names, key
from bitree.data.sources import Grid, Row, Source, grids, name_of, stem_of
from bitree.errors import DataError

_HEAD = 100  # the header lies within this many rows of the top


@dataclass(frozen=True)
class Table:
    """The cells under a header. A column has several `labels` where the header has several rows."""

    name: str
    titles: list[str]
    header_line: int
    labels: list[list[str]]
    lines: list[int]
    rows: list[list[str]]
    separator: str
    decimal: str | None

    def error(self, message: str, row: int | None = None) -> DataError:
        """An error that names the file, and the line of `row` or else of the header."""
        return DataError(f"{self.name}, line {self.header_line if row is None else self.lines[row]}: {message}")

    def find(self, names: Sequence[str]) -> list[int]:
        """The columns that bear the first of `names` that any does."""
        return next(filter(None, ([i for i, keys in enumerate(self.keys) if name in keys] for name in names)), [])

    def first(self, names: Sequence[str]) -> int | None:
        """The leftmost of those."""
        return next(iter(self.find(names)), None)

    @cached_property
    def keys(self) -> list[list[str]]:
        """The labels as they are compared."""
        return [[key(label) for label in labels] for labels in self.labels]

    @property
    def heading(self) -> str:
        """The header, for messages."""
        return f"{', '.join(' '.join(labels) for labels in self.labels if labels):.200}"

    def text(self, column: int) -> list[str]:
        """A column's cells."""
        return [row[column] for row in self.rows]

    def keep(self, rows: Sequence[int] | np.ndarray) -> "Table":
        """Only these rows."""
        return replace(self, lines=[self.lines[i] for i in rows], rows=[self.rows[i] for i in rows])

    def numbers(self, column: int, what: str) -> Floats:
        """A column of numbers, with NaN for those marked as missing."""
        cells = self.text(column)
        with self._located():
            return np.array(parse_numbers(cells, self.decimal or self._decimal_mark(cells), what), dtype=float)

    def dates(self, column: int, dayfirst: bool | None, timezone: str | None = None) -> pd.DatetimeIndex:
        """A column of dates."""
        with self._located():
            days = parse_dates(self.text(column), dayfirst, timezone)
            if strange := [row for row, day in enumerate(days) if not 1700 < day.year < 2200]:
                raise CellError(strange[0], f"{self.rows[strange[0]][column]!r} is no plausible date.")
        return pd.DatetimeIndex(days).as_unit("ns")

    def _decimal_mark(self, cells: list[str]) -> str:
        """The first number that can be read one way only settles it: in this column, or else anywhere in the table."""
        for candidates in (cells, (cell for row in self.rows for cell in row)):
            if mark := next((found for found in map(marks, candidates) if len(found) == 1), None):
                return mark[0]
        unsure = ",." if self.separator == ";" else ","
        for row, cell in enumerate(cells):
            if any(mark in bare(cell) for mark in unsure) and marks(cell):
                raise self.error(
                    f"in {cell!r} the mark may be decimal or for thousands. "
                    "Pass --decimal . or --decimal , (decimal= in Python).",
                    row,
                )
        return "."

    @contextmanager
    def _located(self) -> Iterator[None]:
        try:
            yield
        except CellError as fault:
            raise self.error(str(fault), fault.row) from fault


def read_table(source: Source, names: Names, decimal: str | None = None, sheet: str | None = None) -> Table:
    """The table whose header best matches `names`. `sheet` is preferred where a workbook has several."""
    if decimal is not None:
        choice("decimal", decimal, (".", ","))
    name, known = name_of(source), {alias for aliases in names.values() for alias in aliases}
    headers = [header for grid in grids(source) if (header := _header(grid, known))]
    if not headers:
        example = ",".join(aliases[0] for aliases in islice(names.values(), 3))
        raise DataError(f"{name}, line 1: found no header row, such as {example}.")
    # Spaces also cut names such as "Last Sale" in two, so they separate only where nothing else does.
    marked = [header for header in headers if header.grid.separator != " " and min(header.score)]
    best = max(marked or headers, key=lambda header: header.score)
    if best.grid.sheet and len(rivals := [header for header in headers if min(header.score)]) > 1:
        named = [header for header in rivals if key(header.grid.sheet) == key(sheet or stem_of(source))]
        if not named:
            sheets = ", ".join(header.grid.sheet for header in rivals)
            raise DataError(f"{name}, line 1: several sheets hold a table ({sheets}). Name one with --ticker.")
        best = named[0]

    rows = _filled(best.grid)
    above, block = list(islice(rows, best.start)), list(islice(rows, best.stop - best.start))
    width = max(len(cells) for _, cells in block)
    labels = [[cells[i] for _, cells in block if i < len(cells) and cells[i]] for i in range(width)]
    lines, body = _body(name, rows, block, labels, ragged=bool(best.grid.sheet))
    if not body:
        raise DataError(f"{name}, line {block[0][0]}: there are no rows under the header.")
    titles = [(best.grid.separator or ",").join(cells) for _, cells in above]
    return Table(name, titles, block[0][0], labels, lines, body, best.grid.separator, decimal)


class _Header(NamedTuple):
    grid: Grid
    start: int
    stop: int
    score: tuple[int, bool]  # how many names are known, and whether data follows


def _filled(grid: Grid) -> Iterator[Row]:
    return (row for row in grid.rows() if any(row[1]))


def _is_data(cells: list[str]) -> bool:
    return any(marks(cell) or stamp(cell) for cell in cells)


def _header(grid: Grid, known: set[str]) -> _Header | None:
    """The row of words with the most known names, joined by the rows beside it that also label its columns."""
    head: list[list[str]] = []
    # A wrong separator can trip over quotes. Under the right one, the fault shows again when the body is read.
    with suppress(DataError):
        head.extend(cells for _, cells in islice(_filled(grid), _HEAD))
    words = [len(cells) > 1 and not _is_data(cells) for cells in head]
    found = []
    for start in (i for i, wordy in enumerate(words) if wordy):
        cells, stop = head[start], start + 1
        while stop < len(head) and words[stop] and len(head[stop]) == len(cells) and stop - start < 3:
            stop += 1
        names = len({key(cell) for cell in cells} & known)
        follows = stop < len(head) and len(head[stop]) > 1 and _is_data(head[stop])
        fits = follows and (bool(grid.sheet) or len(head[stop]) == len(cells))
        if names or fits:
            found.append(((names, fits, sum(map(bool, cells))), start, stop))
    if not found:
        return None
    (names, fits, _), start, stop = max(found, key=lambda candidate: candidate[0])
    while start and words[start - 1] and _labels_columns(head[start - 1], head[start]):
        start -= 1
    return _Header(grid, start, stop, (names, fits))


def _labels_columns(above: list[str], header: list[str]) -> bool:
    """Whether the row `above` belongs to the header, as yfinance's "Price" and "Ticker" rows do, and is no title."""
    heading = key(above[0])
    return len(above) == len(header) and all(above[2:]) and any(above[1:]) and heading in (*TICKER_ROWS, "price")


def _body(
    name: str, rows: Iterator[Row], block: list[Row], labels: list[list[str]], ragged: bool
) -> tuple[list[int], list[list[str]]]:
    """The rows of data, all of the header's width. Lines of prose and repeats of the header are passed over."""
    width, headers = len(labels), [cells for _, cells in block]
    named = max(i for i, label in enumerate(labels) if label) + 1
    lines, body, prose = [], [], []
    for line, cells in rows:
        if cells in headers:
            continue
        if cells[0].startswith("#") or (not any(cells[1:]) and not _looks_like_a_row(cells[0])):
            prose.append(line)
            continue
        if any(cells[width:]) or (len(cells) < named and not ragged and not _only_gaps(cells)):
            if not _is_data(cells):
                prose.append(line)
                continue
            raise DataError(
                f"{name}, line {line}: {len(cells)} cells under a header of {width}. "
                "Is the line cut short, or does a number hold an unquoted separator?"
            )
        lines.append(line)
        body.append(cells if len(cells) == width else (cells + [""] * width)[:width])
    if prose:
        note(f"{name}: passed over {len(prose)} line(s) of text among the rows, the first at line {prose[0]}.")
    return lines, body


def _looks_like_a_row(cell: str) -> bool:
    """A lone cell that starts with a digit is a row of data, perhaps with another separator, and no remark."""
    return cell[:1].isdigit() or stamp(cell) is not None


def _only_gaps(cells: list[str]) -> bool:
    """A date with nothing after it."""
    return stamp(cells[0]) is not None and all(cell.lower() in MISSING for cell in cells[1:])
