"""The look that all figures share. It never touches matplotlib's global settings or pyplot."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
BLUE, RED, GREEN, GOLD, PURPLE, SKY = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
INK, GREY, PALE = "#222222", "#666666", "#C8C8C8"

_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler('color', {list(COLOURS)})",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}
_FOOTER = 0.24  # inches

P = ParamSpec("P")
R = TypeVar("R")


def styled(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` under the shared settings."""

    @wraps(function)
    def inner(*args: P.args, **kwargs: P.kwargs) -> R:
        with mpl.rc_context(_SETTINGS):
            return function(*args, **kwargs)

    return inner


class Sheet(Figure):
    """A figure that keeps its style when saved, and shows itself in Jupyter."""

    @styled
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


def sheet(width: float, height: float, source: str) -> Sheet:
    """An empty figure of this size in inches, with `source` as plain text at its foot."""
    figure, margin = Sheet(figsize=(width, height)), _FOOTER / height
    figure.set_layout_engine("constrained", rect=(0, margin, 1, 1 - margin), h_pad=0.08, w_pad=0.08)
    figure.text(0.06 / width, 0.06 / height, source, fontsize=8.5, color=GREY, parse_math=False)
    return figure


def plain(text: object) -> str:
    """A label in which dollar signs are not read as mathematics."""
    return str(text).replace("$", r"\$")
