"""A control problem for the comparison of methods, with any number of inputs and outputs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from numbers import Integral

import numpy as np

from loopbook import Plant
from loopbook.control import Limits
from loopbook.core.numerics import Array
from loopbook.core.variables import limits, names, require_known

MAX_INPUTS = 6  # the band takes a steady state at each corner of the working range
RATE = 0.5  # of the working range, the largest move
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Case:
    """A plant, as a problem for a `Contest`.

    Every input needs a finite ``low`` and ``high``. The middle half between them is its *working
    range*, and runs start at rest at the centre. An output's *band* spans its resting values over
    the working ranges. The plant must be stable, since the methods learn from a test in open loop.

    Parameters
    ----------
    title, plant, dt
        A name for the results, the true plant, and the sampling period in seconds.
    upsets
        The largest step of each unmeasured disturbance, by name.
    model
        The equations that NEPSAC is given. Without them it is not entered.
    ceilings
        Upper limits, by name, on outputs that are measured but have no reference.
    pairing
        For each input, the index of the output that a PID controls with it. By default, its own.
    delay, horizon, hold
        In samples: the dead time that every method is told, the prediction horizon after it, and
        the time between two steps of a scenario. `delay` is not read from the plant: at 0, the
        methods are not told of its dead time.

    Examples
    --------
    >>> from loopbook import Plant, Variable
    >>> from loopbook.comparison import Case
    >>> oven = Plant(
    ...     states=[Variable("heat")],
    ...     inputs=[Variable("power", low=0, high=100)],
    ...     disturbances=[Variable("draught")],
    ...     outputs=["heat"],
    ...     equations=lambda v: {"heat": (2 * v.power - v.draught - v.heat) / 60},
    ... )
    >>> Case("Oven", oven, dt=10, upsets={"draught": 20}).bands.round().tolist()
    [100.0]
    """

    title: str
    plant: Plant
    dt: float
    upsets: Mapping[str, float]
    model: Plant | None = None
    ceilings: Mapping[str, float] = field(default_factory=dict)
    pairing: Sequence[int] | None = None
    delay: int = 0
    horizon: int = 12
    hold: int = 20

    def __post_init__(self) -> None:
        plant = self.plant
        if len(plant.inputs) > MAX_INPUTS or not np.isfinite(limits(plant.inputs)).all():
            raise ValueError(f"a case needs 1 to {MAX_INPUTS} inputs, each with a low and a high")
        if not self.upsets:
            raise ValueError("upsets must name a disturbance, or there is nothing to regulate")
        if not all(0 < abs(size) < np.inf for size in self.upsets.values()):
            raise ValueError(f"upsets = {dict(self.upsets)} must be finite, and not 0")
        require_known(self.upsets, names(plant.disturbances), "disturbance")
        require_known(self.ceilings, plant.outputs, "output")
        require_whole("delay", [self.delay], 0, 50)
        require_whole("horizon", [self.horizon], 3, 100)
        require_whole("hold", [self.hold], 5, 1000)
        controlled = np.flatnonzero(self.controlled).tolist()
        if len(self.paired) != len(plant.inputs) or set(self.paired) != set(controlled):
            raise ValueError(
                f"pairing = {self.paired} must give each input one of the outputs {controlled}, "
                "and use them all"
            )
        if not (self.bands > 0).all():
            raise ValueError("an output does not respond to the inputs at rest, so it has no band")
        poles = np.linalg.eigvals(replace(plant, dead_time={}).linearise(self.start)[0])
        if (np.abs(poles) - 1 if plant.sample_time else poles.real).max() > _ROUNDING:
            raise ValueError("the plant is unstable at rest, so it cannot be tested in open loop")

    @property
    def paired(self) -> list[int]:
        return list(range(len(self.plant.inputs)) if self.pairing is None else self.pairing)

    @property
    def controlled(self) -> Array:
        """1 for an output with a reference, and 0 for one with a ceiling."""
        return np.array([float(name not in self.ceilings) for name in self.plant.outputs])

    @cached_property
    def spans(self) -> Array:
        """The width of each input's working range."""
        low, high = limits(self.plant.inputs)
        return (high - low) / 2

    def rest(self, shares: Array | float = 0.5) -> dict[str, float]:
        """The steady state with each input at `shares` of its working range, from 0 to 1."""
        u = limits(self.plant.inputs)[0] + (0.5 + shares) * self.spans
        return self.plant.steady_state(**dict(zip(names(self.plant.inputs), u, strict=True)))

    def resting_outputs(self, shares: Array | float = 0.5) -> Array:
        """The outputs in the steady state that `rest` gives for these `shares`."""
        rest = self.rest(shares)
        return np.array([rest[name] for name in self.plant.outputs])

    @cached_property
    def start(self) -> dict[str, float]:
        return self.rest()

    @cached_property
    def bands(self) -> Array:
        """The width of each output's band."""
        corners = product((0.0, 1.0), repeat=len(self.spans))
        return np.ptp([self.resting_outputs(np.array(corner)) for corner in corners], axis=0)

    @cached_property
    def gains(self) -> Array:
        """The mean static gains over the working ranges, shape (outputs, inputs)."""
        nudges = np.eye(len(self.spans)) / 2
        changes = [self.resting_outputs(0.5 + n) - self.resting_outputs(0.5 - n) for n in nudges]
        return np.transpose(changes) / self.spans

    def limits(self, margin: float = 0.0) -> Limits:
        """The actuators' limits, and the ceilings less `margin`, a share of the band."""
        low, high = limits(self.plant.inputs)
        tops = [self.ceilings.get(name, np.inf) for name in self.plant.outputs]
        return Limits(
            u_min=tuple(low),
            u_max=tuple(high),
            du_max=tuple(RATE * self.spans),
            y_max=tuple(tops - margin * self.bands),
        )


def require_whole(name: str, values: Iterable[int], low: int, high: int) -> None:
    for value in values:
        if not (isinstance(value, Integral) and low <= value <= high):
            raise ValueError(f"{name} = {value!r} must be a whole number from {low} to {high}")
