"""The lattice's inner loops, compiled by numba. `docs/algorithms.md` derives them.

A node at level n is (recent, ups): its last `memory` moves as bits, newest lowest, and the number of ups before them.
Along a row of fixed `recent`, both the stock price and q are straight lines in `ups`, so each inner loop vectorises.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

import numba
import numpy as np

from bitree.checks import Floats, Integers, note

NEGLIGIBLE = 1e-14  # the most risk-neutral weight that one pass may skip, in all

index = np.uint64  # numba then drops its check for negative indices, which would keep a loop from vectorising
small = np.int32  # AVX2 turns these into floats four at a time, and 64-bit integers one by one

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function`, cached beside this file or else in the user's cache folder."""
    fastmath = {"contract", "reassoc", "nsz", "arcp"}  # without arcp, reassoc moves a division into the inner loops
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy", "forceinline": True}
    try:
        return cast(Callable[P, R], numba.njit(cache=True, **options)(function))
    except RuntimeError:
        note("No writable folder for compiled code, so it is compiled on every start. Set NUMBA_CACHE_DIR to keep it.")
        return cast(Callable[P, R], numba.njit(**options)(function))


class Lattice(NamedTuple):
    """S(n, recent, ups) = trend[n] + σ·(lowest[n] + lift[recent] + rise·ups). σ is left free, for calibration."""

    trend: Floats
    lowest: Floats
    lift: Floats
    rise: float
    memory: int
    carry: float
    discount: float
    cash: Floats  # the dividend after each move; `trend` has lost it already


@kernel
def row_count(lattice: Lattice, n: int) -> int:
    """How many values `recent` takes at level `n`."""
    return 1 << min(n, lattice.memory)


@kernel
def stock_at(lattice: Lattice, sigma: float, n: int, recent: int, ups: int) -> float:
    """The stock price at a node."""
    return float(lattice.trend[n] + sigma * (lattice.lowest[n] + lattice.lift[recent] + lattice.rise * ups))


@kernel
def down_child(lattice: Lattice, recent: int, ups: int) -> tuple[int, int]:
    """Where a down move leads: the oldest recent move joins `ups`. An up move leads to the next row."""
    return (2 * recent) & ((1 << lattice.memory) - 1), ups + (recent >> (lattice.memory - 1))


@kernel
def q_line(lattice: Lattice, sigma: float, n: int, recent: int, ups: int) -> tuple[float, float]:
    """q at a node, and what each further up adds to it."""
    row, column = down_child(lattice, recent, ups)
    forward = stock_at(lattice, sigma, n, recent, ups) * (1 + lattice.carry)
    q = (forward - stock_at(lattice, sigma, n + 1, row, column) - lattice.cash[n + 1]) / (sigma * lattice.lift[1])
    return q, lattice.carry * lattice.rise / lattice.lift[1]


@kernel
def push(lattice: Lattice, sigma: float, n: int, low: int, high: int, now: Floats, later: Floats) -> float:
    """Pass the weights of level `n` on to the next. Returns the weight stranded at nodes with q outside (0, 1)."""
    for row in range(row_count(lattice, n + 1)):
        for ups in range(index(low), index(high + 1)):
            later[row, ups] = 0.0
    stranded = 0.0
    for recent in range(row_count(lattice, n)):
        first, slope = q_line(lattice, sigma, n, recent, low)
        row, column = down_child(lattice, recent, low)
        for i in range(high - low):
            q, weight = first + slope * small(i), now[recent, index(low + i)]
            sound = weight if 0 < q < 1 else 0.0
            stranded += weight - sound
            later[row + 1, index(column + i)] += sound * q
            later[row, index(column + i)] += sound * (1 - q)
    return stranded


@kernel
def column_weight(weights: Floats, rows: int, ups: int) -> float:
    """The weight of all nodes with this number of earlier ups."""
    total = 0.0
    for recent in range(rows):
        total += weights[recent, ups]
    return total


@kernel
def advance(
    lattice: Lattice, sigma: float, start: int, stop: int, weights: Floats, bands: Integers, stranded: float
) -> tuple[int, float]:
    """Carry the risk-neutral weights from level `start` to `stop`; level n lives in `weights[n % 2]`.

    `bands[n]` becomes the range of `ups` worth keeping at level n. Returns the level reached, which falls short of
    `stop` if more than a negligible weight meets an arbitrage there, and the weight stranded so far.
    """
    allowance = NEGLIGIBLE / (4 * len(bands))
    for n in range(start, stop):
        low, high = bands[n, 0], bands[n, 1]
        later, rows = weights[(n + 1) % 2], row_count(lattice, n + 1)
        stranded += push(lattice, sigma, n, low, high, weights[n % 2], later)
        if stranded > NEGLIGIBLE / 2:
            return n, stranded
        high += n >= lattice.memory
        left = right = allowance
        while (left := left - column_weight(later, rows, low)) > 0:
            low += 1
        while (right := right - column_weight(later, rows, high - 1)) > 0:
            high -= 1
        bands[n + 1, 0], bands[n + 1, 1] = low, high
    return stop, stranded


@kernel
def workspace(lattice: Lattice, steps: int) -> tuple[Floats, Integers]:
    """Room for two levels, with all the weight at the root, and for the bands."""
    weights = np.empty((2, 1 << lattice.memory, max(steps - lattice.memory, 0) + 2))
    bands = np.empty((steps + 1, 2), dtype=np.int64)
    weights[0, 0, 0], bands[0, 0], bands[0, 1] = 1.0, 0, 1
    return weights, bands


@kernel
def expectation(
    lattice: Lattice, sigma: float, n: int, weights: Floats, bands: Integers, strike: float, sign: float
) -> float:
    """The discounted risk-neutral mean of a call's or put's payoff at level `n`."""
    low, high, total = bands[n, 0], bands[n, 1], 0.0
    for recent in range(row_count(lattice, n)):
        gain, slope = sign * (stock_at(lattice, sigma, n, recent, low) - strike), sign * sigma * lattice.rise
        row = weights[n % 2, recent, low:high]
        for i in range(len(row)):
            total += row[i] * max(gain + slope * small(i), 0.0)
    return total * lattice.discount**n


@kernel
def european(
    lattice: Lattice, sigma: float, n: int, weights: Floats, bands: Integers, strike: Floats, sign: Floats
) -> Floats:
    """The prices of many contracts that expire at level `n`."""
    prices = np.empty(len(strike))
    for j in range(len(strike)):
        prices[j] = expectation(lattice, sigma, n, weights, bands, strike[j], sign[j])
    return prices


@kernel
def roll_back(
    lattice: Lattice,
    sigma: float,
    steps: int,
    start: int,
    stop: int,
    values: Floats,
    bands: Integers,
    strike: float,
    sign: float,
    early: bool,
) -> None:
    """Fill in the values from level `start` back to `stop`; level n lives in `values[n % 2]`. Skipped nodes get 0."""
    gain_slope, discount = sign * sigma * lattice.rise, lattice.discount
    for n in range(start, stop - 1, -1):
        low, high = bands[n, 0], bands[n, 1]
        now, later = values[n % 2], values[(n + 1) % 2]
        for recent in range(row_count(lattice, n)):
            gain = sign * (stock_at(lattice, sigma, n, recent, low) - strike)
            if n == steps:
                for i in range(high - low):
                    now[recent, index(low + i)] = max(gain + gain_slope * small(i), 0.0)
            else:
                first, slope = q_line(lattice, sigma, n, recent, low)
                row, column = down_child(lattice, recent, low)
                floor = gain if early else -np.inf
                for i in range(high - low):
                    down, up = later[row, index(column + i)], later[row + 1, index(column + i)]
                    held = discount * (down + (first + slope * small(i)) * (up - down))
                    now[recent, index(low + i)] = max(held, floor + gain_slope * small(i))
                # A node that admits an arbitrage is worth nothing held. That is rare, so the loop above ignores it.
                if not (0 < first < 1 and 0 < first + slope * (high - low) < 1):
                    for i in range(high - low):
                        if not 0 < first + slope * i < 1:
                            now[recent, low + i] = max(0.0, floor + gain_slope * i)
            if n > 0:
                for ups in range(bands[n - 1, 0], low):
                    now[recent, ups] = 0.0
                for ups in range(high, bands[n - 1, 1] + 1):
                    now[recent, ups] = 0.0


@kernel
def induct(
    lattice: Lattice, sigma: float, bands: Integers, steps: Integers, strike: Floats, sign: Floats, early: bool
) -> Floats:
    """Each contract's value and delta at the root, by backward induction. Every `steps` is at least 1."""
    values, _ = workspace(lattice, steps.max())
    results = np.empty((len(strike), 2))
    for j in range(len(strike)):
        roll_back(lattice, sigma, steps[j], steps[j], 0, values, bands, strike[j], sign[j], early)
        results[j, 0] = values[0, 0, 0]
        results[j, 1] = (values[1, 1, 0] - values[1, 0, 0]) / (sigma * lattice.lift[1])
    return results


@kernel
def each_with_own_sigma(
    lattice: Lattice, sigma: Floats, steps: Integers, strike: Floats, sign: Floats, early: bool
) -> Floats:
    """Each contract's price at its own σ; NaN where that σ admits an arbitrage."""
    prices = np.full(len(strike), np.nan)
    for j in range(len(strike)):
        weights, bands = workspace(lattice, steps[j])
        if advance(lattice, sigma[j], 0, steps[j], weights, bands, 0.0)[0] < steps[j]:
            continue
        if early:
            roll_back(lattice, sigma[j], steps[j], steps[j], 0, weights, bands, strike[j], sign[j], early)
            prices[j] = weights[0, 0, 0]
        else:
            prices[j] = expectation(lattice, sigma[j], steps[j], weights, bands, strike[j], sign[j])
    return prices
