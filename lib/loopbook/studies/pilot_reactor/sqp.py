"""The exact optimum on a Volterra model: the reference for the fixed-point iteration."""

from typing import Any

import casadi as ca
import numpy as np

from loopbook import Move, Observation
from loopbook.control import Limits, MpcTuning
from loopbook.control.qp import SLACK_WEIGHT
from loopbook.control.volterra.problem import WARNINGS, VolterraController, VolterraProblem
from loopbook.core.numerics import Array, FastFunction
from loopbook.identification import VolterraModel

_SOLVER_OPTIONS: dict[str, dict[str, Any]] = {
    "sqpmethod": {
        "qpsol": "daqp",
        "qpsol_options": {"error_on_fail": False, "daqp": {"primal_tol": 1e-9}},
        "max_iter": 50,
        "tol_du": 1e-6,
        "print_header": False,
        "print_iteration": False,
        "print_status": False,
    },
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 300}},
}


class VolterraSqp(VolterraController):
    """Minimise the cost of `VolterraMpc`, limits included, by sequential quadratic programming.

    The problem is condensed to the planned inputs, built once, and started from the previous
    plan. CasADi's SQP solver uses exact gradients and the Gauss–Newton Hessian, and IPOPT takes
    over where it fails. The cost is quartic, so the minimum found is a local one.

    Each step reports ``ok``; ``softened`` (no plan met the output limits); or ``held`` (both
    solvers failed and the previous input was kept).

    Parameters
    ----------
    model, tuning, limits
        As for `VolterraMpc`: λ weighs moves of the model's normalised input.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, 1), in the plant's unit.
    """

    def __init__(
        self, model: VolterraModel, tuning: MpcTuning | None = None, limits: Limits | None = None
    ) -> None:
        problem = VolterraProblem(model, tuning or MpcTuning(), limits)
        super().__init__(problem)
        G = problem.prediction.G[problem.window]
        nu, samples, bounds = problem.tuning.nu, len(G), problem.bounds
        plan = ca.MX.sym("plan", nu)
        known = [
            ca.MX.sym("known", size) for size in (model.memory, problem.tuning.n2, samples, 1, 1)
        ]
        past, free, reference, previous, softness = known
        forced = problem.prediction.G @ plan + problem.prediction.f(plan, past)
        y = free + forced
        moves = (np.eye(nu) - np.eye(nu, k=-1)) @ (plan - previous)
        residuals = [
            np.sqrt(problem.q) * (reference - y[problem.window]),
            np.sqrt(problem.lam) * moves,
        ]
        if bounds.limits_outputs:
            excess = y - ca.fmin(ca.fmax(y, bounds.y_min[0]), bounds.y_max[0])
            residuals.append(softness * np.sqrt(SLACK_WEIGHT * problem.q) * excess)
        # Dividing by the cost's curvature lets one tolerance serve plants of any gain.
        curvature = problem.q * np.square(G).sum(axis=0).mean() + problem.lam
        residual = ca.vertcat(*residuals) / np.sqrt(curvature)
        rows = ca.vertcat(moves, forced) if bounds.limits_outputs else moves
        arguments = [plan, ca.vertcat(*known)]
        self._nlp = ca.Function(
            "nlp", arguments, [ca.sumsqr(residual), rows], ["x", "p"], ["f", "g"]
        )

        jacobian, weight = ca.jacobian(residual, plan), ca.MX.sym("weight")
        self._gauss_newton = ca.Function(
            "hessian",
            [*arguments, weight, ca.MX.sym("multipliers", rows.numel())],
            [ca.densify(2 * weight * (jacobian.T @ jacobian) + 1e-12 * np.eye(nu))],
        )
        self._solvers: dict[str, FastFunction] = {}
        self.plan: Array = np.empty((0, 1))

    def _start(self, now: Observation) -> None:
        super()._start(now)
        self._guess = np.full(self._problem.tuning.nu, self._problem.prediction.V_p[0])

    def _act(self, now: Observation) -> Move:
        problem, nu, iterations = self._problem, self._problem.tuning.nu, 0
        problem.update(now)
        past, free = problem.prediction.V_p, problem.prediction.c
        low, high = problem.row_limits()
        if problem.bounds.limits_outputs:
            low[2 * nu :] -= free
            high[2 * nu :] -= free
        for soft in (False, True) if problem.bounds.limits_outputs else (False,):
            if soft:
                low[2 * nu :], high[2 * nu :] = -np.inf, np.inf
            known = np.concatenate([past, free, problem.reference, [problem.previous, soft]])
            for name in _SOLVER_OPTIONS:
                solver = self._solver(name)
                plan = solver(self._guess, known, low[:nu], high[:nu], low[nu:], high[nu:])[0]
                report = solver.stats()
                iterations += report["iter_count"]
                if report["success"] and np.isfinite(plan).all():
                    self._guess = np.append(plan[1:], plan[-1])
                    self.plan = problem.inputs(plan)
                    return problem.move(plan, now, "ok", iterations)
        return Move(problem.bounds.clip(now.u, now.u), "held", iterations, WARNINGS["held"])

    def _solver(self, name: str) -> FastFunction:
        if name not in self._solvers:
            options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
            options |= _SOLVER_OPTIONS[name]
            hessian = {"hess_lag": self._gauss_newton} if name == "sqpmethod" else {}
            solver = ca.nlpsol("volterra", name, self._nlp, options | hessian)
            self._solvers[name] = FastFunction(solver)
        return self._solvers[name]
