"""Whether a predictive controller's model, tuning and plant fit together."""

import casadi as ca
import numpy as np

from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.linear import Linear, first_effects
from loopbook.control.mpc.restarts import at_limits
from loopbook.control.tuning import MpcTuning
from loopbook.core.controller import Observation
from loopbook.core.numerics import Array
from loopbook.core.plant import Plant
from loopbook.core.variables import names, require_order, vector

NOT_STABLE = (
    "The model integrates or is unstable, so feedback='output' can leave an offset or lose "
    "control; use feedback='kalman'"
)
MODEL_STOPPED = (
    "A state of the model is stopped at its limit while the plant reads otherwise, which "
    "feedback='output' cannot correct; use feedback='kalman'"
)
UNSTABLE_TUNING = (
    "This tuning is unstable on its own model, as when the horizon ends within an inverse "
    "response; raise n2"
)
_GROWING = 1e3  # what is left of an impulse response that is unstable beyond doubt
_APART = 0.05  # of an output's span


def check_signals(model: Plant, tuning: MpcTuning, now: Observation) -> None:
    """Refuse a model whose signals are not the plant's."""
    if (len(now.u), len(now.y)) != (len(model.inputs), len(model.outputs)):
        raise ValueError(
            f"the model has {len(model.inputs)} inputs and {len(model.outputs)} outputs, "
            f"but the plant has {len(now.u)} and {len(now.y)}"
        )
    require_order("the model's inputs", names(model.inputs), now.input_names)
    require_order("the model's outputs", model.outputs, now.output_names)
    late = [y for y in model.outputs if model.dead_time.get(y) and y in names(model.states)]
    if tuning.feedback == "state" and late:
        raise ValueError(
            f"feedback='state' needs the present {late[0]}, but it is read with a dead time; "
            "use feedback='kalman'"
        )


def check_dead_time(horizon: Horizon) -> list[str]:
    """Refuse a horizon within which no input reaches an output; warn of one idle input."""
    internal, n2 = horizon.internal, horizon.tuning.n2
    model, functions = internal.sampled.plant, (internal.step, internal.read)
    patterns = (ca.DM(f.jac_sparsity(0, i), 1).full() for f in functions for i in range(2))
    weighted = np.flatnonzero(horizon.q[-horizon.signals :])
    first = first_effects(Linear(*patterns), internal.sampled.size + 1)[weighted]
    for i, soonest in zip(weighted.tolist(), first.min(axis=1), strict=True):
        if n2 < soonest < np.inf:
            raise ValueError(
                f"n2 = {n2} ends inside the dead time: no input reaches {model.outputs[i]} before "
                f"sample {soonest:.0f}; set n2 well above that, or sample more slowly"
            )
    if np.isinf(first).all():
        raise ValueError("no input reaches a weighted output in the model's equations")
    return [
        f"{v.name} reaches no output within n2 = {n2} samples, so it never moves; set n2 well "
        f"above its dead time of {soonest - 1:.0f}"
        for v, soonest in zip(model.inputs, first.min(axis=0), strict=True)
        if n2 < soonest < np.inf
    ]


def check_tuning(horizon: Horizon, u: Array, move_weights: Array | None) -> list[str]:
    """Warn if the loop, with no limits and a perfect linear model, would run away from here."""
    linear, tuning = horizon.internal.linear(horizon.internal.x, u), horizon.tuning
    if move_weights is None or not linear.finite:
        return []
    q = horizon.q.reshape(tuning.n2, -1)[:, : horizon.outputs]
    return [UNSTABLE_TUNING] if linear.closed_loop_growth(q, move_weights) > 1 + 1e-4 else []


class ParallelWatch:
    """Notices when a model cannot run beside its plant, as output feedback has it do.

    It must settle by itself. A linearisation can be unstable in passing, so that takes two in a
    row, a horizon apart, and is then confirmed where the model would rest.
    """

    def __init__(self, horizon: Horizon, u: Array) -> None:
        self._horizon, self._steps, self._unstable = horizon, 0, False
        internal, model = horizon.internal, horizon.internal.sampled.plant
        self._last: tuple[Linear, float] | None = None
        x, nominal_u = vector(model.states, {}), vector(model.inputs, {})
        self._before = self._persistence(
            internal.sampled.at_rest(x, nominal_u, internal.d), nominal_u
        )
        self._before += self._persistence(internal.x, u) > _GROWING

    def update(self, u: Array) -> str:
        """A warning, or nothing."""
        horizon, internal = self._horizon, self._horizon.internal
        if not self._unstable and self._steps % max(horizon.tuning.n2, 10) == 0:
            now, before = self._persistence(internal.x, u), self._before
            if now and before:
                rest = internal.rest_near(internal.x, u)
                # Growth needs growth there too: the search may end far off, where all is flat.
                least = _GROWING if now >= _GROWING else 0
                self._unstable = not least if rest is None else self._persistence(rest, u) > least
            self._before = now
        self._steps += 1
        if self._unstable:
            return NOT_STABLE
        stopped = horizon.has_stops and at_limits(horizon, internal.x[None]).any()
        spans = horizon.bounds.spans[: horizon.outputs]
        return MODEL_STOPPED if stopped and (np.abs(internal.bias) > _APART * spans).any() else ""

    def _persistence(self, x: Array, u: Array) -> float:
        linear = self._horizon.internal.linear(x, u)
        if not linear.finite:
            return 0.0
        if not (self._last and np.array_equal(linear.a, self._last[0].a) and not self._last[1]):
            self._last = linear, linear.persistence()
        return self._last[1]
