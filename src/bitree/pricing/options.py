"""Calls and puts on WhiteNoise, MA1, AR1 and ARMA at real maturities, through the lattice."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import Floats, choice, count
from bitree.errors import BitreeError
from bitree.models.markets import AdditiveMarket
from bitree.models.processes import Process
from bitree.pricing.contracts import Contracts

if TYPE_CHECKING:
    from bitree.pricing.lattice import Pass

DAY = 1 / 252
TOLERANCE = 1e-7


def price(
    model: Process,
    spot: float,
    strike: ArrayLike,
    steps: ArrayLike,
    rate: float,
    dividend_yield: float = 0.0,
    kind: ArrayLike = "call",
    exercise: str = "european",
    dt: float = DAY,
    tolerance: float = TOLERANCE,
) -> float | Floats:
    """The price of calls and puts that expire after `steps` price moves. `strike`, `steps` and `kind` broadcast.

    Rates are yearly decimals and `dt` is a step in years. A moving average is priced exactly. An autoregressive
    model's memory is cut where no node moves by more than `tolerance` × spot.
    """
    market = AdditiveMarket(model, spot=spot, rate=rate, dividend_yield=dividend_yield, dt=dt)
    contracts, american = Contracts.broadcast(strike, steps, kind), is_american(exercise)
    forward = _forward(market, int(contracts.steps.max(initial=0)), tolerance)
    prices = forward.european(contracts)
    if american:
        early = (contracts.steps > 0) & worth_exercising(market, contracts)
        prices[early] = forward.backward(contracts.take(early), early=True)[:, 0]
    return contracts.shaped(prices)


def delta(
    model: Process,
    spot: float,
    strike: ArrayLike,
    steps: ArrayLike,
    rate: float,
    dividend_yield: float = 0.0,
    kind: ArrayLike = "call",
    exercise: str = "european",
    dt: float = DAY,
    tolerance: float = TOLERANCE,
) -> float | Floats:
    """The shares that hedge each option over its first step; with no step left, the slope of the payoff."""
    market = AdditiveMarket(model, spot=spot, rate=rate, dividend_yield=dividend_yield, dt=dt)
    contracts, american = Contracts.broadcast(strike, steps, kind), is_american(exercise)
    forward = _forward(market, int(contracts.steps.max(initial=0)), tolerance)
    deltas = np.where(forward.european(contracts) > 0, contracts.sign, 0.0)
    alive = contracts.steps > 0
    deltas[alive] = forward.backward(contracts.take(alive), american)[:, 1]
    return contracts.shaped(deltas)


def exercise_boundary(
    model: Process,
    spot: float,
    strike: float,
    steps: int,
    rate: float,
    dividend_yield: float = 0.0,
    kind: str = "put",
    dt: float = DAY,
    tolerance: float = TOLERANCE,
) -> pd.Series:
    """By step, the highest price at which an American put is exercised, or the lowest for a call; NaN where none."""
    market = AdditiveMarket(model, spot=spot, rate=rate, dividend_yield=dividend_yield, dt=dt)
    contract = Contracts.broadcast(strike, steps, kind)
    if contract.shape:
        raise BitreeError(f"strike, steps and kind must describe one option, got shape {contract.shape}.")
    forward = _forward(market, int(steps), tolerance)
    forward.finish()
    return pd.Series(forward.boundary(contract.strike[0], contract.sign[0]), name="boundary").rename_axis("step")


def nonpositive_weight(
    model: Process,
    spot: float,
    steps: int,
    rate: float,
    dividend_yield: float = 0.0,
    dt: float = DAY,
    tolerance: float = TOLERANCE,
) -> float:
    """The risk-neutral chance that the price is at or below zero after `steps` moves. Pricing warns above 0.1%."""
    market = AdditiveMarket(model, spot=spot, rate=rate, dividend_yield=dividend_yield, dt=dt)
    forward = _forward(market, count("steps", steps), tolerance)
    forward.finish()
    return forward.nonpositive_weight()


def is_american(exercise: str) -> bool:
    """Check an exercise style."""
    choice("exercise", exercise, ("european", "american"))
    return exercise == "american"


def worth_exercising(market: AdditiveMarket, contracts: Contracts) -> np.ndarray:
    """Which contracts may gain from early exercise: all but calls on a stock that pays nothing while cash earns."""
    return (contracts.sign < 0) | (market.dividend_yield > 0) | (market.rate < 0)


def _forward(market: AdditiveMarket, steps: int, tolerance: float) -> "Pass":
    from bitree.pricing.lattice import Pass  # numba loads on first use, which keeps `import bitree` quick

    return Pass.through(market, steps, tolerance)
