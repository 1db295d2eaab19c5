"""Figure 5: surfaces over maturity and moneyness, above slices of single expiries in which the fit can be read."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bitree.plots.style import BLUE, GREY, INK, RED, Sheet, plain, sheet, styled
from bitree.plots.surfaces import MONEYNESS, Surface
from bitree.study.experiments.chains import failures
from bitree.study.inputs.screen import stale

SLICES = (21, 126, 378)  # the slices are at the expiries nearest these numbers of steps
NEAR = (0.8, 1.2)
_AZIMUTHS = {"call": -55, "put": -125}
_TREE: dict[str, Any] = {"marker": "o", "ls": "", "ms": 2.6, "color": BLUE}
_FORMULA: dict[str, Any] = {"marker": "+", "ls": "", "ms": 4, "mew": 0.6, "color": RED}
_QUOTE: dict[str, Any] = {"marker": "o", "ls": "", "ms": 2.2, "color": INK}
_STALE: dict[str, Any] = {"marker": "x", "ls": "", "ms": 3.5, "mew": 0.6, "color": GREY}


@styled
def price_surfaces(surface: pd.DataFrame, priced: pd.DataFrame | None, source: str, basis: str = "quotes") -> Sheet:
    """Figure 5a, b: the MA(1) prices of calls and puts, above slices at three expiries.

    `surface` comes from `study.price_surface`, and `priced` from `study.price_quotes`, or is None for model prices
    alone. The quotes are dots, which the key calls `basis`, and a last row has each model's error. A stale quote, one
    that is in an arbitrage with other strikes, is crossed out and counted, and has no error drawn.
    """
    quotes = surface if priced is None else priced.assign(stale=stale(priced))
    surfaces = [
        Surface(
            f"({letter}) {kind.capitalize()}s under MA(1)",
            _heights(surface, kind, "ma1"),
            "price, dollars",
            azimuth,
            None if priced is None else priced[priced["kind"] == kind],
        )
        for letter, (kind, azimuth) in zip("ab", _AZIMUTHS.items(), strict=True)
    ]
    rows = ["price, dollars", "model − quote, dollars"][: 1 if priced is None else 2]
    figure, slices = _sheet(surfaces, quotes, rows, source)
    for (prices, *errors), part in slices:
        prices.plot(part["moneyness"], part["ma1"], color=BLUE)
        for ax in errors:
            sound, crossed = part[~part["stale"]], part[part["stale"]]
            prices.plot(sound["moneyness"], sound["market"], **_QUOTE)
            prices.plot(crossed["moneyness"], crossed["market"], **_STALE)
            ax.axhline(0, color=GREY, lw=0.6)
            ax.plot(sound["moneyness"], sound["ma1"] - sound["market"], **_TREE)
            ax.plot(sound["moneyness"], sound["black_scholes"] - sound["market"], **_FORMULA)
    keys: dict[str, dict[str, Any]] = {"MA(1) price": {"color": BLUE}}
    if priced is not None:
        keys |= {plain(basis): _QUOTE, f"stale: {quotes['stale'].sum():,} of all {len(quotes):,} quotes": _STALE}
        keys |= {"error of MA(1)": _TREE, "error of Black-Scholes": _FORMULA}
    _key(figure, keys)
    return figure


@styled
def implied_surfaces(surface: pd.DataFrame, implied: pd.DataFrame, source: str) -> Sheet:
    """Figure 5c, d: the shock size σ_z that calls and puts imply, above slices at three expiries.

    `surface` comes from `study.implied_surface`, and `implied` from `study.implied_quotes`. The slices are in dollars,
    and then as a yearly percentage beside Black-Scholes. Quotes that have no σ, or are stale, are left blank, and each
    surface's title counts them.
    """
    failed, surfaces = failures(implied), []
    for letter, (kind, azimuth) in zip("cd", _AZIMUTHS.items(), strict=True):
        reasons = failed[implied["kind"] == kind]
        counts = (
            f"{(reasons == 'no σ').sum():,} with no σ and {(reasons == 'stale').sum():,} stale, of {len(reasons):,}"
        )
        title = f"({letter}) {kind.capitalize()}s. Left blank: {counts}"
        surfaces.append(Surface(title, _heights(surface, kind, "sigma"), "shock size, dollars a day", azimuth))
    figure, slices = _sheet(surfaces, implied[failed == ""], ["$\\sigma_z$, dollars a day", "% a year"], source)
    for (amounts, shares), part in slices:
        amounts.plot(part["moneyness"], part["sigma"], **_TREE)
        shares.plot(part["moneyness"], part["sigma_percent"], **_TREE)
        shares.plot(part["moneyness"], part["black_scholes_percent"], **_FORMULA)
    tree = "MA(1): implied shock size $\\sigma_z$, and $\\sigma_z\\sqrt{252}/S$"
    _key(figure, {tree: _TREE, "Black-Scholes: implied volatility": _FORMULA})
    return figure


def _heights(surface: pd.DataFrame, kind: str, column: str) -> pd.DataFrame:
    return surface[surface["kind"] == kind].pivot(index="steps", columns="moneyness", values=column)


def _sheet(
    surfaces: Sequence[Surface], quotes: pd.DataFrame, rows: Sequence[str], source: str
) -> tuple[Sheet, list[tuple[list[Axes], pd.DataFrame]]]:
    """The two surfaces, and under each a column of empty axes for each slice, with that slice's quotes.

    Everything is placed by hand, in inches: automatic layout leaves three-dimensional axes small.
    """
    width, height, slices = 12, 6.3 + 1.75 * len(rows), []
    figure = sheet(width, height, source)
    figure.set_layout_engine(None)
    figure.scenes = tuple(each.scene(source) for each in surfaces)

    def box(left: float, bottom: float, across: float, up: float) -> tuple[float, float, float, float]:
        return left / width, bottom / height, across / width, up / height

    for side, (surface, kind) in enumerate(zip(surfaces, _AZIMUTHS, strict=True)):
        place = box(0.1 + 6.2 * side, height - 5.05, 5.5, 5.3)
        upright = surface._replace(label="") if side else surface  # the two vertical axes meet, and share one label
        upright.draw(figure.add_axes(place, projection="3d", facecolor="none"))
        figure.text((0.2 + 6 * side) / width, 1 - 0.3 / height, surface.title, size=12)
        first: dict[int, Axes] = {}
        for column, (steps, part) in enumerate(_slices(quotes[quotes["kind"] == kind])):
            axes = []
            for row, name in enumerate(rows):
                place = box(0.75 + 6 * side + 1.73 * column, 1.05 + 1.75 * (len(rows) - 1 - row), 1.6, 1.6)
                axes.append(ax := figure.add_axes(place, sharey=first.get(row), xlim=(NEAR[0] - 0.02, NEAR[1] + 0.02)))
                first.setdefault(row, ax)
                ax.set(xticks=[0.85, 1, 1.15], ylabel="" if column else name)
                ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
                ax.tick_params(labelleft=not column, labelbottom=row == len(rows) - 1)
            axes[0].set_title(f"{kind.capitalize()}s, {steps} days", size=10)
            axes[-1].set_xlabel(MONEYNESS)
            slices.append((axes, part))
    return figure, slices


def _slices(quotes: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
    near = quotes[quotes["moneyness"].between(*NEAR)].sort_values("moneyness")
    listed, chosen = np.unique(near["steps"]), set[int]()
    for wanted in SLICES[: len(listed)]:
        free = np.setdiff1d(listed, list(chosen))
        chosen.add(int(free[np.abs(free - wanted).argmin()]))
    for steps in sorted(chosen):
        yield steps, near[near["steps"] == steps]


def _key(figure: Sheet, styles: dict[str, dict[str, Any]]) -> None:
    keys = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    place = (0.5, 0.22 / figure.get_figheight())
    figure.legend(handles=keys, loc="lower center", bbox_to_anchor=place, ncols=len(keys), markerscale=1.6)
