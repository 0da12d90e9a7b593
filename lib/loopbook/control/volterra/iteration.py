"""Predictive control on a Volterra model by fixed-point iteration.

The iteration is that of Maner et al. (1996) and Doyle et al. (2002). Gruber and Bordons (2007)
add the weight on the moves.
"""

from dataclasses import dataclass

import numpy as np

from loopbook.control.qp import SoftenedQP
from loopbook.control.tuning import Limits, MpcTuning
from loopbook.control.volterra.problem import VolterraController, VolterraProblem
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.parameters import parameter
from loopbook.identification.volterra import VolterraModel

RUNAWAY = 1e3  # times the first iterate's size, or the model's input range if that is larger


@dataclass(frozen=True, kw_only=True)
class VolterraTuning(MpcTuning):
    """`MpcTuning`, and how the controller iterates.

    Both λ and the tolerance refer to the model's normalised input: a move of Δu costs
    λ (Δu / u_scale)².
    """

    constraints: str = parameter(
        "clip", "solve without the limits and clip, or with them", choices=["clip", "qp"]
    )
    tolerance: float = parameter(
        1e-3, "δ: the change in the first move at which to stop", positive=True
    )
    max_iterations: int = parameter(30, "most iterations per sample", low=2, high=1000)


class VolterraMpc(VolterraController):
    """Freeze the quadratic terms, solve the linear problem that remains, and repeat.

    With a model that has no quadratic kernel this is linear MPC, and takes one iteration. The
    iteration need not converge, and its fixed point is close to the optimum but not on it.

    Each step reports ``ok``; ``softened`` (no plan met the output limits); or ``diverged`` or
    ``not-converged``. In the last two cases every iterate is clipped to the input limits, and the
    cheapest of them is used, or the input is held if that is cheaper still. Input and rate limits
    hold in every case. Clipping cannot honour output limits, and reports ``softened`` when it
    breaks one. A missing reading holds the input, as ``held``.

    Parameters
    ----------
    model
        Sampled at the scenario's period. The plant is taken to start at rest.
    tuning, limits
        Unconstrained by default: the model does not know the actuator's range.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, 1), in the plant's unit.

    Examples
    --------
    The plant y(k) = u(k−1) + 0.25 u(k−1)² reaches 1.25 with an input of 1.

    >>> from loopbook import Scenario, simulate
    >>> from loopbook.control import VolterraMpc, VolterraTuning
    >>> from loopbook.identification import VolterraModel
    >>> model = VolterraModel(h0=0, linear=[1], quadratic=[0.25])
    >>> controller = VolterraMpc(model, VolterraTuning(n2=3, move_weight=0.1))
    >>> scenario = Scenario(dt=1, steps=10, reference={"y": 1.25})
    >>> run = simulate(model.to_plant(dt=1), controller, scenario)
    >>> print(f"u = {run['u'][-1]:.2f}, y = {run['y'][-1]:.2f}")
    u = 1.00, y = 1.25
    """

    def __init__(
        self,
        model: VolterraModel,
        tuning: VolterraTuning | None = None,
        limits: Limits | None = None,
    ) -> None:
        self._tuning = tuning = tuning or VolterraTuning()
        if not isinstance(tuning, VolterraTuning):
            raise TypeError(f"VolterraMpc needs a VolterraTuning, not a {type(tuning).__name__}")
        self._problem = problem = VolterraProblem(model, tuning, limits)
        self._linear = not model.quadratic.any()
        self._sum = np.tri(tuning.nu)
        g_moves = problem.g @ self._sum  # the source's G*
        self._held = problem.prediction.g.sum(axis=1)
        self._weighted = problem.q * g_moves.T
        self._hessian = self._weighted @ g_moves + problem.lam * np.eye(tuning.nu)
        # With λ = 0 a late move may have no effect inside the horizon; this keeps it put.
        self._hessian.flat[:: tuning.nu + 1] += 1e-14 * self._hessian.diagonal().max()
        self._gain = np.linalg.solve(self._hessian, self._weighted)
        if tuning.constraints == "qp":
            self._outputs = tuning.n2 if problem.bounds.limits_outputs else 0
            limited = problem.prediction.g[: self._outputs] @ self._sum
            self._rows = np.vstack([self._sum, np.eye(tuning.nu), limited])
            self._qp = SoftenedQP(tuning.nu, len(self._rows), self._outputs)
        self.plan: Array = np.empty((0, 1))

    @property
    def prediction(self) -> Array:
        """The outputs expected from `plan` 1 to N2 samples ahead, shape (n2, 1)."""
        if not len(self.plan):
            return self.plan
        return self._problem.outputs(self._problem.model.normalise(self.plan[:, 0]))[:, None]

    def _act(self, now: Observation) -> Move:
        problem, tuning = self._problem, self._tuning
        problem.update(now)
        clipped = tuning.constraints == "clip"
        if not clipped:
            self._limits = problem.row_limits()
        held = problem.previous * self._held
        plans = [np.full(tuning.nu, problem.previous)]
        status, iterations, bound = "not-converged", 0, np.inf
        while iterations < tuning.max_iterations:
            iterations += 1
            moves = self._moves(held + problem.prediction.f(plans[-1], problem.past))
            if moves is None or not (size := np.abs(moves).max()) < bound:
                status = "diverged" if iterations > 1 else "held"
                break
            if iterations == 1:
                bound = RUNAWAY * max(size, 1.0)
            plans.append(problem.previous + self._sum @ moves)
            change = np.abs(plans[-1] - plans[-2])
            if self._linear or change[0] < tuning.tolerance:
                status = "ok"
                # Later moves may still be settling, and break a limit that the QP believes met.
                settling = not (self._linear or clipped) and change.max() > 1e-9
                if not (settling and problem.missed(plans[-1])):
                    break
        plan = plans[-1]
        if status != "ok":
            plan = min(problem.allowed(np.array(plans)), key=problem.cost)
        self.plan = problem.inputs(plan)
        return problem.move(plan, now, status, iterations, clipped)

    def _moves(self, frozen: Array) -> Array | None:
        """The best moves if the prediction is free + frozen + G* moves."""
        problem, nu = self._problem, self._tuning.nu
        error = problem.reference - problem.free - frozen[problem.window]
        if self._tuning.constraints == "clip":
            return self._gain @ error
        at_rest = np.zeros(len(self._rows))
        at_rest[:nu], at_rest[2 * nu :] = problem.previous, frozen[: self._outputs]
        low, high = (limit - at_rest for limit in self._limits)
        gradient = -self._weighted @ error
        return self._qp.solve(self._hessian, gradient, self._rows, low, high)
