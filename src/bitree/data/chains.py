"""Option chains from any ordinary file."""

import os
import re
from datetime import date as Date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bitree.checks import Floats, note, number
from bitree.data.calendar import day_of, trading_day
from bitree.data.cells import Ambiguity, stamp
from bitree.data.columns import CHAINS, OPTIONMETRICS, SIDES, key
from bitree.data.files import data_files
from bitree.data.sources import Source, stem_of
from bitree.data.table import Table, read_table
from bitree.data.tickers import choose_ticker, is_symbol, named_in, rows_of, same_ticker
from bitree.errors import DataError

QUOTES = ("bid", "ask", "last")

_OCC = re.compile(r"(?P<expiry>\d{6})(?P<kind>[CP])(?P<strike>\d{8})\b", re.IGNORECASE)
_KINDS = {word: kind for kind, words in SIDES.items() for word in words}
_SIDED = {
    (kind, field): tuple(name for alias in CHAINS[field] for word in words for name in (word + alias, alias + word))
    for kind, words in SIDES.items()
    for field in QUOTES
}
_NAMES = CHAINS | {f"{kind}_{field}": names for (kind, field), names in _SIDED.items()}
_TITLE_DATE = re.compile(r"\b(?:date|as of)\W+(\w+\.? \d\d?,? \d{4}|\d{4}-\d\d-\d\d)", re.IGNORECASE)


def read_chain(
    source: Source,
    date: str | Date | None = None,
    ticker: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    strike_scale: float | None = None,
) -> pd.DataFrame:
    """Read every contract of a chain: expiry, kind, strike, bid, ask and last, with NaN for what the file lacks.

    `attrs["date"]` is the quote date: `date` if given, else the file's own, else the one in its name, else None. A day
    on which the NYSE was shut means the trading day before. A file with several dates needs `date`, and one with
    several underlyings needs `ticker`. Strikes are divided by `strike_scale`, which by default the layout decides.
    `attrs["ticker"]` is the underlying that the rows name, and `attrs["spot"]` its price, or None.
    """
    table, underlying = _of_one_underlying(source, ticker, decimal)
    table, quoted = _on_one_date(table, None if date is None else day_of("date", date), stem_of(source), dayfirst)
    chain = _contracts(table, underlying, dayfirst, strike_scale, {})
    spot = chain.pop("spot").dropna()
    chain.attrs["spot"] = float(spot.median()) if len(spot) else None
    chain.attrs["date"] = None if quoted is None else trading_day(quoted)
    if quoted != chain.attrs["date"]:
        note(f"{table.name}: the NYSE was shut on {quoted:%Y-%m-%d}, so quotes are of {chain.attrs['date']:%Y-%m-%d}.")
    return chain


def read_panel(
    source: Source,
    ticker: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    strike_scale: float | None = None,
) -> pd.DataFrame:
    """Read chains of many days: `date`, the columns of `read_chain`, and the underlying's `spot` or NaN.

    `source` is a file with a column of quote dates, which are kept as written, or a folder with a file for each chain.
    Of the files named TICKER_YYYY-MM-DD there, `ticker` chooses. The options are those of `read_chain`.
    """
    options: dict[str, Any] = {"ticker": ticker, "dayfirst": dayfirst, "decimal": decimal, "strike_scale": strike_scale}
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        return stacked({path.name: read_chain(path, **options) for path in _chains_in(Path(source), ticker)})
    table, underlying = _of_one_underlying(source, ticker, decimal)
    if (column := table.first(CHAINS["date"])) is None:
        return stacked({table.name: read_chain(source, **options)})
    dates = table.dates(column, dayfirst if dayfirst is not None else _order_of_expiries(table))
    return _contracts(table, underlying, dayfirst, strike_scale, {"date": dates})


def stacked(chains: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A panel from the chains of `read_chain`, by their files' names."""
    seen: dict[pd.Timestamp, str] = {}
    for name, chain in chains.items():
        if (day := chain.attrs["date"]) is None:
            raise DataError(f"{name} does not say on which day it was quoted. Name it TICKER_YYYY-MM-DD.")
        if seen.setdefault(day, name) != name:
            note(f"Both {seen[day]} and {name} hold quotes of {day:%Y-%m-%d}. All are kept.")
    frames = [each.assign(date=each.attrs["date"], spot=each.attrs["spot"] or np.nan) for each in chains.values()]
    panel = pd.concat(frames, ignore_index=True)[["date", "expiry", "kind", "strike", *QUOTES, "spot"]]
    panel.attrs = {"ticker": next(filter(None, (each.attrs["ticker"] for each in chains.values())), None)}
    return panel


def _chains_in(folder: Path, ticker: str | None) -> list[Path]:
    paths = data_files(folder)
    owners = {path: match[1] for path in paths if (match := re.fullmatch(r"(.+)_\d{4}-\d\d-\d\d", stem_of(path)))}
    names = sorted({owner.upper() for owner in owners.values()})
    if len(names) > 1:
        if not any(same_ticker(name, ticker or "") for name in names):
            raise DataError(f"{folder} holds chains of {', '.join(names):.100}. Choose one with --ticker.")
        paths = [path for path in paths if path not in owners or same_ticker(owners[path], ticker or "")]
    if not paths:
        raise DataError(f"{folder} holds no chains.")
    return paths


def _of_one_underlying(source: Source, ticker: str | None, decimal: str | None) -> tuple[Table, str | None]:
    """The rows of one underlying, and its name if they give it."""
    table = read_table(source, _NAMES, decimal, sheet=ticker)
    if (column := table.first(CHAINS["ticker"])) is not None:
        offered = [cell for cell in named_in(table, column) if cell]
        if len(offered) > 1 and not _OCC.search(offered[0]):
            underlying = choose_ticker(table, offered, ticker, stem_of(source).split("_")[0])
            return rows_of(table, column, underlying), underlying
        if len(offered) == 1 and is_symbol(offered[0]):
            return table, offered[0]
    return table, None


def _contracts(
    table: Table, underlying: str | None, dayfirst: bool | None, scale: float | None, known: dict[str, pd.Index]
) -> pd.DataFrame:
    """A row for each contract, after the columns that are already `known`."""
    distinct = sorted({tuple(cells): row for row, cells in enumerate(table.rows)}.values())
    table, known = table.keep(distinct), {name: values[distinct] for name, values in known.items()}
    symbols, spot = _symbols(table), table.first(CHAINS["spot"])
    contract = known | {"expiry": _expiries(table, symbols, dayfirst), "strike": _strikes(table, symbols, scale)}
    spots = {"spot": np.nan if spot is None else table.numbers(spot, "the underlying's price")}
    frames = []
    for kind, columns in sorted(_sides(table).items()):
        quotes = {field: table.numbers(columns[field], field) if field in columns else np.nan for field in QUOTES}
        frame = pd.DataFrame(contract | {"kind": kind or _kinds(table, symbols)} | quotes | spots)
        frames.append(frame.dropna(subset=QUOTES, how="all") if kind else frame)
    terms = [*known, "expiry", "kind", "strike"]
    chain = pd.concat(frames, ignore_index=True)[[*terms, *QUOTES, "spot"]]
    chain["spot"] = chain["spot"].where(chain["spot"] > 0)  # vendors write 0 for none
    if twins := int(chain.duplicated(terms).sum()):
        note(f"{table.name}: {twins} contract(s) share their expiry, kind and strike with another. All are kept.")
    chain.attrs["ticker"] = underlying or (_root(symbols[0]) if symbols else None)
    return chain


def date_in_name(stem: str) -> pd.Timestamp | None:
    """The date in a name such as DIA_2022-08-26. One that follows "exp" is an expiry, not a quote date."""
    match = re.search(r"(?<!\d)(\d{4}-\d\d-\d\d|(?:19|20)\d{6})(?!\d)", stem)
    if not match or re.search(r"exp[a-z]*[\W_]*$", stem[: match.start()], re.IGNORECASE):
        return None
    day = pd.to_datetime(match[1], errors="coerce")
    return None if pd.isna(day) else day


def _on_one_date(
    table: Table, asked: pd.Timestamp | None, stem: str, dayfirst: bool | None
) -> tuple[Table, pd.Timestamp | None]:
    """The rows of one quote date, and that date."""
    own = None
    if (column := table.first(CHAINS["date"])) is not None:
        if asked is not None and len(set(table.text(column))) == 1 and _is_ambiguous(table, column, dayfirst):
            return table, asked
        dates = table.dates(column, dayfirst if dayfirst is not None else _order_of_expiries(table))
        own = dates[0]
        if dates.nunique() > 1:
            span = f"{dates.nunique()} quote dates, from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
            if asked is None:
                raise table.error(f"there are {span}. Choose one with --date (date= in Python).")
            own = asked if asked in dates else trading_day(asked)
            if own not in dates:
                raise table.error(f"there are no quotes of {asked:%Y-%m-%d}, but {span}.")
            return table.keep(np.flatnonzero(dates == own)), asked
    elif (match := _TITLE_DATE.search(" ".join(table.titles))) and stamp(match[1]):
        own = day_of("the date in the title", match[1])
    quoted = next((day for day in (asked, own, date_in_name(stem)) if day is not None), None)
    for day, where in ((own, "the file says"), (date_in_name(stem), "its name says")):
        if day is not None and quoted is not None and trading_day(day) != trading_day(quoted):
            note(f"{table.name}: the quote date is taken as {quoted:%Y-%m-%d}, though {where} {day:%Y-%m-%d}.")
    return table, quoted


def _is_ambiguous(table: Table, column: int, dayfirst: bool | None) -> bool:
    try:
        table.dates(column, dayfirst)
    except DataError as error:
        return isinstance(error.__cause__, Ambiguity)
    return False


def _order_of_expiries(table: Table) -> bool | None:
    """Whether the expiries show the day to come first: one quote date alone seldom does."""
    column = table.first(CHAINS["expiry"])
    stamps = [] if column is None else [found for cell in set(table.text(column)) if (found := stamp(cell))]
    orders = {found.month > 12 for found in stamps if found.open_order and max(found.month, found.day) > 12}
    return orders.pop() if len(orders) == 1 else None


def _symbols(table: Table) -> list[re.Match[str]]:
    """Each row's OCC symbol, such as DIA220916C00320000; none unless every row has one."""
    for column in range(len(table.labels)):
        if _OCC.search(table.rows[0][column]) and all(found := [_OCC.search(cell) for cell in table.text(column)]):
            return [match for match in found if match]
    return []


def _root(symbol: re.Match[str]) -> str | None:
    """The letters that an OCC symbol begins with, after any prefix such as "O:"."""
    letters = re.search(r"[A-Z]+", symbol.string[: symbol.start()].rpartition(":")[2])
    return letters[0] if letters else None


def _expiries(table: Table, symbols: list[re.Match[str]], dayfirst: bool | None) -> pd.DatetimeIndex:
    column = table.first(CHAINS["expiry"])
    if column is not None and not (symbols and _is_ambiguous(table, column, dayfirst)):
        return table.dates(column, dayfirst)
    if not symbols:
        raise table.error(f"no expiry column and no OCC symbol in every row, among: {table.heading}.")
    expiries = pd.to_datetime([match["expiry"] for match in symbols], format="%y%m%d", errors="coerce")
    if expiries.hasnans:
        raise table.error("the option symbol holds no valid expiry.", int(expiries.isna().argmax()))
    return expiries.as_unit("ns")


def _kinds(table: Table, symbols: list[re.Match[str]]) -> list[str]:
    columns = [column for alias in CHAINS["kind"] for column in table.find([alias])]
    columns.sort(key=lambda column: key(table.rows[0][column]) not in _KINDS)  # "Type" may also mean "weekly"
    if columns and not (symbols and key(table.rows[0][columns[0]]) not in _KINDS):
        cells = table.text(columns[0])
    elif symbols:
        cells = [match["kind"] for match in symbols]
    else:
        raise table.error(f"no column that says call or put, and no OCC symbol in every row, among: {table.heading}.")
    kinds = {cell: _KINDS.get(key(cell), "") for cell in dict.fromkeys(cells)}
    for cell in (cell for cell, kind in kinds.items() if not kind):
        raise table.error(f"expected call or put, got {cell!r:.60}.", cells.index(cell))
    return [kinds[cell] for cell in cells]


def _strikes(table: Table, symbols: list[re.Match[str]], scale: float | None) -> Floats:
    in_symbols = np.array([int(match["strike"]) for match in symbols], dtype=float)
    if (column := table.first(CHAINS["strike"])) is None:
        if not symbols:
            raise table.error(f"no strike column and no OCC symbol in every row, among: {table.heading}.")
        return np.asarray(in_symbols / 1000)
    strikes = table.numbers(column, "the strike")
    if (bad := np.flatnonzero(~(strikes > 0))).size:
        raise table.error(f"a strike must be above 0, got {table.rows[bad[0]][column]!r}.", int(bad[0]))
    if scale is not None:
        return strikes / number("strike_scale", scale, "positive")
    by_layout = all(table.find([name]) for name in OPTIONMETRICS) and strikes.min() >= 500 and not (strikes % 125).any()
    if np.array_equal(strikes, in_symbols) if symbols else by_layout:
        note(
            f"{table.name}: this layout multiplies strikes by 1000, so they are divided (--strike-scale 1 keeps them)."
        )
        return strikes / 1000
    return strikes


def _sides(table: Table) -> dict[str, dict[str, int]]:
    """The quote columns of calls and of puts where they stand side by side; else those of every row, under ""."""
    named = {
        kind: {field: column for field in QUOTES if (column := table.first(_SIDED[kind, field])) is not None}
        for kind in SIDES
    }
    if all(named.values()):
        return named
    plain = {
        field: columns + table.find([f"{name}1" for name in CHAINS[field]])  # pandas renames a second Bid to Bid.1
        for field in QUOTES
        if (columns := table.find(CHAINS[field]))
    }
    if not plain:
        raise table.error(f"no bid, ask or last price column among: {table.heading}.")
    if all(len(columns) == 1 for columns in plain.values()):
        return {"": {field: columns[0] for field, columns in plain.items()}}
    if any(len(columns) != 2 for columns in plain.values()):
        raise table.error(f"some quote columns repeat and others do not: {table.heading}.")
    words = [key(word) for word in re.findall(r"\w+", f"{table.heading} {' '.join(table.titles[-1:])}")]
    order = list(dict.fromkeys(_KINDS[word] for word in words if word in ("call", "calls", "put", "puts")))
    if len(order) < 2:
        order = ["call", "put"]
        note(f"{table.name}: the quote columns come twice, unlabelled; calls are taken to be on the left.")
    return {kind: {field: columns[i] for field, columns in plain.items()} for i, kind in enumerate(order)}
