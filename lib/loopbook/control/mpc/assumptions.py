"""Whether a predictive controller's model, tuning and plant fit together."""

from dataclasses import replace

import casadi as ca
import numpy as np

from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.linear import POLE_MARGIN, Linear, first_effects
from loopbook.control.mpc.restarts import saturated
from loopbook.control.tuning import Limits, MpcTuning, NepsacTuning, per_channel
from loopbook.core.controller import Observation
from loopbook.core.numerics import Array
from loopbook.core.plant import Plant
from loopbook.core.run_check import NoiseGauge
from loopbook.core.variables import LoggedInput, beyond_log, names, require_order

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
UNCORRECTED = (
    "The model and the plant differ, and feedback='output' does not correct {name}, so its limit "
    "may be passed or may bind falsely; measure it and use feedback='state', or use 'kalman' and "
    "leave a margin"
)
HELD_TO_LOG = (
    "{v.name} is held at an end of its logged range, {v.low:g} to {v.high:g}; to go beyond it, "
    "give Limits a u_min and a u_max"
)
_GROWING = 1e3  # what is left of an impulse response that is unstable beyond doubt
_APART = 0.05  # of an output's span: a bias that we take to be more than noise
_DIFFER, _BEYOND_NOISE = 0.01, 5  # a bias that matters: of its output's span, and in deviations
_STUCK = 0.9  # of an error: with so much left after a horizon, the loop has all but stopped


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
    weighted = np.flatnonzero(horizon.q[-horizon.signals :][: horizon.outputs])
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
    internal = horizon.internal
    q = horizon.q.reshape(horizon.tuning.n2, -1)

    def unstable(x: Array | None) -> bool:
        if x is None or not (linear := horizon.linear(u, x)).finite:
            return False
        growth = linear.closed_loop_growth(q, move_weights)
        # A pole that feedback leaves where it was is the plant's own growth, and not the tuning's.
        moved = np.abs(np.abs(np.linalg.eigvals(linear.a)) - growth).min() > POLE_MARGIN
        return growth > 1 + POLE_MARGIN and moved

    # Poles tell of stability only at a rest, which a batch does not have.
    confirmed = unstable(internal.x) and unstable(internal.rest_near(internal.x, u))
    return [UNSTABLE_TUNING] if confirmed else []


class LoggedRange:
    """Keeps a fitted model's input to its logged range, unless the user gave it a limit."""

    def __init__(self, model: Plant, given: Limits) -> None:
        self._model, self.limits = model, given
        low, high = (
            per_channel(name, getattr(given, name), len(model.inputs)).tolist()
            for name in ("u_min", "u_max")
        )
        self._confined = {}
        for i, v in enumerate(model.inputs):
            if isinstance(v, LoggedInput) and v.low < v.high and np.isinf([low[i], high[i]]).all():
                self._confined[i], low[i], high[i] = v, v.low, v.high
                self.limits = replace(given, u_min=tuple(low), u_max=tuple(high))

    def forget(self) -> None:
        self._held = dict.fromkeys(self._confined, 0)  # samples in a row at an end

    def update(self, u: Array, prediction: Array, now: Observation, horizon: Horizon) -> list[str]:
        """Warn of a model used beyond its log, or held back by it for over a horizon."""
        model = self._model
        warnings = [*map(beyond_log, model.inputs, u.tolist())]
        warnings += [beyond_log(v, now.d[v.name]) for v in model.disturbances if v.name in now.d]
        for i, v in self._confined.items():
            error, left = np.abs(now.y - now.reference), np.abs(prediction[-1:] - now.reference)
            missed = (error > _APART * horizon.bounds.spans[: len(error)]) & (left > _STUCK * error)
            self._held[i] = self._held[i] + 1 if horizon.bounds.at_end(u)[i] and missed.any() else 0
            if self._held[i] > horizon.check_interval:
                warnings.append(HELD_TO_LOG.format(v=v))
        return warnings


class ModelMonitor:
    """Notices when a model cannot run beside its plant, as output feedback has it do.

    It must settle by itself. A linearisation can be unstable in passing, so that takes two in a
    row, a horizon apart, and is then confirmed where the model would rest.
    """

    def __init__(self, horizon: Horizon, u: Array) -> None:
        self._horizon = horizon
        self._steps = 0
        self._gauges = [NoiseGauge() for _ in range(horizon.outputs)]
        self._unsettled = self._growing = False
        self._stable_matrix: Array | None = None  # a linear model need be tested only once
        self._suspect = self._persistence(horizon.internal.x, u) > _GROWING

    def update(self, u: Array) -> list[str]:
        """This sample's warnings."""
        share = 0.0  # of its span, by which the worst output is off
        biases, spans = self._horizon.internal.bias.tolist(), self._horizon.bounds.spans.tolist()
        for gauge, bias, span in zip(self._gauges, biases, spans, strict=False):
            if abs(bias) > max(_BEYOND_NOISE * gauge.update(bias), _DIFFER * span) and span:
                share = max(share, abs(bias) / span)
        return [self._unfit(u, share), *self._uncorrected_limits(share)]

    def _uncorrected_limits(self, share: float) -> list[str]:
        """Warn of a limit that is near a state which may be wrong, as the outputs are."""
        horizon, bounds, outputs = self._horizon, self._horizon.bounds, self._horizon.outputs
        if not share or horizon.signals == outputs:
            return []
        present = horizon.present()
        room = np.minimum(bounds.y_max - present, present - bounds.y_min)
        near = np.flatnonzero(room < 2 * share * bounds.spans)  # a state may be off by more
        hidden = {bounds.signals[i] for i in near} - set(bounds.signals[:outputs])
        return [UNCORRECTED.format(name=name) for name in sorted(hidden)]

    def _unfit(self, u: Array, share: float) -> str:
        horizon, internal = self._horizon, self._horizon.internal
        if not self._unsettled and self._steps % horizon.check_interval == 0:
            persistence = self._persistence(internal.x, u)
            if persistence > 0 and self._suspect:
                self._growing = persistence >= _GROWING
                self._unsettled = self._confirmed_at_rest(u)
            self._suspect = persistence > 0
        self._steps += 1
        # A model that only integrates does no harm while it keeps to the plant.
        if self._unsettled and (self._growing or share):
            return NOT_STABLE
        stopped = share > _APART and saturated(horizon, internal.x[None]).any()
        return MODEL_STOPPED if stopped else ""

    def _confirmed_at_rest(self, u: Array) -> bool:
        rest = self._horizon.internal.rest_near(self._horizon.internal.x, u)
        if rest is None:
            return not self._growing  # an integrator out of balance has no rest
        # Growth needs growth there too: the search may end far off, where all is flat.
        return self._persistence(rest, u) > (_GROWING if self._growing else 0)

    def _persistence(self, x: Array, u: Array) -> float:
        linear = self._horizon.internal.linear(x, u)
        if not linear.finite:
            return 0.0
        if self._stable_matrix is not None and np.array_equal(linear.a, self._stable_matrix):
            return 0.0
        persistence = linear.persistence()
        self._stable_matrix = None if persistence else linear.a
        return persistence
