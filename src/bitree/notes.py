"""Collecting notes, with each said once. Whatever shows notes keeps one of these for as long as it should remember."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from bitree.errors import BitreeWarning


class Notes:
    """Notes in the order in which they came. One that differs from an earlier only in its percentages is a repeat."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def add(self, message: object) -> bool:
        """Keep `message` unless it is a repeat, and say whether it was new."""
        if new := (gist := re.sub(r"[\d.]+%", "", str(message))) not in self._first:
            self._first[gist] = str(message)
        return new

    def __iter__(self) -> Iterator[str]:
        return iter(self._first.values())


@contextmanager
def collected() -> Iterator[Notes]:
    """Hold back the warnings of a block, and keep them as notes."""
    notes = Notes()

    def keep(message: object, *_: object, **__: object) -> None:
        notes.add(message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", BitreeWarning)
        warnings.showwarning = keep
        yield notes
