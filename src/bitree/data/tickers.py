"""Tickers in a file: telling them apart, and choosing one."""

import re

from bitree.data.columns import key
from bitree.data.table import Table


def named_in(table: Table, column: int) -> list[str]:
    """The tickers in a column, each once however it is spelt."""
    return list({_ticker_key(cell): cell for cell in dict.fromkeys(table.text(column))}.values())


def rows_of(table: Table, column: int, ticker: str) -> Table:
    """The rows that name `ticker` in `column`."""
    cells = table.text(column)
    spellings = {cell for cell in set(cells) if _ticker_key(cell) == _ticker_key(ticker)}
    return table.keep([row for row, cell in enumerate(cells) if cell in spellings])


def choose_ticker(table: Table, offered: list[str], ticker: str | None, stem: str) -> str:
    """The one asked for, else the only one, else the one that the file is named after."""
    for name in offered:
        if same_ticker(name, ticker or stem):
            return name
    if len(offered) == 1 and not (ticker and is_symbol(offered[0])):
        return offered[0]
    shown = ", ".join(offered[:12]) + (", …" if len(offered) > 12 else "")
    if ticker:
        raise table.error(f"there is no {ticker} here, only {shown}.")
    raise table.error(f"there are several series ({shown}). Choose one with --ticker (ticker= in Python).")


def same_ticker(label: str, ticker: str) -> bool:
    """Whether `label` names `ticker`, whatever the case, Yahoo's ^ or Stooq's .US."""
    return _ticker_key(label) == _ticker_key(ticker) != ""


def _ticker_key(label: str) -> str:
    return key(re.sub(r"\.us$", "", label.lower())) or label


def is_symbol(label: str) -> bool:
    """Whether `label` looks like a ticker."""
    return bool(re.fullmatch(r"\^?[A-Z]{1,5}([.-][A-Z]{1,2})?", label))
