"""NEPSAC's iteration: linearise about a base plan, solve for a correction, and repeat."""

from operator import mul
from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.control.mpc.horizon import Horizon, Worth
from loopbook.control.qp import SoftenedQP, unconstrained
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array

_HALVINGS = 30
# Of an input's size. Weighing corrections slows the iteration, so that stops sooner.
_RELATIVE_TOLERANCE = {"move": 1e-5, "correction": 1e-4}


class Solution(NamedTuple):
    """A plan and its prediction; both None if no finite one was found."""

    plan: Array | None
    y: Array | None
    converged: bool
    iterations: int


class _Point(NamedTuple):
    """A plan with its prediction and its worth."""

    plan: Array
    y: Array
    worth: Worth


class _Problem(NamedTuple):
    """The QP for a correction to a plan."""

    qp: tuple[Array, Array, Array, Array, Array]
    effects: list[float]  # of each input: the root of the Hessian's largest diagonal entry for it


class GaussNewton:
    """The arguments after `horizon` are those of `NepsacTuning`."""

    def __init__(
        self,
        horizon: Horizon,
        penalty: str = "move",
        constraints: str = "qp",
        tolerance: float = 0.0,
        max_iterations: int = 100,
    ) -> None:
        self._horizon = horizon
        self._on_moves, self.clips = penalty == "move", constraints == "clip"
        self._tolerance, self.max_iterations = tolerance, max_iterations
        self._relative = _RELATIVE_TOLERANCE[penalty]
        # What weighs the moves once the iteration has converged.
        self.move_weights = (
            horizon.move_weights * self._on_moves if self._on_moves or max_iterations > 1 else None
        )
        # Constraint rows: input levels, moves, then predicted signals, where they have a limit.
        bounds, nu, n2 = horizon.bounds, horizon.tuning.nu, horizon.tuning.n2
        levels, rates = [bounds.u_min, bounds.u_max], [-bounds.du_max, bounds.du_max]
        signals = np.tile([bounds.y_min, bounds.y_max], n2)
        ends = np.hstack([np.tile(levels, nu), np.tile(rates, nu), signals])
        self._limited = np.flatnonzero(np.isfinite(ends).any(axis=0)).tolist()
        self._ends, self._soft = ends[:, self._limited], int(np.isfinite(signals).any(axis=0).sum())
        self._qp = SoftenedQP(nu * horizon.inputs, len(self._limited), self._soft, self._soft // n2)

    def solve(self, base: Array) -> Solution:
        """Iterate from a `base` that keeps to the input limits."""
        here, problem = self._linearise(base)
        if here.worth.cost == np.inf:
            return Solution(None, None, False, 1)
        for iteration in range(1, self.max_iterations + 1):
            qp = problem.qp
            correction = unconstrained(*qp[:2]) if self.clips else self._qp.solve(*qp)
            if correction is None and iteration == 1:
                return Solution(None, None, False, 1)
            found = None if correction is None else self._search(here, correction, problem.effects)
            if found is None:
                return Solution(here.plan, here.y, False, iteration)
            there, following = found
            # A loose tolerance must not leave a limit broken that another round would meet.
            before, after = here.worth.violation, there.worth.violation
            mending = after > 0 and (before == 0 or after < 0.9 * before)
            here = there
            if self.max_iterations == 1 or not (following or mending):
                return Solution(here.plan, here.y, True, iteration)
            problem = following or self._linearise(here.plan)[1]
        return Solution(here.plan, here.y, False, self.max_iterations)

    def worth(self, plan: Array, y: Array | None = None) -> Worth:
        """As this iteration sees it: clipping knows no limits, and λ may not be in the cost."""
        worth = self._horizon.worth(plan, y, self._on_moves)
        return Worth(0.0, worth.cost) if self.clips and worth.cost < np.inf else worth

    def _search(
        self, here: _Point, correction: Array, effects: list[float]
    ) -> tuple[_Point, _Problem | None] | None:
        """Step back from a NaN, or from a plan that is worse in both its limits and its cost.

        A step within the tolerance is likely the last, so it comes without the next problem.
        """
        share = self._over_tolerance(here.plan, correction, effects)
        for _ in range(_HALVINGS):
            plan, last = here.plan + correction, share <= 1 or self.max_iterations == 1
            there, problem = (self._simulate(plan), None) if last else self._linearise(plan)
            violation, cost = there.worth
            better = cost < here.worth.cost or violation < here.worth.violation
            if cost < np.inf and (better or last):
                return there, problem
            correction, share = correction / 2, share / 2
            if cost == np.inf and share <= 1:
                break
        return None

    def _over_tolerance(self, plan: Array, correction: Array, effects: list[float]) -> float:
        changes = self._largest(correction)
        if self._tolerance:
            return max(changes) / self._tolerance
        horizon, planned = self._horizon, self._largest(plan + correction)
        sizes = list(map(min, map(max, horizon.sizes.tolist(), planned), horizon.spans.tolist()))
        # An input that rests at 0 has no size, so it borrows another's by their effect on the cost.
        loan = 1e-6 * sum(map(mul, sizes, effects))
        shares = (
            change / (size + loan / effect + 1e-300)
            for change, size, effect in zip(changes, sizes, effects, strict=True)
        )
        return max(shares) / self._relative

    def _largest(self, plan: Array) -> list[float]:
        """The largest magnitude of each input. For so few numbers, lists are quicker than NumPy."""
        magnitudes, inputs = np.abs(plan).tolist(), self._horizon.inputs
        return [max(magnitudes[i::inputs]) for i in range(inputs)]

    def _simulate(self, plan: Array) -> _Point:
        y = self._horizon.rollout(plan)[0]
        return _Point(plan, y, self.worth(plan, y))

    def _linearise(self, plan: Array) -> tuple[_Point, _Problem]:
        horizon, size = self._horizon, len(plan)
        function = horizon.function("linearise", self._build)
        y, summary, slopes, gradient, rows, low, high = function(
            plan, horizon.known, horizon.reference, horizon.previous
        )
        cost, beyond, *effects = summary.tolist()
        worth = Worth(0.0, cost) if cost < np.inf and beyond <= 0 else self.worth(plan, y)
        slopes, rows = slopes.reshape(-1, size), rows.reshape(-1, size)
        qp = slopes.T.dot(slopes), gradient, rows, low, high
        return _Point(plan, y, worth), _Problem(qp, effects)

    def _build(self, scheme: Scheme) -> ca.Function:
        """A point and its problem in one call, but for the product that gives the Hessian.

        The cost is a sum of squared residuals, so the Hessian is their slopes' square.
        """
        horizon, nu = self._horizon, self._horizon.tuning.nu
        predict, weights = horizon.predictor(scheme), horizon.move_weights
        plan, known = predict.mx_in()
        reference, previous = ca.MX.sym("r", len(horizon.q)), ca.MX.sym("u", horizon.inputs)
        y, g = predict(plan, known)
        size = len(weights)
        identity = ca.DM.eye(size)
        difference = ca.sparsify(ca.DM(np.eye(size) - np.eye(size, k=-horizon.inputs)))
        moves = plan - ca.vertcat(previous, plan)[:size]
        root_q, root_weights = (ca.diag(ca.DM(np.sqrt(w))) for w in (horizon.q, weights))
        # A weight on the correction has a slope too, but its residual is always 0.
        effort, effort_slopes = (moves, difference) if self._on_moves else (0 * moves, identity)
        residuals = ca.vertcat(root_q @ (y - reference), root_weights @ effort)
        slopes = ca.vertcat(root_q @ g, root_weights @ effort_slopes)
        gradient, diagonal = (residuals.T @ slopes).T, ca.sum1(slopes**2)
        curvature = ca.vertcat(
            *(ca.mmax(diagonal[i :: horizon.inputs]) for i in range(horizon.inputs))
        )
        effects = ca.sqrt(curvature + (curvature == 0))
        # With λ = 0 a late move may have no effect inside the horizon; a ridge keeps it put.
        slopes = ca.vertcat(slopes, ca.diag(ca.repmat(1e-6 * effects, nu)))

        at_plan = ca.vertcat(plan, moves, y)[self._limited, :]
        low, high = (ca.DM(end) - at_plan for end in self._ends)
        rows = ca.vertcat(identity, difference, g)[self._limited, :]
        beyond = ca.mmax(ca.fmax(low, -high)[-self._soft :]) if self._soft else 0
        summary = ca.vertcat(ca.sumsqr(residuals), beyond, effects)
        results = [y, summary, slopes, gradient, rows, low, high]
        return ca.Function(
            "linearise", [plan, known, reference, previous], list(map(ca.densify, results))
        )
