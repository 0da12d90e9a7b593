"""Fuzzy clustering on hyperplanes (Hathaway and Bezdek, 1993), with the fuzzifier 2."""

from dataclasses import dataclass

import numpy as np

from loopbook.identification.regressors import spread
from loopbook.numerics import Array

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


def share(squared_distances: Array) -> Array:
    """The memberships that minimise Σ m² d²: inversely proportional to d², summing to 1."""
    closeness = 1 / (squared_distances + 1e-24)  # a sample may lie exactly on a plane
    return closeness / closeness.sum(axis=1, keepdims=True)


def cluster_hyperplanes(
    x: Array, y: Array, clusters: int, seed: int = 0, iterations: int = 50
) -> Partition:
    """Share the samples among `clusters` planes y = a·x + b, in standardised units.

    Fuzzy c-means on the points (x, y) gives the start. Then weighted least squares for the planes
    alternates with `share`, at most `iterations` times; with 0 the clusters stay round.
    """
    points = np.column_stack([x, y])
    points = (points - points.mean(axis=0)) / spread(points)
    memberships = share(np.random.default_rng(seed).uniform(size=(len(y), clusters)))
    lengths = np.square(points).sum(axis=1, keepdims=True)
    for _ in range(_POINT_ITERATIONS):
        weights = memberships**2
        centres = weights.T @ points / weights.sum(axis=0)[:, None]
        squared = lengths - 2 * points @ centres.T + np.square(centres).sum(axis=1)
        memberships = share(np.maximum(squared, 0))

    design, target = np.column_stack([points[:, :-1], np.ones(len(y))]), points[:, -1]
    previous = np.inf
    for iteration in range(iterations + 1):
        weights = memberships**2
        planes = np.array([_weighted_plane(design, target, column) for column in weights.T])
        squared = np.square(target[:, None] - design @ planes.T)
        objective = float(np.sum(weights * squared)) / len(y)
        if iteration == iterations or objective >= (1 - _TOLERANCE) * previous:
            break
        memberships, previous = share(squared), objective
    # The data's mean is the origin, so its distance from a plane is the plane's intercept.
    separation = float(weights.mean(axis=0) @ planes[:, -1] ** 2)
    return Partition(memberships, objective, objective - separation)


def _weighted_plane(design: Array, target: Array, weights: Array) -> Array:
    weighted = design.T * weights
    gram = weighted @ design
    gram += 1e-10 * np.trace(gram) / len(gram) * np.eye(len(gram))  # lags may be collinear
    return np.asarray(np.linalg.solve(gram, weighted @ target), dtype=float)
