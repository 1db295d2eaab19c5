"""The rows under a header, as whole columns of text, each row with its line."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bitree.checks import Integers
from bitree.data.cells import Cells, is_date
from bitree.data.header import Header, Row, is_data, rows_in
from bitree.errors import DataError

_TOTAL = re.compile(r"Sum|(?i:(grand )?totals?|average|mean|summe|gesamt|合[计計]):?")


def read_body(name: str, header: Header) -> tuple[Integers, list[Cells], list[int]]:
    """The lines and the columns of the rows of data, and the lines of prose. Repeats of the header are passed over."""
    block = [cells for _, cells in header.head[header.start : header.stop]]
    width, named = len(block[0]), max(i for cells in block for i, cell in enumerate(cells) if cell) + 1
    lines, columns, odd = _split(name, header, named)
    columns = (columns + [pa.repeat("", len(lines))] * width)[: max(width, len(columns))]

    # Whole columns show which rows may be no data. Only those are looked at one by one.
    suspect = np.ones(len(lines), bool) if width > 1 else np.asarray(pc.equal(columns[0], ""))
    for cells in columns[1:width]:
        if suspect.any():
            suspect &= np.asarray(pc.equal(cells, ""))
    suspect |= np.asarray(pc.starts_with(columns[0], "#"))
    suspect |= np.asarray(
        pc.is_in(columns[named - 1], pa.array([cells[named - 1] for cells in block if cells[named - 1]]))
    )
    suspect |= np.asarray(pc.is_in(columns[0], pa.array([cells[0] for cells in block if cells[0]], pa.string())))
    suspect[-3:] = True
    for cells in columns[width:]:
        suspect |= np.asarray(pc.not_equal(cells, ""))
    rows = zip(*(cells.filter(suspect).to_pylist() for cells in columns), strict=True)
    keep, more, prose = np.ones(len(lines), bool), [], []
    looked_at = [(i, lines[i], list(cells)) for i, cells in zip(np.flatnonzero(suspect), rows, strict=True)]
    for row, line, cells in looked_at + [(None, line, cells) for line, cells in odd]:
        padded = (cells + [""] * width)[:width]
        if width == 1 and row is not None and not any(cells) and row < len(lines) - 1 and columns[0][row + 1].as_py():
            continue  # in a single column, a blank line is a missing value
        if not any(cells) or padded in block:
            pass
        elif _is_prose(cells, width, named):
            prose.append(int(line))
        elif any(cells[width:]) or (len(cells) < named and not (is_date(cells[0]) and not any(cells[1:]))):
            raise DataError(
                f"{name}, line {line}: {len(cells)} cells under a header of {width}. "
                "Is the line cut short, or does a number hold an unquoted separator?"
            )
        elif row is None:
            more.append((line, padded))
        else:
            continue
        if row is not None:
            keep[row] = False
    lines, columns = lines[keep], [cells if keep.all() else cells.filter(keep) for cells in columns[:width]]
    if more:
        order = np.argsort(lines := np.append(lines, [line for line, _ in more]))
        added = [pa.array([cells[i] for _, cells in more]) for i in range(width)]
        lines, columns = lines[order], [pa.concat_arrays(pair).take(order) for pair in zip(columns, added, strict=True)]
    return lines, columns, prose


def _is_prose(cells: list[str], width: int, named: int) -> bool:
    """A comment, a remark or a total. A lone cell that starts with a digit is data, perhaps with another separator."""
    if re.match(r"#(?!N/A|[A-Z/0]+[!?])|```", cells[0]) or (
        _TOTAL.fullmatch(cells[0]) and not any(map(is_date, cells))
    ):
        return True
    if width > 1 and not any(cells[1:]):
        return not (cells[0][0].isdigit() or is_data(cells))
    return (any(cells[width:]) or len(cells) < named) and not is_data(cells)


def _split(name: str, header: Header, named: int) -> tuple[Integers, list[Cells], list[Row]]:
    """All that lies under the header, cut by pyarrow: lines and columns, and the rows of another length than usual."""
    separator, content = header.text.separator, header.text.content
    lengths = Counter(len(cells) for _, cells in header.head[header.stop :] if len(cells) >= named)
    width = max(lengths, key=lengths.__getitem__, default=named)
    line, cells = header.head[header.stop - 1]
    line, offset = line + 1 + sum(cell.count("\n") for cell in cells), 0
    for _ in range(line - 1):
        offset = content.find(b"\n", offset) + 1 or len(content)
    if separator == " ":
        content, offset = re.sub(rb"  +", b" ", b"\n" + content[offset:] + b"\n"), 1
        content = content.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    if offset == len(content):
        return np.zeros(0, np.int64), [pa.array([], pa.string())] * width, []

    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names, quoted = list(map(str, range(width))), b'"' in content
    table = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(content)[offset:]),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted, invalid_row_handler=set_aside
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    lines = line + np.arange(len(table) + len(odd))
    if quoted and len(lines) != content.count(b"\n", offset, -1) + 1:  # some cell holds a line break
        lines = np.array([line for line, _ in rows_in(content[offset:], separator, name, line)])
        if len(lines) != len(table) + len(odd):
            raise DataError(f"{name}, line {line}: the quotation marks from here on do not pair up.")
    columns = [cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks() for cells in table.columns]
    if quoted or b" " in content or b"\t" in content:
        columns = [pc.ascii_trim(cells, ' \t\n"') for cells in columns]
    rows = [row for i, text in odd.items() for row in rows_in(text.encode(), separator, name, int(lines[i]))]
    return np.delete(lines, list(odd)), columns, rows
