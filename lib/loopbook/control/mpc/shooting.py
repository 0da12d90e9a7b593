"""A `Horizon` as a sparse nonlinear program, scaled so that absolute tolerances suit it."""

from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.linear import Slopes
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array

_ROUNDING = 1e-3  # no scale is less than this share of its signal, or rounding would exceed tol
# Both stop at an iteration limit and survive a NaN. Fatrop is quicker, but a NaN hangs it.
_SOLVERS: dict[str, dict[str, Any]] = {
    "sqpmethod": {
        "qpsol": "qrqp",
        "qpsol_options": {
            **dict.fromkeys(["print_iter", "print_header", "print_info", "error_on_fail"], False),
            "max_iter": 60,
        },
        **dict.fromkeys(["print_header", "print_iteration", "print_status"], False),
        **{"max_iter": 12, "tol_pr": 1e-9, "tol_du": 1e-8, "min_step_size": 1e-14},
    },
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9, "max_iter": 100}},
}


class MultipleShooting:
    """The unknowns are the input and the state at every sample, which keeps the matrices banded.

    Each is counted from its present value, in units of how far it is likely to move.
    """

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._read_slopes = horizon, Slopes(horizon.read)
        bounds, samples = horizon.bounds, len(horizon.q) // horizon.signals
        self._y_min, self._y_max = np.tile(bounds.y_min, samples), np.tile(bounds.y_max, samples)
        self._limited = np.flatnonzero(np.isfinite(self._y_min) | np.isfinite(self._y_max))
        self.forget()

    def forget(self) -> None:
        self._effort, self._solves = 0.0, 0
        self._prices: list[Array] = []

    def solve(self, start: Array) -> tuple[Array | None, int]:
        """From a `start` that meets the limits: the plan, or None if both solvers fail."""
        horizon, bounds = self._horizon, self._horizon.bounds
        y, states = horizon.rollout(start)
        scales = self._scales(y) if np.isfinite(y.sum() + states.sum()) else None
        if scales is None:
            return None, 0
        given = [
            horizon.known,
            horizon.previous,
            horizon.reference,
            *scales,
            np.array([self._effort]),
        ]
        known, (u_unit, x_unit, y_unit) = np.concatenate(given), scales
        nu, n2 = horizon.tuning.nu, horizon.tuning.n2
        inputs = start.reshape(nu, -1).take(range(n2), axis=0, mode="clip")
        guess = np.append(
            (inputs - horizon.previous) / u_unit, (states - horizon.internal.x) / x_unit
        )
        # Past the control horizon the input may not move, and so needs no limits of its own.
        lowest, highest, rate = np.empty((3, n2, horizon.inputs))
        lowest[nu:], highest[nu:], rate[nu:] = -np.inf, np.inf, 0
        lowest[:nu], highest[:nu] = (
            (u - horizon.previous) / u_unit for u in (bounds.u_min, bounds.u_max)
        )
        rate[:nu] = bounds.du_max / u_unit
        # The start may lie past a limit by its margin, at a sample that no plan can move.
        y_ends = np.array([np.minimum(self._y_min, y), np.maximum(self._y_max, y)])
        low, high = ((y_ends - horizon.reference) / np.resize(y_unit, len(y)))[:, self._limited]
        free, closed = np.full(states.size, np.inf), np.zeros(states.size)
        limits = (
            np.append(lowest, -free),
            np.append(highest, free),
            np.concatenate([closed, -rate.ravel(), low]),
            np.concatenate([closed, rate.ravel(), high]),
        )
        iterations = 0
        for name in _SOLVERS:
            solver = horizon.function(name, partial(self._solver, name))
            try:
                found, _, _, *prices, _ = solver(guess, known, *limits, *(self._prices or (0, 0)))
            except RuntimeError:
                continue
            report = solver.stats()
            iterations += report["iter_count"]
            if report["success"] and np.isfinite(found).all():
                self._prices = prices
                plan = horizon.previous + u_unit * found[: len(start)].reshape(nu, -1)
                return horizon.allowed(plan), iterations
        self._prices = []
        return None, iterations

    def _scales(self, y: Array) -> tuple[Array, Array, Array] | None:
        """Units of inputs, states and signals: what removing the largest error so far takes."""
        horizon, internal, signals = self._horizon, self._horizon.internal, self._horizon.signals
        if self._solves % horizon.tuning.n2 == 0:
            linear = internal.linear(internal.x, horizon.previous)
            if not linear.finite:
                return None
            c, d = self._read_slopes(internal.x, horizon.previous, internal.d)
            self._reach = linear._replace(c=c, d=d).reach(horizon.tuning.n2)
        self._solves += 1
        (x_reach, y_reach), q, first = self._reach, horizon.q[-signals:], y[:signals]
        effect = np.sqrt(q @ np.square(y_reach) + horizon.move_weights[: horizon.inputs])
        wanted = np.clip(horizon.reference[-signals:], horizon.bounds.y_min, horizon.bounds.y_max)
        errors = np.abs(wanted - first) + _ROUNDING * np.abs(first)
        floor = _ROUNDING * (effect * np.abs(horizon.previous)).max()
        self._effort = max(self._effort, float(np.sqrt(q @ np.square(errors))), floor)
        if not (self._effort > 0 and effect.all()):
            return None
        u_unit = self._effort / effect
        x_unit = np.maximum(x_reach @ u_unit, _ROUNDING * np.abs(internal.x))
        y_unit = np.maximum(y_reach @ u_unit, _ROUNDING * np.abs(first))
        return u_unit, x_unit + (x_unit == 0), y_unit + (y_unit == 0)

    def _solver(self, name: str, scheme: Scheme) -> ca.Function:
        horizon, tuning = self._horizon, self._horizon.tuning
        start, d, drift, bias = known = horizon.symbols(ca.MX)
        sizes = horizon.inputs, len(horizon.q), horizon.inputs, start.numel(), horizon.signals, 1
        given = [ca.MX.sym("p", size) for size in sizes]
        previous, reference, u_unit, x_unit, y_unit, effort = given
        n2 = tuning.n2
        plan, states = ca.MX.sym("u", horizon.inputs, n2), ca.MX.sym("x", start.numel(), n2)

        # Mapping one sample's function keeps the set-up short, however long the horizon.
        u, x = previous + ca.diag(u_unit) @ plan, start + ca.diag(x_unit) @ states
        step = horizon.internal.sampled.step(scheme).map(n2)
        reached = step(ca.horzcat(start, x)[:, :-1], u, d) + drift
        gaps = states - ca.diag(1 / x_unit) @ (reached - start)
        error = ca.vec(horizon.read.map(n2)(x, u, d) + bias) - reference
        moves = ca.vec(plan - ca.horzcat(ca.MX.zeros(horizon.inputs), plan)[:, :-1])
        free_moves = ca.repmat(u_unit, tuning.nu) * moves[: len(horizon.move_weights)]
        cost = ca.dot(horizon.q, error**2) + ca.dot(horizon.move_weights, free_moves**2)
        watched = ca.vec((error / ca.repmat(y_unit, n2))[self._limited.tolist()])
        problem = {
            "x": ca.vertcat(ca.vec(plan), ca.vec(states)),
            "p": ca.vertcat(*known, *given),
            "f": cost / effort**2,
            "g": ca.vertcat(ca.vec(gaps), moves, watched),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        return ca.nlpsol("nmpc", name, problem, quiet | _SOLVERS[name])
