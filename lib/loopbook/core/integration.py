"""Steps of an integrator as CasADi functions, and how many a sample needs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, Expression
from loopbook.core.variables import Variable

_STEP_OVER_LAG = 0.25  # RK4 then follows a lag to about 1e-5
_ROUNDING = 1e-6  # of a step: an eigenvalue's rounding error should not add one
_MOST_EXPLICIT = 32  # past this many steps a sample, an implicit method is tried
_IMPLICIT_COST = 4  # our allowance for one implicit step, in explicit ones
_FEWEST_IMPLICIT = 4  # steps a sample, so that the modes that they do not follow are well damped
_DIED_OUT = 20  # time constants in a sample, which leave 2e-9 of a mode
_JUST_INSIDE = 1e-60  # of a limit at 0: too little to matter, but 1/√x is finite there
_LEAST_SCALE = 1e-3  # of a state's move: small, since the move is only a rough estimate


class Scheme(NamedTuple):
    """Equal `steps` in a sample, of ``rk4``, ``euler``, ``implicit``, ``stiff`` or ``exact``."""

    method: str
    steps: int

    @property
    def finer(self) -> "Scheme":
        return Scheme(self.method, 2 * self.steps)


def suited_scheme(jacobian: Array, dt: float) -> Scheme:
    """A scheme that follows every mode of dx/dt = `jacobian` x over `dt`."""
    modes = np.linalg.eigvals(np.where(np.isfinite(jacobian), jacobian, 0)) * dt

    def steps(followed: np.ndarray) -> int:
        return max(1, math.ceil(np.abs(followed).max(initial=0) / _STEP_OVER_LAG - _ROUNDING))

    explicit = steps(modes)
    # An implicit step damps what it cannot follow, which is right only if the plant does too.
    implicit = max(_FEWEST_IMPLICIT, steps(modes[modes.real > -_DIED_OUT]))
    stiff = explicit > max(_MOST_EXPLICIT, _IMPLICIT_COST * implicit)
    return Scheme("implicit", implicit) if stiff else Scheme("rk4", explicit)


def clamp(x: Expression, states: Sequence[Variable], inside: bool = False) -> Expression:
    """`x` within the states' limits. Just `inside` them, √x has a finite slope at the limit."""
    entries = ca.vertsplit(x)
    for i, state in enumerate(states):
        # Not fmax and fmin: they would turn a NaN into the limit and hide a diverged run.
        if (low := state.low) > -math.inf:
            low += max(math.ulp(low), _JUST_INSIDE) if inside else 0.0
            entries[i] = ca.if_else(entries[i] < low, low, entries[i])
        if (high := state.high) < math.inf:
            high -= max(math.ulp(high), _JUST_INSIDE) if inside else 0.0
            entries[i] = ca.if_else(entries[i] > high, high, entries[i])
    return ca.vertcat(*entries)


def one_step(rates: ca.Function, states: Sequence[Variable], method: str, h: float) -> ca.Function:
    """(x, w) → x after `h` seconds, where `rates` is (x, w) → dx/dt."""
    x, w = (ca.SX.sym("v", rates.numel_in(i)) for i in range(2))
    if method == "stiff":
        return _cvodes_step(rates, states, h)
    k1 = rates(x, w)
    if method == "exact":
        after = k1
    elif method == "euler":
        after = x + h * k1
    elif method == "rk4":
        k2 = rates(x + h / 2 * k1, w)
        k3 = rates(x + h / 2 * k2, w)
        k4 = rates(x + h * k3, w)
        after = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    else:
        after = _rosenbrock(rates, x, w, h)
    return ca.Function("step", [x, w], [ca.densify(clamp(after, states))])


def _rosenbrock(rates: ca.Function, x: ca.SX, w: ca.SX, h: float) -> ca.SX:
    """RODAS3 (Sandu et al. 1997). Unlike a solver's, its step is an expression to differentiate."""
    slope = rates(x, w)
    inverse = _inverse(2 / h * ca.SX.eye(x.numel()) - ca.jacobian(slope, x))
    k1 = inverse @ slope
    k2 = inverse @ (slope + 4 / h * k1)
    k3 = inverse @ (rates(x + 2 * k1, w) + (k1 - k2) / h)
    k4 = inverse @ (rates(x + 2 * k1 + k3, w) + (k1 - k2 - 8 / 3 * k3) / h)
    return x + 2 * k1 + k3 + k4


def _inverse(matrix: ca.SX) -> ca.SX:
    """By elimination on the diagonal, which is indifferent to units, as CasADi's QR is not."""
    size = matrix.size1()
    rows = ca.vertsplit(ca.horzcat(matrix, ca.SX.eye(size)))
    for i in range(size):
        rows[i] = rows[i] / rows[i][i]
        rows = [row if j == i else row - row[i] * rows[i] for j, row in enumerate(rows)]
    return ca.vertcat(*rows)[:, size:]


def _cvodes_step(rates: ca.Function, states: Sequence[Variable], h: float) -> ca.Function:
    """In units of each state's scale over the step, since CVODES's tolerance is absolute."""
    x, scale, w = (ca.SX.sym("v", rates.numel_in(i)) for i in (0, 0, 1))
    problem = {"x": x, "p": ca.vertcat(scale, w), "ode": rates(scale * x, w) / scale}
    options = {"reltol": 1e-9, "abstol": 1e-10, "max_num_steps": 50_000}
    quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
    solver = ca.integrator("cvodes", "cvodes", problem, 0, h, options | quiet)
    x, w = (ca.MX.sym("v", rates.numel_in(i)) for i in range(2))
    scale = _scales(rates, h)(x, w)
    end = scale * solver(x0=x / scale, p=ca.vertcat(scale, w))["xf"]
    return ca.Function("step", [x, w], [clamp(end, states)])


def _scales(rates: ca.Function, h: float) -> ca.Function:
    """(x, w) → each state's scale. For one near 0, that is a share of its move or of its terms."""
    x, w = arguments = rates.sx_in()
    slope, both = rates(x, w), ca.vertcat(x, w)
    jacobian = ca.jacobian(slope, both)
    own = jacobian[:, : x.numel()]
    terms = ca.fabs(jacobian) @ ca.fabs(both) / (1 / h + ca.fabs(ca.diag(own)))
    dt = ca.SX.sym("dt")
    implicit_euler = ca.Function(
        "rough", [x, w, dt], [x + _inverse(ca.SX.eye(x.numel()) / dt - own) @ slope]
    )
    rough, move = x, 0
    for share in (1e-6, 1e-3, 0.3, 0.7):  # short steps first, or a stiff start would overshoot
        rough = implicit_euler(rough, w, share * h)
        move = ca.fmax(move, ca.fabs(rough - x))
    scale = ca.fabs(x) + _LEAST_SCALE * (move + terms)
    return ca.Function(
        "scales", arguments, [ca.if_else(ca.logic_and(scale > 0, scale < np.inf), scale, 1)]
    )
