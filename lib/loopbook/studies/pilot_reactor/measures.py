"""What we measure under a reading, with one value for each seed."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from loopbook.identification.volterra import VolterraModel
from loopbook.metrics import movement, rmse
from loopbook.numerics import Array
from loopbook.run import Run
from loopbook.studies.cache import remembered
from loopbook.studies.pilot_reactor.ensemble import run_seeds
from loopbook.studies.pilot_reactor.experiments import (
    TUNING,
    ReactorTest,
    improvement,
    recovery_minutes,
    squared_error,
)
from loopbook.studies.pilot_reactor.identification import (
    CENTRE,
    HOLD,
    MEMORY,
    NOISE,
    SCALE,
    identified,
    mean_squared_error,
    record,
)
from loopbook.studies.pilot_reactor.readings import CHOICES, LINEAR_MODEL, OPENING, STEP, swept
from loopbook.studies.pilot_reactor.stack import Iteration, Optimum
from loopbook.studies.readings import SEEDS

INNER_OPENINGS = (50, 60, 70)  # %: a step from 40 or 80 leaves the range of the identification
WEIGHTS = (0.1, 0.8, 10, 100, 1000, 10000)
_DEFAULTS: dict[str, Any] = {choice.name: choice.default for choice in CHOICES}


def models(
    variant: str = "printed", hold: int = HOLD, noise: float = NOISE, memory: int = 40
) -> list[VolterraModel]:
    return [identified(variant, seed, memory, hold=hold, noise=noise) for seed in SEEDS]


def model_errors(purpose: str, variant: str, hold: int, noise: float) -> list[float]:
    return [
        mean_squared_error(model, record(variant, seed, purpose, hold, noise))
        for seed, model in enumerate(models(variant, hold, noise))
    ]


def off_diagonal_share(kernel: Array) -> float:
    """By signed sums, in which the noise on the many cross terms cancels."""
    on, off = abs(np.trace(kernel)), abs(kernel.sum() - np.trace(kernel))
    return float(off / (on + off))


def runs(test: str, controller: str, **reading: Hashable) -> list[Run]:
    """Of the "volterra" or "linear" controller, or of the first in a "quiet" loop."""
    r = _DEFAULTS | reading
    linear = r["linear"] if controller == "linear" else _DEFAULTS["linear"]
    shared = r["variant"], r["hold"], r["noise"], linear, r["tolerance"]
    return _campaign(test, controller, *shared)[r["opening"], r["step"]]


@cache
@remembered
def _campaign(
    test: str, controller: str, variant: str, hold: int, noise: float, linear: str, tolerance: float
) -> dict[tuple[Any, Any], list[Run]]:
    """The runs at every opening and step that is swept together with these settings."""
    others: dict[str, Hashable] = {"variant": variant, "hold": hold, "noise": noise}
    others |= {"linear": linear, "tolerance": tolerance}
    steps = STEP.values if test == "tracking" else [STEP.default]
    grid: list[tuple[Any, Any]] = [
        (o, s) for o in OPENING.values for s in steps if swept(opening=o, step=s, **others)
    ]
    if controller != "linear":
        fits = models(variant, hold, noise)
    elif linear == LINEAR_MODEL.default:
        fits = models(variant, hold, noise, memory=0)
    else:
        fits = [replace(model, quadratic=np.zeros(0)) for model in models(variant, hold, noise)]
    base = ReactorTest(test=test, variant=variant, noise=0.0 if controller == "quiet" else noise)
    tests = [replace(base, opening=opening, step=step) for opening, step in grid]
    return dict(zip(grid, run_seeds(tests, fits, tolerance=tolerance), strict=True))


def errors(test: str, controller: str, **reading: Hashable) -> list[float]:
    return [squared_error(run) for run in runs(test, controller, **reading)]


def gains(test: str, **reading: Hashable) -> list[float]:
    return list(map(improvement, *(runs(test, c, **reading) for c in ("linear", "volterra"))))


def travel_ratios(**reading: Hashable) -> list[float]:
    """The valve's travel under disturbances, linear over Volterra."""
    pairs = zip(*(runs("disturbance", c, **reading) for c in ("linear", "volterra")), strict=True)
    return [movement(linear["valve"]) / movement(volterra["valve"]) for linear, volterra in pairs]


def iteration_counts(**reading: Hashable) -> list[tuple[int, int]]:
    tracking = runs("tracking", "volterra", **reading)
    return [(run.iterations.min(), run.iterations.max()) for run in tracking]


def recoveries(band: float, **reading: Hashable) -> list[tuple[float, float]]:
    times = (recovery_minutes(run, band) for run in runs("disturbance", "quiet", **reading))
    return [(min(three), max(three)) for three in times]


@cache
@remembered
def sqp_gaps(variant: str) -> dict[tuple[Any, Any], list[float]]:
    """By opening and step: the RMS gap in temperature, in per cent of the test's largest step."""
    grid: list[tuple[Any, Any]] = [(o, s) for o in OPENING.values for s in STEP.values]
    base = ReactorTest(variant=variant, plant="volterra", quadratic_memory=20, noise=0.0)
    tests = [replace(base, opening=opening, step=step) for opening, step in grid]
    iterated, best = (
        run_seeds(tests, models(variant, memory=20), optimum=o) for o in (False, True)
    )
    gaps = {}
    for (opening, step), these, those in zip(grid, iterated, best, strict=True):
        pairs = zip(these, those, strict=True)
        gap = np.array([rmse(a["temperature"] - b["temperature"]) for a, b in pairs])
        gaps[opening, step] = (100 * gap / (2 * step)).round(2).tolist()
    return gaps


def _requests(size: float, models: int) -> tuple[Array, Array]:
    """Errors and pasts: from rest at each inner opening, `size` kelvin up and down."""
    rests = (np.repeat(INNER_OPENINGS, 2) - CENTRE) / SCALE
    asked = np.tile([size, -size], len(INNER_OPENINGS))
    return np.tile(asked, (models, 1, 1)), np.tile(rests, (models, MEMORY, 1))


def optimality_gaps(fits: list[VolterraModel], move_weight: float) -> tuple[Array, Array]:
    """How far the fixed point lies from the optimum, in per cent of the first move and of the cost.

    Each is the worst of six requests of 1 K, with no limits, and infinite if one did not converge.
    """
    tuning = replace(TUNING, move_weight=move_weight, tolerance=1e-9, max_iterations=200)
    iteration, (error, past) = Iteration(fits, tuning), _requests(1.0, len(fits))
    fixed, _, settled = iteration.plan(error, past)
    best, _, _ = Optimum(fits, tuning, (-np.inf, np.inf)).plan(error, past)
    move = (fixed - past[:, :1])[:, 0] / (best - past[:, :1])[:, 0]
    cost = iteration.cost(error, past, fixed) / iteration.cost(error, past, best)
    gaps = [
        np.where(settled, 100 * np.abs(ratio - 1), np.inf).max(axis=1) for ratio in (move, cost)
    ]
    return gaps[0], gaps[1]


def least_move_gaps(variant: str) -> Array:
    """Each model is given the weight that suits it best."""
    return np.min([optimality_gaps(models(variant), lam)[0] for lam in WEIGHTS], axis=0).round(2)


def converging_weights(variant: str) -> Array:
    """The least of `WEIGHTS` at which six requests of 10 K all converge."""
    fits = models(variant)
    iterations = (Iteration(fits, replace(TUNING, move_weight=lam)) for lam in WEIGHTS)
    settled = [i.plan(*_requests(10.0, len(fits)))[2].all(axis=1) for i in iterations]
    return np.where(settled, np.array(WEIGHTS)[:, None], np.inf).min(axis=0)
