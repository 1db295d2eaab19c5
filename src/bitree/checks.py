"""Checks on arguments, whose errors name the parameter and its value, and the limits on size."""

import os
import re
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitree.errors import BitreeError, BitreeWarning

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Domain = Literal["finite", "positive", "non-negative", "probability"]

MAX_STEPS = 100_000
MAX_TREE_STEPS = 24
MAX_PATTERN_LENGTH = 20


def note(message: str) -> None:
    """Tell the user of something dropped, assumed or suspect."""
    warnings.warn(message, BitreeWarning, stacklevel=3)


def gist(message: object) -> str:
    """A note without its percentages, by which to tell a repeat."""
    return re.sub(r"[\d.]+%", "", str(message))


def cores() -> int:
    """How many of the processor's cores this program may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def floats(name: str, value: ArrayLike) -> Floats:
    """`value` as an array of floats, NaN allowed."""
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise BitreeError(f"{name} must be numeric, got {value!r:.80}.") from None


def numbers(name: str, value: ArrayLike, domain: Domain = "finite") -> Floats:
    """`value` as an array of finite floats within `domain`."""
    array = floats(name, value)
    if domain == "positive":
        valid, wanted = array > 0, "a finite number above 0"
    elif domain == "non-negative":
        valid, wanted = array >= 0, "a finite number, 0 or more"
    elif domain == "probability":
        valid, wanted = (array > 0) & (array < 1), "strictly between 0 and 1"
    else:
        valid, wanted = np.isfinite(array), "a finite number"
    _require(name, array, valid & np.isfinite(array), wanted)
    return array


def number(name: str, value: ArrayLike, domain: Domain = "finite") -> float:
    """`value` as one finite float within `domain`."""
    return float(_single(name, numbers(name, value, domain)))


def counts(name: str, value: ArrayLike, least: int = 0, most: int = MAX_STEPS) -> Integers:
    """`value` as an array of whole numbers from `least` to `most`."""
    array = floats(name, value)
    valid = (array == np.floor(array)) & (array >= least) & (array <= most)
    _require(name, array, valid, f"a whole number from {least} to {most:,}")
    return array.astype(np.int64)


def count(name: str, value: ArrayLike, least: int = 0, most: int = MAX_STEPS) -> int:
    """`value` as one whole number from `least` to `most`."""
    return int(_single(name, counts(name, value, least, most)))


def choice(name: str, value: object, allowed: Sequence[str]) -> None:
    """Refuse a `value` that is not one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise BitreeError(f"{name} must be {' or '.join(map(repr, allowed))}, got {value!r:.80}.")


def instance(name: str, value: object, kind: type | tuple[type, ...], wanted: str) -> None:
    """Refuse a `value` of another class than `kind`."""
    if not isinstance(value, kind):
        raise BitreeError(f"{name} must be {wanted}, got {type(value).__name__}.")


def tree_steps(steps: int) -> int:
    """The depth of a tree that keeps every path."""
    if count("steps", steps) > MAX_TREE_STEPS:
        raise BitreeError(
            f"steps = {steps} needs 2^{steps} paths, and the full tree stops at {MAX_TREE_STEPS} steps. "
            "Use bitree.price for calls and puts on MA1, AR1, ARMA, GARCH and Markov, "
            "or bitree.monte_carlo for any claim on any market."
        )
    return int(steps)


def _require(name: str, array: Floats, valid: Flags, wanted: str) -> None:
    if not valid.all():
        raise BitreeError(f"{name} must be {wanted}, got {array[~valid].flat[0]:.10g}.")


def _single(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim:
        raise BitreeError(f"{name} must be a single number, got {array.size} values.")
    return array
