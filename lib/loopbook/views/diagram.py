"""Boxes and arrows for the book's plant and loop diagrams."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyBboxPatch

from loopbook.views.style import BLUE, WIDTH

Point = tuple[float, float]
INK = "#222222"


def canvas(height: float) -> Axes:
    """A blank drawing, 100 units wide and `height` units high."""
    _, ax = plt.subplots(figsize=(WIDTH, WIDTH * height / 100))
    ax.set(xlim=(0, 100), ylim=(0, height), aspect="equal")
    ax.axis("off")
    return ax


def box(ax: Axes, centre: Point, size: Point, text: str = "", colour: str = BLUE) -> None:
    corner = (centre[0] - size[0] / 2, centre[1] - size[1] / 2)
    shape = "round,pad=0,rounding_size=1"
    ax.add_patch(FancyBboxPatch(corner, *size, shape, fc=to_rgba(colour, 0.14), ec=colour, lw=1.4))
    label(ax, centre, text)


def arrow(ax: Axes, points: Sequence[Point], colour: str = INK) -> None:
    """A line through `points` with a head at the last."""
    ax.plot(*zip(*points[:-1], strict=True), color=colour, linewidth=1.4)
    style = {"arrowstyle": "-|>", "color": colour, "lw": 1.4, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", points[-1], points[-2], arrowprops=style)


def label(ax: Axes, at: Point, text: str, align: str = "center") -> None:
    ax.text(*at, text, ha=align, va="center", color=INK, fontsize=9.5)
