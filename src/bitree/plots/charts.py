"""Plain line charts, for the experiments that are not among the paper's figures."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bitree.checks import choice
from bitree.plots.style import Sheet, label, plain, sheet, styled


@styled
def curves(
    panels: Mapping[str, pd.DataFrame],
    xlabel: str | Sequence[str],
    ylabel: str | Sequence[str],
    source: str,
    log: str = "",
) -> Sheet:
    """Line charts side by side: a panel for each title and frame of `panels`, with a line for each column.

    The frame's index runs across. `xlabel` and `ylabel` are one label for all panels, or a list with one for each.
    `log` names the logarithmic axes: "x" or "xy".
    """
    choice("log", log, ("", "x", "xy"))
    figure = sheet(min(3.2 + 3.3 * len(panels), 11), 3.9, source)
    xlabels, ylabels = ([each] * len(panels) if isinstance(each, str) else each for each in (xlabel, ylabel))
    axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for ax, (title, frame), across, upward in zip(axes, panels.items(), xlabels, ylabels, strict=True):
        for name, values in frame.items():
            ax.plot(frame.index, values, marker="o" if len(frame) <= 15 else "", label=label(name))
        ax.set(title=plain(title), xlabel=across, ylabel=upward)
        ax.set(**{f"{axis}scale": "log" for axis in log})
        if frame.shape[1] > 1:
            ax.legend(**{"loc": "upper left", "bbox_to_anchor": (1, 1)} if frame.shape[1] > 5 else {})
    return figure
