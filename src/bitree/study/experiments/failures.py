"""Quotes from which no surface should be drawn."""

import numpy as np
import pandas as pd

from bitree.checks import Flags
from bitree.data.screen import in_arbitrage
from bitree.pricing.options import DAY

_DOUBT = 0.001  # of the spot: how far a sound quote may be from the price at which it would trade


def stale(quotes: pd.DataFrame) -> Flags:
    """Which quotes offer a sure profit against other strikes of their expiry, by more than a spread could explain."""
    if quotes.empty:
        return np.zeros(0, dtype=bool)
    spot = float((quotes["strike"] / quotes["moneyness"]).iloc[0])
    tradable = quotes.assign(bid=quotes["market"] - _DOUBT * spot, ask=quotes["market"] + _DOUBT * spot)
    return in_arbitrage(tradable, spot, 0.0, DAY, doubt=np.inf)


def failures(implied: pd.DataFrame) -> pd.Series:
    """For each of `implied_quotes`: "" if its σ can be used, "no σ" if none gives its price, or else "stale"."""
    reasons = np.where(implied["status"] != "ok", "no σ", np.where(stale(implied), "stale", ""))
    return pd.Series(reasons, implied.index)
