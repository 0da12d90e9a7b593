"""`Supervisor` and its tuning: the checks and reports around the law in `supervisor.py`."""

from dataclasses import dataclass, replace

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded, aims_within
from loopbook.control.pid import Pid, PidTuning
from loopbook.control.supervisor.nonlinear import NonlinearSupervisor
from loopbook.control.supervisor.objective import Objective
from loopbook.control.supervisor.supervisor import FrozenSupervisor
from loopbook.control.tuning import MAX_MOVES, Limits, per_channel, require_within_horizon
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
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
    """The horizons of a `Supervisor`, and how its model predicts.

    ``"frozen"`` keeps the model's present coefficients over the horizon and predicts increments,
    which gives a quadratic program and integral action. ``"nonlinear"`` updates them at every
    predicted sample and predicts the output itself, so a model error leaves an offset unless
    `offset_free` is set.
    """

    n2: int = parameter(10, "N2: how far ahead the cost looks", "samples", low=2, high=MAX_MOVES)
    nu: int = parameter(0, "Nu: the moves planned; 0 means n2", "samples", low=0, high=MAX_MOVES)
    prediction: str = parameter(
        "frozen", "keep the model's coefficients, or update them", choices=["frozen", "nonlinear"]
    )
    offset_free: bool = parameter(False, "add the last one-step error to nonlinear predictions")
    solver: str = parameter(
        "projection",
        "what solves the nonlinear problem: gradient projection, or IPOPT",
        choices=["projection", "ipopt"],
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
        An `Arx` or `TakagiSugeno` model from input to output, sampled like the loop.
    regulator
        The `PidTuning` of the existing PI controller, which the supervisor runs too.
    objective
        The `Objective` to minimise, in any units. It must be convex in the moves.
    tuning
        Horizons and the kind of prediction; ``SupervisorTuning()`` by default.
    limits
        In the plant's units. None by default, so give the actuator's range here.

    Attributes
    ----------
    plan
        The inputs last planned, from u(k) on; shape (nu,).
    prediction
        The outputs that the model expects under that plan, from y(k+1) on; shape (n2,).

    See Also
    --------
    Objective, SupervisorTuning, Pid, loopbook.identification.fit_takagi_sugeno

    References
    ----------
    Milla Nanjarí, F. M. (2004). *Modelación y control supervisor difuso para la turbina a gas de
    una central termoeléctrica de ciclo combinado*. Engineering thesis, Universidad de Chile.

    Rosen, J. B. (1961). The gradient projection method for nonlinear programming. Part II.
    Nonlinear constraints. *Journal of the Society for Industrial and Applied Mathematics*.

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
        self._tuning = tuning or SupervisorTuning()
        limits = limits or Limits()
        self._gain, self._integral_time, derivative_time = (
            per_channel(name, getattr(regulator, name), 1)[0]
            for name in ("gain", "integral_time", "derivative_time")
        )
        if derivative_time or not self._gain:
            raise ValueError("the regulator must be PI: a gain other than 0, no derivative_time")
        self._pi = Pid(regulator, replace(limits, y_min=-np.inf, y_max=np.inf))
        self._bounds = Bounds(limits)
        self._stated_aims = aims_within(self._bounds)
        self.plan: Array = np.empty(0)
        self.prediction: Array = np.empty(0)

    def _start(self, now: Observation) -> None:
        if (len(now.u), len(now.y)) != (1, 1):
            raise ValueError(
                f"the supervisor needs one input and one output, not {len(now.u)} and {len(now.y)}"
            )
        require_period(self._model.sample_time, now.dt, "model")
        self._bounds.forget()
        tuning = self._tuning
        kind = NonlinearSupervisor if tuning.prediction == "nonlinear" else FrozenSupervisor
        nu = tuning.nu if tuning.nu > 0 else tuning.n2
        self._law = kind(self._model, self._objective, tuning.n2, nu, self._bounds)
        alpha = self._gain * (1 + now.dt / self._integral_time)
        self._law.reset(now.y[0], now.u[0], alpha, beta=-self._gain)  # the law of our `Pid`
        self._require_an_optimum()
        if isinstance(self._law, NonlinearSupervisor):
            self._law.prepare(tuning.offset_free, tuning.solver)
        self._pi.reset(now)

    def _require_an_optimum(self) -> None:
        law, objective = self._law, self._objective
        G = law.program(law.y, law.u, 0)[1]
        if not 0 < np.abs(G).max() < np.inf:
            raise ValueError(
                f"the model's output does not respond to its input within {law.N2} samples; "
                "lengthen the horizon"
            )
        on_moves = np.ravel(objective.move_weight)[: law.Nu]
        if not (np.any(objective.output_weight) or np.any(objective.input_weight) or any(on_moves)):
            raise ValueError("the objective needs a weight above 0 on outputs, inputs or moves")

    def _act(self, now: Observation) -> Move:
        if self._bounds.limits_outputs:
            self._bounds.observe(np.array([now.y, now.reference]))
        plan = self._law.step(now.y[0], now.u[0], now.future_reference(self._tuning.n2)[:, 0])
        set_point = self._law.set_point
        u = self._pi.step(replace(now, references=np.array([[set_point]])))
        log = {"set_point": set_point}
        if plan is None:
            return Move(u, "held", 1, _WARNINGS["held"], log)
        self.plan, self.prediction = now.u[0] + plan.dU.cumsum(), plan.Y
        missed = self._bounds.missed(plan.Y)
        status = "softened" if missed and plan.status == "ok" else plan.status
        warning = f"{_WARNINGS.get(status, '')}\n{missed}".strip()
        return Move(u, status, plan.iterations, warning, log)

    def _skip(self, now: Observation) -> None:
        """The model's own prediction stands in for the reading."""
        law = self._law
        F, G, _, _ = law.program(law.y, law.u, 0)
        law.remember(F[0] + G.flat[0] * (now.u[0] - law.u[-1]), now.u[0])

    def _also_read(self, now: Observation) -> list[float]:
        return now.references[: self._tuning.n2 + 1, 0].tolist()
