"""What happens to a loop: its start, references, disturbances and noise."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.sampling import require_dt

MAX_STEPS = 1_000_000  # a run keeps every sample in memory
_JUST_AFTER = 1 + 1e-12  # so that rounding cannot put a sample just before a step at its instant

Profile = float | Mapping[float, float] | Sequence[float] | Array | Callable[[float], float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """One experiment, with every signal addressed by the plant's name for it.

    A *profile* is a constant, a mapping ``{time: value}`` of steps that starts at time 0, a
    function of time, or one value per sample.

    Parameters
    ----------
    dt, steps
        The sampling period in seconds, and the number of samples (at most a million).
    start
        Initial states, and the inputs and disturbances before the first sample. Nominal where
        not given. The result of `Plant.steady_state` can be passed as it is.
    reference
        A profile per output. An output with none has its initial value as reference.
    disturbances
        A profile per disturbance. One with none stays at its start.
    noise
        Standard deviation of the Gaussian measurement noise, per output or state, in its unit.
    seed
        Seeds the noise.
    preview
        Whether the controller knows future references.
    measured
        The disturbances that the controller sees.

    See Also
    --------
    simulate

    Examples
    --------
    Four samples, a minute apart, in which the reference steps from 16 to 17 after two minutes.

    >>> from loopbook import Scenario, simulate
    >>> from loopbook.plants.evaporator import evaporator
    >>> scenario = Scenario(dt=60, steps=4, reference={"brix_2": {0: 16, 120: 17}})
    >>> simulate(evaporator(), {}, scenario)["brix_2_reference"].tolist()
    [16.0, 16.0, 17.0, 17.0]
    """

    dt: float
    steps: int
    start: Mapping[str, float] = field(default_factory=dict)
    reference: Mapping[str, Profile] = field(default_factory=dict)
    disturbances: Mapping[str, Profile] = field(default_factory=dict)
    noise: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0
    preview: bool = False
    measured: Sequence[str] = ()

    def __post_init__(self) -> None:
        require_dt(self.dt)
        if not (isinstance(self.steps, Integral) and 1 <= self.steps <= MAX_STEPS):
            raise ValueError(
                f"steps = {self.steps} is not allowed: it must be a whole number, 1 to {MAX_STEPS}"
            )
        for name, value in self.start.items():
            if not math.isfinite(value):
                raise ValueError(f"start of {name} = {value} is not allowed: it must be finite")
        for name, value in self.noise.items():
            if not 0 <= value < math.inf:
                raise ValueError(f"noise on {name} = {value} must be finite and at least 0")

    @property
    def time(self) -> Array:
        """The sampling instants, in seconds."""
        return np.arange(self.steps, dtype=float) * self.dt


def sample(name: str, profile: Profile, time: Array) -> Array:
    """The value of a profile at each instant; `name` is for error messages."""
    if isinstance(profile, Mapping):
        instants = sorted(profile)
        if not instants or instants[0] > 0:
            raise ValueError(f"the steps of {name} need a value at time 0")
        active = np.searchsorted(instants, time * _JUST_AFTER, side="right") - 1
        values = np.array([profile[instant] for instant in instants], dtype=float)[active]
    elif callable(profile):
        values = np.array([profile(instant) for instant in time], dtype=float)
    else:
        values = np.asarray(profile, dtype=float)
        if values.ndim == 0:
            values = np.full(len(time), values)
    if values.shape != time.shape:
        raise ValueError(f"{name} has shape {values.shape}, but there are {len(time)} samples")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is not finite at {time[~np.isfinite(values)][0]:g} s")
    return values
