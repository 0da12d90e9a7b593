"""EPSAC and its nonlinear, iterated form NEPSAC (De Keyser)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from loopbook.control.internal_model import InternalModel
from loopbook.control.qp import SLACK_WEIGHT, SOFTENED, SoftenedQP
from loopbook.control.tuning import Bounds, Limits, MpcTuning, per_channel
from loopbook.numerics import Array, FastFunction
from loopbook.parameters import parameter
from loopbook.plant import Plant
from loopbook.simulation import Move, Observation

_WARNINGS = {
    "softened": SOFTENED,
    "not-converged": "NEPSAC reached its iteration limit, so its latest plan was used",
    "held": "NEPSAC found no finite solution, so the previous input was held",
}


@dataclass(frozen=True, kw_only=True)
class NepsacTuning(MpcTuning):
    """`MpcTuning`, and how NEPSAC iterates.

    With ``penalty="move"`` λ weighs the moves Δu, as in most predictive controllers. With
    ``"correction"`` it weighs each iteration's correction δu, so it damps the iteration and
    drops out as that converges. ``max_iterations=1`` is plain EPSAC.
    """

    penalty: str = parameter("move", "what λ weighs", choices=["move", "correction"])
    constraints: str = parameter(
        "qp", "solve with the limits, or without and clip", choices=["qp", "clip"]
    )
    tolerance: float = parameter(1e-4, "ε: the correction at which to stop", positive=True)
    max_iterations: int = parameter(100, "most iterations per sample", low=1, high=1000)


class Nepsac:
    """Predictive control by repeated linearisation about a base sequence of inputs.

    Each step reports ``ok``; ``softened`` (no plan met the output limits, so their violation
    was minimised); ``not-converged`` (the latest plan was used); or ``held`` (the solve failed
    and the previous input was kept). Input and rate limits hold in every case. Clipping cannot
    honour output limits and ignores them.

    Parameters
    ----------
    model
        The controller's model, with the plant's inputs and outputs in the same order.
    tuning, limits
        Unconstrained by default.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, inputs).
    """

    def __init__(
        self, model: Plant, tuning: NepsacTuning | None = None, limits: Limits | None = None
    ) -> None:
        self._model = model
        self._tuning = tuning = tuning or NepsacTuning()
        if not isinstance(tuning, NepsacTuning):
            raise TypeError(f"Nepsac needs a NepsacTuning, not a {type(tuning).__name__}")
        self._bounds = bounds = Bounds(limits or Limits(), model)
        self._internal: InternalModel | None = None
        inputs, outputs = len(model.inputs), len(model.outputs)
        samples, size = tuning.n2 - tuning.n1 + 1, tuning.nu * inputs

        self._q = np.tile(per_channel("output_weight", tuning.output_weight, outputs), samples)
        weights = np.tile(per_channel("move_weight", tuning.move_weight, inputs), tuning.nu)
        self._difference = np.eye(size) - np.eye(size, k=-inputs)
        if tuning.penalty == "move":
            self._move_gradient = self._difference.T * weights
            self._penalty = self._move_gradient @ self._difference
        else:
            self._move_gradient, self._penalty = np.zeros((size, size)), np.diag(weights)

        # Constraint rows: input levels, moves, then any predicted outputs.
        self._output_rows = samples * outputs if bounds.limits_outputs else 0
        repeats = (tuning.nu, tuning.nu, samples if bounds.limits_outputs else 0)
        lows = (bounds.u_min, -bounds.du_max, bounds.y_min)
        highs = (bounds.u_max, bounds.du_max, bounds.y_max)
        self._low = np.concatenate(list(map(np.tile, lows, repeats)))
        self._high = np.concatenate(list(map(np.tile, highs, repeats)))
        self._rows = np.vstack(
            [np.eye(size), self._difference, np.zeros((self._output_rows, size))]
        )
        price = SLACK_WEIGHT * self._q.max()
        self._qp = SoftenedQP(size, len(self._rows), self._output_rows, price)
        self.plan: Array = np.empty((0, inputs))

    def reset(self, now: Observation) -> None:
        if self._internal is None or self._internal.dt != now.dt:
            self._internal = InternalModel(self._model, self._tuning, now.dt)
            self._predict = _predictor(self._internal, self._tuning)
        self._internal.reset(now)

    def step(self, now: Observation) -> Move:
        internal, tuning = self._internal, self._tuning
        if internal is None:
            raise RuntimeError("call reset before the first step")
        internal.update(now)
        previous = self._bounds.anchor(now.u)
        reference = now.future_reference(tuning.n2)[tuning.n1 - 1 :].ravel()
        known = np.concatenate([internal.x, internal.d, internal.drift, internal.bias])
        base = np.tile(previous, tuning.nu)

        status, iterations = "not-converged", 0
        while iterations < tuning.max_iterations:
            iterations += 1
            y_base, g = self._predict(base, known)
            g = g.reshape(len(y_base), len(base))
            correction, outcome = self._correction(base, previous, y_base, g, reference)
            if correction is None:
                return Move(self._bounds.clip(now.u, now.u), "held", iterations, _WARNINGS["held"])
            base = base + correction
            if np.abs(correction).max() <= tuning.tolerance or tuning.max_iterations == 1:
                status = outcome
                break
        self.plan = base.reshape(tuning.nu, -1)
        u = self._bounds.clip(self.plan[0], now.u)
        return Move(u, status, iterations, _WARNINGS.get(status, ""))

    def _correction(
        self, base: Array, previous: Array, y_base: Array, g: Array, reference: Array
    ) -> tuple[Array | None, str]:
        """The δu that minimises the cost with y = y_base + G δu."""
        moves = self._difference @ base
        moves[: len(previous)] -= previous
        weighted = g.T * self._q
        hessian = weighted @ g + self._penalty
        gradient = weighted @ (y_base - reference) + self._move_gradient @ moves
        if not np.isfinite(hessian.sum() + gradient.sum()):
            return None, "held"
        # With λ = 0 a late move may have no effect inside the horizon; this keeps it put.
        hessian.flat[:: len(base) + 1] += 1e-12 * hessian.diagonal().max() + 1e-300
        if self._tuning.constraints == "clip":
            return np.linalg.solve(hessian, -gradient).astype(float), "ok"

        outputs = self._output_rows
        self._rows[2 * len(base) :] = g[:outputs]
        at_base = np.concatenate([base, moves, y_base[:outputs]])
        low, high = self._low - at_base, self._high - at_base
        return self._qp.solve(hessian, gradient, self._rows, low, high)


def _predictor(internal: InternalModel, tuning: MpcTuning) -> FastFunction:
    """(base inputs, what is known) → the base response and G, its derivative to those inputs."""
    states, inputs, disturbances = (internal.step.numel_in(i) for i in range(3))
    x, u, d = (ca.SX.sym("v", size) for size in (states, inputs, disturbances))
    drift, bias = ca.SX.sym("drift", states), ca.SX.sym("bias", internal.read.numel_out(0))
    # The sensitivities advance with the state, so the graph does not grow with the horizon.
    dx, du = (
        ca.SX.sym("dx", states, inputs * tuning.nu),
        ca.SX.sym("du", inputs, inputs * tuning.nu),
    )
    after = internal.step(x, u, d) + drift
    y = internal.read(after, u, d) + bias
    both, seeds = ca.vertcat(x, u), ca.vertcat(dx, du)
    d_after, dy = ca.vertsplit(
        ca.jacobian(ca.vertcat(after, y), both) @ seeds, [0, states, states + y.numel()]
    )
    results = [ca.densify(result) for result in (after, d_after, y, dy.T)]
    one_sample = ca.Function("sample", [x, dx, u, du, d, drift, bias], results)

    base = ca.MX.sym("base", inputs * tuning.nu)
    known = [ca.MX.sym("known", symbol.numel()) for symbol in (x, d, drift, bias)]
    held = np.minimum(np.arange(tuning.n2), tuning.nu - 1)
    selectors = np.hstack([np.eye(inputs, base.numel(), k=inputs * j) for j in held])
    sequence = base.reshape((inputs, tuning.nu))[:, held.tolist()]
    _, _, ys, dys = one_sample.mapaccum("rollout", tuning.n2, 2)(
        known[0], np.zeros(dx.shape), sequence, selectors, *known[1:]
    )
    skipped = (tuning.n1 - 1) * y.numel()
    outputs = [ca.vec(ys)[skipped:], dys.T[skipped:, :]]
    return FastFunction(ca.Function("predict", [base, ca.vertcat(*known)], outputs))
