"""Figure 5: surfaces over maturity and moneyness, with slices beside them where the fit can be judged."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bitree.plots.style import COLOURS, GREY, INK, Sheet, sheet, styled

MONEYNESS = "moneyness K/S"
SLICES = (21, 126, 378)  # the slices are at the expiries nearest these numbers of steps
NEAR = (0.8, 1.2)
_DOT: dict[str, Any] = {"marker": "o", "ls": "", "ms": 2.6}
_CROSS: dict[str, Any] = {"marker": "+", "ls": "", "ms": 4, "mew": 0.6}


@styled
def price_surfaces(surface: pd.DataFrame, priced: pd.DataFrame | None, source: str, basis: str = "quotes") -> Sheet:
    """Figure 5a, b: a `price_surface` with the quotes of `priced` as dots, then slices and their errors."""
    columns = 2 if priced is None else 3
    figure = sheet(8.8 if priced is None else 12, 8, source)
    grid = figure.add_gridspec(2, columns, width_ratios=[1.45, 1, 1][:columns])
    for row, (letter, kind) in enumerate(zip("ab", ("call", "put"), strict=True)):
        model = surface[surface["kind"] == kind]
        space = _surface(figure.add_subplot(grid[row, 0], projection="3d"), model, "ma1", "dollars", kind == "call")
        space.set_title(f"({letter}) {kind.capitalize()}s under MA(1)")
        quotes = model if priced is None else priced[priced["kind"] == kind]
        prices = figure.add_subplot(
            grid[row, 1], xlabel=MONEYNESS, ylabel="price, dollars", title="Slices near the money"
        )
        for colour, label, rows in _slices(quotes):
            prices.plot(rows["moneyness"], rows["ma1"], color=colour, label=label)
        if priced is not None:
            dots = quotes["moneyness"], quotes["steps"], quotes["market"]
            space.scatter(*dots, s=2.5, color=INK, lw=0, depthshade=False, rasterized=True, zorder=3)
            errors = figure.add_subplot(
                grid[row, 2], xlabel=MONEYNESS, ylabel="model − quote, dollars", title="Their errors"
            )
            errors.axhline(0, color=GREY, lw=0.6)
            for colour, _, rows in _slices(quotes):
                prices.plot(rows["moneyness"], rows["market"], "o", color=colour, ms=2.2)
                errors.plot(rows["moneyness"], rows["ma1"] - rows["market"], "o", color=colour, ms=2.6)
                errors.plot(rows["moneyness"], rows["black_scholes"] - rows["market"], color=colour, **_CROSS)
            _legend(errors, {"MA(1)": _DOT, "Black-Scholes": _CROSS})
        _legend(prices, {} if priced is None else {basis: _DOT})
    return figure


@styled
def implied_surfaces(surface: pd.DataFrame, implied: pd.DataFrame, source: str) -> Sheet:
    """Figure 5c, d: an `implied_surface`, then slices of `implied_quotes` in dollars and as a percentage."""
    figure = sheet(12, 8, source)
    grid = figure.add_gridspec(2, 3, width_ratios=[1.45, 1, 1])
    units = "implied $\\sigma_z$, dollars a day"
    for row, (letter, kind) in enumerate(zip("cd", ("call", "put"), strict=True)):
        space = _surface(
            figure.add_subplot(grid[row, 0], projection="3d"),
            surface[surface["kind"] == kind],
            "sigma",
            "$\\sigma_z$, dollars",
            kind == "call",
        )
        space.set_title(f"({letter}) {kind.capitalize()}s")
        amounts = figure.add_subplot(grid[row, 1], xlabel=MONEYNESS, ylabel=units, title="Slices near the money")
        shares = figure.add_subplot(grid[row, 2], xlabel=MONEYNESS, ylabel="% a year", title="Beside Black-Scholes")
        for colour, label, rows in _slices(implied[implied["kind"] == kind]):
            amounts.plot(rows["moneyness"], rows["sigma"], color=colour, label=label, **_DOT)
            shares.plot(rows["moneyness"], rows["sigma_percent"], color=colour, **_DOT)
            shares.plot(rows["moneyness"], rows["black_scholes_percent"], color=colour, **_CROSS)
        _legend(amounts, {})
        _legend(shares, {"$\\sigma_z\\sqrt{252}/S$": _DOT, "Black-Scholes implied $\\sigma$": _CROSS})
    return figure


def _surface(space: Any, table: pd.DataFrame, column: str, label: str, from_right: bool) -> Any:
    heights = table.pivot(index="steps", columns="moneyness", values=column)
    x, y = np.meshgrid(heights.columns, heights.index)
    z, space.computed_zorder = heights.to_numpy(dtype=float), False
    if min(z.shape) > 1 and np.isfinite(z[1:] + z[:-1]).any():
        limits = {"vmin": np.nanmin(z), "vmax": np.nanmax(z)}
        space.plot_surface(
            x, y, z, cmap="viridis", alpha=0.8, lw=0.15, edgecolor="white", rstride=1, cstride=1, **limits
        )
    else:  # a single expiry spans no surface
        space.scatter(x, y, z, s=6)
    space.view_init(24, -55 if from_right else -125)
    space.set_box_aspect((1, 1, 0.85), zoom=0.88)
    space.set(xlabel=MONEYNESS, ylabel="trading days to expiry", zlabel=label)
    for axis in (space.xaxis, space.yaxis, space.zaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_pane_color("white")
    return space


def _slices(quotes: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    near = quotes[quotes["moneyness"].between(*NEAR)].sort_values("moneyness")
    listed = np.unique(near["steps"])
    chosen = dict.fromkeys(int(listed[np.abs(listed - steps).argmin()]) for steps in SLICES if len(listed))
    for colour, steps in zip(COLOURS, chosen, strict=False):
        yield colour, f"{steps} days", near[near["steps"] == steps]


def _legend(ax: Axes, extra: dict[str, dict[str, Any]]) -> None:
    """The labelled lines of `ax` and some grey keys, above the data."""
    keys = [Line2D([], [], color=GREY, label=label, **style) for label, style in extra.items()]
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.3 * (high - low))
    if handles := [*ax.get_legend_handles_labels()[0], *keys]:
        ax.legend(handles=handles, loc="upper center", frameon=True, fancybox=False)
