"""Figures 6 to 12: the probabilities of up and down patterns."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bitree.plots.style import BLUE, COLOURS, GOLD, GREEN, GREY, INK, RED, SKY, Sheet, sheet, styled

_ESTIMATES = {"frequency": "raw blocks", "bootstrap": "bootstrap"}
_HEIGHT = "ups minus downs"


@styled
def probabilities(estimates: pd.DataFrame, bands: pd.DataFrame, source: str) -> Sheet:
    """Figures 6 and 7: each pattern's raw and bootstrapped probability by its label x, a row for each length n.

    `estimates` comes from `study.estimates`, and `bands` from `study.bands` of it. A band that would reach below zero
    is cut there, and its title says so.
    """
    lengths = estimates.index.unique("n")
    figure = sheet(10, 1 + 3 * len(lengths), source)
    for n, row in zip(lengths, figure.subplots(len(lengths), 2, sharey="row", squeeze=False), strict=True):
        for ax, (estimate, name) in zip(row, _ESTIMATES.items(), strict=True):
            band = bands.xs(n).loc[estimate]
            ax.plot(estimates.xs(n)["label"], estimates.xs(n)[estimate], "o", ms=min(24 / n, 5), label="a pattern")
            ax.axhline(2.0**-n, color=INK, ls="--", lw=1, label="$2^{-n}$, a fair coin")
            ax.axhline(band["high"], color=RED, lw=1, label="mean ± 1.96 standard deviations")
            ax.axhline(max(band["low"], 0), color=RED, lw=1)
            ax.set(title=f"n = {n}, {name}" + "; the band is cut at 0" * bool(band["low"] < 0), xlabel="label $x$")
        row[0].set_ylabel("probability $p_n^{(x)}$")
    _key(figure, figure.axes[0].get_legend_handles_labels()[0])
    return figure


@styled
def pattern_bars(estimates: pd.DataFrame, source: str) -> Sheet:
    """The raw and bootstrapped probabilities of one length, with each pattern spelt out where there is room.

    `estimates` is `study.estimates(moves, [n])`.
    """
    n = int(estimates.index.unique("n").item())
    table, figure = estimates.xs(n), sheet(9, 3.9, source)
    ax = figure.subplots()
    if n <= 6:
        ax.bar(table["label"], table["bootstrap"], color=SKY, label="bootstrap")
        ax.set_xticks(table["label"], table.index, rotation=90 * (n > 4), family="monospace", size=min(9, 14 - n))
    else:
        ax.plot(table["label"], table["bootstrap"], color=SKY, lw=1, label="bootstrap", zorder=3, rasterized=True)
    ax.plot(table["label"], table["frequency"], "o", color=INK, ms=min(18 / n, 5), label="raw blocks", rasterized=n > 6)
    ax.axhline(2.0**-n, color=RED, ls="--", lw=1, label="a fair coin")
    ax.set(xlabel="pattern, earliest day first (1 is up)" if n <= 6 else "label $x$", ylabel="probability")
    _key(figure, ax.get_legend_handles_labels()[0])
    return figure


@styled
def normal_plots(scores: pd.DataFrame, source: str) -> Sheet:
    """Figure 8: the bootstrapped probabilities against a normal distribution, a panel for each length n.

    `scores` comes from `study.normal_scores`.
    """
    lengths = scores.index.unique("n")
    figure = sheet(4.6 * len(lengths), 4.2, source)
    for n, ax in zip(lengths, figure.subplots(1, len(lengths), squeeze=False)[0], strict=True):
        table = scores.xs(n)
        ax.plot(table["quantile"], table["bootstrap"], "o", ms=min(24 / n, 5), label="a pattern")
        ax.plot(table["quantile"], table["line"], color=RED, lw=1, label="a normal distribution")
        ax.set(title=f"n = {n}", xlabel="standard normal quantile", ylabel="bootstrapped probability")
    figure.axes[0].legend()
    return figure


@styled
def grouped_paths(extremes: pd.DataFrame, source: str) -> Sheet:
    """Figure 9: the n likeliest and the n rarest paths of each length n, raw above and bootstrapped below.

    `extremes` is `study.extreme_paths`, or some of its rows. Paths that tie are all drawn, alike and dashed, so a panel
    may have more than 2n; its title counts those that tie for first or last place.
    """
    lengths, figure = extremes["n"].unique(), sheet(11, 7, source)
    axes = figure.subplots(2, len(lengths), sharey="col", squeeze=False)
    colours = {"likeliest": (GOLD, BLUE), "rarest": (GREEN, "#CC2222")}
    for row, (estimate, name) in zip(axes, _ESTIMATES.items(), strict=True):
        for ax, n in zip(row, lengths, strict=True):
            rows = extremes[(extremes["n"] == n) & (extremes["estimate"] == estimate)]
            ties = []
            for end, sign in (("likeliest", 1), ("rarest", -1)):
                first, *others = groups = _by_probability(rows[rows["end"] == end])
                paths = [*first, *(path for group in others for path in group)]
                tied = {path for group in groups if len(group) > 1 for path in group}
                for i, path in enumerate(paths):
                    style = {"color": colours[end][path not in first], "lw": 2.6 if [path] == first else 1}
                    style |= {"ls": "--" if path in tied else "-"}
                    _walk(ax, path, sign * (i + 1) / len(paths) * n * n / 120, zorder=2 + (path in first), **style)
                if len(first) > 1:
                    chance = rows.loc[rows["end"] == end, "probability"].iloc[0]
                    ties.append(f"{len(first)} tie as {end}, at {chance:.2g}")
            ax.set(title="\n".join([f"n = {n}, {name}", *ties]), xlabel="day", xticks=range(n + 1))
        row[0].set_ylabel(_HEIGHT)
    keys = [
        Line2D([], [], color=colour, lw=width, label=label)
        for end, pair in colours.items()
        for colour, width, label in zip(pair, (2.6, 1), (f"the {end}", f"the next {end}"), strict=True)
    ]
    _key(figure, [*keys, Line2D([], [], color=GREY, lw=1, ls="--", label="tied with another")])
    return figure


@styled
def nested_paths(extremes: pd.DataFrame, source: str) -> Sheet:
    """Figure 10: the likeliest and the rarest bootstrapped path of each length, slightly apart so that none hides.

    `extremes` comes from `study.extreme_paths`. The key spells each path out.
    """
    figure = sheet(9.5, 5.6, source)
    ax, first = figure.subplots(), extremes[(extremes["estimate"] == "bootstrap") & (extremes["rank"] == 1)]
    lengths = first["n"].unique()
    for i, n in enumerate(lengths):
        colour, shift = COLOURS[i % len(COLOURS)], 0.13 * ((len(lengths) - 1) / 2 - i)
        for end, sign, line in (("likeliest", 1, "-"), ("rarest", -1, "--")):
            path, ties = first.loc[(first["n"] == n) & (first["end"] == end), ["path", "ties"]].to_numpy()[0]
            name = f"{n} days: {path.replace('1', '↑').replace('0', '↓')}" + f", tied with {ties}" * bool(ties)
            _walk(ax, path, sign * shift, color=colour, marker="o", markevery=[-1], ls=line, label=name)
    ax.set(title="The likeliest and the rarest path of each length", xlabel="day", ylabel=_HEIGHT)
    ax.set_xticks(range(lengths.max() + 1))
    style: dict[str, Any] = {"alignment": "left", "handlelength": 3.5}
    figure.legend(handles=ax.lines[::2], title="Likeliest (↑ is an up day)", loc="outside right upper", **style)
    figure.legend(handles=ax.lines[1::2], title="Rarest", loc="outside right lower", **style)
    return figure


@styled
def rolling_boxes(summary: pd.DataFrame, source: str, by_ups: bool = False) -> Sheet:
    """Figures 11 and 12: a box for each pattern's probability over rolling windows, a row for each length n.

    `summary` comes from `study.rolling_summary`. With `by_ups` the boxes are grouped by their number of ups k, beside
    what drift alone predicts: pᵏ(1 − p)ⁿ⁻ᵏ, where p is the share of up days that the medians imply.
    """
    lengths = summary.index.unique("n")
    figure = sheet(11, 1.2 + 2.7 * len(lengths), source)
    for n, ax in zip(lengths, figure.subplots(len(lengths), 1, squeeze=False)[:, 0], strict=True):
        table = summary.loc[[n]].droplevel("n").sort_values(["ups", "label"] if by_ups else "label")
        x = np.arange(len(table)) + table["ups"].to_numpy() if by_ups else table["label"].to_numpy()
        low, high = table["lower_quartile"], table["upper_quartile"]
        ax.vlines(x, table["lowest"], table["highest"], color=INK, lw=0.8, label="range over the windows")
        ax.bar(x, high - low, 0.7, low, color=SKY, ec=INK, lw=0.5, zorder=2, label="middle half")
        ax.hlines(table["median"], x - 0.35, x + 0.35, color=RED, lw=1.2, zorder=3, label="median")
        ax.axhline(2.0**-n, color=GREY, ls="--", lw=1, zorder=1, label="$2^{-n}$, a fair coin")
        ax.use_sticky_edges = False
        ax.set_title(f"n = {n}", pad=20 if by_ups else 6)
        ax.set(ylabel="probability", xlim=(x.min() - 0.8, x.max() + 0.8))
        ax.set_xlabel(
            "pattern, by number of ups and then by label $x$" if by_ups else "pattern, in the order of its label $x$"
        )
        ax.set_xticks(x, table.index, rotation=90 * (n > 4), family="monospace", size=min(9, 14 - n))
        if by_ups:
            groups = pd.Series(x, index=table["ups"]).groupby("ups")
            p, ups = np.average(table["ups"], weights=table["median"]) / n, np.array(list(groups.groups))
            drift = f"drift alone: independent days, {p:.1%} of them up"
            chances = p**ups * (1 - p) ** (n - ups)
            ax.hlines(chances, groups.min() - 0.7, groups.max() + 0.7, color=GREEN, lw=2, zorder=4, label=drift)
            for edge in groups.max().iloc[:-1]:
                ax.axvline(edge + 1, color=GREY, lw=0.5)
            top = ax.secondary_xaxis("top")
            top.set_xticks(groups.mean(), [f"{ups} up" for ups in groups.groups])
            top.tick_params(length=0)
    _key(figure, figure.axes[0].get_legend_handles_labels()[0])
    return figure


def _by_probability(rows: pd.DataFrame) -> list[list[str]]:
    """The paths of `rows` in groups of equal probability, each with the others that tie with it."""
    tied = rows.attrs.get("tied", {})
    groups = rows.groupby(["n", "estimate", "probability"], sort=False)["path"]
    return [list(tied.get(key, paths)) for key, paths in groups]


def _walk(ax: Axes, path: str, shift: float, **style: Any) -> None:
    ax.plot(np.cumsum([0, *(2 * int(move) - 1 for move in path)]) + shift, **style)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 10]))


def _key(figure: Sheet, handles: list[Any]) -> None:
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
