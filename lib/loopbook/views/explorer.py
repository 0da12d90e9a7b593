"""An explorer, defined once: its controls, what to run and what to draw."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import ArrayLike

from loopbook.plant import require_known
from loopbook.run import ControlWarning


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
    """

    name: str
    label: str
    values: Sequence[Any]
    default: Any
    page: Sequence[Any] | None = None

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
    """One pair of axes. The ranges are fixed, so that they hold still while a slider moves."""

    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Curve:
    """Data for the panel with index `panel`. Curves with one label share a colour.

    A ``"reference"`` is drawn as dashed black steps. `sizes` gives the diameters of
    ``"points"``, in typographic points.
    """

    panel: int
    label: str
    x: ArrayLike
    y: ArrayLike
    kind: Literal["line", "steps", "reference", "points"] = "line"
    sizes: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class View:
    """The outcome of one setting: curves, formatted metrics, and any trouble in plain words."""

    curves: Sequence[Curve]
    metrics: Mapping[str, str] = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Explorer:
    """Controls, panels, and the function from the one to the other.

    Attributes
    ----------
    compute
        Takes one keyword per control and returns a `View`.
    description
        Says what the default figure shows; it serves as alt text.
    default_label
        Names the faint curves of the default setting, which stay visible.
    """

    controls: Sequence[Control]
    panels: Sequence[Panel]
    compute: Callable[..., View]
    description: str
    default_label: str = "default setting"

    @property
    def defaults(self) -> dict[str, Any]:
        return {control.name: control.default for control in self.controls}

    def view(self, **settings: Any) -> View:
        """Compute one setting. One that is refused gives the reason as its note."""
        require_known(settings, list(self.defaults), "control")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ControlWarning)  # views carry the run's notes
                return self.compute(**self.defaults | settings)
        except ValueError as error:
            return View([], note=f"This setting cannot run: {error}.")


def format_value(value: Any) -> str:
    """A control's value as its readout shows it."""
    return value if isinstance(value, str) else f"{value:g}".replace("inf", "∞")
