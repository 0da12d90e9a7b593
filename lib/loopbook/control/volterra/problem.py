"""The cost and limits of each sample, which the iteration shares with an exact optimiser."""

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded, aims_within
from loopbook.control.qp import SLACK_WEIGHT
from loopbook.control.tuning import Limits, MpcTuning, input_targets, per_channel
from loopbook.control.volterra.full_model import FullPrediction
from loopbook.control.volterra.iteration import Prediction
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.sampling import require_period
from loopbook.identification.volterra import VolterraModel

WARNINGS = {
    "diverged": "The iteration diverged, so the best allowed plan that it had met was used",
    "not-converged": "The iteration reached its limit, so the best allowed plan that it had met "
    "was used",
    "held": "The solver failed, so the previous input was held",
}


class VolterraProblem:
    """Checks the model and the plant, and converts between the plant's input and the scaled one.

    Attributes
    ----------
    previous
        The scaled input from which moves count.
    window, reference
        The samples N1 to N2, which the cost counts, and their rows of R. The output limits hold
        before N1 too.
    """

    def __init__(self, model: VolterraModel, tuning: MpcTuning, limits: Limits | None) -> None:
        if not isinstance(model, VolterraModel):
            raise TypeError(f"the model must be a VolterraModel, not a {type(model).__name__}")
        if tuning.feedback != "output":
            raise ValueError("a Volterra model has no measured state; use feedback='output'")
        input_targets(tuning, inputs=1, outputs=1)  # refuses any, since no input is spare
        self.model, self.tuning = model, tuning
        self.bounds = Bounds(limits or Limits())
        kind = Prediction if model.quadratic.ndim == 1 else FullPrediction
        self.prediction = kind(model, tuning.n2, tuning.nu)
        self.window = slice(tuning.n1 - 1, None)
        if not self.prediction.G[self.window].any():
            raise ValueError(f"the model's input has no linear effect within n2 = {tuning.n2}")
        self.q = per_channel("output_weight", tuning.output_weight, 1)[0]
        self.lam = per_channel("move_weight", tuning.move_weight, 1)[0]

    def reset(self, now: Observation) -> None:
        """Take the plant to have rested at its present input."""
        if (len(now.u), len(now.y)) != (1, 1):
            raise ValueError(
                "a Volterra model has one input and one output, "
                f"but the plant has {len(now.u)} and {len(now.y)}"
            )
        require_period(self.model.sample_time, now.dt, "model")
        self.bounds.forget()
        self.prediction.reset(self.model.normalise(now.u[0]), now.y[0])

    def update(self, now: Observation) -> None:
        """Record the input that was really applied, then compare with the measurement."""
        self.prediction.record(self.model.normalise(now.u[0]))
        self.prediction.correct(now.y[0], self.tuning.disturbance_filter)
        self.reference: Array = now.future_reference(self.tuning.n2)[self.window, 0]
        self._anchor = self.bounds.anchor(now.u)
        self.previous: float = self.model.normalise(self._anchor[0])
        if self.bounds.limits_outputs:
            self.bounds.observe(np.array([now.y, self.reference[-1:]]))

    def missed(self, plan: Array, clipped: bool = False) -> str:
        """The output limits that a scaled plan breaks, in words."""
        if not self.bounds.limits_outputs:
            return ""
        return self.bounds.missed(self.prediction.Y(self.allowed(plan)), clipped)

    def move(
        self, plan: Array, now: Observation, status: str, iterations: int, clipped: bool = False
    ) -> Move:
        """The first input of a scaled plan. It is ``ok`` only if the plan keeps its limits."""
        missed = self.missed(plan, clipped)
        if missed and status == "ok":
            status = "softened"
        warning = f"{WARNINGS.get(status, '')}\n{missed}".strip()
        return Move(self.bounds.clip(self.inputs(plan)[0], now.u), status, iterations, warning)

    def cost(self, plan: Array) -> float:
        """Σ q (r − y)² + Σ λ Δv² for a scaled plan, plus a heavy price on output limits."""
        y = self.prediction.Y(plan)
        excess = y - np.clip(y, self.bounds.y_min, self.bounds.y_max)
        errors = np.sum((self.reference - y[self.window]) ** 2) + SLACK_WEIGHT * excess @ excess
        return float(self.q * errors + self.lam * np.sum(np.diff(plan, prepend=self.previous) ** 2))

    def allowed(self, plans: Array) -> Array:
        """A scaled plan, or one to a row, with each input clipped in turn to the limits."""
        return self.model.normalise(self.bounds.ramp(self.inputs(plans.T), self._anchor)[:, 0].T)

    def row_limits(self) -> tuple[Array, Array]:
        """Lower and upper limits on the plan, on its moves and on any limited outputs."""
        bounds, nu = self.bounds, self.tuning.nu
        limited = self.tuning.n2 if bounds.limits_outputs else 0

        def side(u: Array, du: Array, y: Array) -> Array:
            ends = np.concatenate([self.model.normalise(u), du / self.model.u_scale, y])
            return ends.repeat([nu, nu, limited])

        low = side(bounds.u_min, -bounds.du_max, bounds.y_min)
        return low, side(bounds.u_max, bounds.du_max, bounds.y_max)

    def inputs(self, plan: Array) -> Array:
        """A scaled plan in the input's unit, shape (nu, 1)."""
        return (self.model.u_centre + self.model.u_scale * plan)[:, None]


class VolterraController(Guarded):
    """What the controllers on a `VolterraProblem` share."""

    def __init__(self, problem: VolterraProblem) -> None:
        self._problem, self._stated_aims = problem, aims_within(problem.bounds)

    def _start(self, now: Observation) -> None:
        self._problem.reset(now)

    def _skip(self, now: Observation) -> None:
        self._problem.prediction.record(self._problem.model.normalise(now.u[0]))

    def _also_read(self, now: Observation) -> list[float]:
        return now.references[: self._problem.tuning.n2 + 1, 0].tolist()
