"""Standard errors of a least-squares fit whose residuals are coloured, and what it cannot fix."""

from collections.abc import Sequence

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.calibrate.search import Search

_UNRESOLVED = 1e-7  # of a unit column: a direction weaker than this is rounding
_UNIDENTIFIABLE = 100 * _UNRESOLVED  # an unknown's own share of its effect, clear of that rounding
_ALIKE = 0.2  # the same share, below which it is collinear: its error is over five times larger
_PARTNER = 0.1  # of the largest weight: an unknown that imitates it less is not named
_LOOSE = 0.25  # a standard error over its value, below which collinearity does no harm
_POOR_FIT = 0.7  # of an output's spread: a larger error leaves half its variance unexplained
# A search stops just short of a bound. It is there if the gap is below both of these shares:
_OF_ERROR, _OF_TRAVEL = 0.01, 1e-3  # of its least standard error, and of its way from the guess
_EXACT_FIT = 0.5  # scaled errors have an RMS of 1, unless `Search` put a floor under the noise
_SWEEPS = 40  # of the fixed-point iteration for the spectrum, which need not be precise
_LEAST_WEIGHT, _NOT_ZERO = 1e-12, 1e-30  # relative and absolute: a weight of 0 could never grow


def standard_errors(slopes: list[Array], residuals: list[Array]) -> Array:
    """From each trial's slopes (samples, outputs, unknowns) and residuals (samples, outputs).

    Both are over each output's noise. The estimate is a linear function of the noise, so its
    variance follows from the noise's spectrum. The outputs' shares add as if fully correlated,
    which they are under one unlogged disturbance; for independent sensors that is cautious.
    """
    from scipy.fft import dct

    # Cosine coefficients of stationary noise are nearly independent.
    jacobian, errors = (
        np.concatenate([dct(part, axis=0, norm="ortho") for part in parts])
        for parts in (slopes, residuals)
    )
    frequency = np.concatenate([np.pi * (np.arange(len(r)) + 0.5) / len(r) for r in residuals])
    unit, sizes = _unit_columns(jacobian.reshape(-1, jacobian.shape[2]))
    influence = np.linalg.pinv(unit, _UNRESOLVED).T.reshape(jacobian.shape)
    total = np.zeros(len(sizes))
    for i in range(errors.shape[1]):
        spectrum = _spectrum(errors[:, i], jacobian[:, i], frequency)
        total += np.sqrt(spectrum @ influence[:, i] ** 2)
    return np.where(_collinearity(unit)[0] > _UNIDENTIFIABLE, total / sizes, np.inf)


def fit_notes(
    search: Search, labels: Sequence[str], errors: Array, count: int, outputs: Sequence[str]
) -> list[str]:
    """Sentences on a poor fit, and on the first `count` unknowns, which are the parameters."""
    notes = [
        f"The fit explains less than half of the variance of {name}; check the equations and the "
        "columns, or try other nominal values."
        for name, noise, spread in zip(outputs, search.noise, search.y.std(axis=0), strict=True)
        if spread > 0 and noise > _POOR_FIT * spread
    ]
    jacobian = search.jacobian(search.values)
    effects, partners = np.linalg.norm(jacobian, axis=0), _collinearity(jacobian)[1]
    named: set[int] = set()
    for i, (v, value) in enumerate(zip(search.unknowns[:count], search.values, strict=False)):
        if not effects[i]:
            notes.append(f"{v.name} has no effect on these logs, so it was not fitted.")
            continue
        bound = min(v.low, v.high, key=lambda end: abs(value - end))
        travel = np.inf if v.nominal == bound else abs(v.nominal - bound)
        if abs(value - bound) < min(_OF_ERROR / effects[i], _OF_TRAVEL * travel):
            notes.append(
                f"{v.name} ends at its bound of {bound:g}, where a standard error means little; "
                "widen the bound, or look for a missing term."
            )
        elif partners[i] and errors[i] > _LOOSE * abs(value):
            if i not in named:
                named.update(partners[i])
                notes.append(
                    f"The logs cannot tell {v.name} apart from "
                    f"{', '.join(labels[j] for j in partners[i])}; fix one of them, or log an "
                    "experiment that separates them."
                )
        elif 2 * errors[i] > abs(value):
            notes.append(f"{v.name} is within two standard errors of zero.")
    return notes


def _collinearity(jacobian: Array) -> tuple[Array, list[list[int]]]:
    """The share of each column that the others cannot imitate and, where it is small, which do."""
    unit = _unit_columns(jacobian)[0]
    _, singular, directions = np.linalg.svd(np.linalg.qr(unit, mode="r"))
    inverse = directions.T / np.maximum(singular, _UNRESOLVED) ** 2 @ directions
    own = inverse.diagonal() ** -0.5
    weights = np.abs(inverse / inverse.diagonal()[:, None]) - np.eye(len(own))
    return own, [
        np.flatnonzero(row > _PARTNER * max(1, row.max())).tolist() if share < _ALIKE else []
        for share, row in zip(own, weights, strict=True)
    ]


def _unit_columns(matrix: Array) -> tuple[Array, Array]:
    sizes = np.linalg.norm(matrix, axis=0)
    sizes[sizes == 0] = 1
    return matrix / sizes, sizes


def _spectrum(errors: Array, jacobian: Array, frequency: Array) -> Array:
    """The noise's variance at each frequency, as white noise plus noise through lags.

    The residuals alone would understate it, since the fit absorbs slow noise. Restricted maximum
    likelihood (Patterson and Thompson 1971) allows for that.
    """
    size = np.sqrt(np.mean(errors**2))
    if size < _EXACT_FIT:
        return np.ones(len(errors))
    left, singular, _ = np.linalg.svd(_unit_columns(jacobian)[0], full_matrices=False)
    absorbed, errors = left[:, singular > _UNRESOLVED], errors / size
    lags = np.geomspace(1, np.pi / frequency.min() / 4, 8)
    passed = 1 / (1 + (2 * np.sin(frequency / 2) * lags[:, None]) ** 2)
    shapes = np.vstack([np.ones(len(errors)), passed, passed**2])
    weights = 1 / shapes.mean(axis=1) / len(shapes)
    for _ in range(_SWEEPS):
        spectrum = weights @ shapes
        basis = np.linalg.qr(absorbed / np.sqrt(spectrum)[:, None])[0]
        white = errors / np.sqrt(spectrum)
        seen, expected = (white - basis @ (basis.T @ white)) ** 2, 1 - (basis**2).sum(axis=1)
        weights *= (shapes @ (seen / spectrum)) / (shapes @ (expected / spectrum))
        weights = np.maximum(weights, _LEAST_WEIGHT * weights.max() + _NOT_ZERO)
    return size**2 * weights @ shapes
