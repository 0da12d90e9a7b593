"""NEPSAC as the thesis's appendix computes it, where that departs from the thesis's text."""

from collections.abc import Mapping
from functools import lru_cache

import casadi as ca
import numpy as np

from loopbook import Move, Observation, Plant
from loopbook.control import Limits, NepsacTuning
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.variables import vector

_NOT_CONVERGED = "NEPSAC reached its iteration limit, so its latest plan was used"


class AppendixNepsac:
    """NEPSAC for one steam flow held over the horizon, with the appendix's two shortcuts.

    With one free input the QP is a parabola on an interval, so limiting each correction solves
    it. The limits on the product are left out, as the thesis's scenario never meets them. With
    both shortcuts off it moves as `Nepsac` does, and is quicker over many seeds.

    Parameters
    ----------
    model, tuning, limits
        As for `Nepsac`. Of the tuning it reads n2, move_weight (on the correction), constraints,
        tolerance and max_iterations.
    unit_step
        Take G as the response to the previous input ± 1 kg/s, less the base response. Otherwise
        G is the slope at the base.
    one_sided
        Stop at δu ≤ ε, which every negative correction passes. Otherwise stop at |δu| ≤ ε.
    start
        The model's first state. By default it is the plant's.
    """

    def __init__(
        self,
        model: Plant,
        tuning: NepsacTuning,
        limits: Limits,
        unit_step: bool = True,
        one_sided: bool = True,
        start: Mapping[str, float] | None = None,
    ) -> None:
        if (tuning.n1, tuning.nu, tuning.penalty) != (1, 1, "correction"):
            raise ValueError("the appendix's NEPSAC needs n1 = nu = 1 and penalty = 'correction'")
        self._model, self._tuning, self._start = model, tuning, start
        self._unit_step, self._one_sided = unit_step, one_sided
        self._weight, self._u_min, self._u_max, self._du_max = (
            np.asarray(value, float).item()
            for value in (tuning.move_weight, limits.u_min, limits.u_max, limits.du_max)
        )

    def reset(self, now: Observation) -> None:
        functions = _simulators(self._model, self._tuning.n2, now.dt)
        self._advance, self._respond, self._linearise = map(FastFunction, functions)
        self._x: Array = vector(self._model.states, self._start) if self._start else now.x

    def step(self, now: Observation) -> Move:
        tuning, previous = self._tuning, float(now.u[0])
        low = max(self._u_min, previous - self._du_max)
        high = min(self._u_max, previous + self._du_max)
        # What the model must do: the reference, less the disturbance estimate.
        target = now.future_reference(tuning.n2)[:, 0] - (now.y[0] - self._x[1])
        if self._unit_step:
            step = -1.0 if now.y[0] > now.reference[0] else 1.0
            (stepped,) = self._respond(self._x, previous + step)

        base, converged, iterations = previous, False, 0
        while not converged and iterations < tuning.max_iterations:
            iterations += 1
            if self._unit_step:
                (y_base,) = self._respond(self._x, base)
                g = (stepped - y_base) / step
            else:
                y_base, g = self._linearise(self._x, base)
            correction = float(g @ (target - y_base)) / (float(g @ g) + self._weight)
            if tuning.constraints == "qp":
                correction = min(max(correction, low - base), high - base)
            base += correction
            converged = (correction if self._one_sided else abs(correction)) <= tuning.tolerance
        u = min(max(base, low), high)
        (self._x,) = self._advance(self._x, u)
        if converged:
            return Move(u, "ok", iterations)
        return Move(u, "not-converged", iterations, _NOT_CONVERGED)


@lru_cache(maxsize=8)
def _simulators(model: Plant, samples: int, dt: float) -> list[ca.Function]:
    """(state, steam) → the next state; the product over the horizon; that and its slope."""
    start, steam = ca.SX.sym("x", len(model.states)), ca.SX.sym("u")
    states = [start]
    for _ in range(samples):
        states.append(model.stepper(dt)(states[-1], steam, vector(model.disturbances, {})))
    product = ca.vertcat(*(x[1] for x in states[1:]))
    results = ([states[1]], [product], [product, ca.jacobian(product, steam)])
    return [ca.Function("f", [start, steam], r, {"cse": True}) for r in results]
