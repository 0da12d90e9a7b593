"""What we measure under a reading, with one value for each seed."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from loopbook import Run
from loopbook.core.numerics import Array
from loopbook.identification import VolterraModel
from loopbook.metrics import rmse
from loopbook.studies.pilot_reactor.batched.controllers import Iteration, Optimum
from loopbook.studies.pilot_reactor.batched.simulation import run_seeds
from loopbook.studies.pilot_reactor.experiments import (
    REST_OPENING,
    TUNING,
    ReactorTest,
    improvement,
    recovery_minutes,
    squared_error,
    swings,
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
from loopbook.studies.pilot_reactor.readings import CHOICES, LINEAR_MODEL
from loopbook.studies.readings import SEEDS

WEIGHTS = (0.1, 0.8, 10, 100, 1000, 10000)
RETUNINGS = (0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.8, 2)  # each controller's best λ is among these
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


def runs(test: str, controller: str, quiet: bool = False, /, **reading: Hashable) -> list[Run]:
    """Of the "volterra" or "linear" controller. A `quiet` loop has no sensor noise."""
    r: dict[str, Any] = _DEFAULTS | reading
    experiment = ReactorTest(
        test=test,
        variant=r["variant"],
        opening=r["opening"],
        step=r["step"],
        noise=0.0 if quiet else r["noise"],
    )
    model = r["linear"] if controller == "linear" else "volterra"
    return _runs(experiment, model, r["hold"], r["noise"], r["tolerance"])


@cache
def _runs(test: ReactorTest, model: str, hold: int, noise: float, tolerance: float) -> list[Run]:
    fits = models(test.variant, hold, noise, memory=0 if model == LINEAR_MODEL.default else 40)
    if model in LINEAR_MODEL.values:
        fits = [replace(fit, quadratic=np.zeros(0)) for fit in fits]
    return run_seeds([test], fits, tolerance=tolerance)[0]


def errors(test: str, controller: str, **reading: Hashable) -> list[float]:
    return [squared_error(run) for run in runs(test, controller, **reading)]


def gains(test: str, **reading: Hashable) -> list[float]:
    return list(map(improvement, *(runs(test, c, **reading) for c in ("linear", "volterra"))))


def retuned_gains(test: str, controller: str, move_weight: float) -> list[float]:
    """What either controller saves with another λ, against linear MPC with the paper's."""
    fits = models(memory=0 if controller == "linear" else 40)
    (retuned,) = run_seeds([ReactorTest(test=test)], fits, move_weight)
    return list(map(improvement, runs(test, "linear"), retuned))


def linear_swings(**reading: Hashable) -> list[int]:
    return [swings(run) for run in runs("disturbance", "linear", True, **reading)]


def iteration_counts(**reading: Hashable) -> list[tuple[int, int]]:
    tracking = runs("tracking", "volterra", **reading)
    return [(run.iterations.min(), run.iterations.max()) for run in tracking]


def recoveries(band: float, **reading: Hashable) -> list[tuple[float, float]]:
    quiet = runs("disturbance", "volterra", True, **reading)
    times = (recovery_minutes(run, band) for run in quiet)
    return [(min(three), max(three)) for three in times]


def sqp_gaps(opening: float, step: float, variant: str, memory: int = 20) -> Array:
    """The RMS gap from SQP's temperature, in % of the largest step. No `memory` is linear MPC."""
    own = ReactorTest(variant=variant, plant="volterra", quadratic_memory=20, noise=0.0)
    test = replace(own, opening=opening, step=step)
    (best,) = run_seeds([test], models(variant, memory=20), optimum=True)
    (ours,) = run_seeds([test], models(variant, memory=memory))
    gaps = [rmse(a["temperature"] - b["temperature"]) for a, b in zip(ours, best, strict=True)]
    return (100 * np.array(gaps) / (2 * step)).round(2)


def _requests(size: float, models: int) -> tuple[Array, Array]:
    """Errors and pasts: from rest at 60 and 69 %, `size` kelvin up and down."""
    rests = (np.repeat([CENTRE, REST_OPENING], 2) - CENTRE) / SCALE
    asked = np.tile([size, -size], 2)
    return np.tile(asked, (models, 1, 1)), np.tile(rests, (models, MEMORY, 1))


def optimality_gaps(fits: list[VolterraModel], move_weight: float) -> tuple[Array, Array]:
    """How far the fixed point lies from the optimum, in per cent of the first move and of the cost.

    Each is the worst of the requests of 1 K, with no limits, and infinite if one did not converge.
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
    """The least of `WEIGHTS` at which the requests of 10 K all converge."""
    fits = models(variant)
    iterations = (Iteration(fits, replace(TUNING, move_weight=lam)) for lam in WEIGHTS)
    settled = [i.plan(*_requests(10.0, len(fits)))[2].all(axis=1) for i in iterations]
    return np.where(settled, np.array(WEIGHTS)[:, None], np.inf).min(axis=0)
