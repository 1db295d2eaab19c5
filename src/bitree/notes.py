"""The one place that tells a repeated note from a new one."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

import pandas as pd

from bitree.errors import BitreeWarning


class Notes:
    """Notes in the order in which they came, without those that differ from an earlier one only in their percentages.

    Whatever shows notes keeps one of these for as long as it should remember, and has it `say` each new one.
    """

    def __init__(self, say: Callable[[str], object] = str) -> None:
        self._say, self._first = say, dict[str, str]()

    def add(self, message: object) -> bool:
        """Keep and say `message` unless it is a repeat. Returns whether it was new."""
        if new := (gist := re.sub(r"[\d.]+%", "", str(message))) not in self._first:
            self._first[gist] = str(message)
            self._say(str(message))
        return new

    @contextmanager
    def catching(self) -> Iterator[Self]:
        """Take in the warnings of a block."""
        with warnings.catch_warnings(action="always", category=BitreeWarning):
            vars(warnings)["showwarning"] = lambda message, *_, **__: self.add(message)
            yield self

    def __iter__(self) -> Iterator[str]:
        return iter(self._first.values())


def tally(messages: pd.Series) -> list[str]:
    """Of `messages` by date, a line for each kind, whatever its numbers: how many dates had it, and the first."""
    gists = messages.str.replace(r"[\d.,%-]+|above|below|cheap|dear", "", regex=True)
    kinds = messages.groupby(gists.to_numpy(), sort=False)
    return [f"{same.index.nunique():,} date(s), first {same.index[0]:%Y-%m-%d}: {same.iloc[0]}" for _, same in kinds]
