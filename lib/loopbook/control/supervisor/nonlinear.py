"""The supervisor with nonlinear predictions: the page's equation (10), and its scaling."""

import casadi as ca
import numpy as np

from loopbook.control.supervisor.gradient_projection import (
    Descent,
    Inequalities,
    gradient_projection,
)
from loopbook.control.supervisor.objective import Objective
from loopbook.control.supervisor.supervisor import FrozenSupervisor, Plan, predict
from loopbook.core.numerics import Array, Expression, FastFunction
from loopbook.identification.lagged_model import LaggedModel

# Silent, within the limits themselves, and accurate enough to check the projection against.
_IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0.0}


class ScaledProblem:
    """The page's unknowns ξ, scaled to one size: z = ((Y − y(k)) / gain, ΔU).

    `gain` is the largest value of the model's step response, so every entry of z is in the unit
    of the input, and the cost is divided by its largest curvature. The histories y and u end with
    y(k) and u(k − 1).

    Attributes
    ----------
    hessian, gradient
        Of the cost in z; the gradient is a function (y, u, request) → its value at z = 0.
    surface
        (z, y, u) → the residuals h of (10), and their Jacobian D.
    rollout
        (ΔU, y, u) → the z at which h = 0.
    rows
        The matrix that gives L ΔU, ΔU and the scaled outputs from z.
    """

    def __init__(
        self,
        model: LaggedModel,
        objective: Objective,
        horizons: tuple[int, int],
        offset_free: bool,
        rest: tuple[float, float],
    ) -> None:
        N2, Nu = horizons
        length = model.lags.memory + 1
        y, u = ca.SX.sym("y", length), ca.SX.sym("u", length)
        rise, dU, request = ca.SX.sym("rise", N2), ca.SX.sym("dU", Nu), ca.SX.sym("request", N2)
        z = ca.vertcat(rise, dU)
        moves = ca.vertcat(dU, ca.SX.zeros(N2 - Nu))
        U = u[-1] + ca.cumsum(moves)  # (7)

        G = ca.jacobian(predict(model, y, u, moves), dU)
        self.gain = float(ca.norm_inf(ca.Function("G", [y, u], [G])(*rest)))
        Y = y[-1] + self.gain * rise

        phi = ca.SX.sym("phi", len(model.lags))
        output = ca.Function("model", [phi], [model.expression(phi)])  # traced once, called often
        past, inputs = ca.vertsplit(y), ca.vertsplit(ca.vertcat(u, U))

        def next_output(outputs: list[Expression]) -> Expression:
            return output(model.regressors(outputs, inputs[: len(outputs) + 1]))

        bias = y[-1] - next_output(past[:-1]) if offset_free else 0  # the last one-step error
        unknown, simulated = past + ca.vertsplit(Y), list(past)
        expected = ca.vertcat(*(next_output(unknown[: length + j]) for j in range(N2)))
        h = (Y - expected - bias) / self.gain  # (10)
        self.surface = _function([z, y, u], [h, ca.jacobian(h, z)])
        for _ in range(N2):
            simulated.append(next_output(simulated) + bias)
        simulated_rise = (ca.vertcat(*simulated[length:]) - y[-1]) / self.gain
        self.rollout = _function([dU, y, u], [ca.vertcat(simulated_rise, dU)])

        hessian, gradient = ca.hessian(objective.total(Y, U, moves, request), z)
        hessian = ca.evalf(hessian).full()
        curvature = hessian.diagonal().max()
        self.hessian: Array = hessian / curvature
        at_zero = ca.substitute(gradient, z, ca.SX.zeros(N2 + Nu)) / curvature
        self.gradient = _function([y, u, request], [at_zero])
        self.rows: Array = ca.evalf(ca.jacobian(ca.vertcat(U[:Nu], dU, rise), z)).full()


def _function(arguments: list[Expression], results: list[Expression]) -> FastFunction:
    return FastFunction(ca.Function("f", arguments, [ca.densify(r) for r in results]))


class NonlinearSupervisor(FrozenSupervisor):
    """Starts from the frozen model's plan, and descends along the surface h = 0."""

    def prepare(self, offset_free: bool, solver: str) -> None:
        """Scale the problem at the present rest. Call it after `reset`."""
        horizons = self.N2, self.Nu
        rest = self.y[-1], self.u[-1]
        self._problem = ScaledProblem(self.model, self.objective, horizons, offset_free, rest)
        self._ipopt = self._build_ipopt() if solver == "ipopt" else None
        self._row_scale = np.repeat([1, self._problem.gain], [2 * self.Nu, self.N2])
        self._largest_input = 0.0

    def best_moves(self, request: Array) -> Plan | None:
        frozen = super().best_moves(request)
        # Where the limits are out of reach, the QP gets nearest to them.
        if frozen is None or self.bounds.missed(frozen.Y):
            return frozen
        problem, y = self._problem, self.y[-1]
        # The solvers' tolerances are absolute, so they work in units of the input's size.
        rise = np.abs(frozen.Y - y).max() / problem.gain
        self._largest_input = max(self._largest_input, abs(self.u[-1]), rise, abs(frozen.dU).max())
        unit = self._largest_input if self._largest_input > 0 else 1.0

        start = problem.rollout(frozen.dU, self.y, self.u)[0] / unit
        if not np.isfinite(start).all():
            return frozen._replace(status="frozen")
        gradient = problem.gradient(self.y, self.u, request)[0] / unit
        low, high = self.limits(np.full(self.N2, y))
        scale = unit * self._row_scale
        limits = Inequalities(problem.rows, low / scale, high / scale)
        solve = self._solve_by_projection if self._ipopt is None else self._solve_by_ipopt
        found = solve(gradient, start, limits, unit)
        if found.z is None:
            return frozen._replace(status="frozen")
        z = found.z * unit
        status = "ok" if found.converged else "not-converged"
        return Plan(z[self.N2 :], y + problem.gain * z[: self.N2], status, found.iterations)

    def _solve_by_projection(
        self, gradient: Array, start: Array, limits: Inequalities, unit: float
    ) -> Descent:
        hessian = self._problem.hessian

        def cost(z: Array) -> tuple[float, Array]:
            slope = hessian @ z + gradient
            return float(z @ (slope + gradient)) / 2, slope

        def surface(z: Array) -> tuple[Array, Array]:
            h, D = self._problem.surface(unit * z, self.y, self.u)
            return h / unit, D

        # The added term is zero along the surface, and makes the metric definite across it.
        D = surface(start)[1]
        metric = hessian + D.T @ D
        return gradient_projection(cost, surface, start, metric=metric, inequalities=limits)

    def _build_ipopt(self) -> FastFunction:
        z, gradient = ca.SX.sym("z", self.N2 + self.Nu), ca.SX.sym("gradient", self.N2 + self.Nu)
        y, u, unit = ca.SX.sym("y", len(self.y)), ca.SX.sym("u", len(self.u)), ca.SX.sym("unit")
        h = self._problem.surface.function(unit * z, y, u)[0] / unit
        program = {
            "x": z,
            "p": ca.vertcat(gradient, y, u, unit),
            "f": ca.bilin(self._problem.hessian, z, z) / 2 + ca.dot(gradient, z),
            "g": ca.vertcat(h, self._problem.rows @ z),
        }
        options = {"print_time": False, "show_eval_warnings": False, "ipopt": _IPOPT}
        return FastFunction(ca.nlpsol("supervisor", "ipopt", program, options))

    def _solve_by_ipopt(
        self, gradient: Array, start: Array, limits: Inequalities, unit: float
    ) -> Descent:
        assert self._ipopt is not None
        known = np.concatenate([gradient, self.y, self.u, [unit]])
        low, high = np.pad(limits.low, (self.N2, 0)), np.pad(limits.high, (self.N2, 0))  # h = 0
        z = self._ipopt(start, known, -np.inf, np.inf, low, high)[0]
        report = self._ipopt.stats()
        return Descent(z if report["success"] else None, report["success"], report["iter_count"])
