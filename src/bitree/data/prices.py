"""Daily closes from any ordinary file."""

import re

import numpy as np
import pandas as pd

from bitree.checks import note
from bitree.data.cells import stamp
from bitree.data.columns import PRICES, RATES, key
from bitree.data.sources import Source, stem_of
from bitree.data.table import Table, read_table
from bitree.data.tickers import choose_ticker, is_symbol, named_in, rows_of

_FIELDS = ("close", "adj_close")
_KNOWN = {alias for aliases in PRICES.values() for alias in aliases}

Layout = dict[str, dict[str, int]]  # ticker ("" if the file names none) → field → column


def read_prices(
    source: Source,
    ticker: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    timezone: str | None = None,
    rates: bool | None = None,
) -> pd.DataFrame:
    """Read `close` and/or `adj_close`, by ascending naive date, from a CSV, text or .xlsx file or a pandas object.

    The options are needed only where the file is ambiguous, and then the error asks for one: `ticker` among several,
    `dayfirst`, the `decimal` mark, the exchange's `timezone` for times in UTC. Values must be positive unless they are
    `rates`, which by default are known by their names (IRX, DGS3MO, …).
    """
    table = read_table(source, PRICES, decimal, sheet=ticker)
    return prices_in(table, ticker, stem_of(source), dayfirst, timezone, rates)


def prices_in(
    table: Table,
    ticker: str | None,
    stem: str = "",
    dayfirst: bool | None = None,
    timezone: str | None = None,
    rates: bool | None = None,
) -> pd.DataFrame:
    """One ticker's closes from a table."""
    if (strikes := table.first(["strike", "strikeprice"])) is not None and len(set(table.text(strikes))) > 1:
        raise table.error("this has several strikes, so it looks like an option chain, not a price history.")
    layout = _layout(table)
    chosen = choose_ticker(table, tickers_in(table), ticker, stem)
    if (by_row := _ticker_column(table)) is not None:
        if len(layout) > 1:
            raise table.error(f"any of {', '.join(layout):.200} could be the price. Name it Close or Adj Close.")
        table = rows_of(table, by_row, chosen)
    columns = layout.get(chosen) or next(iter(layout.values()))
    if rates is None:
        rates = any(RATES.fullmatch(key(name)) for name in (chosen, stem))

    values = {field: table.numbers(column, field) for field, column in columns.items()}
    priced = np.asarray(~np.isnan(list(values.values())).all(axis=0))
    if not priced.any():
        raise table.error(f"there is no price in any row{f' for {chosen}' if chosen else ''}.")
    # In a table of several tickers, the blanks before a listing and after a delisting are no gaps.
    inside = slice(priced.argmax(), len(priced) - priced[::-1].argmax()) if len(layout) > 1 else slice(None)
    if gaps := np.arange(len(priced))[inside][~priced[inside]].tolist():
        note(f"{table.name}: left out {len(gaps)} row(s) with no price, the first at line {table.lines[gaps[0]]}.")
    dates = table.dates(_date_column(table), dayfirst, timezone)
    frame = pd.DataFrame(values, index=dates).rename_axis("date").assign(row=np.arange(len(priced)))[priced]

    for field in [field for field in _FIELDS if field in frame]:
        if frame[field].isna().all():
            note(f"{table.name}: left out the column for {field}, which is empty.")
            del frame[field]
        elif not rates and len(bad := frame[frame[field] <= 0]):
            message = (
                f"a price must be above 0, got {bad[field].iloc[0]:g}. (In Python, rates=True reads interest rates.)"
            )
            raise table.error(message, bad["row"].iloc[0])
        elif len(blank := frame[frame[field].isna()]):
            line = table.lines[blank["row"].iloc[0]]
            note(f"{table.name}: {field} is missing in {len(blank)} row(s), the first at line {line}.")
    return _one_row_a_day(table, frame).sort_index()


def tickers_in(table: Table) -> list[str]:
    """The tickers that a table of prices names, in its header or in a column."""
    column = _ticker_column(table)
    return list(_layout(table) if column is None else named_in(table, column))


def _ticker_column(table: Table) -> int | None:
    column = table.first(PRICES["ticker"])
    return column if column is not None and _is_single_header(table) and column != _date_column(table) else None


def _is_single_header(table: Table) -> bool:
    return all(len(labels) <= 1 for labels in table.labels)


def _date_column(table: Table) -> int:
    column = table.first(PRICES["date"])
    if column is None:
        column = next((i for i, cell in enumerate(table.rows[0][:2]) if stamp(cell)), None)
    if column is None:
        raise table.error(f"no date column among: {table.heading}.")
    return column


def _layout(table: Table) -> Layout:
    """Which column holds which close of which ticker."""
    date, layout = _date_column(table), Layout()
    # pandas writes the names of a header's rows ("Price", "Ticker") over its index.
    first = 0 if _is_single_header(table) else 1
    parts = {i: _parts(labels) for i, labels in enumerate(table.labels) if labels and i != date and i >= first}
    for field in _FIELDS:
        for alias in PRICES[field]:
            columns = [i for i, labels in parts.items() if alias in map(key, labels)]
            for i in columns:
                ticker = " ".join(label for label in parts[i] if key(label) != alias)
                twin = layout.setdefault(ticker, {}).setdefault(field, i)
                if table.text(twin) != table.text(i):
                    raise table.error(f"two columns are called {table.labels[i][0]!r}, and they differ. Keep one.")
            if columns:
                break
    if layout:
        return layout

    # No column is called a close: FRED's one series, or a column for each ticker.
    names = {i: " ".join(table.labels[i]) for i in parts}
    others = [i for i, name in names.items() if key(name) not in _KNOWN and not name.startswith("Unnamed")]
    if len(others) > 1 and len(others) * 2 > len(names):
        others = [i for i, name in names.items() if i in others or is_symbol(name)]  # LOW and OPEN are tickers too
    elif any(key(name) in PRICES["other"] for name in names.values()):
        others = []
    if not others:
        raise table.error(f"no price column among: {table.heading}. Name it Close or Adj Close.")
    if len({names[i] for i in others}) < len(others):
        raise table.error(f"two columns have the same name: {table.heading}.")
    if len(others) == 1 and not is_symbol(names[others[0]]) and not RATES.fullmatch(key(names[others[0]])):
        note(f"{table.name}: no column is called a close, so {names[others[0]]!r} is read as one.")
    return {names[i]: {"close": i} for i in others}


def _parts(labels: list[str]) -> list[str]:
    """A flattened label, such as "('Close', 'KO')", "Close_KO" or "KO.Close", as its field and its ticker."""
    if len(labels) == 1 and key(labels[0]) not in _KNOWN:
        field = r"(?i:adj[ _.]?close|adjusted|close)"
        ticker = r"\^?[A-Z][A-Z0-9.-]{0,9}"
        for pattern in (rf"\W*({field})[\W_]+?({ticker})\W*", rf"\W*?({ticker})[\W_]+({field})\W*"):
            if match := re.fullmatch(pattern, labels[0]):
                return list(match.groups())
    return labels


def _one_row_a_day(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Drop exact repeats; refuse two prices for one day."""
    frame = frame[~frame.drop(columns="row").reset_index().duplicated().to_numpy()]
    if (again := frame.index.duplicated()).any():
        day = frame.index[again][0]
        first, second = frame.loc[[day], "row"].iloc[:2]
        message = f"{day:%Y-%m-%d} has a different price at line {table.lines[first]}. One close a day is needed."
        raise table.error(message, second)
    return frame.drop(columns="row")
