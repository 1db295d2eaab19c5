"""Payoffs. A claim is any function that takes `Paths` and gives one amount a path; these are examples."""

from dataclasses import dataclass

import numpy as np

from bitree.checks import Floats, choice, number, numbers
from bitree.models.paths import PathFunction, Paths

KINDS = ("call", "put")


def payoffs(claim: PathFunction, paths: Paths) -> Floats:
    """What `claim` pays on each of `paths`."""
    return numbers("the claim's payoff", paths.apply("the claim", claim))


@dataclass(frozen=True)
class Vanilla:
    """A call or put on the latest price."""

    strike: float
    kind: str = "call"

    def __post_init__(self) -> None:
        number("strike", self.strike, "non-negative")
        choice("kind", self.kind, KINDS)

    def __call__(self, paths: Paths) -> Floats:
        gain = self._underlying(paths) - self.strike
        return np.maximum(gain if self.kind == "call" else -gain, 0.0)

    def _underlying(self, paths: Paths) -> Floats:
        return paths.stock


@dataclass(frozen=True)
class Asian(Vanilla):
    """A call or put on the average of S₀, …, Sₙ."""

    def _underlying(self, paths: Paths) -> Floats:
        return np.asarray(paths.prices.mean(axis=1))


@dataclass(frozen=True)
class Lookback:
    """The right to buy at the path's lowest price (call), or to sell at its highest (put)."""

    kind: str = "call"

    def __post_init__(self) -> None:
        choice("kind", self.kind, KINDS)

    def __call__(self, paths: Paths) -> Floats:
        best = paths.prices.min(axis=1) if self.kind == "call" else paths.prices.max(axis=1)
        return np.asarray(np.abs(paths.stock - best))


@dataclass(frozen=True)
class Barrier:
    """`claim`, cancelled ("out") or brought to life ("in") once the price touches `level` from below or above."""

    claim: PathFunction
    level: float
    knock: str = "up-and-out"

    def __post_init__(self) -> None:
        number("level", self.level)
        choice("knock", self.knock, ("up-and-out", "up-and-in", "down-and-out", "down-and-in"))

    def __call__(self, paths: Paths) -> Floats:
        beyond = paths.prices >= self.level if self.knock.startswith("up") else paths.prices <= self.level
        return np.where(beyond.any(axis=1) == self.knock.endswith("in"), self.claim(paths), 0.0)
