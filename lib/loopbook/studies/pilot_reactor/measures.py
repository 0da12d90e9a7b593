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
from loopbook.studies.pilot_reactor.readings import CHOICES, LINEAR_MODEL, OPENING
from loopbook.studies.pilot_reactor.stack import Iteration, Optimum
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


def runs(test: str, controller: str, **reading: Hashable) -> list[Run]:
    """Of the "volterra" or "linear" controller, or of the first in a "quiet" loop."""
    r: dict[str, Any] = _DEFAULTS | reading
    experiment = ReactorTest(
        test=test,
        variant=r["variant"],
        opening=r["opening"],
        step=r["step"],
        noise=0.0 if controller == "quiet" else r["noise"],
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


def sqp_gaps(opening: float, step: float, variant: str, memory: int = 20) -> list[float]:
    """The RMS gap between the two temperatures, in per cent of the test's largest step.

    `memory` is the quadratic memory of the iteration's model, so 0 measures linear MPC instead.
    """
    own = ReactorTest(variant=variant, plant="volterra", quadratic_memory=20, noise=0.0)
    test = replace(own, opening=opening, step=step)
    (iterated,) = run_seeds([test], models(variant, memory=memory))
    (best,) = run_seeds([test], models(variant, memory=20), optimum=True)
    gaps = [rmse(a["temperature"] - b["temperature"]) for a, b in zip(iterated, best, strict=True)]
    return [round(100 * gap / (2 * step), 2) for gap in gaps]


def _requests(size: float, models: int) -> tuple[Array, Array]:
    """Errors and pasts: from rest at each plausible opening, `size` kelvin up and down."""
    rests = (np.array(OPENING.values).repeat(2) - CENTRE) / SCALE
    asked = np.tile([size, -size], len(OPENING.values))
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
