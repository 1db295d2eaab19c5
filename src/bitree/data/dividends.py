"""Cash dividends: reading their history, and projecting it from a quote date."""

from datetime import date as Date

import numpy as np
import pandas as pd

from bitree.checks import count, instance, note, numbers
from bitree.data.calendar import day_of, steps_until
from bitree.data.columns import DIVIDENDS
from bitree.data.sources import Source, stem_of
from bitree.data.table import read_table
from bitree.data.tickers import choose_ticker, named_in, rows_of
from bitree.errors import BitreeError

_YEAR = pd.DateOffset(years=1)
_LATE = pd.Timedelta(days=10)  # an ex-date can come this much after its anniversary, and is still expected


def read_dividends(
    source: Source, ticker: str | None = None, dayfirst: bool | None = None, decimal: str | None = None
) -> pd.Series:
    """Cash per share by ascending ex-date, the first day on which the stock trades without it.

    Amounts of zero are no dividends, so a price file with a column of dividends serves too. Two amounts on one day add
    up. The options are those of `read_prices`.
    """
    table = read_table(
        source.rename("dividend") if isinstance(source, pd.Series) else source, DIVIDENDS, decimal, ticker
    )
    if (column := table.first(DIVIDENDS["ticker"])) is not None:
        table = rows_of(table, column, choose_ticker(table, named_in(table, column), ticker, stem_of(source)))
    when, amount = table.first(DIVIDENDS["date"]), table.first(DIVIDENDS["amount"])
    if when is None and not table.labels[0]:  # pandas writes an unnamed index so
        when = 0
    if when is None or amount is None:
        missing = "ex-dates" if when is None else "dividends"
        raise table.error(f"no column of {missing} among: {table.heading}. The plainest header is date,dividend.")
    cash = table.numbers(amount, "the dividend")
    if (negative := np.flatnonzero(cash < 0)).size:
        raise table.error(f"a dividend cannot be negative, got {cash[negative[0]]:g}.", int(negative[0]))
    if (blank := np.flatnonzero(np.isnan(cash))).size:
        note(f"{table.name}: left out {len(blank)} row(s) with no amount, the first at line {table.lines[blank[0]]}.")
    paid = pd.DataFrame({"date": table.dates(when, dayfirst), "dividend": cash})[cash > 0]
    if repeats := int(paid.duplicated().sum()):
        note(f"{table.name}: {repeats} row(s) repeat another's date and amount, and are read once.")
    if len(twice := (paid := paid.drop_duplicates())["date"][paid["date"].duplicated()]):
        note(
            f"{table.name}: {len(twice)} day(s) have several dividends, which are added; see {twice.iloc[0]:%Y-%m-%d}."
        )
    return paid.groupby("date")["dividend"].sum()


def project_dividends(history: pd.Series, date: str | Date, steps: int) -> dict[int, float]:
    """The `dividends=` for options quoted on `date` with up to `steps` to go, from the `history` until that day.

    Each dividend of the last twelve months recurs every year on the matching day: that of a third Friday in March, on
    March's third Friday, or the trading day before if the NYSE is shut. Later rows of `history` are never looked at.
    """
    instance("history", history, pd.Series, "a Series of cash by ex-date, as from bitree.read_dividends")
    if not isinstance(history.index, pd.DatetimeIndex):
        raise BitreeError("history must be indexed by ex-dates. bitree.read_dividends takes a Series too.")
    day, steps = day_of("date", date), count("steps", steps)
    known = history.set_axis(history.index.tz_localize(None).normalize()).sort_index().loc[:day]
    known = known[numbers("a dividend", known, "non-negative") > 0]
    recent = known[known.index > day - _YEAR - _LATE]
    if recent.empty:
        note(f"There is no dividend in the twelve months to {day:%Y-%m-%d}, so none is assumed.")
        return {}
    gaps = np.diff(known.index[-len(recent) - 1 :]) / np.timedelta64(1, "D")
    usual, last = float(np.median(gaps)) if gaps.size else 365.0, recent.index[-1]
    if (day - last).days > max(1.3 * usual, gaps.max(initial=0) + 7):
        note(f"The last dividend, of {last:%Y-%m-%d}, is older than usual. If some are missing, too few are assumed.")
    # One whose successor has just been paid, a few days early, must not come again.
    due = [
        (paid, cash) for paid, cash in zip(recent.index, recent, strict=True) if (paid + _YEAR - last).days > usual / 3
    ]
    repeats = [(_matching(paid, years), cash) for paid, cash in due for years in range(1, steps // 250 + 3)]
    # One whose matching day has passed without a payment is late, and is expected tomorrow.
    ahead = np.maximum(steps_until(day, [later for later, _ in repeats]), 1).tolist()
    schedule: dict[int, float] = {}
    for step, (_, cash) in sorted(zip(ahead, repeats, strict=True)):
        if step <= steps:
            schedule[step] = schedule.get(step, 0.0) + float(cash)
    return schedule


def _matching(day: pd.Timestamp, years: int) -> pd.Timestamp:
    """The same weekday of the same week of the month, `years` later; a month's fifth falls back on its last."""
    first = pd.Timestamp(day.year + years, day.month, 1)
    offset = (day.weekday() - first.weekday()) % 7 + 7 * ((day.day - 1) // 7)
    return first + pd.Timedelta(days=offset - 7 * (offset >= first.days_in_month))
