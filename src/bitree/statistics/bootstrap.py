"""The stationary bootstrap of a 0/1 series (§7): in closed form, by resampling, and over rolling windows."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import Floats, Integers, choice, count, number
from bitree.errors import BitreeError, NotEnoughData
from bitree.models.labels import level_index
from bitree.statistics.moves import bits_of, circular_codes, sliding_codes

MAX_ROLLING_CELLS = 50_000_000


def bootstrap_probabilities(
    moves: ArrayLike,
    n: int,
    block_length: float | None = None,
    method: str = "exact",
    samples: int | None = None,
    seed: int = 0,
) -> pd.Series:
    """The chance of each `n`-day pattern under the circular stationary bootstrap, of mean block length n by default.

    "exact" is the closed form. "resample" estimates the same numbers as the paper does, from at least `samples`
    resampled blocks (10,000 × 2ⁿ by default), drawn by arch with `seed`.
    """
    choice("method", method, ("exact", "resample"))
    bits, n = bits_of(moves, n)
    length = _block_length(block_length, n)
    if method == "exact":
        frequencies = np.bincount(circular_codes(bits, n), minlength=1 << n) / len(bits)
        law = _closed_form(frequencies[:, None], n, length)[:, 0]
    else:
        wanted = count("samples", 10_000 << n if samples is None else samples, 1, 1_000_000_000)
        law = _resample(bits, n, length, wanted, seed)
    return pd.Series(law, index=level_index(n), name="bootstrap")


def rolling_probabilities(
    moves: ArrayLike, n: int, window: int = 3780, block_length: float | None = None
) -> pd.DataFrame:
    """`bootstrap_probabilities` of every run of `window` moves: a row a window, indexed by its last day."""
    bits, n = bits_of(moves, n)
    window = count("window", window, n, 1_000_000_000)
    windows = len(bits) - window + 1
    if windows < 1:
        raise NotEnoughData(
            f"Rolling windows of {window:,} moves need at least that many, got {len(bits):,}. Shorten the window."
        )
    if windows << n > MAX_ROLLING_CELLS:
        raise BitreeError(f"{windows:,} windows at n = {n} exceed {MAX_ROLLING_CELLS:,} probabilities. Lower n.")

    # The patterns wholly inside a window: count the first window's, then add one and drop one at each move.
    codes, inside, later = sliding_codes(bits, n), window - n + 1, np.arange(1, windows)
    counts = np.zeros((1 << n, windows))
    counts[:, 0] = np.bincount(codes[:inside], minlength=1 << n)
    counts[codes[inside:], later] += 1
    counts[codes[: windows - 1], later] -= 1
    counts.cumsum(axis=1, out=counts)
    # The n − 1 patterns that wrap: the window's last `tail` moves, then its first n − tail.
    first, last = codes[:windows], codes[inside - 1 :]
    for tail in range(1, n):
        counts[((last << (n - tail)) & ((1 << n) - 1)) | (first >> tail), np.arange(windows)] += 1

    law = _closed_form(counts / window, n, _block_length(block_length, n))
    ends = moves.index[window - 1 :] if isinstance(moves, pd.Series) else pd.RangeIndex(window - 1, len(bits))
    return pd.DataFrame(law.T, index=ends, columns=level_index(n), copy=False)


def _closed_form(frequencies: Floats, n: int, block_length: float) -> Floats:
    """G(w) = Σⱼ P(the first block lasts j days) · f(w₁…wⱼ) · G(wⱼ₊₁…wₙ), for each column of circular frequencies."""
    restart = 1 / block_length
    f = {n: frequencies}
    for length in range(n - 1, 0, -1):
        f[length] = f[length + 1][0::2] + f[length + 1][1::2]
    law: dict[int, Floats] = {}
    for length in range(1, n + 1):
        law[length] = (1 - restart) ** (length - 1) * f[length]
        for j in range(1, length):
            head = restart * (1 - restart) ** (j - 1) * f[j]
            law[length] += (head[:, None] * law[length - j]).reshape(1 << length, -1)
    return law[n]


def _resample(bits: Integers, n: int, block_length: float, samples: int, seed: int) -> Floats:
    from arch.bootstrap import StationaryBootstrap

    if not block_length.is_integer():
        raise BitreeError(f"block_length must be a whole number for resampling, got {block_length:g}.")
    blocks, digits = len(bits) // n, 1 << np.arange(n)[::-1]
    counts = np.zeros(1 << n)
    for (series,), _ in StationaryBootstrap(int(block_length), bits, seed=seed).bootstrap(-(-samples // blocks)):
        counts += np.bincount(np.asarray(series)[: blocks * n].reshape(blocks, n) @ digits, minlength=1 << n)
    return np.asarray(counts / counts.sum())


def _block_length(block_length: float | None, n: int) -> float:
    length = float(n) if block_length is None else number("block_length", block_length)
    if length < 1:
        raise BitreeError(f"block_length must be at least 1, got {length:g}.")
    return length
