"""Black's formula solved for its deviation s = σ√T, for a whole chain in a few passes over its arrays."""

import math
from functools import cache

import numpy as np

from bitree.checks import Floats

_MOST_ROUNDS = 100
_LAST_STEP = 2e-4  # of s. The error after a step is of the order of its fourth power
_ROOT_2PI = math.sqrt(2 * math.pi)


def black_deviation(premium: Floats, distance: Floats) -> Floats:
    """The s at which N(s/2 − x/s) − eˣ N(−s/2 − x/s) equals `premium`, in (0, 1), where x is the `distance` |ln(F/K)|.

    That is the time value as a share of the lesser of forward and strike. Its log is concave in s, so Newton's steps
    converge; two more derivatives cost little (Householder's method), and one or two steps are then enough.
    """
    from scipy.special import ndtr

    s = normal_deviation(premium * np.exp(-distance / 2), distance)
    s *= 1 + s**2 / 24
    rows = np.arange(len(s))
    for _ in range(_MOST_ROUNDS):
        x, now = distance[rows], s[rows]
        d = now / 2 - x / now
        value = ndtr(d) - np.exp(x) * ndtr(d - now)
        # Derivatives by s/now: the first of ln(value), and the value's second over its first.
        slope, bend = now * np.exp(-(d**2) / 2) / (_ROOT_2PI * value), d * (d - now)
        second = bend - slope
        third = second * (second - slope) - 3 * bend - now**2
        newton = np.log(premium[rows] / value) / slope
        gain = (1 + newton * second / 2) / (1 + newton * (second + newton * third / 6))
        step = np.maximum(newton * np.where(np.abs(gain - 1) < 0.5, gain, 1), -0.5)
        s[rows] = now * (1 + step)
        if not (rows := rows[np.abs(step) > _LAST_STEP]).size:
            break
    return s


def normal_deviation(premium: Floats, distance: Floats) -> Floats:
    """To about 1e-4, the deviation of a normal price whose option, `distance` from the money, has this time value."""
    odds, unit = _normal_table()
    return np.asarray(premium / np.exp(np.interp(np.log(distance / premium + 1e-300), odds, unit)))


@cache
def _normal_table() -> tuple[Floats, Floats]:
    """The time value is the deviation times a function of d = distance/deviation alone, so one table inverts it."""
    from scipy.special import ndtr

    d = np.geomspace(1e-4, 12, 400)
    unit = np.exp(-(d**2) / 2) / _ROOT_2PI - d * ndtr(-d)
    return np.log(d / unit), np.log(unit)
