"""Weights β that blend stored points into a given one: Σ β z = target and Σ β = 1.

These problems have a thousand unknowns and about ten equations. The methods here work in the
small space of the equations, where a general solver would work in that of the unknowns.
`make bench` times both ways.

Row i of the points stands for ``copies[i]`` identical ones, and its weight is their total.
A *gap* is a point minus the target.
"""

from typing import NamedTuple, Protocol

import numpy as np

from loopbook.core.numerics import Array

FLAT = 1e-9  # points that spread less than this in some direction are taken not to spread
_PENALTY = 1e5  # on the equations of a convex blend, relative to its cost
_SMALL = 1e-3  # ε, in `ConvexBlender`
_BEND = 1e-7  # least curvature of a weight's cost, relative to that of its slack; it breaks ties
_TOLERANCE = 1e-7
_DAMPING = 1e-5
_MAX_ITERATIONS = 500


class Equations:
    """Σ β = 1 and Σ β gap = 0, rewritten as ``rows @ β = target`` with no redundant row.

    Attributes
    ----------
    solvable
        False if the target lies off the points' affine hull. The equations then ask for the
        nearest point of that hull.
    """

    def __init__(self, gaps: Array, copies: Array, cutoff: float = FLAT) -> None:
        share = copies / copies.sum()
        centre = share @ gaps
        centred = gaps - centre
        triangle = np.linalg.qr(centred * np.sqrt(share)[:, None], mode="r")
        _, spread, directions = np.linalg.svd(triangle, full_matrices=False)
        spread, directions = spread[spread > cutoff], directions[spread > cutoff]
        outside = centre - (directions @ centre) @ directions
        self.solvable = bool(np.linalg.norm(outside) <= 10 * cutoff)
        # Row i is the affine function basis[i] · (1, gap); the rows are orthonormal under `share`.
        self.basis = np.zeros((1 + len(spread), 1 + len(centre)))
        self.basis[0, 0], self.basis[1:, 1:] = 1.0, directions / spread[:, None]
        self.basis[1:, 0] = -self.basis[1:, 1:] @ centre
        self.rows = np.ones((len(self.basis), len(gaps)))
        self.rows[1:] = self.basis[1:, 1:] @ centred.T
        self.rows[1:] -= (self.rows[1:] @ share)[:, None]  # what rounding left of the mean
        self.target, self.share = self.basis[:, 0], share

    def smallest_weights(self) -> Array:
        """The solution with the least sum of squares."""
        return self.target @ self.rows * self.share


class Outcome(NamedTuple):
    """`weights` is None if the problem is infeasible, or if the solver `stalled`."""

    weights: Array | None
    iterations: int = 0
    stalled: bool = False


class Blender(Protocol):
    """One of the problems that data-driven MPC tries."""

    def solve(self, points: Array, target: Array, cost: Array, copies: Array) -> Outcome: ...


class ConvexBlender:
    """Minimise Σ β J over β ≥ 0, at sample after sample.

    The last `soft` equations are not imposed; their squared residuals cost `soft_weight`.
    As (ε s + 1/2ε)² = s + ε² s² + constant, a linear cost s is the limit of a squared one, and
    the problem becomes non-negative least squares with heavily weighted equations.
    """

    def __init__(self, soft: int = 0, soft_weight: float = 1.0) -> None:
        self._soft, self._soft_weight = soft, soft_weight
        self._plane: Array | None = None  # it last parted the target from the points

    def solve(self, points: Array, target: Array, cost: Array, copies: Array) -> Outcome:
        """Weights (Q,) for `points` (Q, n), a `target` (n,) and each point's `cost` J (Q,)."""
        gaps, soft = np.split((points - target).T, [len(target) - self._soft])
        if self._plane is not None and (self._plane @ gaps).min() > 10 * FLAT:
            return Outcome(None)
        widths = np.maximum(np.abs(gaps).max(axis=1), 1e3 * FLAT)
        blend = np.vstack([np.ones(len(points)), gaps / widths[:, None]])
        unit = max(float(np.ptp(cost)), FLAT)
        costs = [_SMALL * (cost - cost.min()) / unit, np.sqrt(self._soft_weight / unit) * soft]
        matrix = np.vstack([_PENALTY * blend, *costs])
        wanted = np.zeros(len(matrix))
        wanted[0], wanted[len(blend)] = _PENALTY, -0.5 / _SMALL
        total = wanted[: len(blend)] / _PENALTY
        try:
            weights = _nonnegative(matrix, wanted)[0]
            # A miss may be the penalty's own, so the equations alone decide on feasibility.
            if np.linalg.norm(blend @ weights - total) > 10 * FLAT:
                closest, miss = _nonnegative(blend, total)
                if miss > 10 * FLAT:
                    plane = blend[1:] @ closest / widths
                    self._plane = plane / np.linalg.norm(plane)
                    return Outcome(None)
        except (RuntimeError, np.linalg.LinAlgError):
            return Outcome(None, stalled=True)
        return Outcome(weights / weights.sum())


def in_convex_hull(points: Array, target: Array) -> bool:
    """Whether weights that are all at least zero blend `points` (Q, n) into `target` (n,)."""
    matrix = np.vstack([np.ones(len(points)), (points - target).T])
    return bool(_nonnegative(matrix, np.eye(len(matrix))[0])[1] <= 10 * FLAT)


def _nonnegative(matrix: Array, wanted: Array) -> tuple[Array, float]:
    from scipy.optimize import nnls

    return nnls(matrix, wanted, maxiter=10 * _MAX_ITERATIONS)


class SlackBlender:
    """Minimise Σ β² J² + α Σ (τ² + τ), where τ is the distance of β from the interval [0, 1].

    The last `soft` equations are not imposed; their squared residuals cost `soft_weight`.
    Put a price on each equation, and every weight is a piecewise-linear function of the prices.
    Newton's method adjusts them until the equations hold, starting from the last sample's.
    """

    def __init__(self, alpha: float, soft: int = 0, soft_weight: float = 1.0) -> None:
        self._alpha, self._soft, self._give = alpha, soft, alpha / (2 * soft_weight)
        self._price: Array | None = None  # of a point z, as coefficients of (1, z)

    def solve(self, points: Array, target: Array, cost: Array, copies: Array) -> Outcome:
        """Weights (Q,) for `points` (Q, n), a `target` (n,) and each point's `cost` J (Q,)."""
        gaps, hard = points - target, len(target) - self._soft
        system = Equations(gaps[:, :hard], copies)
        if not system.solvable:
            return Outcome(None)
        rank, soft = len(system.rows), gaps[:, hard:].T
        prices = np.zeros(rank + self._soft)
        if self._price is not None:
            prices[rank:] = self._price[1 + hard :]
            last = self._price[0] + points @ self._price[1:] - prices[rank:] @ soft
            prices[:rank] = system.rows @ (system.share * last)
        bend = 2 * np.maximum(cost**2 / self._alpha, _BEND)
        outcome, prices = _ascend(
            np.vstack([system.rows, soft]),
            np.append(system.target, np.zeros(self._soft)),
            np.repeat([0, self._give], [rank, self._soft]),
            bend,
            copies,
            prices,
        )
        affine = prices[:rank] @ system.basis
        slopes = np.append(affine[1:], prices[rank:])
        self._price = None if outcome.stalled else np.append(affine[0] - slopes @ target, slopes)
        return outcome


def _ascend(
    rows: Array, target: Array, give: Array, bend: Array, copies: Array, prices: Array
) -> tuple[Outcome, Array]:
    """Raise the dual function until ``rows @ β + give × prices = target``. Costs are over α.

    As its price passes the four knots, a weight rises to 0, rests, climbs to 1, rests and goes on.
    """
    knots = np.array([np.full_like(bend, -1), np.zeros_like(bend), bend, bend + 1])
    inside, outside = copies / bend, copies / (bend + 2)
    jumps = np.array([-outside, inside, -inside, outside])  # in the weight's slope, at each knot
    damping, tolerance = np.diag(give + _DAMPING), _TOLERANCE * np.abs(target).max()
    for iteration in range(_MAX_ITERATIONS):
        above = prices @ rows - knots
        beyond = np.minimum(above[0], 0) + np.maximum(above[3], 0)
        within = np.minimum(np.maximum(above[1], 0), bend)
        weights = beyond * outside + within * inside
        slope = (beyond != 0) * outside + (within == above[1]) * inside
        shortfall = target - rows @ weights - give * prices
        direction = np.linalg.solve((rows * slope) @ rows.T + damping, shortfall)
        rise = direction @ rows
        # Large prices lose digits, so the last step is taken on the weights themselves.
        if np.abs(shortfall).max() <= tolerance * (1 + np.abs(prices).max()):
            return Outcome(weights + slope * rise, iteration), prices
        far = outside @ rise**2 + give @ direction**2
        prices = prices + direction * _peak(above, jumps, rise, far, shortfall @ direction)
    return Outcome(None, _MAX_ITERATIONS, stalled=True), prices


def _peak(above: Array, jumps: Array, rise: Array, last_curvature: float, climb: float) -> float:
    """How far to go along a line on which the dual starts with slope `climb`: an exact search."""
    rise = np.where(rise == 0, 1e-100, rise)
    distance = (above / -rise).ravel()
    ahead = np.flatnonzero(distance > 0)
    ahead = ahead[np.argsort(distance[ahead])]
    change = (jumps * (rise * np.abs(rise))).ravel()[ahead]
    curvature = np.full(len(ahead) + 1, last_curvature)
    curvature[:-1] -= change[::-1].cumsum()[::-1]
    start, lost = np.zeros((2, len(ahead) + 1))
    start[1:] = distance[ahead]
    lost[1:] = (np.maximum(curvature[:-1], 0) * (start[1:] - start[:-1])).cumsum()
    piece = max(int(lost.searchsorted(climb)) - 1, 0)
    return float(start[piece] + (climb - lost[piece]) / max(curvature[piece], 1e-12 * climb))
