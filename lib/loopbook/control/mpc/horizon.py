"""The problem that a predictive controller faces at one sample, and what any plan is worth."""

from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.mpc.internal_model import InternalModel
from loopbook.control.tuning import MpcTuning, per_channel
from loopbook.core.controller import Observation
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array, FastFunction, within
from loopbook.core.variables import limits

_KEPT_ROLLOUTS = 16  # a search by trial makes hundreds, and a long dead time makes each large


class Worth(NamedTuple):
    """Of a plan: its violation of the limits and its cost. Both are infinite for a NaN."""

    violation: float
    cost: float

    def beats(self, other: "Worth", margin: float = 0.0) -> bool:
        """Limits come first, and then the cost."""
        if self.violation < (1 - 1e-3) * other.violation:
            return True
        return (
            self.violation <= (1 + margin) * other.violation
            and self.cost < (1 - margin) * other.cost
        )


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
    known
        The state, the disturbances, the drift and the bias, in one column.
    sizes, spans
        The largest that each input has been, but no more than its span from limit to limit.
    """

    def __init__(self, internal: InternalModel, tuning: MpcTuning, bounds: Bounds) -> None:
        self.internal, self.tuning, self.bounds = internal, tuning, bounds
        model = internal.sampled.plant
        self.inputs, self.outputs, self.signals = map(
            len, (model.inputs, model.outputs, bounds.signals)
        )
        self.read = internal.sampled.reader(bounds.signals)
        self._unweighted = np.zeros(self.signals - self.outputs)
        q = np.append(
            per_channel("output_weight", tuning.output_weight, self.outputs), self._unweighted
        )
        self.q = np.outer(np.arange(tuning.n2) >= tuning.n1 - 1, q).ravel()
        lam = per_channel("move_weight", tuning.move_weight, self.inputs)
        self.move_weights = np.tile(lam, tuning.nu)
        self.stops = limits(model.states)
        self.has_stops = bool(np.isfinite(self.stops).any())
        self.spans = bounds.u_max - bounds.u_min
        self._built: dict[tuple[str, Scheme], FastFunction] = {}
        self.forget()

    def forget(self) -> None:
        self.bounds.forget()
        self.sizes: Array = np.abs(
            [v.nominal for v in self.internal.sampled.plant.inputs], dtype=float
        )

    def pose(self, now: Observation) -> None:
        internal, tuning, bounds = self.internal, self.tuning, self.bounds
        self.previous = bounds.anchor(now.u)
        self.targets = now.future_reference(tuning.n2)
        reference = np.zeros((tuning.n2, self.signals))
        reference[:, : self.outputs] = self.targets
        self.reference = reference.ravel()
        self._rollouts: dict[tuple[bytes, Scheme], tuple[Array, Array]] = {}
        parts = [internal.x, internal.d, internal.drift, internal.bias, self._unweighted]
        self.known = np.concatenate(parts)
        self.sizes = np.minimum(np.maximum(self.sizes, np.abs(now.u)), self.spans)
        bounds.observe(np.array([now.y, self.targets[-1]]))
        if self.signals > self.outputs:
            bounds.observe(self.present()[None])

    def present(self) -> Array:
        """The model's signals now."""
        read = self.function("read", lambda _: self.read)
        return (
            read(self.internal.x, self.previous, self.internal.d)[0] + self.known[-self.signals :]
        )

    def held(self) -> Array:
        """The plan that leaves the input alone, as far as its limits allow."""
        plan = np.concatenate([self.previous] * self.tuning.nu)
        inside = within(self.bounds.u_min, self.previous, self.bounds.u_max)
        return plan if inside else self.allowed(plan)

    def allowed(self, plan: Array) -> Array:
        return self.bounds.ramp(plan.reshape(-1, self.inputs), self.previous).ravel()

    def shifted(self, plan: Array) -> Array:
        """The last sample's plan, a sample on."""
        return self.allowed(np.concatenate([plan[self.inputs :], plan[-self.inputs :]]))

    def moves(self, plan: Array) -> Array:
        return plan - np.concatenate([self.previous, plan[: -self.inputs]])

    def rollout(self, plan: Array, scheme: Scheme | None = None) -> tuple[Array, Array]:
        """The prediction, and the states at the samples 1 to N2 as rows.

        Several checks ask about the same plan, so the answers are kept until the next sample.
        """
        key = plan.tobytes(), scheme or self.internal.scheme
        if key not in self._rollouts:
            if len(self._rollouts) == _KEPT_ROLLOUTS:
                self._rollouts.clear()
            y, x = self.function("rollout", self._roller, scheme)(plan, self.known)
            self._rollouts[key] = y, x.reshape(-1, self.tuning.n2).T
        return self._rollouts[key]

    def worth(self, plan: Array, y: Array | None = None, with_moves: bool = True) -> Worth:
        y = self.rollout(plan)[0] if y is None else y
        cost = float(self.q.dot(np.square(y - self.reference)))
        if with_moves:
            cost += float(self.move_weights.dot(np.square(self.moves(plan))))
        if not cost < np.inf:
            return Worth(np.inf, np.inf)
        if self.bounds.kept(y):
            return Worth(0.0, cost)
        excess = self.bounds.excess(y.reshape(-1, self.signals))
        sizes = np.where(self.bounds.spans > 0, self.bounds.spans, 1)
        return Worth(float(np.square(excess / sizes).sum()), cost)

    def function(
        self, name: str, build: Callable[[Scheme], ca.Function], scheme: Scheme | None = None
    ) -> FastFunction:
        """What `build` makes for an integration scheme, by default the present one; built once."""
        key = name, scheme or self.internal.scheme
        if key not in self._built:
            self._built[key] = FastFunction(build(key[1]))
        return self._built[key]

    def symbols(self, kind: type[ca.SX] | type[ca.MX]) -> list[ca.SX]:
        """For the four parts of `known`."""
        size, disturbances = self.read.numel_in(0), self.read.numel_in(2)
        return [kind.sym("known", n) for n in (size, disturbances, size, self.signals)]

    def simulator(self, scheme: Scheme, samples: int) -> ca.Function:
        """(inputs, a column per sample; known) → the signals and the states, likewise."""
        inline = scheme == self.internal.scheme
        x, d, drift, bias = known = self.symbols(ca.SX if inline else ca.MX)
        u = type(x).sym("u", self.inputs)
        after = self.internal.sampled.step(scheme, inline)(x, u, d) + drift
        one = ca.Function("sample", [x, u, *known[1:]], [after, self.read(after, u, d) + bias])
        known, sequence = self.symbols(ca.MX), ca.MX.sym("u", self.inputs, samples)
        xs, ys = one.mapaccum(samples)(known[0], sequence, *known[1:])
        return ca.Function("simulate", [sequence, ca.vertcat(*known)], [ys, xs])

    def _sequence(self) -> tuple[ca.MX, ca.MX]:
        nu, plan = self.tuning.nu, ca.MX.sym("plan", self.inputs * self.tuning.nu)
        held = np.minimum(np.arange(self.tuning.n2), nu - 1).tolist()
        return plan, plan.reshape((self.inputs, nu))[:, held]

    def _roller(self, scheme: Scheme) -> ca.Function:
        (plan, sequence), known = self._sequence(), ca.vertcat(*self.symbols(ca.MX))
        ys, xs = self.simulator(scheme, self.tuning.n2)(sequence, known)
        return ca.Function("rollout", [plan, known], [ca.vec(ys), xs])

    def predictor(self, scheme: Scheme) -> ca.Function:
        """(plan, known) → the prediction, and G, its derivative to the plan."""
        tuning, inputs = self.tuning, self.inputs
        (x, d, drift, bias), u = self.symbols(ca.SX), ca.SX.sym("u", inputs)
        after = self.internal.sampled.step(scheme)(x, u, d) + drift
        y = self.read(after, u, d) + bias
        slopes = ca.jacobian(ca.vertcat(after, y), ca.vertcat(x, u))
        linearised = ca.Function("linearised", [x, u, d, drift, bias], [after, y, slopes])

        # The sensitivities advance with the state, so the graph does not grow with the horizon.
        # They have a row for each entry of the plan, and a matrix product is quickest as MX.
        x, u, *rest = linearised.mx_in()
        dx, du = (ca.MX.sym("d", inputs * tuning.nu, v.numel()) for v in (x, u))
        after, y, slopes = linearised(x, u, *rest)
        moved = ca.densify(ca.horzcat(dx, du) @ slopes.T)
        dx_after, dy = ca.horzsplit(moved, [0, x.numel(), moved.size2()])
        one = ca.Function("sample", [x, dx, u, du, *rest], [after, dx_after, y, dy])

        (plan, sequence), known = self._sequence(), self.symbols(ca.MX)
        selectors = ca.densify(ca.evalf(ca.jacobian(sequence, plan))).T
        _, _, ys, dys = one.mapaccum("rollout", tuning.n2, 2)(
            known[0], ca.DM.zeros(dx.shape), sequence, selectors, *known[1:]
        )
        return ca.Function("predict", [plan, ca.vertcat(*known)], [ca.vec(ys), dys.T])
