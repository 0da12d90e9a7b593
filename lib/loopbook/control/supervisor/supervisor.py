"""An economic supervisor that moves the set-point of an untouched PI loop (Milla, 2004)."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded
from loopbook.control.pid import Pid, PidTuning
from loopbook.control.qp import SoftenedQP
from loopbook.control.supervisor.gradient_projection import (
    Descent,
    Inequalities,
    gradient_projection,
)
from loopbook.control.supervisor.problem import Objective, ScaledProblem
from loopbook.control.tuning import MAX_MOVES, Limits, per_channel, require_within_horizon
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.sampling import require_period
from loopbook.identification.lagged_model import LaggedModel

_WARNINGS = {
    "not-converged": "The nonlinear solver stopped early, so its latest plan was used",
    "frozen": "The nonlinear solver found no feasible plan, so the frozen model's was used",
    "held": "The supervisor found no solution, so the previous set-point was held",
}


@dataclass(frozen=True, kw_only=True)
class SupervisorTuning(Parameters):
    """Horizons, and how the model predicts.

    ``"frozen"`` keeps the model's present coefficients over the horizon and predicts increments,
    which gives a QP and integral action; for an ARX model it is exact. ``"nonlinear"`` updates
    them at every predicted sample and predicts levels, so a model error leaves an offset unless
    `offset_free` is set.
    """

    n2: int = parameter(10, "prediction horizon", "samples", low=2, high=MAX_MOVES)
    nu: int = parameter(0, "control horizon; 0 takes n2", "samples", low=0, high=MAX_MOVES)
    prediction: str = parameter("frozen", "how to predict", choices=["frozen", "nonlinear"])
    offset_free: bool = parameter(False, "add the last one-step error to nonlinear predictions")
    solver: str = parameter(
        "projection", "for nonlinear predictions", choices=["projection", "ipopt"]
    )

    def check(self) -> None:
        require_within_horizon("nu", self.nu, self.n2)


class Supervisor(Guarded):
    """Plans the best inputs, then gives the PI controller the set-point that produces the first.

    The loop has one input and one output, and starts at rest. Each step logs ``set_point`` and
    reports ``ok``; ``softened`` (no plan met the output limits, so the frozen model's violation
    was minimised); ``not-converged`` or ``frozen`` (the nonlinear solver fell back on its latest
    plan or on the QP's); or ``held`` (the previous set-point was kept). Input and rate limits
    hold in every case.

    Parameters
    ----------
    model
        An identified model from input to output, sampled like the loop.
    regulator
        The tuning of the existing PI controller.
    objective
        What to minimise, in any units. It must be convex in the moves.
    tuning, limits
        Unconstrained by default. Put the actuator's range in `limits`.

    Attributes
    ----------
    plan
        The inputs last planned, from u(k) on; shape (nu,).
    prediction
        The outputs that the model expects under that plan, from y(k+1) on; shape (n2,).

    Examples
    --------
    The output sells at 1, and a miss costs its square. So it settles 0.5 above the reference.

    >>> from loopbook import Scenario, simulate
    >>> from loopbook.control import Objective, PidTuning, Supervisor
    >>> from loopbook.identification import Arx
    >>> model = Arx.from_polynomials([1, -0.5], [0, 1])
    >>> cost = Objective(output_weight=1, move_weight=1, output_price=-1)
    >>> supervisor = Supervisor(model, PidTuning(gain=0.2, integral_time=2), cost)
    >>> scenario = Scenario(dt=1, steps=30, reference={"y": 2})
    >>> print(simulate(model.to_plant(1), supervisor, scenario)["y"][-1].round(3))
    2.5
    """

    def __init__(
        self,
        model: LaggedModel,
        regulator: PidTuning,
        objective: Objective,
        tuning: SupervisorTuning | None = None,
        limits: Limits | None = None,
    ) -> None:
        self._model, self._objective = model, objective
        self._tuning, limits = tuning or SupervisorTuning(), limits or Limits()
        self._gain, self._integral_time, derivative_time = (
            per_channel(name, getattr(regulator, name), 1)[0]
            for name in ("gain", "integral_time", "derivative_time")
        )
        if derivative_time or not self._gain:
            raise ValueError("the regulator must be PI: a gain other than 0, no derivative_time")
        self._pi = Pid(regulator, replace(limits, y_min=-np.inf, y_max=np.inf))
        self._n, self._nu = self._tuning.n2, self._tuning.nu or self._tuning.n2
        self._bounds = Bounds(limits)
        soft = self._n if self._bounds.limits_outputs else 0
        self._qp = SoftenedQP(self._nu, 2 * self._nu + self._n, soft)
        self.plan: Array = np.empty(0)
        self.prediction: Array = np.empty(0)

    def _start(self, now: Observation) -> None:
        if (len(now.u), len(now.y)) != (1, 1):
            raise ValueError(
                f"the supervisor needs one input and one output, not {len(now.u)} and {len(now.y)}"
            )
        require_period(self._model.sample_time, now.dt, "model")
        self._bounds.forget()
        length = self._model.lags.memory + 1
        self._y, self._u = np.full(length, now.y[0], float), np.full(length, now.u[0], float)
        self._problem = ScaledProblem(
            self._model,
            self._objective,
            (self._n, self._nu),
            self._tuning.offset_free,
            (now.y[0], now.u[0]),
        )
        self._ipopt: FastFunction | None = None
        self._set_point, self._error, self._unit = now.y[0], 0.0, 0.0
        self._pi.reset(now)

    def _act(self, now: Observation) -> Move:
        self._remember(now.y[0], now.u[0])
        if self._bounds.limits_outputs:
            self._bounds.observe(np.array([now.y, now.reference]))
        z, status, iterations = self._optimise(now.future_reference(self._n)[:, 0])
        missed = "" if z is None else self._missed(z)
        status = "softened" if missed and status == "ok" else status
        if z is not None:
            moves = z[self._n :]
            self.plan, self.prediction = now.u[0] + moves.cumsum(), self._outputs(z)
            # The PI law is Δu = K (1 + dt/Ti) e(k) − K e(k−1); solve it for e(k).
            error = (moves[0] / self._gain + self._error) / (1 + now.dt / self._integral_time)
            self._set_point = now.y[0] + error
        self._error = self._set_point - now.y[0]
        u = self._pi.step(replace(now, references=np.array([[self._set_point]])))
        log = {"set_point": self._set_point}
        return Move(u, status, iterations, f"{_WARNINGS.get(status, '')}\n{missed}".strip(), log)

    def _skip(self, now: Observation) -> None:
        """The model's own prediction stands in for the reading."""
        free, matrix = self._problem.frozen(self._y, self._u)
        rise = free[0] + matrix.flat[0] * (now.u[0] - self._u[-1])
        self._remember(self._y[-1] + self._problem.gain * rise, now.u[0])

    def _remember(self, y: float, u: float) -> None:
        self._y[:-1], self._u[:-1] = self._y[1:], self._u[1:]
        self._y[-1], self._u[-1] = y, u

    def _also_read(self, now: Observation) -> list[float]:
        return now.references[: self._n + 1, 0].tolist()

    def _outputs(self, z: Array) -> Array:
        return self._y[-1] + self._problem.gain * z[: self._n]

    def _missed(self, z: Array) -> str:
        return self._bounds.missed(self._outputs(z))

    def _optimise(self, reference: Array) -> tuple[Array | None, str, int]:
        """The z of `ScaledProblem`, the solver's status and its iterations."""
        problem, limits = self._problem, self._inequalities()
        gradient = problem.gradient(self._y, self._u, reference)[0]
        free, matrix = problem.frozen(self._y, self._u)
        matrix = matrix.reshape(-1, self._nu)
        moves = self._solve_frozen(gradient, free, matrix, limits)
        if moves is None:
            return None, "held", 1
        frozen = free + matrix @ moves
        # Where the limits are out of reach, the QP gets nearest to them.
        if self._tuning.prediction == "frozen" or self._missed(frozen):
            return frozen, "ok", 1
        start = problem.rollout(moves, self._y, self._u)[0]
        solve = (
            self._solve_by_ipopt if self._tuning.solver == "ipopt" else self._solve_by_projection
        )
        # The solvers' tolerances are absolute, so they work in units of the input's size.
        self._unit = max(self._unit, abs(self._u[-1]), np.abs(frozen).max())
        unit = self._unit or 1.0
        scaled = Inequalities(limits.rows, limits.low / unit, limits.high / unit)
        finite = np.isfinite(start).all()
        found = solve(gradient / unit, start / unit, scaled, unit) if finite else None
        if found is None or found.z is None:
            return frozen, "frozen", 1
        return found.z * unit, "ok" if found.converged else "not-converged", found.iterations

    def _inequalities(self) -> Inequalities:
        bounds = self._bounds
        u, du, counts = self._u[-1], bounds.du_max[0], (self._nu, self._nu, self._n)
        # An input outside its range returns at the rate limit; the PI's own clipping is faster.
        levels = min(bounds.u_min[0] - u, du), max(bounds.u_max[0] - u, -du)
        outputs = [(y[0] - self._y[-1]) / self._problem.gain for y in (bounds.y_min, bounds.y_max)]
        low, high = np.array([levels, (-du, du), outputs]).T.repeat(counts, axis=1)
        return Inequalities(self._problem.rows, low, high)

    def _solve_frozen(
        self, gradient: Array, free: Array, matrix: Array, limits: Inequalities
    ) -> Array | None:
        weighted = matrix.T @ self._problem.hessian
        h, g = weighted @ matrix, weighted @ free + matrix.T @ gradient
        rows, reached = limits.rows @ matrix, limits.rows @ free
        low, high = limits.low - reached, limits.high - reached
        return self._qp.solve(h, g, rows, low, high)

    def _solve_by_projection(
        self, gradient: Array, start: Array, limits: Inequalities, unit: float
    ) -> Descent:
        hessian = self._problem.hessian

        def cost(z: Array) -> tuple[float, Array]:
            slope = hessian @ z + gradient
            return float(z @ (slope + gradient)) / 2, slope

        def surface(z: Array) -> tuple[Array, Array]:
            residuals, jacobian = self._problem.surface(unit * z, self._y, self._u)
            return residuals / unit, jacobian

        # The added term is zero along the surface, and makes the metric definite across it.
        normals = surface(start)[1]
        metric = hessian + normals.T @ normals
        return gradient_projection(cost, surface, start, metric=metric, inequalities=limits)

    def _solve_by_ipopt(
        self, gradient: Array, start: Array, limits: Inequalities, unit: float
    ) -> Descent:
        if self._ipopt is None:
            z, slope = ca.SX.sym("z", len(start)), ca.SX.sym("slope", len(start))
            past = [ca.SX.sym(name, len(self._y)) for name in "yu"]
            size = ca.SX.sym("unit")
            residuals = self._problem.surface.function(size * z, *past)[0] / size
            problem = {
                "x": z,
                "p": ca.vertcat(slope, *past, size),
                "f": ca.bilin(self._problem.hessian, z, z) / 2 + ca.dot(slope, z),
                "g": ca.vertcat(residuals, limits.rows @ z),
            }
            quiet = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0.0}
            options = {"print_time": False, "show_eval_warnings": False, "ipopt": quiet}
            self._ipopt = FastFunction(ca.nlpsol("supervisor", "ipopt", problem, options))
        known = np.concatenate([gradient, self._y, self._u, [unit]])
        low, high = (np.pad(end, (self._n, 0)) for end in (limits.low, limits.high))
        z = self._ipopt(start, known, -np.inf, np.inf, low, high)[0]
        report = self._ipopt.stats()
        return Descent(z if report["success"] else None, report["success"], report["iter_count"])
