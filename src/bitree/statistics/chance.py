"""Beyond the paper: is there memory as well as drift, and how uncertain is a pattern's probability?"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import Integers, count, number
from bitree.errors import BitreeError
from bitree.models.labels import level_index
from bitree.statistics.moves import bits_of, circular_codes, tally
from bitree.statistics.patterns import up_counts

_BATCH_CELLS = 250_000
_MAX_CELLS = 50_000_000


class MemoryTest(NamedTuple):
    """The χ² distance of the pattern counts from independent days, and the share of shuffles that reach it."""

    statistic: float
    p_value: float


def memory_test(moves: ArrayLike, n: int = 4, permutations: int = 1999, seed: int = 0) -> MemoryTest:
    """Test the null of independent days with the observed share of ups, by shuffling the days.

    Patterns are counted at every day, with the series wrapped around, so no choice of where blocks start is involved.
    """
    counts = shuffled_counts(moves, n, permutations, seed)
    days, ups = counts[0].sum(), up_counts(n)
    share = counts[0] @ ups / (n * days)
    if share in (0, 1):
        raise BitreeError(f"moves must hold both ups and downs to be shuffled, got only {share:.0f}s.")
    expected = days * share**ups * (1 - share) ** (n - ups)
    distance = ((counts - expected) ** 2 / expected).sum(axis=1)
    return MemoryTest(float(distance[0]), float((distance >= distance[0] * (1 - 1e-12)).mean()))


def shuffled_counts(moves: ArrayLike, n: int, permutations: int, seed: int) -> Integers:
    """Overlapping circular pattern counts: the observed ones in row 0, then a row for each shuffle of the days."""
    bits, n = bits_of(moves, n)
    permutations = count("permutations", permutations, 1, _MAX_CELLS >> n)
    rng, batch = np.random.default_rng(seed), max(_BATCH_CELLS // len(bits), 1)
    rows = [tally(circular_codes(bits[None], n), n)]
    for done in range(0, permutations, batch):
        copies = np.tile(bits, (min(batch, permutations - done), 1))
        shuffles = rng.permuted(copies, axis=1, out=copies).astype(np.min_scalar_type((1 << n) - 1))
        rows.append(tally(circular_codes(shuffles, n), n))
    return np.concatenate(rows)


def pattern_intervals(moves: ArrayLike, n: int, level: float = 0.95) -> pd.DataFrame:
    """Each pattern's overlapping frequency, with a confidence interval for its probability.

    Overlapping sightings are dependent, so their autocovariances up to lag 2n give an effective number of trials for
    Wilson's interval. A pattern seen fewer than five times gets the number of non-overlapping blocks instead.
    """
    from statsmodels.stats.proportion import proportion_confint

    bits, n = bits_of(moves, n)
    codes, days = circular_codes(bits, n), len(bits)
    frequency = np.bincount(codes, minlength=1 << n) / days
    variance = single = frequency * (1 - frequency)
    for lag in range(1, 2 * n + 1):
        again = np.bincount(codes[codes == np.roll(codes, lag)], minlength=1 << n) / days
        variance = variance + 2 * (again - frequency**2)
    known = (frequency * days >= 5) & (variance > 0)
    trials = np.divide(days * single, variance, out=np.full(1 << n, float(days // n)), where=known)
    low, high = proportion_confint(frequency * trials, trials, 1 - number("level", level, "probability"), "wilson")
    return pd.DataFrame({"frequency": frequency, "low": low, "high": high, "trials": trials}, index=level_index(n))
