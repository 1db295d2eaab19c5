"""From prices to ups and downs, and from those to numbered patterns."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import MAX_PATTERN_LENGTH, Floats, Integers, count, days_of, floats, note, number, numbers
from bitree.errors import BitreeError, EstimationError, NotEnoughData

FLAT = 1e-6


def signs(prices: ArrayLike, threshold: float = FLAT) -> pd.Series:
    """1 for each return above `threshold`, else 0, indexed by the day of the move.

    A flat day counts as down. The threshold keeps rounding in adjusted closes from turning one into an up.
    """
    values = price_history(prices, least=2)
    up = np.diff(values) > number("threshold", threshold, "non-negative") * np.abs(values[:-1])
    index = prices.index[1:] if isinstance(prices, pd.Series) else pd.RangeIndex(1, len(values))
    return pd.Series(up.astype(np.int64), index=index, name="move")


def share_of_ups(prices: Floats) -> float:
    """The share of moves that are up, which a binary tree needs strictly between 0 and 1."""
    if (share := float(signs(prices).mean())) in (0, 1):
        raise EstimationError(f"The prices {'always' if share else 'never'} rise, so no binary tree fits them.")
    return share


def price_history(prices: ArrayLike, least: int) -> Floats:
    """One series of at least `least` finite prices, oldest first."""
    values = numbers("prices", prices)
    if values.ndim != 1:
        raise BitreeError(f'prices must be one series, such as frame["close"], got shape {values.shape}.')
    if len(values) < least:
        raise NotEnoughData(f"This needs at least {least} prices, got {len(values)}.")
    if values.min() <= 0:
        note(f"prices go down to {values.min():.4g}. Prices are needed here, not returns or moves.")
    days_of("prices", prices)
    return values


def bits_of(moves: ArrayLike, n: int) -> tuple[Integers, int]:
    """`moves` and a pattern length `n`, checked."""
    n = count("n", n, 1, MAX_PATTERN_LENGTH)
    values = floats("moves", moves)
    if values.ndim != 1:
        raise BitreeError(f"moves must be one series of 0s and 1s, got shape {values.shape}.")
    if (other := (values != 0) & (values != 1)).any():
        raise BitreeError(f"moves must be 0s and 1s, got {values[other][0]:g}. Use bitree.signs(prices).")
    if len(values) < n:
        raise NotEnoughData(f"Patterns of length n = {n} need at least {n} moves, got {len(values)}.")
    days_of("moves", moves)
    return values.astype(np.int64), n


def sliding_codes(bits: Integers, n: int) -> Integers:
    """The pattern that starts at each day and fits, read as a binary number. Works along the last axis."""
    length = bits.shape[-1] - n + 1
    codes = bits[..., :length].copy()
    for lag in range(1, n):
        codes <<= 1
        codes |= bits[..., lag : lag + length]
    return codes


def circular_codes(bits: Integers, n: int) -> Integers:
    """The same for every day, with the series wrapped around on itself."""
    return sliding_codes(np.concatenate([bits, bits[..., : n - 1]], axis=-1), n)


def tally(codes: Integers, n: int) -> Integers:
    """How often each pattern occurs in each row of `codes`."""
    offsets = np.arange(len(codes))[:, None] << n
    return np.bincount((codes + offsets).ravel(), minlength=len(codes) << n).reshape(len(codes), -1)
