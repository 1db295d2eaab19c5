"""Pattern frequencies in non-overlapping blocks, and the paper's test against a fair coin (§2.1, §7)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import Floats, Integers, choice
from bitree.models.information import InformationTree
from bitree.models.labels import level_index
from bitree.statistics.moves import bits_of, sliding_codes

STAR_LEVELS = (0.05, 0.01, 0.001)


def pattern_frequencies(moves: ArrayLike, n: int, align: str = "end") -> pd.Series:
    """The share of non-overlapping `n`-day blocks that show each pattern, written earliest day first.

    Blocks are aligned to the "end", so that the oldest remainder is dropped, or to the "start".
    """
    blocks = _block_counts(moves, n, align)
    return pd.Series(blocks / blocks.sum(), index=level_index(int(n)), name="frequency")


def pattern_tests(moves: ArrayLike, n: int, align: str = "end") -> pd.DataFrame:
    """Each pattern's label x, count and frequency, with a z-test against 2⁻ⁿ.

    The test is one-sided in the direction of the deviation; `stars` counts the levels passed of 5%, 1% and 0.1%.
    """
    from scipy.special import ndtr

    blocks = _block_counts(moves, n, align)
    fair, frequency = 1 / len(blocks), blocks / blocks.sum()
    z = (frequency - fair) / np.sqrt(fair * (1 - fair) / blocks.sum())
    p_value = ndtr(-np.abs(z))
    columns = {"label": x_labels(int(n)), "count": blocks, "frequency": frequency, "z": z, "p_value": p_value}
    stars = sum(p_value <= level for level in STAR_LEVELS)
    return pd.DataFrame(columns, index=level_index(int(n))).assign(stars=stars)


def fit_tree(moves: ArrayLike, steps: int) -> InformationTree:
    """The information tree whose paths have the frequencies of the history's `steps`-day blocks."""
    return InformationTree.from_joint(pattern_frequencies(moves, steps))


def x_labels(n: int) -> Floats:
    """The plotting label x of every pattern of length `n`."""
    return np.arange(1 << n, dtype=np.float64) - ((1 << n) - 1) / 2


def up_counts(n: int) -> Integers:
    """The number of ups in every pattern of length `n`."""
    return np.bitwise_count(np.arange(1 << n)).astype(np.int64)


def _block_counts(moves: ArrayLike, n: int, align: str) -> Integers:
    choice("align", align, ("end", "start"))
    bits, n = bits_of(moves, n)
    first = len(bits) % n if align == "end" else 0
    return np.bincount(sliding_codes(bits, n)[first::n], minlength=1 << n)
