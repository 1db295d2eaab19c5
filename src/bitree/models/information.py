"""The binary information tree (§2): one coin at every node."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bitree.checks import MAX_PATTERN_LENGTH, Floats, count, number, numbers
from bitree.display import card
from bitree.errors import BitreeError, EstimationError
from bitree.models.labels import Label, level_index, locate, path_at
from bitree.models.paths import Paths, multiply_down


@dataclass(frozen=True, eq=False, repr=False)
class InformationTree:
    """The law of the first `steps` moves. `levels[n][i]` is the chance of an up move from node i of level n.

    Pass it as a `Market`'s `p_up` to put a stock on it.
    """

    levels: tuple[Floats, ...]

    @classmethod
    def from_conditionals(cls, p_up: float | Mapping[str, float] | Callable[[str], float], steps: int) -> Self:
        """Build from the chance of an up move after each path: one number, a mapping, or a function of the path."""

        def chance(path: str) -> float:
            if isinstance(p_up, Mapping) and path not in p_up:
                raise BitreeError(f"p_up has no entry for the path {path!r}.")
            value = p_up[path] if isinstance(p_up, Mapping) else p_up(path) if callable(p_up) else p_up
            return number(f"p_up after {path!r}", value, "probability")

        steps = count("steps", steps, 0, MAX_PATTERN_LENGTH)
        return cls(tuple(np.array([chance(path) for path in level_index(n)]) for n in range(steps)))

    @classmethod
    def from_joint(cls, law: Mapping[str, float] | ArrayLike) -> Self:
        """Build from the probability of every full path, by name or in the order "0…0" to "1…1"."""
        if isinstance(law, Mapping) or (isinstance(law, pd.Series) and not isinstance(law.index, pd.RangeIndex)):
            named = {Label(path).path: value for path, value in dict(law).items()}
            lengths = sorted({len(path) for path in named})
            if len(lengths) != 1:
                raise BitreeError(f"law must name paths of one length, got lengths {lengths}.")
            law = [named.get(path, 0.0) for path in level_index(count("steps", lengths[0], 0, MAX_PATTERN_LENGTH))]
        level = numbers("law", law, "non-negative")
        steps = level.size.bit_length() - 1
        if level.ndim != 1 or steps < 0 or level.size != 1 << steps:
            raise BitreeError(f"law must hold 2ⁿ probabilities, got {level.size}.")
        if abs(level.sum() - 1) > 1e-9:
            raise BitreeError(f"law must sum to 1, got {level.sum():.10g}.")
        if (unseen := np.flatnonzero(level == 0)).size:
            raise EstimationError(
                f"The pattern {path_at(int(unseen[0]), steps)} never occurs ({unseen.size} of {level.size} do not), "
                "but the tree needs every path to be possible. Use fewer steps, a longer history, or the bootstrap."
            )
        levels = []
        while level.size > 1:
            up, level = level[1::2], level[0::2] + level[1::2]
            levels.append(up / level)
        return cls(tuple(reversed(levels)))

    @property
    def steps(self) -> int:
        """The number of moves. The paper's BITₘ has m − 1."""
        return len(self.levels)

    def p_up(self, path: str) -> float:
        """The chance that an up move follows `path`."""
        if len(Label(path).path) >= self.steps:
            raise BitreeError(f"path {path!r} has no next move in a tree of {self.steps} steps.")
        return float(self.levels[len(path)][Label(path).position])

    def probability(self, path: str) -> float:
        """The chance that the first moves are `path`: the paper's pₙ^(𝕃ₙ, 𝕄ₙ)."""
        n, _ = locate(path, self.steps)
        return float(np.prod([self.p_up(path[:j]) if path[j] == "1" else 1 - self.p_up(path[:j]) for j in range(n)]))

    def __call__(self, paths: Paths) -> Floats:
        """The chance of an up move after each of `paths`."""
        if paths.step >= self.steps:
            raise BitreeError(
                f"p_up is an information tree of {self.steps} steps, so it says nothing of step {paths.step + 1}. "
                "Pass its `.markov` to go on from the latest moves."
            )
        return self.markov(paths)

    def markov(self, paths: Paths) -> Floats:
        """The same for paths of any length: past the tree's depth, only the last `steps` − 1 moves count."""
        memory = min(paths.step, self.steps - 1)
        position = np.zeros(paths.size, dtype=np.int64)
        for lag in range(memory):
            position += paths.move(paths.step - lag) << lag
        return self.levels[memory][position]

    def to_frame(self) -> pd.DataFrame:
        """One row a node: its labels, its probability, and the chance of an up move from it."""
        labels = [Label(path) for n in range(self.steps + 1) for path in level_index(n)]
        return pd.DataFrame(
            {
                "step": [len(label.path) for label in labels],
                "coins": [label.coins for label in labels],
                "moves": [label.moves for label in labels],
                "x": [label.x for label in labels],
                "probability": np.concatenate([multiply_down(self.levels[:n]) for n in range(self.steps + 1)]),
                "p_up": np.concatenate([*self.levels, np.full(1 << self.steps, np.nan)]),
            },
            index=pd.Index([label.path for label in labels], name="path"),
        )

    def __repr__(self) -> str:
        return f"<InformationTree of {self.steps} steps>"

    def _repr_html_(self) -> str:
        shown = "" if self.steps <= 3 else " (the first 3 shown)"
        return card(f"Information tree of {self.steps} steps{shown}", InformationTree(self.levels[:3]).to_frame())
