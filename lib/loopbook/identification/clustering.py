"""Fuzzy clustering on hyperplanes (Hathaway and Bezdek, 1993), with the fuzzifier 2."""

from dataclasses import dataclass

import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification.regressors import spread

_C_MEANS_ITERATIONS = 20  # they give only a start, so they need not converge
_TOLERANCE = 1e-3  # relative fall of the objective at which to stop
_ON_THE_PLANE = 1e-24  # a squared distance of rounding's size, so that we never divide by 0
_RIDGE = 1e-10  # of the mean diagonal entry: just enough to solve when lags are collinear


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


def _memberships(squared_distances: Array) -> Array:
    """The memberships that minimise Σ m² d²: in proportion to 1/d², each column summing to 1."""
    closeness = 1 / (squared_distances + _ON_THE_PLANE)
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
    memberships = _memberships(np.random.default_rng(seed).uniform(size=(len(y), clusters)).T)
    lengths = np.square(points).sum(axis=0)
    for _ in range(_C_MEANS_ITERATIONS):
        weights = memberships**2
        centres = weights @ points.T / weights.sum(axis=1, keepdims=True)
        squared = lengths - 2 * centres @ points + np.square(centres).sum(axis=1, keepdims=True)
        memberships = _memberships(np.maximum(squared, 0))

    design, target = np.vstack([points[:-1], np.ones(len(y))]), points[-1]
    previous = np.inf
    for iteration in range(iterations + 1):
        weights = memberships**2
        planes = _weighted_planes(design, target, weights)
        squared = np.square(target - planes @ design)
        objective = float(np.sum(weights * squared)) / len(y)
        if iteration == iterations or objective >= (1 - _TOLERANCE) * previous:
            break
        memberships, previous = _memberships(squared), objective
    # The data's mean is the origin, so its distance from a plane is the plane's intercept.
    separation = float(weights.mean(axis=1) @ planes[:, -1] ** 2)
    return Partition(memberships.T, objective, objective - separation)


def _weighted_planes(design: Array, target: Array, weights: Array) -> Array:
    """A row of least-squares coefficients for each row of weights."""
    weighted = weights[:, None] * design
    grams = weighted @ design.T
    ridges = _RIDGE * np.trace(grams, axis1=1, axis2=2) / len(design)
    grams += ridges[:, None, None] * np.eye(len(design))
    return np.asarray(np.linalg.solve(grams, weighted @ target[:, None])[..., 0], dtype=float)
