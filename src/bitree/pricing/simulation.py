"""Monte Carlo under the risk-neutral measure, for trees too deep to enumerate."""

from dataclasses import dataclass

import numpy as np

from bitree.checks import Floats, count, instance
from bitree.models.markets import BaseMarket
from bitree.models.paths import PathFunction, recorded
from bitree.pricing.claims import payoffs
from bitree.pricing.measure import risk_neutral

_BATCH_CELLS = 8_000_000


@dataclass(frozen=True)
class Estimate:
    """A simulated price and its standard error."""

    price: float
    standard_error: float
    paths: int

    def __repr__(self) -> str:
        return f"{self.price:.4f} ± {self.standard_error:.4f} (standard error, {self.paths:,} simulated paths)"


def monte_carlo(market: BaseMarket, claim: PathFunction, *, steps: int, paths: int = 50_000, seed: int = 0) -> Estimate:
    """The price of `claim`, paid after `steps` moves. Only the nodes visited are checked for arbitrage."""
    instance("market", market, BaseMarket, "a Market or an AdditiveMarket")
    dt = market.intervals(count("steps", steps))
    paths = count("paths", paths, 2, 100_000_000)
    rng = np.random.default_rng(seed)
    batch = _BATCH_CELLS // (len(dt) + 1)
    sizes = [min(batch, paths - done) for done in range(0, paths, batch)]
    values = np.concatenate([_discounted_payoffs(market, claim, dt, size, rng) for size in sizes])
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(paths)), paths)


def _discounted_payoffs(
    market: BaseMarket, claim: PathFunction, dt: Floats, size: int, rng: np.random.Generator
) -> Floats:
    prices, moves = np.empty((len(dt) + 1, size)), np.empty((len(dt), size), dtype=np.int64)
    prices[0], bond, time = market.spot, np.ones(size), 0.0
    for n, interval in enumerate(dt):
        paths = recorded(prices, moves, n, time)
        down, up, _, rate = market.branch(paths, interval)
        q = risk_neutral(prices[n], down, up, (rate - market.dividend_yield) * interval, paths.name)
        moves[n] = rng.random(size) < q
        prices[n + 1] = down + moves[n] * (up - down)
        bond *= 1 + rate * interval
        time += float(interval)
    return payoffs(claim, recorded(prices, moves, len(dt), time)) / bond
