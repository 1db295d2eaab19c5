"""Choosing a kind of close, and saying what looks wrong with a price history."""

import numpy as np
import pandas as pd

from bitree.checks import choice, note
from bitree.data.calendar import sessions

CLOSES = {"adj_close": "adjusted closes", "close": "closes"}
_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])


def pick_close(prices: pd.DataFrame, wanted: str, name: str) -> pd.Series:
    """The `wanted` column, or the other where it is the only one. The Series' name says which."""
    choice("close", wanted, tuple(CLOSES))
    if wanted not in prices:
        wanted, lacking = str(prices.columns[0]), "adjusted" if wanted == "adj_close" else "unadjusted"
        note(f"{name} has no column of {lacking} closes, so its {CLOSES[wanted]} are used.")
    return prices[wanted].dropna()


def check_history(closes: pd.Series, name: str) -> None:
    """Warn of missing trading days, and of jumps that look like a split."""
    if len(closes) < 2:
        return
    days, calendar = pd.DatetimeIndex(closes.index), sessions()
    expected = calendar[(calendar >= days[0]) & (calendar <= days[-1])]
    if len(missing := expected.difference(days)):
        note(
            f"{name}: {len(missing):,} of {len(expected):,} NYSE trading days are missing, the first on "
            f"{missing[0]:%Y-%m-%d}. A move across a gap counts as one step."
        )
    ratio = closes.to_numpy()[1:] / closes.to_numpy()[:-1]
    size = np.maximum(ratio, 1 / ratio)
    jumps = np.flatnonzero((size > 1.88) | (np.abs(ratio * 1.5 - 1) < 0.02))
    splits = [int(i) for i in jumps if size[i] < 1.88 or np.abs(size[i] / _SPLITS - 1).min() < 0.1]
    if splits:
        i, more = splits[0], f" There are {len(splits) - 1} more like it." if len(splits) > 1 else ""
        note(
            f"{name}: the price goes from {closes.iloc[i]:.4g} to {closes.iloc[i + 1]:.4g} on {days[i + 1]:%Y-%m-%d}, "
            f"which looks like an unadjusted split. It may be real, and is kept.{more}"
        )
