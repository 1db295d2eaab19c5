"""The lattice into which an additive tree folds: how it is built, and the passes over it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from bitree.checks import Floats, Integers, cores, note, number
from bitree.errors import ArbitrageError, BitreeError
from bitree.models.labels import node_name, path_at
from bitree.models.markets import AdditiveMarket
from bitree.pricing import kernels
from bitree.pricing.contracts import Contracts
from bitree.pricing.measure import arbitrage

MAX_NODES = 50_000_000  # in one level
MATERIAL_WEIGHT = 1e-3  # of prices at or below zero
_PROBE_STEPS = 18
_THREADED_WORK = 2e6


def build(market: AdditiveMarket, steps: int, tolerance: float) -> kernels.Lattice:
    """The lattice for up to `steps` steps. No node lies further than `tolerance` × spot from the full tree's."""
    model, steps = market.model, max(steps, 1)
    tolerance = number("tolerance", tolerance, "non-negative")
    z_down, z_up = model.z_down / model.sigma, model.z_up / model.sigma
    impact = model.weights(steps).cumsum()  # what a shock has added to the price 0, 1, … steps later
    if any(model.ar):
        displacement = np.abs(impact - impact[-1])[::-1].cumsum()[::-1] * max(model.z_up, -model.z_down)
        memory = max(int(np.argmax(displacement <= tolerance * market.spot)), 1)
    else:
        memory = max(len(np.trim_zeros(np.array(model.ma[: steps - 1]), "b")), 1)
    if (steps - memory + 2) << memory > MAX_NODES:
        # Long memory usually means an arbitrage within a few steps, which is the more useful thing to say.
        if steps > _PROBE_STEPS:
            Pass.through(market, _PROBE_STEPS, tolerance).finish()
        raise BitreeError(
            f"This model needs a memory of {memory} moves at tolerance = {tolerance:g}, which is more than "
            f"{MAX_NODES:,} nodes a level over {steps} steps. Raise tolerance, or use bitree.monte_carlo."
        )
    impact[memory:] = impact[-1]
    lift = np.zeros(1)
    for lag in range(memory):
        lift = np.concatenate([lift, lift + (z_up - z_down) * impact[lag]])
    cash = market.falls(steps).cash
    return kernels.Lattice(
        trend=market.spot + np.concatenate([[0.0], model.means(steps).cumsum()]) - cash.cumsum(),
        lowest=z_down * np.concatenate([[0.0], impact.cumsum()]),
        lift=lift,
        rise=float((z_up - z_down) * impact[-1]),
        memory=memory,
        carry=market.carry,
        discount=market.discount,
        cash=cash,
    )


@dataclass
class Pass:
    """One forward pass of risk-neutral weights, which every contract of a chain shares."""

    lattice: kernels.Lattice
    sigma: float
    weights: Floats
    bands: Integers
    level: int = 0
    stranded: float = 0.0

    @classmethod
    def through(cls, market: AdditiveMarket, steps: int, tolerance: float) -> "Pass":
        """A pass that stands at the root, with room for `steps` steps."""
        lattice = build(market, steps, tolerance)
        return cls(lattice, market.model.sigma, *kernels.workspace(lattice, steps))

    def advance(self, level: int) -> None:
        """Go on to `level`, or raise if a node of any weight admits an arbitrage on the way."""
        self.level, self.stranded = kernels.advance(
            self.lattice, self.sigma, self.level, level, self.weights, self.bands, self.stranded
        )
        if self.level < level:
            raise self._arbitrage()

    def finish(self) -> None:
        """Go on to the last level."""
        self.advance(len(self.bands) - 1)

    def european(self, contracts: Contracts) -> Floats:
        """European prices, read off at each expiry on the way to the last."""
        prices = np.empty(len(contracts.steps))
        for level in np.unique(contracts.steps):
            self.advance(int(level))
            rows = contracts.steps == level
            state = self.lattice, self.sigma, self.level, self.weights, self.bands
            prices[rows] = kernels.european(*state, contracts.strike[rows], contracts.sign[rows])
        if (weight := self.nonpositive_weight()) > MATERIAL_WEIGHT:
            note(
                f"Non-positive stock prices carry {weight:.2%} of the risk-neutral weight after {self.level} steps. "
                "The model adds its shocks, so the price can go negative, and options come out too dear."
                + (" At this weight its prices mean little." if weight > 0.05 else "")
            )
        return prices

    def backward(self, contracts: Contracts, early: bool) -> Floats:
        """Prices and deltas in two columns, by backward induction over the nodes that this pass has kept."""
        strike, steps, sign, _ = contracts

        def induct(rows: Integers) -> Floats:
            return kernels.induct(self.lattice, self.sigma, self.bands, steps[rows], strike[rows], sign[rows], early)

        return in_parallel(induct, steps, self.lattice.memory) if steps.size else np.empty((0, 2))

    def boundary(self, strike: float, sign: float) -> Floats:
        """At each level so far, the highest kept price at which to exercise a put, or the lowest for a call."""
        steps, edge = self.level, np.full(self.level + 1, np.nan)
        values, every = kernels.workspace(self.lattice, steps)
        # No node is skipped here: beside a skipped node, holding on would look worthless.
        every[:, 0], every[:, 1] = 0, np.maximum(np.arange(steps + 1) - self.lattice.memory, 0) + 1
        for n in range(steps, -1, -1):
            kernels.roll_back(self.lattice, self.sigma, steps, n, n, values, every, strike, sign, False)
            held = self._kept(values, n).copy() if n < steps else 0.0
            kernels.roll_back(self.lattice, self.sigma, steps, n, n, values, every, strike, sign, True)
            stock = self._stock(n)
            if (region := stock[sign * (stock - strike) - held > 1e-12 * self.lattice.trend[0]]).size:
                edge[n] = region.max() if sign < 0 else region.min()
        return edge

    def nonpositive_weight(self) -> float:
        """The chance, under Q, that the price is at or below zero now."""
        return float(self._kept(self.weights, self.level)[self._stock(self.level) <= 0].sum())

    def law(self, level: int) -> Floats:
        """Go on to `level`, and give the weight of every node there: 0 for those skipped."""
        self.advance(level)
        law = np.zeros_like(self.offsets(level))
        law[:, slice(*self.bands[level])] = self._kept(self.weights, level)
        return law

    def offsets(self, level: int) -> Floats:
        """(S − trend)/σ at every node of `level`: one row for each run of recent moves."""
        lattice = self.lattice
        lift, ups = lattice.lift[: 1 << min(level, lattice.memory)], np.arange(max(level - lattice.memory, 0) + 1)
        return np.asarray(lattice.lowest[level] + lift[:, None] + lattice.rise * ups)

    def _stock(self, level: int) -> Floats:
        """The prices at the kept nodes of `level`."""
        return np.asarray(self.lattice.trend[level] + self.sigma * self.offsets(level)[:, slice(*self.bands[level])])

    def _kept(self, levels: Floats, level: int) -> Floats:
        """The weights or values of those nodes."""
        return levels[level % 2, : 1 << min(level, self.lattice.memory), slice(*self.bands[level])]

    def _arbitrage(self) -> ArbitrageError:
        """Describe the heaviest node of this level whose q is outside (0, 1)."""
        lattice, n, low = self.lattice, self.level, int(self.bands[self.level, 0])
        weights = self._kept(self.weights, n)
        lines = np.array([kernels.q_line(lattice, self.sigma, n, recent, low) for recent in range(len(weights))])
        q = lines[:, :1] + lines[:, 1:] * np.arange(weights.shape[1])
        recent, column = np.unravel_index(np.argmax(weights * ((q <= 0) | (q >= 1))), q.shape)
        moves = path_at(int(recent), min(n, lattice.memory))
        node = node_name(moves)
        if n > lattice.memory:
            node = f"step {n}, where {low + column} of the first {n - lattice.memory} moves are up and {moves} follows"
        stock, gap = self._stock(n)[recent, column], self.sigma * lattice.lift[1]
        forward = stock * (1 + lattice.carry)
        down = forward - q[recent, column] * gap
        return arbitrage(node, stock, down, down + gap, forward)


def in_parallel(work: Callable[[Integers], Floats], steps: Integers, memory: int) -> Floats:
    """`work` on every row, dealt out to the processor's cores when there is enough of it."""
    rows = np.argsort(steps, kind="stable")
    level_size = (int(steps.max()) + 2) << memory
    threads = min(cores(), len(rows), MAX_NODES // level_size)
    if threads < 2 or (steps**1.5).sum() * 2**memory < _THREADED_WORK:
        return work(np.arange(len(rows)))
    shares = [rows[k::threads].copy() for k in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        results = np.concatenate(list(pool.map(work, shares)))
    return results[np.argsort(np.concatenate(shares))]
