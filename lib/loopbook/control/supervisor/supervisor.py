"""The five steps of the page "The turbine's economic supervisor", in its symbols.

The histories y and u end with y(k) and u(k − 1), dU is ΔU, and the request is P*. Steps 1 to 3
work on CasADi symbols in place of numbers, so they run once and give formulas for every sample.

`objective.py` holds equation (1), `nonlinear.py` the nonlinear predictions, and `controller.py`
the checks and reports.
"""

from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.qp import SoftenedQP
from loopbook.control.supervisor.objective import Objective
from loopbook.core.numerics import Array, Expression, FastFunction
from loopbook.identification.lagged_model import LaggedModel


def set_point_for(move: float, y: float, last_error: float, alpha: float, beta: float) -> float:
    """The set-point under which the PI law (3), Δu(k) = α e(k) + β e(k − 1), makes this move."""
    return y + (move - beta * last_error) / alpha  # (4)


def predict(model: LaggedModel, y: Expression, u: Expression, moves: Expression) -> Expression:
    """Step 1: freeze the model, and give the outputs Y that follow these moves."""
    y, u = ca.vertsplit(y), ca.vertsplit(u)
    phi = model.regressors(y, [*u, u[-1]])  # u(k) is not chosen yet, so we repeat u(k − 1)
    slopes = model.frozen(phi)  # the rules' slopes γ, blended by the weights at φ
    dy = [after - before for before, after in pairwise(y)]
    du = [after - before for before, after in pairwise(u)]
    for move in ca.vertsplit(moves):
        du.append(move)
        dy.append(ca.dot(slopes, model.regressors(dy, du)))  # (5)
    new = ca.vertcat(*dy[len(y) - 1 :])
    return y[-1] + ca.cumsum(new)  # add the new increments to the measurement


def quadratic_program(model: LaggedModel, objective: Objective, N2: int, Nu: int) -> FastFunction:
    """Steps 2 and 3, worked once in symbols: the function (y, u, request) → (F, G, q, Q)."""
    y, u = ca.SX.sym("y", model.lags.memory + 1), ca.SX.sym("u", model.lags.memory + 1)
    request, dU = ca.SX.sym("request", N2), ca.SX.sym("dU", Nu)
    moves = ca.vertcat(dU, ca.SX.zeros(N2 - Nu))  # after Nu moves, the input is held

    # Step 2: split the prediction, as Y = F + G ΔU (6).
    Y = predict(model, y, u, moves)
    F = ca.substitute(Y, dU, ca.SX.zeros(Nu))  # the free response: no more moves
    G = ca.jacobian(Y, dU)  # each column is the effect of one unit move
    U = u[-1] + ca.cumsum(moves)  # (7)

    # Step 3: put it into the objective. By (8) the cost is −J = ½ ΔUᵀ Q ΔU − qᵀ ΔU + constant.
    # The page multiplies it out. We differentiate: Q is its curvature, and −q its slope at ΔU = 0.
    Q, gradient = ca.hessian(objective.total(Y, U, moves, request), dU)
    q = -ca.substitute(gradient, dU, ca.SX.zeros(Nu))
    results = [ca.densify(result) for result in (F, G, q, Q)]
    return FastFunction(ca.Function("program", [y, u, request], results))


class Plan(NamedTuple):
    """The moves, the outputs that they should give, and the solver's report."""

    dU: Array
    Y: Array
    status: str = "ok"
    iterations: int = 1


class FrozenSupervisor:
    """Plans the input as if the PI controller were not there, then works out its set-point."""

    def __init__(
        self, model: LaggedModel, objective: Objective, N2: int, Nu: int, bounds: Bounds
    ) -> None:
        self.model, self.objective, self.bounds = model, objective, bounds
        self.N2, self.Nu = N2, Nu
        self.program = quadratic_program(model, objective, N2, Nu)
        self._input_rows = np.vstack([np.tri(Nu), np.eye(Nu)])  # L of (7), and I
        self._qp = SoftenedQP(Nu, 2 * Nu + N2, soft=N2 if bounds.limits_outputs else 0)

    def best_moves(self, request: Array) -> Plan | None:
        """Step 4: find the top, where Q ΔU = q (9). If that breaks a limit, solve the QP."""
        F, G, q, Q = self.program(self.y, self.u, request)
        G, Q = G.reshape(-1, self.Nu), Q.reshape(-1, self.Nu)  # matrices, even if Nu = 1
        dU = self._qp.solve(Q, -q, np.concatenate([self._input_rows, G]), *self.limits(F))
        return None if dU is None else Plan(dU, F + G @ dU)

    def limits(self, F: Array) -> tuple[Array, Array]:
        """Step 5: the lower and upper limits on L ΔU, on ΔU and on G ΔU."""
        bounds, u, du_max = self.bounds, self.u[-1], self.bounds.du_max[0]
        # If the input starts outside its range, ask no more than the rate limit allows.
        lowest = min(bounds.u_min[0] - u, du_max)
        highest = max(bounds.u_max[0] - u, -du_max)
        low = np.concatenate([[lowest] * self.Nu + [-du_max] * self.Nu, bounds.y_min - F])
        high = np.concatenate([[highest] * self.Nu + [du_max] * self.Nu, bounds.y_max - F])
        return low, high

    def reset(self, y: float, u: float, alpha: float, beta: float) -> None:
        """At rest, the past equals the present and the PI controller has no error."""
        length = self.model.lags.memory + 1
        self.y, self.u = np.full(length, y, float), np.full(length, u, float)
        self.alpha, self.beta = alpha, beta
        self.set_point, self.error = y, 0.0

    def remember(self, y: float, u: float) -> None:
        self.y[:-1], self.u[:-1] = self.y[1:], self.u[1:]
        self.y[-1], self.u[-1] = y, u

    def step(self, y: float, u: float, request: Array) -> Plan | None:
        """The whole controller: remember, plan, and set the `set_point` for the first move."""
        self.remember(y, u)
        plan = self.best_moves(request)
        if plan is not None:  # otherwise the set-point stays
            self.set_point = set_point_for(plan.dU[0], y, self.error, self.alpha, self.beta)
        self.error = self.set_point - y
        return plan
