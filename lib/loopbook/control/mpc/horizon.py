"""The problem that a predictive controller faces at one sample, and the merit of any plan."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.mpc import prediction
from loopbook.control.mpc.internal_model import InternalModel
from loopbook.control.tuning import MpcTuning, per_channel
from loopbook.core.controller import Observation
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array, FastFunction, within
from loopbook.core.variables import limits

TIE = 1e-6  # merits that differ by a smaller share differ only by the solvers' tolerances
_LESS_VIOLATION = 1e-3  # the share by which a violation must fall to outrank any cost
_KEPT_PREDICTIONS = 16  # a restart makes hundreds, and a long dead time makes each large
_CHECK_INTERVAL = 10  # the fewest samples between costly checks, so that they add little time
_NO_SLOPES = np.empty((0, 0))


class Solution(NamedTuple):
    """A solver's answer. The plan is None if no finite one was found."""

    plan: Array | None
    converged: bool
    iterations: int


class Prediction(NamedTuple):
    """What a plan leads to. The costs and the violation are infinite if the model gives NaN."""

    y: Array
    states: Array  # a row for each of the samples 1 to N2
    slopes: Array  # G, if it was asked for
    moves: Array
    tracking_cost: float
    move_cost: float
    violation: float  # of the limits on y: a sum of squares, each over its signal's span


class Merit(NamedTuple):
    """The merit function, which ranks plans by their violation and then by their cost."""

    violation: float
    cost: float

    def beats(self, other: "Merit", margin: float = 0.0) -> bool:
        """Whether this is the better by more than the share `margin`."""
        if self.violation < (1 - _LESS_VIOLATION) * other.violation:
            return True
        as_feasible = self.violation <= (1 + margin) * other.violation
        return as_feasible and self.cost < (1 - margin) * other.cost


class Horizon:
    """A plan is a flat array of `nu` inputs, one sample after another; the last is then held.

    Predictions are flat too, and hold `Bounds.signals` for the samples 1 to N2.

    Attributes
    ----------
    previous
        The input from which moves count.
    q, move_weights, reference
        One for each entry of a prediction or of a plan. q is 0 before N1, where only the
        limits count, and for a signal that is only limited.
    parameters
        The state, the disturbances, the drift and the bias, in one column.
    sizes, spans
        The largest that each input has been, but no more than its span from limit to limit.
    """

    def __init__(self, internal: InternalModel, tuning: MpcTuning, bounds: Bounds) -> None:
        self.internal, self.tuning, self.bounds = internal, tuning, bounds
        model = internal.sampled.plant
        self.inputs, self.outputs = len(model.inputs), len(model.outputs)
        self.signals = len(bounds.signals)
        self.read = internal.sampled.reader(bounds.signals)
        self._read = FastFunction(self.read)
        self._padding = np.zeros(self.signals - self.outputs)  # for signals that are only limited
        q = per_channel("output_weight", tuning.output_weight, self.outputs)
        in_cost = np.arange(1, tuning.n2 + 1) >= tuning.n1
        self.q: Array = np.outer(in_cost.astype(float), np.append(q, self._padding)).ravel()
        lam = per_channel("move_weight", tuning.move_weight, self.inputs)
        self.move_weights = np.tile(lam, tuning.nu)
        self.state_limits = limits(model.states)
        self.can_saturate = bool(np.isfinite(self.state_limits).any())
        self.spans = bounds.u_max - bounds.u_min
        self.check_interval = max(tuning.n2, _CHECK_INTERVAL)
        self._built: dict[tuple[str, Scheme], FastFunction] = {}
        self.forget()

    def forget(self) -> None:
        """Drop what earlier runs showed of the signals' sizes."""
        self.bounds.forget()
        nominal = [v.nominal for v in self.internal.sampled.plant.inputs]
        self.sizes: Array = np.abs(nominal, dtype=float)

    def update(self, now: Observation) -> None:
        """Set this sample's problem, once the internal model has had the same observation."""
        internal, tuning, bounds = self.internal, self.tuning, self.bounds
        self.previous = bounds.anchor(now.u)
        self.targets = now.future_reference(tuning.n2)
        self.reference = self.targets.ravel()
        self._predictions: dict[tuple[bytes, Scheme], Prediction] = {}
        parts = [internal.x, internal.d, internal.drift, internal.bias, self._padding]
        self.parameters = np.concatenate(parts)
        self.sizes = np.minimum(np.maximum(self.sizes, np.abs(now.u)), self.spans)
        bounds.observe(np.array([now.y, self.targets[-1]]))
        if self.signals > self.outputs:
            padding = np.zeros((tuning.n2, len(self._padding)))
            self.reference = np.concatenate([self.targets, padding], axis=1).ravel()
            bounds.observe(self.present()[None])

    def present(self) -> Array:
        """The model's signals now."""
        bias = self.parameters[-self.signals :]
        return self._read(self.internal.x, self.previous, self.internal.d)[0] + bias

    def held(self) -> Array:
        """The plan that leaves the input alone, as far as its limits allow."""
        plan = np.concatenate([self.previous] * self.tuning.nu)
        inside = within(self.bounds.u_min, self.previous, self.bounds.u_max)
        return plan if inside else self.allowed(plan)

    def allowed(self, plan: Array) -> Array:
        """The plan, clipped to the limits on the inputs and their moves."""
        return self.bounds.ramp(plan.reshape(-1, self.inputs), self.previous).ravel()

    def shifted(self, plan: Array) -> Array:
        """The last sample's plan, a sample on."""
        return self.allowed(np.concatenate([plan[self.inputs :], plan[-self.inputs :]]))

    def predict(self, plan: Array, with_slopes: bool = False) -> Prediction:
        """Simulate a plan. Several checks ask about the same one, so the answers are kept."""
        key = plan.tobytes(), self.internal.scheme
        kept = self._predictions.get(key)
        if kept is not None and (kept.slopes.size or not with_slopes):
            return kept
        arguments = plan, self.parameters, self.reference, self.previous
        if with_slopes:
            linearise = self.function("linearise", partial(self._predictor, with_slopes=True))
            y, x, moves, costs, g = linearise(*arguments)
            slopes = g.reshape(len(y), -1)
        else:
            y, x, moves, costs = self.function("predict", self._predictor)(*arguments)
            slopes = _NO_SLOPES
        tracking_cost, move_cost, overshoot = costs.tolist()
        if not tracking_cost + move_cost < np.inf:
            tracking_cost = move_cost = violation = np.inf
        else:
            violation = self.bounds.violation(y) if overshoot > 0 else 0.0
        if len(self._predictions) == _KEPT_PREDICTIONS:
            self._predictions.clear()
        states = x.reshape(self.tuning.n2, -1)
        predicted = Prediction(y, states, slopes, moves, tracking_cost, move_cost, violation)
        self._predictions[key] = predicted
        return predicted

    def merit(self, plan: Array, with_moves: bool = True) -> Merit:
        predicted = self.predict(plan)
        move_cost = predicted.move_cost if with_moves else 0.0
        return Merit(predicted.violation, predicted.tracking_cost + move_cost)

    def simulate(self, inputs: Array, scheme: Scheme | None = None) -> tuple[Array, Array]:
        """The signals and the states under `inputs`, each with a row for any number of samples."""
        samples = len(inputs)
        simulator = self.function(f"simulate {samples}", partial(self._simulator, samples), scheme)
        y, x = simulator(inputs.ravel(), self.parameters)
        return y.reshape(samples, -1), x.reshape(samples, -1)

    def extended(self, plan: Array, samples: int) -> Array:
        """The plan with a row for each of `samples`, its last input held."""
        return plan.reshape(-1, self.inputs).take(np.arange(samples), axis=0, mode="clip")

    def function(
        self, name: str, build: Callable[[Scheme], ca.Function], scheme: Scheme | None = None
    ) -> FastFunction:
        """What `build` makes for an integration scheme, by default the present one; built once."""
        key = name, scheme or self.internal.scheme
        if key not in self._built:
            self._built[key] = FastFunction(build(key[1]))
        return self._built[key]

    def symbols(self, kind: type[ca.SX] | type[ca.MX]) -> list[ca.SX]:
        """For the four parts of `parameters`."""
        return prediction.symbols(self.read, kind)

    def _simulator(self, samples: int, scheme: Scheme) -> ca.Function:
        step = self.internal.sampled.step(scheme, inline=scheme == self.internal.scheme)
        inputs, parameters = ca.MX.sym("u", self.inputs * samples), self.symbols(ca.MX)
        results = prediction.simulate(step, self.read, inputs.reshape((-1, samples)), parameters)
        return ca.Function("simulate", [inputs, ca.vertcat(*parameters)], list(results))

    def _predictor(self, scheme: Scheme, with_slopes: bool = False) -> ca.Function:
        """All that `predict` needs in one call, since a call costs more than its arithmetic."""
        n2, bounds, step = self.tuning.n2, self.bounds, self.internal.sampled.step(scheme)
        plan, parameters = ca.MX.sym("plan", len(self.move_weights)), self.symbols(ca.MX)
        reference, previous = ca.MX.sym("r", len(self.q)), ca.MX.sym("u", self.inputs)
        entries = self.extended(np.arange(plan.numel()), n2).ravel().tolist()
        sequence = plan[entries].reshape((self.inputs, n2))
        if with_slopes:
            y, x, *g = prediction.simulate_with_slopes(step, self.read, sequence, parameters, plan)
        else:
            y, x, *g = prediction.simulate(step, self.read, sequence, parameters)
        moves = plan - ca.vertcat(previous, plan)[: plan.numel()]
        y_min, y_max = ca.DM(np.tile(bounds.y_min, n2)), ca.DM(np.tile(bounds.y_max, n2))
        costs = ca.vertcat(
            ca.dot(self.q, (y - reference) ** 2),
            ca.dot(self.move_weights, moves**2),
            ca.mmax(ca.fmax(y - y_max, y_min - y)),
        )
        arguments = [plan, ca.vertcat(*parameters), reference, previous]
        results = [ca.densify(result) for result in (y, x, moves, costs, *g)]
        return ca.Function("predict", arguments, results)
