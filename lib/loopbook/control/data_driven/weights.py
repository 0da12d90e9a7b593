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

# Scaled points that spread less than this in some direction are taken not to spread. It lies well
# above rounding, and well below what a sensor resolves.
FLAT = 1e-9
_MARGIN = 10  # an equation counts as met if it is missed by at most this many times that spread
_MET = _MARGIN * FLAT
_NARROWEST = 1e3 * FLAT  # an equation is scaled up no further, or rounding would count as a miss
_PENALTY = 1e5  # on the equations of a convex blend: its square outweighs a cost of order 1
_SMALL = 1e-3  # e in `ConvexBlender`: the linear cost is then wrong by about e²
_LEAST_CURVATURE = 1e-7  # of a weight's cost, relative to that of its slack; it breaks ties
_TOLERANCE = 1e-7  # on the equations, relative to their size; one more Newton step follows
_DAMPING = 1e-5  # keeps Newton's matrix invertible while too few weights can move
_MAX_ITERATIONS = 500  # only ends a search that has stalled
_STILL = 1e-100  # the rise of a price that stays put, which then meets its knots very far off
_FLATTEST = 1e-12  # of the slope: rounding can leave a piece flat, and this keeps the step finite


class Equations:
    """Σ β = 1 and Z β = `wanted`, as ``rows @ β = target`` with rows orthonormal under `share`.

    Z holds the points' differences from their mean. Directions in which their RMS spread is below
    `cutoff` are dropped, and with them the equations that repeat others. If `wanted` is out of
    reach, `solvable` is False and the equations ask for the nearest point within reach.
    """

    def __init__(self, Z: Array, wanted: Array, share: Array, cutoff: float = FLAT) -> None:
        # The small triangular factor has the singular values of the whole, and is quicker.
        triangle = np.linalg.qr(Z.T * np.sqrt(share)[:, None], mode="r")
        _, spread, directions = np.linalg.svd(triangle, full_matrices=False)
        spread, directions = spread[spread > cutoff], directions[spread > cutoff]
        outside = wanted - (directions @ wanted) @ directions
        self.solvable = bool(np.linalg.norm(outside) <= _MARGIN * cutoff)
        whitening = directions / spread[:, None]
        self.rows = np.vstack([np.ones(len(share)), whitening @ Z])
        self.rows[1:] -= (self.rows[1:] @ share)[:, None]  # what rounding left of the mean
        # Row i is the affine function basis[i] · (1, gap), and its target is that at a gap of 0.
        self.basis = np.zeros((len(self.rows), 1 + len(wanted)))
        self.basis[:, 0] = np.append(1, whitening @ wanted)
        self.basis[1:, 1:] = whitening
        self.target = self.basis[:, 0]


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
    As (e s + 1/2e)² = s + e² s² + constant, a linear cost s is the limit of a squared one, and
    the problem becomes non-negative least squares with heavily weighted equations.
    """

    def __init__(self, soft: int = 0, soft_weight: float = 1.0) -> None:
        self._soft, self._soft_weight = soft, soft_weight
        self._plane: Array | None = None  # the last separating plane: a quick infeasibility test

    def solve(self, points: Array, target: Array, cost: Array, copies: Array) -> Outcome:
        """Weights (Q,) for `points` (Q, n), a `target` (n,) and each point's `cost` J (Q,)."""
        gaps, soft = np.split((points - target).T, [len(target) - self._soft])
        if self._plane is not None and (self._plane @ gaps).min() > _MET:
            return Outcome(None)
        widths = np.maximum(np.abs(gaps).max(axis=1), _NARROWEST)
        blend = np.vstack([np.ones(len(points)), gaps / widths[:, None]])
        unit = max(float(np.ptp(cost)), FLAT)
        costs = [_SMALL * (cost - cost.min()) / unit, np.sqrt(self._soft_weight / unit) * soft]
        matrix = np.vstack([_PENALTY * blend, *costs])
        wanted = np.zeros(len(matrix))
        wanted[0] = _PENALTY  # Σ β = 1
        wanted[len(blend)] = -0.5 / _SMALL
        total = wanted[: len(blend)] / _PENALTY
        try:
            weights = _nonnegative(matrix, wanted)[0]
            # A miss may be the penalty's own, so the equations alone decide on feasibility.
            if np.linalg.norm(blend @ weights - total) > _MET:
                closest, miss = _nonnegative(blend, total)
                if miss > _MET:
                    plane = blend[1:] @ closest / widths
                    self._plane = plane / np.linalg.norm(plane)
                    return Outcome(None)
        except (RuntimeError, np.linalg.LinAlgError):
            return Outcome(None, stalled=True)
        return Outcome(weights / weights.sum())


def in_convex_hull(points: Array, target: Array) -> bool:
    """Whether weights that are all at least zero blend `points` (Q, n) into `target` (n,)."""
    matrix = np.vstack([np.ones(len(points)), (points - target).T])
    return bool(_nonnegative(matrix, np.eye(len(matrix))[0])[1] <= _MET)


def _nonnegative(matrix: Array, wanted: Array) -> tuple[Array, float]:
    from scipy.optimize import nnls

    return nnls(matrix, wanted, maxiter=10 * _MAX_ITERATIONS)  # each moves just one weight


class SlackBlender:
    """Minimise Σ β² J² + α Σ (ε² + ε), where the slack ε is the distance of β from [0, 1].

    The last `soft` equations are not imposed; their squared residuals cost `soft_weight`.
    We solve the dual problem. Every weight is a piecewise-linear function of the equations'
    Lagrange multipliers, or *prices*. Newton's method adjusts those until the equations hold,
    starting from the last sample's.
    """

    def __init__(self, alpha: float, soft: int = 0, soft_weight: float = 1.0) -> None:
        self._alpha, self._soft = alpha, soft
        self._compliance = alpha / (2 * soft_weight)  # a soft equation's miss per unit of price
        self._price: Array | None = None  # of a point z, as coefficients of (1, z)

    def solve(self, points: Array, target: Array, cost: Array, copies: Array) -> Outcome:
        """Weights (Q,) for `points` (Q, n), a `target` (n,) and each point's `cost` J (Q,)."""
        hard = len(target) - self._soft
        gaps, soft = np.hsplit(points - target, [hard])
        share = copies / copies.sum()
        mean = share @ gaps
        system = Equations((gaps - mean).T, -mean, share)
        if not system.solvable:
            return Outcome(None)
        rank = len(system.rows)
        prices = np.zeros(rank + self._soft)
        if self._price is not None:
            prices[rank:] = self._price[1 + hard :]
            last = self._price[0] + points @ self._price[1:] - prices[rank:] @ soft.T
            prices[:rank] = system.rows @ (share * last)
        outcome, prices = _maximise_dual(
            rows=np.vstack([system.rows, soft.T]),
            target=np.append(system.target, np.zeros(self._soft)),
            compliance=np.repeat([0, self._compliance], [rank, self._soft]),
            curvature=2 * np.maximum(cost**2 / self._alpha, _LEAST_CURVATURE),
            copies=copies,
            prices=prices,
        )
        affine = prices[:rank] @ system.basis
        slopes = np.append(affine[1:], prices[rank:])
        self._price = None if outcome.stalled else np.append(affine[0] - slopes @ target, slopes)
        return outcome


def _maximise_dual(
    rows: Array, target: Array, compliance: Array, curvature: Array, copies: Array, prices: Array
) -> tuple[Outcome, Array]:
    """Newton steps until ``rows @ β + compliance × prices = target``.

    Costs are divided by α, and `curvature` is that of each weight's. As its price passes the four
    knots, a weight rises to 0, rests, climbs to 1, rests and goes on.
    """
    knots = np.array(
        [np.full_like(curvature, -1), np.zeros_like(curvature), curvature, curvature + 1]
    )
    inside, outside = copies / curvature, copies / (curvature + 2)
    jumps = np.array([-outside, inside, -inside, outside])  # in the weight's slope, at each knot
    damping = np.diag(compliance + _DAMPING)
    tolerance = _TOLERANCE * np.abs(target).max()
    for iteration in range(_MAX_ITERATIONS):
        above = prices @ rows - knots
        beyond = np.minimum(above[0], 0) + np.maximum(above[3], 0)
        within = np.minimum(np.maximum(above[1], 0), curvature)
        weights = beyond * outside + within * inside
        slope = np.where(beyond != 0, outside, 0) + np.where(within == above[1], inside, 0)
        shortfall = target - rows @ weights - compliance * prices
        direction = np.linalg.solve((rows * slope) @ rows.T + damping, shortfall)
        rise = direction @ rows
        # Large prices lose digits, so the last step is taken on the weights themselves.
        if np.abs(shortfall).max() <= tolerance * (1 + np.abs(prices).max()):
            return Outcome(weights + slope * rise, iteration), prices
        far = outside @ rise**2 + compliance @ direction**2  # the dual's curvature past all knots
        prices = prices + direction * _line_search(above, jumps, rise, far, shortfall @ direction)
    return Outcome(None, _MAX_ITERATIONS, stalled=True), prices


def _line_search(above: Array, jumps: Array, rise: Array, far: float, slope: float) -> float:
    """The step to the dual's top, along a line on which it starts with this `slope`.

    The dual is quadratic between knots, so we find the piece in which its slope is used up.
    """
    rise = np.where(rise == 0, _STILL, rise)
    distance = (above / -rise).ravel()
    ahead = np.flatnonzero(distance > 0)
    ahead = ahead[np.argsort(distance[ahead])]
    change = (jumps * (rise * np.abs(rise))).ravel()[ahead]
    # For each piece: its curvature, where it starts, and the slope that is lost before it.
    curvature = np.full(len(ahead) + 1, far)
    curvature[:-1] -= change[::-1].cumsum()[::-1]
    start, lost = np.zeros((2, len(ahead) + 1))
    start[1:] = distance[ahead]
    lost[1:] = (np.maximum(curvature[:-1], 0) * (start[1:] - start[:-1])).cumsum()
    piece = max(int(lost.searchsorted(slope)) - 1, 0)
    return float(start[piece] + (slope - lost[piece]) / max(curvature[piece], _FLATTEST * slope))
