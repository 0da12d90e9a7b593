"""Whether a predictive controller's model, tuning and plant fit together."""

import casadi as ca
import numpy as np

from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.linear import POLE_MARGIN, Linear, first_effects
from loopbook.control.mpc.restarts import saturated
from loopbook.control.tuning import MpcTuning, NepsacTuning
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
_APART = 0.05  # of an output's span: a bias that we take to be more than noise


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


def check_disturbances(model: Plant, now: Observation) -> list[str]:
    """Warn of each measured disturbance that the model lacks."""
    return [
        f"The measured {name} is not used, since the model has no disturbance of that name"
        for name in now.d
        if name not in names(model.disturbances)
    ]


def check_dead_time(horizon: Horizon) -> list[str]:
    """Refuse a horizon within which no input reaches an output; warn of one idle input."""
    internal, n2 = horizon.internal, horizon.tuning.n2
    model = internal.sampled.plant
    a, b = (ca.DM(internal.step.jac_sparsity(0, i), 1).full() for i in range(2))
    c, d = (ca.DM(internal.read.jac_sparsity(0, i), 1).full() for i in range(2))
    weighted = np.flatnonzero(horizon.q[-horizon.signals :])
    first = first_effects(Linear(a, b, c, d), internal.sampled.size + 1)[weighted]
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


def check_tuning(horizon: Horizon, iterating: NepsacTuning, u: Array) -> list[str]:
    """Warn if the loop, with no limits and a perfect linear model, would run away from here."""
    move_weights = horizon.move_weights
    if iterating.penalty == "correction":
        if iterating.max_iterations == 1:  # λ then weighs no moves, and the test below does not fit
            return []
        move_weights = np.zeros_like(move_weights)  # λ drops out as the iteration converges
    linear = horizon.internal.linear(horizon.internal.x, u)
    if not linear.finite:
        return []
    q = horizon.q.reshape(horizon.tuning.n2, -1)[:, : horizon.outputs]
    return [UNSTABLE_TUNING] if linear.closed_loop_growth(q, move_weights) > 1 + POLE_MARGIN else []


class ModelMonitor:
    """Notices when a model cannot run beside its plant, as output feedback has it do.

    It must settle by itself. A linearisation can be unstable in passing, so that takes two in a
    row, a horizon apart, and is then confirmed where the model would rest.
    """

    def __init__(self, horizon: Horizon, u: Array) -> None:
        self._horizon = horizon
        self._steps = 0
        self._unstable = False
        self._stable_matrix: Array | None = None  # a linear model need be tested only once
        internal, model = horizon.internal, horizon.internal.sampled.plant
        nominal_u = vector(model.inputs, {})
        nominal_x = internal.sampled.at_rest(vector(model.states, {}), nominal_u, internal.d)
        at_nominal = self._persistence(nominal_x, nominal_u)
        at_start = self._persistence(internal.x, u)
        self._suspect = at_nominal > 0 or at_start > _GROWING

    def update(self, u: Array) -> str:
        """A warning, or nothing."""
        horizon, internal = self._horizon, self._horizon.internal
        if not self._unstable and self._steps % horizon.check_interval == 0:
            persistence = self._persistence(internal.x, u)
            if persistence > 0 and self._suspect:
                self._unstable = self._confirmed_at_rest(u, growing=persistence >= _GROWING)
            self._suspect = persistence > 0
        self._steps += 1
        if self._unstable:
            return NOT_STABLE
        if not (horizon.can_saturate and saturated(horizon, internal.x[None]).any()):
            return ""
        spans = horizon.bounds.spans[: horizon.outputs]
        return MODEL_STOPPED if (np.abs(internal.bias) > _APART * spans).any() else ""

    def _confirmed_at_rest(self, u: Array, growing: bool) -> bool:
        rest = self._horizon.internal.rest_near(self._horizon.internal.x, u)
        if rest is None:
            return not growing  # an integrator out of balance has no rest
        # Growth needs growth there too: the search may end far off, where all is flat.
        return self._persistence(rest, u) > (_GROWING if growing else 0)

    def _persistence(self, x: Array, u: Array) -> float:
        linear = self._horizon.internal.linear(x, u)
        if not linear.finite:
            return 0.0
        if self._stable_matrix is not None and np.array_equal(linear.a, self._stable_matrix):
            return 0.0
        persistence = linear.persistence()
        self._stable_matrix = None if persistence else linear.a
        return persistence
