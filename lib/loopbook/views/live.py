"""An explorer as widgets, for a running notebook."""

from html import escape
from typing import Any

import ipywidgets as widgets

from loopbook.views.explorer import Control, Explorer, View, format_value
from loopbook.views.explorer_figure import ExplorerFigure

_ALERT = '<p role="alert" style="border-left: 4px solid #D55E00; padding: 0 0.6em"><b>{}</b></p>'
_FRAME = 500  # milliseconds, which leaves the kernel time to draw


class LiveExplorer(widgets.VBox):
    """Controls above a figure that is recomputed whenever one of them changes."""

    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self._resetting = explorer, False
        self._default = explorer.view()
        self._figure = ExplorerFigure(explorer, self._default)
        self.controls = {control.name: _widget(control) for control in explorer.controls}
        self.reset = widgets.Button(description="Reset")
        self.image = widgets.Image(format="png", layout={"width": "100%", "max_width": "790px"})
        self.report = widgets.HTML()
        self.alert = widgets.HTML()
        self.players = [_player(self.controls[c.name]) for c in explorer.controls if c.play]
        parts = [*self.controls.values(), *self.players, self.reset]
        bar = widgets.Box(parts, layout={"flex_flow": "row wrap"})
        super().__init__([bar, self.alert, self.image, self.report])
        for widget in self.controls.values():
            widget.observe(self._changed, "value")
        self.reset.on_click(self._reset)
        self._show(self._default)

    def _changed(self, _: Any) -> None:
        if not self._resetting:
            self._show(self._explorer.view(**{k: w.value for k, w in self.controls.items()}))

    def _reset(self, _: Any) -> None:
        self._resetting = True
        for name, value in self._explorer.defaults.items():
            self.controls[name].value = value
        self._resetting = False
        self._show(self._default)

    def _show(self, view: View) -> None:
        self.image.value = self._figure.png(view)
        self.alert.value = _ALERT.format(escape(view.failure)) if view.failure else ""
        metrics = (f"{escape(name)}: <b>{escape(text)}</b>" for name, text in view.metrics.items())
        self.report.value = (
            f"{' · '.join(metrics)}<p><i>{escape(view.note)}</i></p>"
            f"<p>{escape(self._explorer.caption)}</p>"
        )


def _player(slider: widgets.SelectionSlider) -> widgets.Play:
    player = widgets.Play(value=slider.index, max=len(slider.options) - 1, interval=_FRAME)
    # In the browser: a link through the kernel would pull the slider back whenever it lagged.
    widgets.jslink((slider, "index"), (player, "value"))
    return player


def _widget(control: Control) -> widgets.Widget:
    common = {
        "options": [(format_value(value), value) for value in control.values],
        "value": control.default,
        "description": control.label,
        "style": {"description_width": "170px"},
        "layout": {"width": "390px", "max_width": "98%"},
    }
    if control.is_menu:
        return widgets.Dropdown(**common)
    return widgets.SelectionSlider(**common, continuous_update=False)
