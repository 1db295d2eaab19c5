"""Solving the lattice's price for σ, for a whole chain at once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bitree.checks import Floats, Integers
from bitree.errors import ArbitrageError
from bitree.models.markets import AdditiveMarket
from bitree.pricing import kernels
from bitree.pricing.contracts import Contracts
from bitree.pricing.formulas import implied_deviation, normal_premium
from bitree.pricing.lattice import Pass, build, in_parallel

ROUNDING = 1e-12  # of the spot: differences below this are noise
_MOST_ROUNDS = 100
_SHARED_PASSES = 14

Pricer = Callable[[Integers, Floats], Floats]  # from rows and a σ for each, to a value for each


def invert(
    market: AdditiveMarket, contracts: Contracts, quotes: Floats, floor: Floats, early: bool, tolerance: float
) -> Floats:
    """The σ that gives each quote, which lies above its `floor`; NaN where only an arbitrage would."""
    strike, steps, sign, _ = contracts
    guess, slope = _bachelier_start(market, contracts, quotes)
    widest = replace(market, model=replace(market.model, sigma=1.5 * guess.max()))
    lattice = build(widest, int(steps.max()), tolerance)

    def exact(rows: Integers, sigma: Floats) -> Floats:
        def work(part: Integers) -> Floats:
            some = rows[part]
            return kernels.each_with_own_sigma(lattice, sigma[part], steps[some], strike[some], sign[some], early)

        return in_parallel(work, steps[rows], lattice.memory)

    def solve(price: Pricer, rows: Integers) -> Floats:
        def time_value(rows: Integers, sigma: Floats) -> Floats:
            return price(rows, sigma) - floor[rows]

        return _solve(time_value, rows, quotes - floor, guess, slope, ROUNDING * market.spot)

    # Long European quotes share a few passes, which brings most so near that one exact pass confirms them.
    long = np.flatnonzero((steps >= 50) & (guess > np.median(guess) / 3))
    if not early and len(long) > 2 * _SHARED_PASSES and lattice.memory <= 4:
        closer = solve(_interpolated(lattice, contracts, long, guess[long]), long)
        guess = np.where(np.isnan(closer), guess, closer)
    return solve(exact, np.arange(len(quotes)))


def _bachelier_start(market: AdditiveMarket, contracts: Contracts, quotes: Floats) -> tuple[Floats, Floats]:
    """Bachelier's σ a step, which is within a few percent, and the slope of log time value against log σ there."""
    strike, steps, _, _ = contracts
    forward = market.spot * (1 + market.carry) ** steps
    premium = quotes / market.discount**steps - contracts.payoff(forward)
    deviation = implied_deviation(normal_premium, forward, strike, premium, 3 * premium + 10 * np.abs(forward - strike))
    variance = np.cumsum((1 + market.carry) ** (2 * np.arange(steps.max())))[steps - 1]
    rise = normal_premium(forward, strike, 1.01 * deviation) / normal_premium(forward, strike, deviation)
    return deviation / np.sqrt(variance), np.log(rise) / np.log(1.01)


def _interpolated(lattice: kernels.Lattice, contracts: Contracts, rows: Integers, guess: Floats) -> Pricer:
    """European prices for `rows` near `guess`, from a few forward passes that they all share.

    q is linear in 1/σ, so each node's weight is a polynomial in 1/σ and Chebyshev interpolation converges fast. Only
    the weights are interpolated: the payoff, which has a kink, is taken at the σ asked for.
    """
    low, high = 0.8 / guess.max(), 1.2 / guess.min()
    nodes = np.polynomial.chebyshev.chebpts1(_SHARED_PASSES)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _SHARED_PASSES - 1))
    last = int(contracts.steps.max())
    passes = [Pass(lattice, 1 / x, *kernels.workspace(lattice, last)) for x in low + (high - low) * (nodes + 1) / 2]
    levels: dict[int, tuple[Floats, Floats]] = {}
    with suppress(ArbitrageError):  # at the lowest σ; later expiries then go without this head start
        for n in np.unique(contracts.steps[rows]).tolist():
            weights = np.array([forward.law(n) for forward in passes])
            kept = weights.any(axis=0)
            levels[n] = to_series @ weights[:, kept], passes[0].offsets(n)[kept]

    def price(rows: Integers, sigma: Floats) -> Floats:
        strike, steps, sign, _ = contracts.take(rows)
        position = np.clip(2 * (1 / sigma - low) / (high - low) - 1, -1, 1)
        basis, prices = np.polynomial.chebyshev.chebvander(position, _SHARED_PASSES - 1), np.full(len(rows), np.nan)
        for n in levels.keys() & set(steps.tolist()):
            (series, offsets), here = levels[n], steps == n
            gain = np.multiply.outer((sign * sigma)[here], offsets) + (sign * (lattice.trend[n] - strike))[here, None]
            prices[here] = lattice.discount**n * ((np.maximum(gain, 0) @ series.T) * basis[here]).sum(axis=1)
        return prices

    return price


def _solve(time_value: Pricer, rows: Integers, target: Floats, guess: Floats, slope: Floats, noise: float) -> Floats:
    """Secant steps on log time value against log σ, which is nearly straight, kept inside a shrinking bracket.

    Each evaluation is a pass over the lattice, so this makes the most of a good guess and slope, which a general
    bracketing solver cannot. A σ with an arbitrage (NaN) counts as too low. Unmatched rows come back NaN.
    """
    solved, x, slope = np.full(len(target), np.nan), np.log(guess[rows]), slope[rows]
    low, high = x - 20, x + 20
    last_x = last_miss = np.full(len(rows), np.nan)
    for round_ in range(_MOST_ROUNDS):
        value, wanted = time_value(rows, np.exp(x)), target[rows]
        matched = np.abs(value - wanted) <= 1e-10 * wanted + noise / 4
        solved[rows[matched]] = np.exp(x[matched])
        with np.errstate(divide="ignore", invalid="ignore"):
            miss = np.log(value / wanted)
            secant = (miss - last_miss) / (x - last_x)
        low, high = np.where(miss > 0, low, x), np.where(miss > 0, x, high)
        slope = np.where(np.isfinite(secant) & (secant > 0), secant, slope)
        step = x - np.clip(miss / slope, -1, 1)
        trusted = (step > low) & (step < high) & (round_ < 12 or round_ % 2 == 1)
        step = np.where(trusted, step, np.clip((low + high) / 2, x - 0.5, x + 0.5))
        if not (go_on := ~matched & (high - low > 1e-14)).any():
            break
        rows, last_x, last_miss, x, low, high, slope = (a[go_on] for a in (rows, x, miss, step, low, high, slope))
    return solved
