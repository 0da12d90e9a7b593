"""An explorer's view as a picture."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from loopbook.views.explorer import Curve, Explorer, View
from loopbook.views.figures import legend
from loopbook.views.style import COLOURS, GREY, REFERENCE, STYLE, WIDTH

FAINT = "#B8B8B8"


class Stroke(NamedTuple):
    """How a kind of curve is drawn, here and on the published page."""

    steps: bool = False
    dash: str = "solid"
    width: float = 1.6
    dots: bool = False
    colour: str = ""


STROKES = {
    "line": Stroke(),
    "steps": Stroke(steps=True),
    "points": Stroke(width=0, dots=True),
    "prediction": Stroke(dash="dashed", dots=True),
    "plan": Stroke(steps=True, dash="dashed", width=2),
    "reference": Stroke(steps=True, dash="dashed", width=1, colour=REFERENCE["color"]),
    "limit": Stroke(steps=True, dash="dotted", width=1.2, colour=GREY),
    "now": Stroke(width=1, colour=GREY),
}


def faint_curves(explorer: Explorer, default: View) -> list[Curve]:
    """The curves of the default setting that stay in the background."""
    if any(control.play for control in explorer.controls):
        return []
    return [curve for curve in default.curves if curve.kind in ("line", "steps")]


class Palette:
    """Gives each label the next free colour, and keeps it."""

    def __init__(self) -> None:
        self._colours: dict[str, str] = {}

    def __call__(self, curve: Curve) -> str:
        if fixed := STROKES[curve.kind].colour:
            return fixed
        return self._colours.setdefault(curve.label, COLOURS[len(self._colours) % len(COLOURS)])


def _legend_entries(curves: Sequence[Curve]) -> list[tuple[Any, ...]]:
    """All that a legend depends on; a key for points takes its size from theirs."""
    return [(c.panel, c.label, c.kind, np.asarray(c.sizes).tolist()) for c in curves]


class ExplorerFigure:
    """Paints the axes once, and each view on a copy of them, which keeps sliders quick."""

    def __init__(self, explorer: Explorer, default: View) -> None:
        self._palette = Palette()
        self._artists: list[Any] = []
        with mpl.rc_context(STYLE):
            height = 1.2 + 1.9 * len(explorer.panels)
            self.figure = Figure(figsize=(WIDTH, height), dpi=110)
            self._canvas = FigureCanvasAgg(self.figure)
            self._axes = self.figure.subplots(len(explorer.panels), squeeze=False)[:, 0]
            self._spines = [ax.spines[side] for ax in self._axes for side in ("left", "bottom")]
            for ax, panel in zip(self._axes, explorer.panels, strict=True):
                ax.set(xlabel=panel.x_label, ylabel=panel.y_label)
                ax.set(xlim=panel.x_range, ylim=panel.y_range)
            for curve in faint_curves(explorer, default):
                self._draw(curve, FAINT, explorer.default_label)
            self._show(default.curves)
            legend(self.figure)
            self.figure.align_ylabels()
            self.figure.draw_without_rendering()
            self.figure.set_layout_engine("none")
            self.figure.legends.clear()
            self._show([])
            for spine in self._spines:
                spine.set_animated(True)  # left out here, to be painted over the curves
            self._canvas.draw()
        self._bare = self._canvas.copy_from_bbox(self.figure.bbox)
        self._with_legend, self._entries = self._bare, _legend_entries([])

    def png(self, view: View) -> bytes:
        with mpl.rc_context(STYLE):
            self._show(view.curves)
            if (entries := _legend_entries(view.curves)) != self._entries:
                self._with_legend, self._entries = self._paint_legend(), entries
            self._canvas.restore_region(self._with_legend)
            for artist in sorted([*self._artists, *self._spines], key=Artist.get_zorder):
                self.figure.draw_artist(artist)
        image = io.BytesIO()
        pixels = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        pixels.save(image, "png", compress_level=1)
        return image.getvalue()

    def _paint_legend(self) -> Any:
        self._canvas.restore_region(self._bare)
        legend(self.figure)
        if self.figure.legends:
            self.figure.draw_artist(self.figure.legends.pop())
        return self._canvas.copy_from_bbox(self.figure.bbox)

    def _show(self, curves: Sequence[Curve]) -> None:
        for artist in self._artists:
            artist.remove()
        self._artists = [self._draw(curve, self._palette(curve), curve.label) for curve in curves]

    def _draw(self, curve: Curve, colour: str, label: str) -> Any:
        ax = self._axes[curve.panel]
        if curve.kind == "points":
            areas = np.square(6 if curve.sizes is None else curve.sizes)
            return ax.scatter(curve.x, curve.y, areas, colour, label=label, alpha=0.75, zorder=3)
        stroke = STROKES[curve.kind]
        return ax.plot(
            curve.x,
            curve.y,
            label=label,
            color=colour,
            drawstyle="steps-post" if stroke.steps else "default",
            linestyle=stroke.dash,
            linewidth=stroke.width,
            marker="o" if stroke.dots else "",
            markersize=3,
        )[0]
