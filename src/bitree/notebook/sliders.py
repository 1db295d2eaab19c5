"""Sliders that redraw a figure."""

import asyncio
import gc
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from html import escape
from typing import Any

import ipywidgets
from matplotlib.figure import Figure

from bitree.display import words
from bitree.errors import BitreeError
from bitree.notebook.frames import frame
from bitree.notes import Notes

_REST = 0.7  # seconds without a move, after which the figure is laid out anew


def explore(draw: Callable[..., Figure], **controls: Any) -> Any:
    """A control for each keyword, over the figure that `draw` returns for their values.

    A tuple (low, high, step) gives a slider, a list a menu, and `str` a text box. Each starts at `draw`'s default.
    Where bitree refuses the values, as at an arbitrage, its explanation takes the figure's place.
    """
    widgets = _controls(draw, controls)
    return _Screen(lambda: draw(**_values(widgets))).panel([_row(widgets)], list(widgets.values()), ", ".join(controls))


def explore_models(
    draw: Callable[..., Figure], models: Mapping[str, tuple[Callable[..., Any], Mapping[str, Any]]], **controls: Any
) -> Any:
    """`explore`, with a menu of models that each bring their own controls.

    `models` maps a name to a function that makes the model, and the controls for its keywords. `draw` takes the model,
    and then the keywords of `controls`.
    """
    menu, shared = ipywidgets.ToggleButtons(options=list(models)), _controls(draw, controls)
    own = {name: _controls(make, choices) for name, (make, choices) in models.items()}
    rows = ipywidgets.Stack([_row(widgets) for widgets in own.values()], selected_index=0)
    ipywidgets.dlink((menu, "index"), (rows, "selected_index"))
    screen = _Screen(lambda: draw(models[menu.value][0](**_values(own[menu.value])), **_values(shared)))
    every = [menu, *(widget for widgets in (*own.values(), shared) for widget in widgets.values())]
    return screen.panel([menu, rows, _row(shared)], every, ", ".join(models))


class _Screen:
    """Laying a figure out takes as long as drawing it. So while a control moves, each frame borrows the last layout."""

    def __init__(self, draw: Callable[[], Figure]) -> None:
        self.draw, self.words = draw, ipywidgets.HTML()
        self.picture = ipywidgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})
        self._layout: tuple[object, list[Any]] = None, []
        self._resting: asyncio.TimerHandle | None = None

    def panel(self, rows: list[Any], controls: list[Any], names: str) -> Any:
        for control in controls:
            control.observe(self._moved, "value")
        self._show(borrow=False)
        panel = ipywidgets.VBox([*rows, self.words, self.picture])
        still, usual = f"Run this notebook in JupyterLab to move the controls for {names}.", panel._repr_mimebundle_
        panel._repr_mimebundle_ = lambda **options: usual(**options) | {"text/plain": still}
        return panel

    def _moved(self, _: object) -> None:
        if self._resting:
            self._resting.cancel()
        collecting = gc.isenabled()
        gc.disable()  # a collection of the earlier figures would triple one frame's time; it can wait until after
        try:
            self._show(borrow=True)
        finally:
            if collecting:
                gc.enable()

    def _show(self, borrow: bool) -> None:
        png = b""
        with Notes().catching() as notes:
            try:
                png = self._render(self.draw(), borrow)
                lines = [f"Note: {line}" for line in notes]
            except BitreeError as refusal:
                lines = [str(refusal)]
        self.picture.layout.display = None if png else "none"
        self.picture.value = png or self.picture.value
        self.words.value = "".join(
            f'<p style="border-left: 4px solid #D55E00; padding: 0 1em">{escape(x)}</p>' for x in lines
        )

    def _render(self, figure: Figure, borrow: bool) -> bytes:
        shape = tuple(figure.get_size_inches()), len(figure.axes)
        if borrow and figure.get_layout_engine() and shape == self._layout[0]:
            with suppress(RuntimeError):  # with no event loop there is no later, so the layout is made now
                self._resting = asyncio.get_running_loop().call_later(_REST, self._show, False)
                figure.set_layout_engine("none")
                for ax, place in zip(figure.axes, self._layout[1], strict=True):
                    ax.set_position(place)
        png = frame(figure)
        self._layout = shape, [ax.get_position(original=True) for ax in figure.axes]
        return png


def _controls(function: Callable[..., Any], controls: Mapping[str, Any]) -> dict[str, Any]:
    defaults = inspect.signature(function).parameters
    return {name: _control(name, choices, defaults[name].default) for name, choices in controls.items()}


def _control(name: str, choices: Any, default: Any) -> Any:
    common: dict[str, Any] = {"description": words(name), "tooltip": name, "style": {"description_width": "initial"}}
    common |= {"layout": {"width": f"{15 + len(words(name)) / 2}em", "margin": "2px 1.5em 2px 0"}}
    common |= {} if default is inspect.Parameter.empty else {"value": default}
    if choices is str:
        return ipywidgets.Text(continuous_update=False, **common)
    if not isinstance(choices, tuple):
        return ipywidgets.Dropdown(options=list(choices), **common)
    slider = ipywidgets.IntSlider if all(isinstance(x, int) for x in choices) else ipywidgets.FloatSlider
    return slider(**dict(zip(("min", "max", "step"), choices, strict=False)), **common)


def _row(widgets: dict[str, Any]) -> Any:
    return ipywidgets.HBox(list(widgets.values()), layout={"flex_flow": "row wrap"})


def _values(widgets: dict[str, Any]) -> dict[str, Any]:
    return {name: widget.value for name, widget in widgets.items()}
