"""From a file, a workbook or a pandas object to rows of text cells."""

import codecs
import csv
import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from bitree.checks import instance
from bitree.errors import DataError

MAX_BYTES = 100_000_000

Source = str | os.PathLike[str] | pd.DataFrame | pd.Series
Row = tuple[int, list[str]]  # its line number and its cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Grid:
    """One way to cut a source into cells: a separator of a text file, or a sheet of a workbook."""

    rows: Callable[[], Iterator[Row]]
    separator: str = ""
    sheet: str = ""


def name_of(source: Source) -> str:
    """What messages call `source`."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return f"the {type(source).__name__}"
    instance("source", source, (str, os.PathLike), "a file's path or a pandas object")
    return Path(source).name


def stem_of(source: Source) -> str:
    """A file's name without its endings, or a Series' name."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return str(source.name or "") if isinstance(source, pd.Series) else ""
    return re.sub(r"(\.(csv|tsv|txt|xlsx|gz))+$", "", Path(source).name, flags=re.IGNORECASE)


def grids(source: Source) -> list[Grid]:
    """Every reading of `source` worth trying."""
    name = name_of(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        return [Grid(partial(_split, _as_csv(source), ",", name), ",")]
    content = _content(Path(source))
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name}, line 1: this is an old .xls workbook. Save it as .xlsx or CSV.")
    text = _decode(content).strip("\x1a\x00").replace("\ufeff", "")
    if not text.strip():
        raise DataError(f"{name}, line 1: the file is empty.")
    if re.match(r"\s*<(!doctype|html|head|body|\?xml|!--|h1|title|div|script|meta)", text, re.IGNORECASE):
        raise DataError(f"{name}, line 1: this is an HTML page, not data. The download probably failed; repeat it.")
    if "\x00" in text or re.match(r'\s*(\{|\[\s*[{\["])', text):
        raise DataError(f"{name}, line 1: this is binary or JSON, not a table. Save it as CSV or .xlsx.")
    return [Grid(partial(_split, text, separator, name), separator) for separator in ",;\t| "]


def _as_csv(source: pd.DataFrame | pd.Series) -> str:
    """A pandas object goes the same way as a file saved from it."""
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name if isinstance(source.name, str) else "close")
    return source.to_csv()


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > MAX_BYTES:
                raise _too_large(path.name, f"{size / 1e6:,.0f} MB")
            content = file.read(size + 1 if size else MAX_BYTES + 1)  # a pipe has no size
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > MAX_BYTES:
        raise _too_large(path.name, "larger when unpacked")
    return content


def _too_large(name: str, size: str) -> DataError:
    return DataError(f"{name}: the limit is {MAX_BYTES // 10**6} MB, and this is {size}. Keep only the rows you need.")


def _decode(content: bytes) -> str:
    """Text by its byte-order mark, else UTF-16 by its zero bytes, else UTF-8, else Windows-1252.

    Digits and separators are the same in every Windows code page, so a wrong one cannot change a number.
    """
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if not encoding and content[:200].count(0) > len(content[:200]) / 3:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[0:200:2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return content.decode(encoding or "cp1252", errors="replace")


def _split(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = io.StringIO(text.replace("\xa0", " ") if separator == " " else text, newline=None)
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            if len(cells) > 1 and any("\n" in cell and cell.count(separator) >= len(cells) for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}, line {line}: {error}.") from None


def _sheets(content: bytes, name: str) -> list[Grid]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 5 * MAX_BYTES:
            raise _too_large(name, "far larger when unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise DataError(f"{name}, line 1: this is a zip archive but no readable .xlsx workbook.") from None

    def rows(title: str) -> Iterator[Row]:
        book[title].reset_dimensions()  # some programs record a wrong size, which would cut rows off
        for line, values in enumerate(book[title].iter_rows(values_only=True), 1):
            yield line, [_cell(value) for value in values]

    return [Grid(partial(rows, sheet.title), sheet=sheet.title) for sheet in book.worksheets]


def _cell(value: object) -> str:
    return "" if value is None else str(value).strip()
