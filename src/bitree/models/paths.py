"""The path so far, for many nodes at once: what path-dependent parameters and payoffs are given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bitree.checks import Floats, Integers, count, floats
from bitree.errors import BitreeError

_BATCH = 1 << 16


@dataclass(frozen=True)
class Paths:
    """A batch of paths that have each made `step` moves. Every array has one entry, or one row, a path."""

    step: int
    time: float
    size: int
    _price: Callable[[int], Floats]
    _move: Callable[[int], Integers]

    def price(self, n: int) -> Floats:
        """Sₙ, the stock price after `n` moves."""
        return self._price(count("n", n, 0, self.step))

    def move(self, n: int) -> Integers:
        """mₙ: 1 for up, 0 for down. As in the paper, m₀ = 0."""
        return self._move(n) if count("n", n, 0, self.step) else np.zeros(self.size, dtype=np.int64)

    @property
    def stock(self) -> Floats:
        """The stock price now."""
        return self._price(self.step)

    @property
    def last_move(self) -> Integers:
        """The latest move; 0 at the root."""
        return self.move(self.step)

    @property
    def prices(self) -> Floats:
        """S₀ to the price now, in columns."""
        return np.array([self._price(n) for n in range(self.step + 1)]).T

    @property
    def moves(self) -> Integers:
        """m₁ to the latest move, in columns."""
        moves = [self._move(n) for n in range(1, self.step + 1)]
        return np.array(moves, dtype=np.int64).reshape(self.step, self.size).T

    def name(self, row: int) -> str:
        """The path in `row`, as a string such as "0110"."""
        return "".join(str(self._move(n)[row]) for n in range(1, self.step + 1))

    def apply(self, name: str, function: "PathFunction") -> Floats:
        """A user's function on these paths, as one float a path."""
        values = floats(name, function(self))
        if values.shape not in ((), (self.size,)):
            raise BitreeError(f"{name} must give one value a path ({self.size}), got shape {values.shape}.")
        return np.broadcast_to(values, self.size)


PathFunction = Callable[[Paths], ArrayLike]


def level_batches(stock: Sequence[Floats], step: int, time: float) -> Iterator[tuple[slice, Paths]]:
    """Level `step` of a full tree, in batches small enough for their whole histories to fit in memory."""

    def batch(nodes: Integers) -> Paths:
        return Paths(
            step, time, len(nodes), lambda n: stock[n][nodes >> (step - n)], lambda n: (nodes >> (step - n)) & 1
        )

    for start in range(0, 1 << step, _BATCH):
        stop = min(start + _BATCH, 1 << step)
        yield slice(start, stop), batch(np.arange(start, stop))


def recorded(prices: Floats, moves: Integers, step: int, time: float) -> Paths:
    """Simulated paths, kept as one row a step, seen after `step` moves."""
    return Paths(step, time, prices.shape[1], lambda n: prices[n].copy(), lambda n: moves[n - 1].copy())


def multiply_down(p_up: Sequence[Floats]) -> Floats:
    """The probability of each node in the level below those whose up probabilities are given."""
    level = np.ones(1)
    for p in p_up:
        level = np.column_stack([level * (1 - p), level * p]).ravel()
    return level
