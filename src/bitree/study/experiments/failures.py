"""Quotes from which no surface should be drawn."""

import numpy as np
import pandas as pd

from bitree.checks import Flags, Floats

_DOUBT = 0.002  # of the spot: what two spreads may explain


def stale(quotes: pd.DataFrame) -> Flags:
    """The fewest quotes without which each expiry's prices are in order.

    A call's price falls as its strike rises, and a put's rises, and neither by more than the strike does. Any two
    quotes that break this offer a sure profit.
    """
    strike, price, moneyness = (quotes[name].to_numpy(float) for name in ("strike", "market", "moneyness"))
    depth, bad = np.where(quotes["kind"] == "put", strike, -strike), np.ones(len(quotes), dtype=bool)
    for group in quotes.groupby(["kind", "steps"]).indices.values():
        rows = np.asarray(group)[np.argsort(depth[group], kind="stable")]
        bad[rows[_in_order(depth[rows], price[rows], _DOUBT * strike[0] / moneyness[0])]] = False
    return bad


def failures(implied: pd.DataFrame) -> pd.Series:
    """For each of `implied_quotes`: "" if its σ can be used, "no σ" if none gives its price, or else "stale"."""
    reasons, solved = pd.Series("no σ", implied.index), implied["status"] == "ok"
    reasons[solved] = np.where(stale(implied[solved]), "stale", "")
    return reasons


def _in_order(depth: Floats, price: Floats, doubt: float) -> list[int]:
    """The longest run of positions along which `price` rises, and by no more than `depth`."""
    lengths, before = np.zeros(len(price), dtype=int), np.full(len(price), -1)
    for i in range(len(price)):
        rise = price[i] - price[:i]
        fitting = lengths[:i] * ((rise >= -doubt) & (rise <= depth[i] - depth[:i] + doubt))
        lengths[i] = 1 + fitting.max(initial=0)
        before[i] = fitting.argmax() if lengths[i] > 1 else -1
    run = [int(lengths.argmax())]
    while before[run[-1]] >= 0:
        run.append(int(before[run[-1]]))
    return run
