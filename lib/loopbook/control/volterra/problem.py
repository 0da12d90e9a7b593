"""The problem that a controller on a Volterra model solves at each sample."""

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded
from loopbook.control.qp import SLACK_WEIGHT
from loopbook.control.tuning import Limits, MpcTuning, per_channel
from loopbook.control.volterra.prediction import VolterraPrediction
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
    """The cost and limits of one sample, and the feedback that updates them.

    Attributes
    ----------
    past, previous
        Normalised inputs already applied, newest first, and the one from which moves count.
    free, reference
        The prediction for a normalised plan of zeros, with the disturbance estimate, and the
        reference. Both cover samples N1 to N2, in the output's unit.
    g
        Those rows of G.
    watched
        Like `free`, but from the first sample, since the output limits hold before N1 too.
    """

    def __init__(self, model: VolterraModel, tuning: MpcTuning, limits: Limits | None) -> None:
        if not isinstance(model, VolterraModel):
            raise TypeError(f"the model must be a VolterraModel, not a {type(model).__name__}")
        if tuning.feedback != "output":
            raise ValueError("a Volterra model has no measured state; use feedback='output'")
        self.model, self.tuning = model, tuning
        self.bounds = Bounds(limits or Limits())
        self.prediction = VolterraPrediction(model, tuning.n2, tuning.nu)
        self.window = slice(tuning.n1 - 1, None)
        self.g = self.prediction.g[self.window]
        if not self.g.any():
            raise ValueError(f"the model's input has no linear effect within n2 = {tuning.n2}")
        self.q = per_channel("output_weight", tuning.output_weight, 1)[0]
        self.lam = per_channel("move_weight", tuning.move_weight, 1)[0]
        self.difference = np.eye(tuning.nu) - np.eye(tuning.nu, k=-1)
        self.past: Array = np.empty(0)

    def reset(self, now: Observation) -> None:
        """Take the plant to have rested at its present input."""
        if (len(now.u), len(now.y)) != (1, 1):
            raise ValueError(
                "a Volterra model has one input and one output, "
                f"but the plant has {len(now.u)} and {len(now.y)}"
            )
        require_period(self.model.sample_time, now.dt, "model")
        self.bounds.forget()
        self.past = np.full(self.model.memory, self.model.normalise(now.u[0]))
        self._level = now.y[0] - self.prediction.present(self.past)  # h0 + d

    def record(self, u: Array) -> None:
        self.past = np.concatenate([self.model.normalise(u), self.past[:-1]])

    def update(self, now: Observation) -> None:
        """Record the input that was really applied, then compare with the measurement."""
        self.record(now.u)
        gap = now.y[0] - self.prediction.present(self.past) - self._level
        self._level += (1 - self.tuning.disturbance_filter) * gap
        self.watched: Array = self._level + self.prediction.free(self.past)
        self.free: Array = self.watched[self.window]
        self.reference: Array = now.future_reference(self.tuning.n2)[self.window, 0]
        self._anchor = self.bounds.anchor(now.u)
        self.previous: float = self.model.normalise(self._anchor[0])
        if self.bounds.limits_outputs:
            self.bounds.observe(np.array([now.y, self.reference[-1:]]))

    def missed(self, plan: Array, clipped: bool = False) -> str:
        """The output limits that a normalised plan breaks, in words."""
        if not self.bounds.limits_outputs:
            return ""
        return self.bounds.missed(self.outputs(self.allowed(plan)), clipped)

    def outputs(self, plan: Array) -> Array:
        return self.watched + self.prediction.g @ plan + self.prediction.f(plan, self.past)

    def move(
        self, plan: Array, now: Observation, status: str, iterations: int, clipped: bool = False
    ) -> Move:
        """The first input of a normalised plan. It is ``ok`` only if the plan keeps its limits."""
        missed = self.missed(plan, clipped)
        status = "softened" if missed and status == "ok" else status
        warning = f"{WARNINGS.get(status, '')}\n{missed}".strip()
        return Move(self.bounds.clip(self.inputs(plan)[0], now.u), status, iterations, warning)

    def cost(self, plan: Array) -> float:
        """Σ q (r − y)² + Σ λ Δv² for a normalised plan, plus a heavy price on output limits."""
        y = self.outputs(plan)
        excess = y - np.clip(y, self.bounds.y_min, self.bounds.y_max)
        errors = np.sum((self.reference - y[self.window]) ** 2) + SLACK_WEIGHT * excess @ excess
        return float(self.q * errors + self.lam * np.sum(np.diff(plan, prepend=self.previous) ** 2))

    def allowed(self, plans: Array) -> Array:
        """A normalised plan, or one to a row, with each input clipped in turn to the limits."""
        return self.model.normalise(self.bounds.ramp(self.inputs(plans.T), self._anchor)[:, 0].T)

    def row_limits(self) -> tuple[Array, Array]:
        """Limits on the plan, on its moves and on any limited outputs less the free response."""
        bounds, nu = self.bounds, self.tuning.nu
        free = self.watched if bounds.limits_outputs else self.watched[:0]

        def side(u: Array, du: Array, y: Array) -> Array:
            levels = self.model.normalise(u).repeat(nu)
            return np.concatenate([levels, (du / self.model.u_scale).repeat(nu), y - free])

        low = side(bounds.u_min, -bounds.du_max, bounds.y_min)
        return low, side(bounds.u_max, bounds.du_max, bounds.y_max)

    def inputs(self, plan: Array) -> Array:
        """A normalised plan in the input's unit, shape (nu, 1)."""
        return (self.model.u_centre + self.model.u_scale * plan)[:, None]


class VolterraController(Guarded):
    """What the controllers on a `VolterraProblem` share."""

    _problem: VolterraProblem

    def _start(self, now: Observation) -> None:
        self._problem.reset(now)

    def _skip(self, now: Observation) -> None:
        self._problem.record(now.u)

    def _also_read(self, now: Observation) -> list[float]:
        return now.references[: self._problem.tuning.n2 + 1, 0].tolist()
