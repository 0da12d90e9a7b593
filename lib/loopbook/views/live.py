"""An explorer as widgets, for a running notebook."""

from html import escape
from typing import Any

import ipywidgets as widgets

from loopbook.views.explorer import Control, Explorer, View, format_value
from loopbook.views.explorer_figure import ExplorerFigure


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
        bar = widgets.Box([*self.controls.values(), self.reset], layout={"flex_flow": "row wrap"})
        super().__init__([bar, self.image, self.report])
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
        metrics = (f"{escape(name)}: <b>{escape(text)}</b>" for name, text in view.metrics.items())
        self.report.value = f"{' · '.join(metrics)}<p><i>{escape(view.note)}</i></p>"


def _widget(control: Control) -> widgets.Widget:
    common = {
        "options": [(format_value(value), value) for value in control.values],
        "value": control.default,
        "description": control.label,
        "style": {"description_width": "170px"},
        "layout": {"width": "390px"},
    }
    if control.is_menu:
        return widgets.Dropdown(**common)
    return widgets.SelectionSlider(**common, continuous_update=False)
