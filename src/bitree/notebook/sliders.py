"""Sliders that redraw a figure."""

import inspect
import io
import warnings
from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets
from matplotlib.figure import Figure

from bitree.errors import BitreeError, BitreeWarning


def explore(draw: Callable[..., Figure], **controls: Any) -> Any:
    """A control for each keyword, over the figure that `draw` returns for their values.

    A tuple (low, high, step) gives a slider, a list a menu, and `str` a text box. Each starts at `draw`'s default.
    Where bitree refuses the values, as at an arbitrage, its explanation takes the figure's place.
    """
    defaults = inspect.signature(draw).parameters
    widgets = {name: _control(name, choices, defaults[name].default) for name, choices in controls.items()}
    picture, words = ipywidgets.Image(layout={"max_width": "100%", "align_self": "flex-start"}), ipywidgets.HTML()

    def redraw(_: object = None) -> None:
        png = io.BytesIO()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BitreeWarning)
            try:
                draw(**{name: widget.value for name, widget in widgets.items()}).savefig(png, format="png", dpi=90)
                lines = list(dict.fromkeys(f"Note: {warning.message}" for warning in caught))
            except BitreeError as refusal:
                lines = [str(refusal)]
        picture.layout.display = None if png.getvalue() else "none"
        picture.value = png.getvalue() or picture.value
        words.value = "".join(
            f'<p style="border-left: 4px solid #D55E00; padding: 0 1em">{escape(x)}</p>' for x in lines
        )

    for widget in widgets.values():
        widget.observe(redraw, "value")
    redraw()
    panel = ipywidgets.VBox([ipywidgets.HBox(list(widgets.values()), layout={"flex_flow": "row wrap"}), words, picture])
    still, usual = (
        f"Run this notebook in JupyterLab to move the controls for {', '.join(controls)}.",
        panel._repr_mimebundle_,
    )
    panel._repr_mimebundle_ = lambda **options: usual(**options) | {"text/plain": still}
    return panel


def _control(name: str, choices: Any, default: Any) -> Any:
    common = {"description": name} | ({} if default is inspect.Parameter.empty else {"value": default})
    if choices is str:
        return ipywidgets.Text(continuous_update=False, **common)
    if not isinstance(choices, tuple):
        return ipywidgets.Dropdown(options=list(choices), **common)
    slider = ipywidgets.IntSlider if all(isinstance(x, int) for x in choices) else ipywidgets.FloatSlider
    return slider(**dict(zip(("min", "max", "step"), choices, strict=False)), continuous_update=False, **common)
