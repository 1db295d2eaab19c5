"""The full tree: every node of a market, one array a level."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bitree.checks import Floats, Integers
from bitree.display import card
from bitree.errors import BitreeError
from bitree.models.labels import level_index, locate

MAX_FRAME_STEPS = 20

Columns = dict[str, NDArray[np.generic]]


class Falls(NamedTuple):
    """Cash dividends, by step: just after move n, the stock goes from S to kept[n]·S − cash[n]."""

    kept: Floats
    cash: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """Made by `Market.tree`. `stock[n]` holds the 2ⁿ prices after n moves; `p_up[n]` and `rate[n]` govern the next."""

    stock: tuple[Floats, ...]
    p_up: tuple[Floats, ...]
    rate: tuple[Floats, ...]
    dt: Floats
    dividend_yield: float
    falls: Falls | None = None

    @property
    def steps(self) -> int:
        """The number of moves."""
        return len(self.dt)

    def time(self, n: int) -> float:
        """tₙ, in years."""
        return float(self.dt[:n].sum())

    def before_dividend(self, n: int, nodes: Integers | slice = slice(None)) -> Floats:
        """The prices at `nodes` of level `n` with that step's cash dividend put back: what a share has brought."""
        stock = self.stock[n][nodes]
        return stock if self.falls is None else np.asarray((stock + self.falls.cash[n]) / self.falls.kept[n])

    def columns(self, n: int, nodes: Integers) -> Columns:
        """What is known at `nodes` of level `n`. The last four describe the next step, so leaves have none."""
        bond, probability = np.ones(len(nodes)), np.ones(len(nodes))
        for j in range(n):
            ancestor, move = nodes >> (n - j), (nodes >> (n - j - 1)) & 1
            bond *= 1 + self.rate[j][ancestor] * self.dt[j]
            probability *= np.where(move, self.p_up[j][ancestor], 1 - self.p_up[j][ancestor])
        stock = self.stock[n][nodes]
        p = mu = sigma = rate = np.full(len(nodes), np.nan)
        if n < self.steps:
            p, rate, dt = self.p_up[n][nodes], self.rate[n][nodes], self.dt[n]
            down, up = self.before_dividend(n + 1, 2 * nodes), self.before_dividend(n + 1, 2 * nodes + 1)
            base = np.where(stock > 0, stock, np.nan)  # an additive tree can reach prices that have no return
            mu = (p * up + (1 - p) * down - stock) / base / dt
            sigma = (up - down) / base * np.sqrt(p * (1 - p) / dt)
        return {
            "step": np.full(len(nodes), n),
            "time": np.full(len(nodes), self.time(n)),
            "probability": probability,
            "stock": stock,
            "bond": bond,
            "rate": rate,
            "p_up": p,
            "mu": mu,
            "sigma": sigma,
        }

    def node(self, path: str) -> pd.Series:
        """The node reached by `path`, such as "0110"."""
        return node_of(self.columns, path, self.steps)

    def to_frame(self) -> pd.DataFrame:
        """One row a node, indexed by path; for trees of up to 20 steps."""
        return frame_of(self.columns, self.steps)

    def __repr__(self) -> str:
        return f"<Tree of {self.steps} steps and {1 << self.steps:,} paths>"

    def _repr_html_(self) -> str:
        shown = "" if self.steps <= 3 else " (the first 3 shown)"
        return card(f"Tree of {self.steps} steps{shown}", frame_of(self.columns, min(self.steps, 3)))


def node_of(columns: Callable[[int, Integers], Columns], path: str, steps: int) -> pd.Series:
    """One row of a tree's table, computed alone."""
    n, position = locate(path, steps)
    return pd.DataFrame(columns(n, np.array([position])), index=[path]).iloc[0]


def frame_of(columns: Callable[[int, Integers], Columns], steps: int) -> pd.DataFrame:
    """A tree's table, down to level `steps`."""
    if steps > MAX_FRAME_STEPS:
        raise BitreeError(
            f"A table of every node stops at {MAX_FRAME_STEPS} steps, and this tree has {steps}. "
            "Use node(path), or the arrays that hold each level."
        )
    levels = [pd.DataFrame(columns(n, np.arange(1 << n)), index=level_index(n)) for n in range(steps + 1)]
    return pd.concat(levels).rename_axis("path")
