"""Plans found by trial, for where the gradient shows no way: a full tank, a dead band, a NaN."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from loopbook.control.mpc.horizon import Horizon
from loopbook.core.numerics import Array

_STILL = 1e-5  # of an input's size
_OFF_TARGET = 1e-3  # of an output's span
_LONG_LOOK = 10  # horizons
_WORTH_LEAVING = 0.9  # the share of the squared error that leaving must get below


def _levels(horizon: Horizon, i: int) -> list[float]:
    """Values to try for input `i`, nearest first."""
    bounds, u = horizon.bounds, horizon.previous[i]
    span = bounds.u_max[i] - bounds.u_min[i]
    size = span if span < 1e3 * horizon.sizes[i] or not horizon.sizes[i] else horizon.sizes[i]
    steps = size * 2.0 ** np.arange(-6, 5) if 0 < size < np.inf else 4.0 ** np.arange(-15, 16)
    levels = np.clip(u + np.outer(steps, [-1, 1]).ravel(), bounds.u_min[i], bounds.u_max[i])
    return [level for level in dict.fromkeys(levels.tolist()) if level != u]


def _variations(horizon: Horizon, plan: Array, inputs: Array) -> Iterator[Array]:
    """`plan` with one of the `inputs` sent elsewhere, then all to a limit, at any rate."""
    for i in np.flatnonzero(inputs).tolist():
        for level in _levels(horizon, i):
            varied = plan.copy()
            varied[i :: horizon.inputs] = level
            yield varied
    for end in (horizon.bounds.u_min, horizon.bounds.u_max):
        rows = plan.reshape(-1, horizon.inputs)
        yield np.where(np.isfinite(end) & (inputs != 0), end, rows).ravel()


def best_trial(horizon: Horizon, plan: Array) -> Array | None:
    """The best plan that tracks better than `plan` does, with one input or all sent elsewhere."""
    trials = _variations(horizon, plan, np.ones(horizon.inputs))
    tracking, best, least = horizon.worth(plan, with_moves=False), None, None
    for trial in map(horizon.allowed, trials):
        y = horizon.rollout(trial)[0]
        if horizon.worth(trial, y, with_moves=False).beats(tracking, 1e-6):
            worth = horizon.worth(trial, y)
            if least is None or worth.beats(least):
                best, least = trial, worth
    return best


def unmoved(horizon: Horizon, plan: Array) -> Array:
    """For each input, whether the plan leaves it where it is."""
    return np.logical_and.reduce(_still(horizon, plan))


def idle(horizon: Horizon, plan: Array) -> bool:
    """Whether the plan leaves every input where it is."""
    return np.count_nonzero(_still(horizon, plan)) == len(plan)


def _still(horizon: Horizon, plan: Array) -> NDArray[np.bool_]:
    return np.abs(plan.reshape(-1, horizon.inputs) - horizon.previous) <= _STILL * horizon.sizes


def pressed(horizon: Horizon, plan: Array) -> bool:
    """Whether each input is at a limit, and a step back from it would track worse."""
    u, bounds = horizon.previous, horizon.bounds
    inward = (u <= bounds.u_min).astype(float) - (u >= bounds.u_max)
    if not inward.all():
        return False
    nudged = plan + np.resize(inward * _STILL * horizon.sizes, len(plan))
    return horizon.worth(plan, with_moves=False) < horizon.worth(nudged, with_moves=False)


def off_target(horizon: Horizon, y: Array) -> bool:
    """Whether a prediction ends away from its reference or beyond a limit."""
    last = slice(-horizon.signals, None)
    errors = np.abs(y[last] - horizon.reference[last]) * (horizon.q[last] > 0)
    return bool(
        (errors > _OFF_TARGET * horizon.bounds.spans + 1e-9 * np.abs(y[last])).any()
        or horizon.bounds.missed(y[last])
    )


def at_limits(horizon: Horizon, states: Array) -> NDArray[np.bool_]:
    """For rows of predicted states, which of the plant's own are stopped at a limit."""
    low, high = horizon.stops
    # The drift is added after the stop.
    x, drift = states[:, : len(low)], horizon.internal.drift[: len(low)]
    return (x <= low + drift) | (x >= high + drift)


def stops(horizon: Horizon, plan: Array) -> bool:
    """Whether any state is stopped at a limit in the plan's prediction."""
    return horizon.has_stops and bool(at_limits(horizon, horizon.rollout(plan)[1]).any())


def stranded(horizon: Horizon, plan: Array, y: Array) -> str:
    """A warning if the plan leaves an output stopped at its limit, away from its reference."""
    if not (stops(horizon, plan) and idle(horizon, plan) and off_target(horizon, y)):
        return ""
    model = horizon.internal.sampled.plant
    targets = dict(zip(model.outputs, horizon.targets[-1].tolist(), strict=True))
    for state, stopped in zip(
        model.states, at_limits(horizon, horizon.rollout(plan)[1]).T, strict=True
    ):
        if stopped.all() and state.low < targets.get(state.name, np.nan) < state.high:
            return f"{state.name} is stopped at its limit, and no plan was found that frees it"
    return ""


def way_out(horizon: Horizon, plan: Array) -> Array | None:
    """The gentlest plan that frees a stopped state and nears the reference, if only in the end.

    The horizon can be too short to see it: a pump that is far too high must ramp down for long
    before a full tank stops spilling.
    """
    stopped = at_limits(horizon, horizon.rollout(plan)[1])[-1]
    if not stopped.any():
        return None
    samples, last = _LONG_LOOK * horizon.tuning.n2, slice(-horizon.signals, None)
    simulate = horizon.function("long", lambda scheme: horizon.simulator(scheme, samples))

    def closest(wanted: Array) -> tuple[float, bool]:
        rows = wanted.reshape(-1, horizon.inputs)
        rows = np.pad(rows, ((0, samples - len(rows)), (0, 0)), mode="edge")
        inputs = horizon.bounds.ramp(rows, horizon.previous)
        y, x = (v.reshape(-1, samples).T for v in simulate(inputs.T, horizon.known))
        nearest = np.clip(horizon.reference[last], horizon.bounds.y_min, horizon.bounds.y_max)
        errors = np.nan_to_num(np.square(y - nearest) @ horizon.q[last], nan=np.inf)
        return errors.min(), bool((stopped & ~at_limits(horizon, x)).any())

    staying, violation = closest(plan)[0], horizon.worth(plan).violation
    for trial in _variations(horizon, plan, unmoved(horizon, plan)):
        error, freed = closest(trial)
        allowed = horizon.allowed(trial)
        harmless = horizon.worth(allowed).violation <= violation * (1 + 1e-6)
        if freed and harmless and error < _WORTH_LEAVING * staying:
            return allowed
    return None
