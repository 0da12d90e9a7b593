"""Where a solver starts, and restarts where no slope shows the way: a full tank, a dead band.

A state is saturated when the model stops it at its own limit, as a tank's rim stops its level.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from loopbook.control.mpc.horizon import TIE, Horizon, Solution
from loopbook.control.mpc.nepsac import NepsacIteration
from loopbook.core.numerics import Array

_UNMOVED = 1e-5  # of an input's size: the iteration's own tolerance
_OFF_TARGET = 1e-3  # of an output's span; a smaller error does not repay a search
_ROUNDING = 1e-9  # of an output's size, for when it has no span yet
_LONG_LOOK = 10  # horizons, to give a rate-limited input time to free a state
_DESATURATION_GAIN = 0.9  # freeing a state must remove a tenth of the squared error
_LOOSE_LIMITS = 1e3  # limits this many sizes apart say nothing of an input's scale
_STEPS = 2.0 ** np.arange(-6, 5)  # to try, from 1/64 to 16 times an input's scale
_BLIND_STEPS = 4.0 ** np.arange(-15, 16)  # about 1e-9 to 1e9, for an input with no scale


def best_solution(
    solve: Callable[[Array], Solution], iteration: NepsacIteration, last_plan: Array | None
) -> Solution:
    """`solve` from the likeliest start, and from others after a stall or a local minimum."""
    horizon = iteration.horizon
    starts = _starts(iteration, last_plan)
    best = solve(starts[0])
    if _stalled(iteration, best) and len(starts) == 1 and last_plan is not None:
        best = _better(iteration, best, solve(horizon.shifted(last_plan)))
    if not (_stalled(iteration, best) or _may_be_local_minimum(horizon, best.plan)):
        return best
    start = _coordinate_search(horizon, starts[0] if best.plan is None else best.plan)
    if start is not None:
        best = _better(iteration, best, solve(start))
    if best.plan is not None and (plan := _desaturating_plan(horizon, best.plan)) is not None:
        return Solution(plan, True, best.iterations)
    return best


def _starts(iteration: NepsacIteration, last_plan: Array | None) -> list[Array]:
    horizon = iteration.horizon
    if iteration.tuning.constraints == "clip":
        return [np.tile(horizon.previous, horizon.tuning.nu)]
    if last_plan is None or horizon.tuning.feedback == "output":
        return [horizon.held()]
    # The plant may be unstable, and then a held input is far from any good plan.
    return sorted([horizon.held(), horizon.shifted(last_plan)], key=horizon.merit)


def _stalled(iteration: NepsacIteration, solution: Solution) -> bool:
    gave_up = not solution.converged and solution.iterations != iteration.tuning.max_iterations
    return gave_up or solution.plan is None


def _better(iteration: NepsacIteration, first: Solution, second: Solution) -> Solution:
    """The first, unless the second is clearly better; with the iterations of both."""
    merit, best = iteration.line_search.merit, first
    if second.plan is not None and (
        first.plan is None or merit(second.plan).beats(merit(first.plan), TIE)
    ):
        best = second
    return best._replace(iterations=first.iterations + second.iterations)


def _may_be_local_minimum(horizon: Horizon, plan: Array | None) -> bool:
    """Whether the plan ends off target with a state saturated, or moves nothing though it could."""
    if plan is None:
        return False
    if saturates(horizon, plan):
        return _off_target(horizon, horizon.predict(plan).y)
    return (
        _moves_nothing(horizon, plan)
        and _off_target(horizon, horizon.predict(plan).y)
        and not _input_limits_bind(horizon, plan)
    )


def _coordinate_search(horizon: Horizon, plan: Array) -> Array | None:
    """The best of the variations that track better than `plan` does, if any."""
    tracking = horizon.merit(plan, with_moves=False)
    best, best_merit = None, None
    for variation in _variations(horizon, plan, np.ones(horizon.inputs, bool)):
        trial = horizon.allowed(variation)
        if horizon.merit(trial, with_moves=False).beats(tracking, TIE):
            merit = horizon.merit(trial)
            if best_merit is None or merit.beats(best_merit):
                best, best_merit = trial, merit
    return best


def _desaturating_plan(horizon: Horizon, plan: Array) -> Array | None:
    """The gentlest plan that frees a saturated state and nears the reference, if only in the end.

    The horizon can be too short to see it: a pump that is far too high must ramp down for long
    before a full tank stops spilling.
    """
    stuck = saturated(horizon, horizon.predict(plan).states)[-1]
    if not stuck.any():
        return None
    bounds, last = horizon.bounds, slice(-horizon.signals, None)
    target = np.clip(horizon.reference[last], bounds.y_min, bounds.y_max)

    def look_ahead(wanted: Array) -> tuple[float, bool]:
        """The least squared error on the way, and whether a state comes free."""
        inputs = horizon.extended(wanted, _LONG_LOOK * horizon.tuning.n2)
        y, x = horizon.simulate(bounds.ramp(inputs, horizon.previous))
        errors = np.nan_to_num(np.square(y - target) @ horizon.q[last], nan=np.inf)
        return errors.min(), bool((stuck & ~saturated(horizon, x)).any())

    present_error, _ = look_ahead(plan)
    violation = horizon.predict(plan).violation
    unmoved = np.logical_and.reduce(_unmoved(horizon, plan))
    for variation in _variations(horizon, plan, unmoved):
        error, freed = look_ahead(variation)
        trial = horizon.allowed(variation)
        harmless = horizon.predict(trial).violation <= violation * (1 + TIE)
        if freed and harmless and error < _DESATURATION_GAIN * present_error:
            return trial
    return None


def _variations(horizon: Horizon, plan: Array, varied: NDArray[np.bool_]) -> Iterator[Array]:
    """`plan` with one `varied` input at another level, then all at a limit, at any rate."""
    for i in np.flatnonzero(varied).tolist():
        for level in _levels(horizon, i):
            variation = plan.copy()
            variation[i :: horizon.inputs] = level
            yield variation
    for end in (horizon.bounds.u_min, horizon.bounds.u_max):
        yield np.where(np.isfinite(end) & varied, end, plan.reshape(-1, horizon.inputs)).ravel()


def _levels(horizon: Horizon, i: int) -> list[float]:
    """Values to try for input `i`, nearest first."""
    bounds, u, size, span = horizon.bounds, horizon.previous[i], horizon.sizes[i], horizon.spans[i]
    scale = span if size == 0 or span < _LOOSE_LIMITS * size else size
    steps = scale * _STEPS if 0 < scale < np.inf else _BLIND_STEPS
    levels = np.clip(u + np.outer(steps, [-1, 1]).ravel(), bounds.u_min[i], bounds.u_max[i])
    return [level for level in dict.fromkeys(levels.tolist()) if level != u]


def _unmoved(horizon: Horizon, plan: Array) -> NDArray[np.bool_]:
    """For each sample and input, whether the plan leaves the input where it is."""
    return np.abs(plan.reshape(-1, horizon.inputs) - horizon.previous) <= _UNMOVED * horizon.sizes


def _moves_nothing(horizon: Horizon, plan: Array) -> bool:
    return np.count_nonzero(_unmoved(horizon, plan)) == len(plan)


def _input_limits_bind(horizon: Horizon, plan: Array) -> bool:
    """Whether each input is at a limit, and a step back from it would track worse."""
    u, bounds = horizon.previous, horizon.bounds
    inward = np.where(u <= bounds.u_min, 1, 0) - np.where(u >= bounds.u_max, 1, 0)
    if not inward.all():
        return False
    nudged = plan + np.resize(inward * _UNMOVED * horizon.sizes, len(plan))
    return horizon.merit(plan, with_moves=False) < horizon.merit(nudged, with_moves=False)


def _off_target(horizon: Horizon, y: Array) -> bool:
    """Whether a prediction ends away from its reference or beyond a limit."""
    last = slice(-horizon.signals, None)
    allowed = _OFF_TARGET * horizon.bounds.spans + _ROUNDING * np.abs(y[last])
    away = (np.abs(y[last] - horizon.reference[last]) > allowed) & (horizon.q[last] > 0)
    return bool(away.any() or horizon.bounds.missed(y[last]))


def saturated(horizon: Horizon, states: Array) -> NDArray[np.bool_]:
    """For rows of predicted states, which of the plant's own are saturated."""
    low, high = horizon.state_limits
    # The drift is added after the model has stopped the state.
    x, drift = states[:, : len(low)], horizon.internal.drift[: len(low)]
    return (x <= low + drift) | (x >= high + drift)


def saturates(horizon: Horizon, plan: Array) -> bool:
    """Whether any state is saturated in the plan's prediction."""
    return horizon.can_saturate and bool(saturated(horizon, horizon.predict(plan).states).any())


def saturation_warning(horizon: Horizon, plan: Array, y: Array) -> str:
    """A warning if the plan leaves an output saturated, away from a reference within its range."""
    if not (saturates(horizon, plan) and _moves_nothing(horizon, plan) and _off_target(horizon, y)):
        return ""
    model = horizon.internal.sampled.plant
    targets = dict(zip(model.outputs, horizon.targets[-1].tolist(), strict=True))
    throughout = np.logical_and.reduce(saturated(horizon, horizon.predict(plan).states))
    for state, stuck in zip(model.states, throughout, strict=True):
        if stuck and state.low < targets.get(state.name, np.nan) < state.high:
            return f"{state.name} is stopped at its limit, and no plan was found that frees it"
    return ""
