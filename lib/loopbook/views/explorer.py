"""An explorer, defined once: its controls, what to run and what to draw."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.run import ControlWarning
from loopbook.core.variables import require_known


@dataclass(frozen=True)
class Control:
    """A slider over numbers, or a menu of strings.

    Attributes
    ----------
    name, label
        The keyword that `Explorer.compute` takes, and the words beside the control.
    values, default
        What the live explorer offers.
    page
        The values precomputed for the published page; all by default. With one value the
        control appears in the live explorer only.
    play
        Makes it a time slider, with a button that steps through its values.
    """

    name: str
    label: str
    values: Sequence[Any]
    default: Any
    page: Sequence[Any] | None = None
    play: bool = False

    def __post_init__(self) -> None:
        if self.default not in self.page_values or not set(self.page_values) <= set(self.values):
            raise ValueError(f"{self.name}: the default, and any page values, must be among values")

    @property
    def page_values(self) -> Sequence[Any]:
        return self.values if self.page is None else self.page

    @property
    def is_menu(self) -> bool:
        return all(isinstance(value, str) for value in self.values)


@dataclass(frozen=True)
class Panel:
    """Axes with an `x_label` and a `y_label`, and a fixed (low, high) `x_range` and `y_range`."""

    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Curve:
    """One line, or set of points, in a `View`.

    Attributes
    ----------
    panel, label, x, y
        The panel's index, the name in the legend, and the data. One label has one colour.
    kind, sizes
        A ``"prediction"`` is a dashed line and a ``"plan"`` dashed steps. A ``"reference"``, a
        ``"limit"`` and the line at ``"now"`` take no colour. `sizes` gives the diameters of
        ``"points"``, in typographic points; 6 by default.
    """

    panel: int
    label: str
    x: ArrayLike
    y: ArrayLike
    kind: Literal["line", "steps", "points", "prediction", "plan", "reference", "limit", "now"] = (
        "line"
    )
    sizes: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class View:
    """The outcome of one setting: `curves`, formatted `metrics` by name, and a `note` in words.

    A `failure` says that the loop did not do its job, and is shown as an alert above the figure.
    """

    curves: Sequence[Curve]
    metrics: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    failure: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Explorer:
    """Controls, panels, and the function from the one to the other.

    Attributes
    ----------
    controls, panels, compute
        The sliders and menus; the axes, from the top; and a function that takes one keyword per
        control and returns a `View`.
    description
        Says what the default figure shows. It serves as alt text, and is hidden under any other
        setting.
    default_label
        Names the faint curves of the default setting, which stay visible. An explorer with a
        time slider has none.
    caption
        Says how to read the panels, in words that hold under every setting.

    Examples
    --------
    >>> from loopbook.views import Control, Curve, Explorer, Panel, View
    >>> def line(slope):
    ...     return View([Curve(0, "line", [0, 1], [0, slope])], {"End": f"{slope} m"})
    >>> explorer = Explorer(
    ...     controls=[Control("slope", "Slope", values=[1, 2, 3], default=1)],
    ...     panels=[Panel("Time (s)", "Height (m)", x_range=(0, 1), y_range=(0, 2))],
    ...     compute=line, description="A rising line.",
    ... )
    >>> explorer.view(slope=3).note
    'Height (m): the curve “line” leaves the axes and reaches 3.'
    """

    controls: Sequence[Control]
    panels: Sequence[Panel]
    compute: Callable[..., View]
    description: str
    default_label: str = "default setting"
    caption: str = ""

    @property
    def defaults(self) -> dict[str, Any]:
        return {control.name: control.default for control in self.controls}

    def view(self, **settings: Any) -> View:
        """Compute the `settings`, by name. The note tells of a refusal, or a curve off the axes."""
        require_known(settings, list(self.defaults), "control")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ControlWarning)  # views carry the run's notes
                view = self.compute(**self.defaults | settings)
        except ValueError as error:
            return View([], note=f"This setting cannot run: {error}.")
        strays = (_off_the_axes(curve, self.panels[curve.panel]) for curve in view.curves)
        return replace(view, note=" ".join(filter(None, [view.note, *strays])))


def _off_the_axes(curve: Curve, panel: Panel) -> str:
    if curve.kind not in ("line", "steps"):
        return ""
    x, y, (low, high) = np.asarray(curve.x, float), np.asarray(curve.y, float), panel.y_range
    y = y[np.isfinite(y) & (panel.x_range[0] <= x) & (x <= panel.x_range[1])]
    beyond = np.maximum(y - high, low - y)
    if not (beyond > 0.01 * (high - low)).any():
        return ""
    furthest = format_value(float(f"{y[beyond.argmax()]:.3g}"))
    return f"{panel.y_label}: the curve “{curve.label}” leaves the axes and reaches {furthest}."


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def format_value(value: Any) -> str:
    """A control's value as people write it: 0.25, 30,000, 10⁷, 2 × 10⁻⁵."""
    if isinstance(value, str):
        return value
    text = f"{value:,g}" if abs(value) >= 1e4 else f"{value:g}"
    if power := re.fullmatch(r"(.+)e(.+)", text):
        text = f"{power[1]} × 10{str(int(power[2])).translate(_RAISED)}".removeprefix("1 × ")
    return text.replace("inf", "∞").replace("-", "−")
