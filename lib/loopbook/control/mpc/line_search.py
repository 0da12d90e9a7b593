"""A backtracking line search, for where the plant is too nonlinear for a whole correction."""

import numpy as np

from loopbook.control.mpc.horizon import Horizon, Merit
from loopbook.control.tuning import NepsacTuning
from loopbook.core.numerics import Array

_HALVINGS = 30  # they leave a billionth of the correction
_PROGRESS = 0.9  # a violation that falls by less than a tenth in an iteration has settled


def is_small(delta: Array, epsilon: float | Array) -> bool:
    """Whether no entry of the correction exceeds ε."""
    return np.count_nonzero(np.abs(delta) <= epsilon) == len(delta)


class LineSearch:
    """Judges plans as the `tuning` has the iteration see them."""

    def __init__(self, horizon: Horizon, tuning: NepsacTuning) -> None:
        self._horizon, self._tuning = horizon, tuning

    def merit(self, plan: Array) -> Merit:
        """Clipping knows no limits, and a λ that weighs corrections is not in the cost."""
        merit = self._horizon.merit(plan, with_moves=self._tuning.penalty == "move")
        if self._tuning.constraints == "clip" and merit.cost < np.inf:
            return Merit(0.0, merit.cost)
        return merit

    def shorten(self, plan: Array, delta: Array, epsilon: float | Array) -> Array | None:
        """Halve the correction until it lowers the cost or the violation; None if it never does.

        The last correction, such as one within `epsilon`, need only give a finite prediction.
        """
        for _ in range(_HALVINGS):
            last = self._tuning.max_iterations == 1 or is_small(delta, epsilon)
            trial = plan + delta
            # If another iteration follows, it needs G here, and one simulation gives both.
            finite = self._horizon.predict(trial, with_slopes=not last).tracking_cost < np.inf
            if finite and (last or self._improves(plan, trial)):
                return delta
            delta = delta / 2
            if not finite and is_small(delta, epsilon):
                break
        return None

    def _improves(self, plan: Array, trial: Array) -> bool:
        before, after = self.merit(plan), self.merit(trial)
        return after.cost < before.cost or after.violation < before.violation

    def restoring(self, last_plan: Array, plan: Array) -> bool:
        """Whether a limit is broken that another iteration may meet, however loose ε is."""
        after = self._horizon.predict(plan).violation
        if after == 0 or self._tuning.constraints == "clip":
            return False
        before = self._horizon.predict(last_plan).violation
        return before == 0 or after < _PROGRESS * before
