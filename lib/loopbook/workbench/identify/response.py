"""What an engineer checks in any model: its gain, time constant and dead time."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.variables import Variable, require_known
from loopbook.identification.volterra import VolterraModel
from loopbook.workbench.identify.process import Path
from loopbook.workbench.identify.scoring import Model

TWO_LAGS = ("first_time_constant", "second_time_constant", "pure_dead_time")
MAIN = ("gain", "time_constant", "dead_time")
QUANTITIES = (*MAIN, *TWO_LAGS)
Intervals = Mapping[str, tuple[float, float]]  # each quantity's least and greatest value
_RUNS = (2_000, 16_000, 128_000)  # samples allowed for settling, tried in turn
_SETTLED = 1e-4  # of a step response's peak: the most that its second half may still move
_STEADY_SLOPE = 0.01  # the share by which an integrator's slope may still change there
_EXPLODED = 1e6  # growth that swamps the step, whose effect would be rounded to nothing
_SMALL_STEP = 0.01  # of the nominal input, where its range is not known
_ROUNDING = 1e-9  # of a quantity of order 1


@dataclass(frozen=True)
class Response:
    """How the output answers one input.

    `gain`, `time_constant` and `dead_time` are always a whole model: one lag with dead time. For a
    richer model they are those that pass 28 % and 63 % of a step when it does. An unstable model
    gives NaN.

    Attributes
    ----------
    input
        The input's name.
    gain
        Output units per input unit. If `integrating`, the output's slope per second and input unit.
    time_constant, dead_time
        In seconds. If `integrating`, the time constant is that of a lag after the integrator, or 0.
    first_time_constant, second_time_constant, pure_dead_time
        The exact numbers of a model with two real lags and no zero, in seconds. Otherwise 0.
    gain_uncertainty, time_constant_uncertainty, dead_time_uncertainty, \
first_time_constant_uncertainty, second_time_constant_uncertainty, pure_dead_time_uncertainty
        The longer side of each 95 % `interval`, or NaN if it is not known.
    """

    input: str
    gain: float
    time_constant: float
    dead_time: float
    _: KW_ONLY
    integrating: bool = False
    first_time_constant: float = 0.0
    second_time_constant: float = 0.0
    pure_dead_time: float = 0.0
    gain_uncertainty: float = math.nan
    time_constant_uncertainty: float = math.nan
    dead_time_uncertainty: float = math.nan
    first_time_constant_uncertainty: float = math.nan
    second_time_constant_uncertainty: float = math.nan
    pure_dead_time_uncertainty: float = math.nan
    _intervals: Intervals = field(default_factory=dict, repr=False, hash=False)

    def interval(self, name: str) -> tuple[float, float]:
        """The 95 % interval of the quantity called `name`, such as ``"gain"``.

        It may be lopsided. An end that the log does not set is infinite, or 0 for a time.
        """
        require_known([name], QUANTITIES, "quantity")
        value, width = getattr(self, name), getattr(self, f"{name}_uncertainty")
        low, high = self._intervals.get(name, (value - width, value + width))
        if math.isnan(low) or math.isnan(high):
            low, high = -math.inf, math.inf
        return (low if name == "gain" else max(low, 0.0)), high


def of_path(name: str, path: Path) -> Response:
    if not path.inertia:
        return Response(name, path.gain, path.lag, path.dead_time, integrating=path.integrating)
    time = np.linspace(0, 10 * max(path.lag, math.sqrt(path.inertia)), 1000)
    lag, wait = _two_points(time, replace(path, gain=1.0, dead_time=0.0).step_response(time), 0.0)
    found = Response(name, path.gain, lag, path.dead_time + wait)
    discriminant = path.lag**2 - 4 * path.inertia
    if path.lead or discriminant < -_ROUNDING * path.lag**2:  # a zero, or complex poles
        return found
    slow = (path.lag + math.sqrt(max(discriminant, 0))) / 2
    return replace(
        found,
        first_time_constant=slow,
        second_time_constant=path.inertia / slow,
        pure_dead_time=path.dead_time,
    )


def of_model(model: Model, dt: float, source: Variable, level: float) -> Response:
    """From a step over half the input's range, about its nominal value."""
    reach = (source.high - source.low) / 4
    if not 0 < reach < math.inf:
        reach = _SMALL_STEP * (abs(source.nominal) if source.nominal else 1)
    low, high = max(source.nominal - reach, source.low), min(source.nominal + reach, source.high)
    delay = 0.0 if isinstance(model, VolterraModel) else (min(model.lags.u) - 1) * dt
    unknown = Response(source.name, math.nan, math.nan, math.nan)
    for samples in _RUNS:
        still, moved = (_held(model, np.repeat([low, u], samples), level) for u in (low, high))
        with np.errstate(all="ignore"):
            step = (moved - still)[samples:] / (high - low)
        early, late = (np.nanmax(np.abs(part)) for part in np.split(still, [samples // 2]))
        if not np.isfinite(step).all() or (early > 0 and late > _EXPLODED * early):
            return unknown
        if not step.any() and samples < _RUNS[-1]:  # the dead time may be longer still
            continue
        time = np.arange(samples, dtype=float) * dt
        if np.ptp(step[samples // 2 :]) <= _SETTLED * np.abs(step).max():
            lag, wait = _two_points(time, step / step[-1], delay) if step[-1] else (0.0, delay)
            return Response(source.name, float(step[-1]), lag, wait)
    slopes = np.diff(step[samples // 2 :]) / dt
    if np.ptp(slopes) > _STEADY_SLOPE * abs(slopes[-1]):
        return unknown
    slope = float(slopes[-1])
    lag = max(float(time[-1] - step[-1] / slope) - delay, 0.0)
    return Response(source.name, slope, lag, delay, integrating=True)


def settled_output(model: Model, u: float, level: float, tolerance: float) -> float:
    """Where the output comes to rest from `level` with the input held; NaN if it never does."""
    for samples in _RUNS:
        end = _held(model, np.full(samples, u), level)[samples // 2 :]
        if not np.isfinite(end).all():
            break
        if np.ptp(end) <= tolerance:
            return float(end[-1])
    return math.nan


def _held(model: Model, u: Array, level: float) -> Array:
    if isinstance(model, VolterraModel):
        return model.simulate(u)
    return model.free_run(u, np.full(len(u), level))


def _two_points(time: Array, progress: Array, least_delay: float) -> tuple[float, float]:
    """The time constant and dead time, from when a first-order lag is ⅓ and 1 lag along."""
    lags = -np.log(np.maximum(1 - progress, _ROUNDING))  # linear in time for such a lag
    crossings = []
    for mark in (1 / 3, 1):
        k = max(int(np.argmax(lags >= mark)), 1)
        crossings.append(float(np.interp(mark, lags[k - 1 : k + 1], time[k - 1 : k + 1])))
    early, late = crossings
    dead_time = max(late - 1.5 * (late - early), least_delay)  # they are ⅔ of a lag apart
    return late - dead_time, dead_time
