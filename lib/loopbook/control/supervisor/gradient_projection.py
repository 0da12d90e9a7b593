"""Rosen's gradient projection for nonlinear equalities and linear inequalities.

z is the page's ξ. With the identity for a metric, `project` is its equations (11) and (12).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from loopbook.control.qp import DenseQP
from loopbook.core.numerics import Array, within

# z and h are of order 1. The counts only end a search that is failing: a usual one takes a few.
_MAX_ITERATIONS = 200
_RESTORATIONS = 30
_HALVINGS = 20  # down to a millionth of the step
_SUFFICIENT_DECREASE = 0.1  # Armijo's rule: the share of the promised fall that a step must give
_DIVERGED = 1e6  # a residual so far above 1 that the restoration has diverged
_ON_SURFACE = 1e-12  # a distance from the surface or a limit that is little more than rounding
_QP_UNIT = 1e-3  # makes the QP solver's tolerance as fine as the surface's


@dataclass(frozen=True, eq=False)
class Inequalities:
    """low ≤ rows @ z ≤ high."""

    rows: Array
    low: Array
    high: Array

    def admit(self, z: Array) -> bool:
        values = self.rows @ z
        return within(self.low - _ON_SURFACE, values, self.high + _ON_SURFACE)


@dataclass(frozen=True, eq=False)
class Descent:
    """The last feasible point (None if there was none), and whether it is stationary."""

    z: Array | None
    converged: bool
    iterations: int


def gradient_projection(
    cost: Callable[[Array], tuple[float, Array]],
    surface: Callable[[Array], tuple[Array, Array]],
    start: Array,
    *,
    metric: Array | None = None,
    inequalities: Inequalities | None = None,
    tolerance: float = 1e-7,
) -> Descent:
    """A local minimum of the cost on the surface h(z) = 0.

    Each iteration steps against the gradient, projects the step on the tangent plane, returns to
    the surface along the plane's normals, and halves the step until the cost has fallen.

    Parameters
    ----------
    cost, surface
        z → (ℓ, ∇ℓ) and z → (h, D), where D = ∂h/∂z. Scale z and h to be of order 1 or less.
    start
        Need not be feasible.
    metric
        The positive definite matrix M in which lengths are zᵀMz; the identity by default. The
        nearer it is to the cost's Hessian, the fewer iterations are needed.
    inequalities
        Limits that every point must keep; none by default.
    tolerance
        Stop when no entry of the projected step is larger.
    """
    metric = np.eye(len(start)) if metric is None else metric
    inverse = np.asarray(np.linalg.inv(metric), dtype=float)
    z = _Tangent(surface(start)[1], metric, inverse, inequalities).restore(surface, start)
    if z is None:
        return Descent(None, False, 0)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        value, gradient = cost(z)
        h, D = surface(z)
        tangent = _Tangent(D, metric, inverse, inequalities)
        downhill = -inverse @ gradient
        target = tangent.project(z + downhill, h + D @ downhill)  # descend (12)
        if target is None:
            return Descent(z, False, iteration)
        step = target - z
        if np.abs(step).max() <= tolerance:
            return Descent(target, True, iteration)
        # Being off the surface by rounding changes the cost too, which must not veto a step.
        noise = _ON_SURFACE * np.abs(gradient).sum()
        for _ in range(_HALVINGS):
            trial = tangent.restore(surface, z + step)  # restore (11)
            wanted = value + _SUFFICIENT_DECREASE * gradient @ step + noise
            if trial is not None and cost(trial)[0] <= wanted:
                z = trial
                break
            step = step / 2
        else:
            return Descent(z, False, iteration)
    return Descent(z, False, _MAX_ITERATIONS)


class _Tangent:
    """The surface's tangent plane at one point."""

    def __init__(
        self, D: Array, metric: Array, inverse: Array, inequalities: Inequalities | None
    ) -> None:
        self._D, self._metric, self._inequalities = D, metric, inequalities
        normals = D @ inverse
        try:  # Dᵀ (D Dᵀ)⁻¹, in the metric
            self._pseudo_inverse = np.linalg.solve(normals @ D.T, normals).T
        except np.linalg.LinAlgError:
            self._pseudo_inverse = np.full(D.T.shape, np.nan)

    def project(self, point: Array, residual: Array) -> Array | None:
        """The nearest admissible point at which the linearised h, now `residual`, vanishes."""
        nearest = point - self._pseudo_inverse @ residual
        limits = self._inequalities
        if not np.isfinite(nearest).all():
            return None
        if limits is None or limits.admit(nearest):
            return nearest
        # Slide along the plane to the nearest admissible point; the QP finds the active limits.
        basis, values = self._basis, limits.rows @ nearest
        low, high = ((end - values) / _QP_UNIT for end in (limits.low, limits.high))
        size = basis.shape[1]
        slide = _solver(size, len(values)).solve(
            basis.T @ self._metric @ basis, np.zeros(size), limits.rows @ basis, low, high
        )
        return None if slide is None else nearest + basis @ slide * _QP_UNIT

    @cached_property
    def _basis(self) -> Array:
        """Orthonormal directions that span the plane."""
        return np.linalg.qr(self._D.T, mode="complete")[0][:, len(self._D) :]

    def restore(
        self, surface: Callable[[Array], tuple[Array, Array]], point: Array
    ) -> Array | None:
        """Back to the surface by repeated projection, or None if it cannot be reached."""
        for _ in range(_RESTORATIONS):
            residual = surface(point)[0]
            if not np.abs(residual).max() < _DIVERGED:
                return None
            nearer = self.project(point, residual)
            if nearer is None or np.abs(nearer - point).max() <= _ON_SURFACE:
                return nearer
            point = nearer
        return None


@cache
def _solver(variables: int, constraints: int) -> DenseQP:
    return DenseQP(variables, constraints)
