"""The supervisor's objective, and its predictions as CasADi functions."""

from dataclasses import dataclass, fields

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, Expression, FastFunction
from loopbook.identification.lagged_model import LaggedModel


@dataclass(frozen=True, kw_only=True, eq=False)
class Objective:
    """A quadratic cost to minimise over the horizon; an income is a negative price.

    Sample j = 1 … N contributes, with y = y(k+j), u = u(k+j−1) and Δu = Δu(k+j−1)::

        output_weight (y − w)² + input_weight u² + move_weight Δu² + cross_weight y u
        + output_price y + input_price u + move_price Δu

    where w is the scenario's reference. Each field is one number or one per sample.
    `cross_weight` may also be an N × N matrix, whose entry (j, i) weighs y(k+j) u(k+i−1).

    Examples
    --------
    Selling at 4 makes a miss of 4 / 2 = 2 worth its square, so the supervisor predicts y = 2.

    >>> from loopbook import LiveLoop
    >>> from loopbook.control import Objective, PidTuning, Supervisor
    >>> from loopbook.identification import Arx
    >>> objective = Objective(output_weight=1, output_price=-4)
    >>> supervisor = Supervisor(Arx.from_polynomials([1], [0, 1]), PidTuning(), objective)
    >>> u = LiveLoop(supervisor, dt=1, u=0).step(y=0, reference=0)
    >>> supervisor.prediction[:3].round(6).tolist()
    [2.0, 2.0, 2.0]
    """

    output_weight: ArrayLike = 0.0
    input_weight: ArrayLike = 0.0
    move_weight: ArrayLike = 0.0
    cross_weight: ArrayLike = 0.0
    output_price: ArrayLike = 0.0
    input_price: ArrayLike = 0.0
    move_price: ArrayLike = 0.0

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = np.asarray(getattr(self, entry.name), dtype=float)
            squared = entry.name.endswith("weight") and entry.name != "cross_weight"
            if not np.isfinite(value).all() or (squared and (value < 0).any()):
                allowed = "finite and at least 0" if squared else "finite"
                raise ValueError(f"{entry.name} = {value} is not allowed: it must be {allowed}")

    def total(self, y: Expression, u: Expression, move: Expression, w: Expression) -> Expression:
        """The cost of four CasADi columns of length N."""
        samples = y.numel()
        terms = {
            "output_weight": (y - w) ** 2,
            "input_weight": u**2,
            "move_weight": move**2,
            "output_price": y,
            "input_price": u,
            "move_price": move,
        }
        cross = np.asarray(self.cross_weight, dtype=float)
        if cross.shape != (samples, samples):
            cross = np.diag(self._per_sample("cross_weight", samples))
        weighted = (ca.dot(self._per_sample(name, samples), term) for name, term in terms.items())
        return sum(weighted) + ca.dot(y, ca.DM(cross) @ u)

    def _per_sample(self, name: str, samples: int) -> Array:
        value = np.asarray(getattr(self, name), dtype=float)
        if value.shape not in ((), (samples,)):
            raise ValueError(f"{name} has shape {value.shape}; give one value, or {samples}")
        return np.broadcast_to(value, samples).copy()


class ScaledProblem:
    """The optimisation in variables of one size: z = ((ŷ − y(k)) / gain, Δu).

    `gain` is the largest value of the model's step response, so every entry of z is in the unit
    of the input, and the cost is divided by its largest curvature. The functions take the past
    outputs up to y(k) and the past inputs up to u(k−1), ``memory + 1`` of each.

    Attributes
    ----------
    hessian, gradient
        Of the cost in z; the gradient is a function (past y, past u, w) → its value at z = 0.
    frozen
        (past y, past u) → the offset and matrix of z = offset + matrix @ Δu, with the model's
        coefficients frozen and its last one-step error assumed to persist.
    surface
        (z, past y, past u) → the nonlinear model's residuals and their Jacobian.
    rollout
        (Δu, past y, past u) → the z at which those residuals vanish.
    rows
        The matrix that gives u − u(k−1), Δu and the scaled outputs from z.
    """

    def __init__(
        self,
        model: LaggedModel,
        objective: Objective,
        horizons: tuple[int, int],
        offset_free: bool,
        rest: tuple[float, float],
    ) -> None:
        (n, nu), length = horizons, model.lags.memory + 1
        past_y, past_u = ca.SX.sym("y", length), ca.SX.sym("u", length)
        rise, moves, w = ca.SX.sym("rise", n), ca.SX.sym("move", nu), ca.SX.sym("w", n)
        z, padded = ca.vertcat(rise, moves), ca.vertcat(moves, ca.SX.zeros(n - nu))
        ys, us = ca.vertsplit(past_y), ca.vertsplit(past_u)
        plan = us[-1] + ca.cumsum(padded)
        inputs = us + ca.vertsplit(plan)
        x = ca.SX.sym("x", len(model.lags))
        output = ca.Function("model", [x], [model.expression(x)])  # traced once, called often
        before = model.following(ys[:-1], us)
        coefficients = model.frozen(model.following(ys, [*us, us[-1]]))
        error = ys[-1] - output(before) if offset_free else 0

        def regressors(outputs: list[Expression]) -> Expression:
            return model.following(outputs, inputs[: len(outputs) + 1])

        linear, nonlinear = list(ys), list(ys)
        for _ in range(n):
            linear.append(ys[-1] + ca.dot(coefficients, regressors(linear) - before))
            nonlinear.append(output(regressors(nonlinear)) + error)
        linear_y, nonlinear_y = (ca.vertcat(*path[length:]) for path in (linear, nonlinear))

        forced = ca.jacobian(linear_y, moves)
        self.gain = float(ca.norm_inf(ca.Function("g", [past_y, past_u], [forced])(*rest)))
        if not 0 < self.gain < np.inf:
            raise ValueError(
                f"the model's output does not respond to its input within {n} samples; "
                "lengthen the horizon"
            )

        def scaled(outputs: Expression) -> Expression:
            return ca.vertcat((outputs - ys[-1]) / self.gain, moves)

        predicted = ys[-1] + self.gain * rise
        outputs = ys + ca.vertsplit(predicted)
        following = [output(regressors(outputs[: length + j])) for j in range(n)]
        residuals = (predicted - ca.vertcat(*following) - error) / self.gain

        hessian, gradient = ca.hessian(objective.total(predicted, plan, padded, w), z)
        hessian = ca.evalf(hessian).full()
        curvature = hessian.diagonal().max()
        if not curvature > 0:
            raise ValueError("the objective needs a weight above 0 on outputs, inputs or moves")
        self.hessian: Array = hessian / curvature
        at_rest = ca.substitute(gradient, z, ca.SX.zeros(n + nu)) / curvature
        self.gradient = _function([past_y, past_u, w], [at_rest])
        free = ca.substitute(scaled(linear_y), moves, ca.SX.zeros(nu))
        matrix = ca.vertcat(forced / self.gain, ca.SX.eye(nu))
        self.frozen = _function([past_y, past_u], [free, matrix])
        self.surface = _function([z, past_y, past_u], [residuals, ca.jacobian(residuals, z)])
        self.rollout = _function([moves, past_y, past_u], [scaled(nonlinear_y)])
        self.rows: Array = ca.evalf(ca.jacobian(ca.vertcat(plan[:nu], moves, rise), z)).full()


def _function(arguments: list[Expression], results: list[Expression]) -> FastFunction:
    return FastFunction(ca.Function("f", arguments, [ca.densify(r) for r in results]))
