"""Fuzzy clustering on hyperplanes (Hathaway and Bezdek, 1993), with the fuzzifier 2."""

from dataclasses import dataclass

import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification.regressors import spread

_POINT_ITERATIONS = 20
_TOLERANCE = 1e-3  # relative fall of the objective at which to stop


@dataclass(frozen=True, eq=False)
class Partition:
    """Samples shared among hyperplanes.

    Attributes
    ----------
    memberships
        Shape (rows, clusters); each row sums to 1.
    objective
        Σ m² d² per sample, with d the distance from a plane in standard deviations of y.
    criterion
        The same less Σ m² d̄², where d̄ is the distance of the data's mean from the plane.
        It is low when the planes fit their samples and differ from each other.
    """

    memberships: Array
    objective: float
    criterion: float


def _share(squared_distances: Array) -> Array:
    """The memberships that minimise Σ m² d²: in proportion to 1/d², each column summing to 1."""
    closeness = 1 / (squared_distances + 1e-24)  # a sample may lie exactly on a plane
    return closeness / closeness.sum(axis=0)


def cluster_hyperplanes(
    x: Array, y: Array, clusters: int, seed: int = 0, iterations: int = 50
) -> Partition:
    """Share the samples among `clusters` planes y = a·x + b, in standardised units.

    Fuzzy c-means on the points (x, y) gives the start. Then weighted least squares for the planes
    alternates with the memberships, at most `iterations` times; with 0 the clusters stay round.
    """
    points = np.column_stack([x, y])
    # From here on a sample is a column, since NumPy is quickest along long rows.
    points = ((points - points.mean(axis=0)) / spread(points)).T.copy()
    memberships = _share(np.random.default_rng(seed).uniform(size=(len(y), clusters)).T)
    lengths = np.square(points).sum(axis=0)
    for _ in range(_POINT_ITERATIONS):
        weights = memberships**2
        centres = weights @ points.T / weights.sum(axis=1, keepdims=True)
        squared = lengths - 2 * centres @ points + np.square(centres).sum(axis=1, keepdims=True)
        memberships = _share(np.maximum(squared, 0))

    design, target = np.vstack([points[:-1], np.ones(len(y))]), points[-1]
    previous = np.inf
    for iteration in range(iterations + 1):
        weights = memberships**2
        planes = _weighted_planes(design, target, weights)
        squared = np.square(target - planes @ design)
        objective = float(np.sum(weights * squared)) / len(y)
        if iteration == iterations or objective >= (1 - _TOLERANCE) * previous:
            break
        memberships, previous = _share(squared), objective
    # The data's mean is the origin, so its distance from a plane is the plane's intercept.
    separation = float(weights.mean(axis=1) @ planes[:, -1] ** 2)
    return Partition(memberships.T, objective, objective - separation)


def _weighted_planes(design: Array, target: Array, weights: Array) -> Array:
    """A row of least-squares coefficients for each row of weights."""
    weighted = weights[:, None] * design
    grams = weighted @ design.T
    ridges = 1e-10 * np.trace(grams, axis1=1, axis2=2) / len(design)  # lags may be collinear
    grams += ridges[:, None, None] * np.eye(len(design))
    return np.asarray(np.linalg.solve(grams, weighted @ target[:, None])[..., 0], dtype=float)
