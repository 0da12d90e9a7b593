"""Rosen's gradient projection for nonlinear equalities and linear inequalities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from loopbook.control.qp import DenseQP
from loopbook.core.numerics import Array

_RESTORATIONS = 30
_HALVINGS = 20
_LOST = 1e6  # a residual from which the restoration has diverged
_ON_SURFACE = 1e-12
_QP_UNIT = 1e-3  # makes the QP solver's tolerance as fine as the surface's


@dataclass(frozen=True, eq=False)
class Inequalities:
    """low ≤ rows @ z ≤ high."""

    rows: Array
    low: Array
    high: Array

    def admit(self, z: Array) -> bool:
        values = self.rows @ z
        return bool(((values >= self.low - 1e-12) & (values <= self.high + 1e-12)).all())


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
    max_iterations: int = 200,
) -> Descent:
    """A local minimum of the cost on the surface h(z) = 0.

    Each iteration steps against the gradient, projects the step on the tangent plane, returns to
    the surface along the plane's normals, and halves the step until the cost has fallen.

    Parameters
    ----------
    cost, surface
        z → (f, ∇f) and z → (h, ∂h/∂z). Scale z and h to be of order 1 or less.
    start
        Need not be feasible.
    metric
        The positive definite matrix M in which lengths are zᵀMz; the identity by default. The
        nearer it is to the cost's Hessian, the fewer iterations are needed.
    tolerance
        Stop when no entry of the projected step is larger.
    """
    metric = np.eye(len(start)) if metric is None else metric
    inverse = np.asarray(np.linalg.inv(metric), dtype=float)
    z = _Tangent(surface(start)[1], metric, inverse, inequalities).restore(surface, start)
    if z is None:
        return Descent(None, False, 0)
    for iteration in range(1, max_iterations + 1):
        (value, gradient), (residual, jacobian) = cost(z), surface(z)
        tangent = _Tangent(jacobian, metric, inverse, inequalities)
        downhill = -inverse @ gradient
        target = tangent.project(z + downhill, residual + jacobian @ downhill)
        if target is None:
            return Descent(z, False, iteration)
        step = target - z
        if np.abs(step).max() <= tolerance:
            return Descent(target, True, iteration)
        # Being off the surface by rounding changes the cost too, which must not veto a step.
        noise = _ON_SURFACE * np.abs(gradient).sum()
        for _ in range(_HALVINGS):
            trial = tangent.restore(surface, z + step)
            if trial is not None and cost(trial)[0] <= value + 0.1 * gradient @ step + noise:
                z = trial
                break
            step = step / 2
        else:
            return Descent(z, False, iteration)
    return Descent(z, False, max_iterations)


class _Tangent:
    """The surface's tangent plane at one point."""

    def __init__(
        self, jacobian: Array, metric: Array, inverse: Array, inequalities: Inequalities | None
    ) -> None:
        self._jacobian, self._metric, self._inequalities = jacobian, metric, inequalities
        normals = jacobian @ inverse
        try:
            self._back = np.linalg.solve(normals @ jacobian.T, normals).T
        except np.linalg.LinAlgError:
            self._back = np.full(jacobian.T.shape, np.nan)

    def project(self, point: Array, residual: Array) -> Array | None:
        """The nearest admissible point at which the linearised h, now `residual`, vanishes."""
        nearest, limits = point - self._back @ residual, self._inequalities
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
        return np.linalg.qr(self._jacobian.T, mode="complete")[0][:, len(self._jacobian) :]

    def restore(
        self, surface: Callable[[Array], tuple[Array, Array]], point: Array
    ) -> Array | None:
        """Back to the surface by repeated projection, or None if it cannot be reached."""
        for _ in range(_RESTORATIONS):
            residual = surface(point)[0]
            if not np.abs(residual).max() < _LOST:
                return None
            nearer = self.project(point, residual)
            if nearer is None or np.abs(nearer - point).max() <= _ON_SURFACE:
                return nearer
            point = nearer
        return None


@cache
def _solver(variables: int, constraints: int) -> DenseQP:
    return DenseQP(variables, constraints)
