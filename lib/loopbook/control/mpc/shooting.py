"""A `Horizon` as a sparse nonlinear program, scaled so that absolute tolerances suit it."""

from functools import partial
from typing import Any, NamedTuple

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
        "max_iter": 12,
        "tol_pr": 1e-9,
        "tol_du": 1e-8,
        "min_step_size": 0,  # or a start that is already the optimum would count as a failure
    },
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9, "max_iter": 100}},
}
_NO_MULTIPLIERS = [np.zeros(1), np.zeros(1)]


class _Scales(NamedTuple):
    """How far each input, state and signal is likely to move, and the root of the likely cost."""

    u: Array
    x: Array
    y: Array
    error: Array


class MultipleShooting:
    """The unknowns are the input and the state at every sample, which keeps the matrices banded.

    Each is counted from its present value, in units of its scale. What is inside a dead time is
    no unknown, since it only repeats earlier ones.
    """

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._read_slopes = horizon, Slopes(horizon.read)
        self._states = len(horizon.internal.sampled.plant.states)
        bounds, n2 = horizon.bounds, horizon.tuning.n2
        self._y_min, self._y_max = np.tile(bounds.y_min, n2), np.tile(bounds.y_max, n2)
        self._limited = np.flatnonzero(np.isfinite(self._y_min) | np.isfinite(self._y_max))
        self.forget()

    def forget(self) -> None:
        self._largest_error, self._solves = 0.0, 0
        self._multipliers = _NO_MULTIPLIERS

    def solve(self, start: Array) -> tuple[Array | None, int]:
        """From a `start` that meets the limits: the plan, or None if both solvers fail."""
        horizon = self._horizon
        y, states = horizon.predict(start)[:2]
        scales = self._scales(y) if np.isfinite(y.sum() + states.sum()) else None
        if scales is None:
            return None, 0
        nu, n2 = horizon.tuning.nu, horizon.tuning.n2
        inputs = start.reshape(nu, -1).take(range(n2), axis=0, mode="clip")
        changes = (states - horizon.internal.x)[:, : self._states]
        guess = np.append((inputs - horizon.previous) / scales.u, changes / scales.x)
        given = np.concatenate([horizon.parameters, horizon.previous, horizon.reference, *scales])
        limits = self._limits(y, scales)

        warm, self._multipliers = self._multipliers, _NO_MULTIPLIERS
        iterations = 0
        for name in _SOLVERS:
            solver = horizon.function(name, partial(self._solver, name))
            try:
                found, _, _, *multipliers, _ = solver(guess, given, *limits, *warm)
            except RuntimeError:
                continue
            report = solver.stats()
            iterations += report["iter_count"]
            if report["success"] and np.isfinite(found).all():
                # None of IPOPT's multipliers is 0, so the SQP would take every limit as active.
                if name == "sqpmethod":
                    self._multipliers = multipliers
                plan = horizon.previous + scales.u * found[: len(start)].reshape(nu, -1)
                return horizon.allowed(plan), iterations
        return None, iterations

    def _limits(self, y: Array, scales: _Scales) -> tuple[Array, Array, Array, Array]:
        """The lowest and highest of the unknowns, and then of the constraints."""
        horizon, bounds = self._horizon, self._horizon.bounds
        # Past the control horizon the input may not move, and so needs no limits of its own.
        moving = np.arange(horizon.tuning.n2)[:, None] < horizon.tuning.nu
        u_low = np.where(moving, (bounds.u_min - horizon.previous) / scales.u, -np.inf)
        u_high = np.where(moving, (bounds.u_max - horizon.previous) / scales.u, np.inf)
        rate = np.where(moving, bounds.du_max / scales.u, 0).ravel()
        # The start may lie past a limit by its margin, at a sample that no plan can move.
        y_ends = np.array([np.minimum(self._y_min, y), np.maximum(self._y_max, y)])
        scaled_ends = (y_ends - horizon.reference) / np.resize(scales.y, len(y))
        y_low, y_high = scaled_ends[:, self._limited]
        no_gaps = np.zeros(self._states * horizon.tuning.n2)
        unlimited = np.full(len(no_gaps), np.inf)
        return (
            np.append(u_low, -unlimited),
            np.append(u_high, unlimited),
            np.concatenate([no_gaps, -rate, y_low]),
            np.concatenate([no_gaps, rate, y_high]),
        )

    def _scales(self, y: Array) -> _Scales | None:
        """What removing the largest error so far takes; None if there is no error or no slope."""
        horizon, internal, signals = self._horizon, self._horizon.internal, self._horizon.signals
        if self._solves % horizon.tuning.n2 == 0:
            linear = internal.linear(internal.x, horizon.previous)
            if not linear.finite:
                return None
            c, d = self._read_slopes(internal.x, horizon.previous, internal.d)
            self._reach = linear._replace(c=c, d=d).reach(horizon.tuning.n2)
        self._solves += 1
        x_reach, y_reach = self._reach
        q, first = horizon.q[-signals:], y[:signals]
        sensitivity = np.sqrt(q @ np.square(y_reach) + horizon.move_weights[: horizon.inputs])
        wanted = np.clip(horizon.reference[-signals:], horizon.bounds.y_min, horizon.bounds.y_max)
        errors = np.abs(wanted - first) + _ROUNDING * np.abs(first)
        floor = _ROUNDING * (sensitivity * np.abs(horizon.previous)).max()
        self._largest_error = max(self._largest_error, float(np.sqrt(q @ np.square(errors))), floor)
        if not (self._largest_error > 0 and sensitivity.all()):
            return None
        u_scale = self._largest_error / sensitivity
        x_scale = np.maximum(x_reach @ u_scale, _ROUNDING * np.abs(internal.x))[: self._states]
        y_scale = np.maximum(y_reach @ u_scale, _ROUNDING * np.abs(first))
        x_scale[x_scale == 0] = y_scale[y_scale == 0] = 1  # what cannot move may have any scale
        return _Scales(u_scale, x_scale, y_scale, np.array([self._largest_error]))

    def _delay_lines(self, step: ca.Function) -> ca.Function:
        """(what is inside the dead times, x, u, d, drift) → what is inside a sample later."""
        z, u, d = step.sx_in()
        x, delayed = ca.vertsplit(z, [0, self._states, z.numel()])
        drift = ca.SX.sym("drift", z.numel())
        after = (step(z, u, d) + drift)[self._states :, 0]
        return ca.Function("delay", [delayed, x, u, d, drift], [after])

    def _solver(self, name: str, scheme: Scheme) -> ca.Function:
        horizon, n2, nu = self._horizon, self._horizon.tuning.n2, self._horizon.tuning.nu
        start, d, drift, bias = known = horizon.symbols(ca.MX)
        sizes = horizon.inputs, len(horizon.q), horizon.inputs, self._states, horizon.signals, 1
        given = [ca.MX.sym("p", size) for size in sizes]
        previous, reference, u_scale, x_scale, y_scale, error_scale = given
        plan, states = ca.MX.sym("u", horizon.inputs, n2), ca.MX.sym("x", self._states, n2)
        u = previous + ca.diag(u_scale) @ plan
        x_now, delayed_now = ca.vertsplit(start, [0, self._states, start.numel()])
        x = x_now + ca.diag(x_scale) @ states

        # Mapping one sample's function keeps the set-up short, however long the horizon.
        step, x_before = horizon.internal.sampled.step(scheme), ca.horzcat(x_now, x)[:, :-1]
        delayed = self._delay_lines(step).mapaccum(n2)(delayed_now, x_before, u, d, drift)
        z = ca.vertcat(x, delayed)
        reached = step.map(n2)(ca.horzcat(start, z)[:, :-1], u, d) + drift
        gaps = states - ca.diag(1 / x_scale) @ (reached[: self._states, :] - x_now)
        error = ca.vec(horizon.read.map(n2)(z, u, d) + bias) - reference
        moves = ca.vec(plan - ca.horzcat(ca.MX.zeros(horizon.inputs), plan)[:, :-1])
        free_moves = ca.repmat(u_scale, nu) * moves[: len(horizon.move_weights)]
        cost = ca.dot(horizon.q, error**2) + ca.dot(horizon.move_weights, free_moves**2)
        watched = ca.vec((error / ca.repmat(y_scale, n2))[self._limited.tolist()])
        problem = {
            "x": ca.vertcat(ca.vec(plan), ca.vec(states)),
            "p": ca.vertcat(*known, *given),
            "f": cost / error_scale**2,
            "g": ca.vertcat(ca.vec(gaps), moves, watched),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        return ca.nlpsol("nmpc", name, problem, quiet | _SOLVERS[name])
