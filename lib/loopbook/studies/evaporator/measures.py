"""Our value of each result, as a function of the choices in `readings`.

The closed-loop measures return one value per seed. They share a few cached runs, so that another
definition of a measure costs no simulation. Their `changes` are keywords of `runs`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from loopbook import Run, simulate
from loopbook.core.numerics import Array
from loopbook.core.scenario import Profile, Scenario, sample
from loopbook.metrics import response_time, settling_time
from loopbook.plants.evaporator import Correlations
from loopbook.studies.evaporator import experiments as ex
from loopbook.studies.evaporator.appendix import AppendixNepsac
from loopbook.studies.evaporator.balances import with_stored_heat
from loopbook.studies.evaporator.experiments import FALL, HIGH, LOW, MINUTE, RISE, WINDOW
from loopbook.studies.readings import SEEDS

PLOTTED = "brix_2_measured"  # the appendix plots the sensor's reading, noise included
UP, DOWN = RISE - WINDOW[0], FALL - WINDOW[0]  # the reference steps, in samples of the plotted span
_FLOWS = {
    "Table I's": {"steam": 5.42, "feed_flow": 33.02},
    "the appendix's": {"steam": 325 / 60, "feed_flow": 1981 / 60},
}
_TRUSTED = {
    "all": ex.TEXT_CORRELATIONS,
    "only the juice's": Correlations(juice_quadratic=-0.0375, purity_term=0.0465),
}


def steady(signal: str, flows: str, trusted: str | None = None) -> float:
    """A signal at rest; with the appendix's correlations unless some of the text's are trusted."""
    plant = ex.shared_evaporator(correlations=_TRUSTED[trusted] if trusted else None)
    return plant.steady_state(**_FLOWS[flows])[signal]


def product_at(steam: float) -> float:
    return ex.shared_evaporator().steady_state(steam=steam)["brix_2"]


@cache
def steam_step(steam: float = 5.42, stored_heat: bool = False) -> Run:
    """The open loop after the steam steps up from 4 kg/s, as in Figs. 2 and 3 of chapter 4."""
    plant = with_stored_heat() if stored_heat else ex.shared_evaporator()
    rest = plant.steady_state(steam=4.0)
    return simulate(plant, {"steam": steam}, Scenario(dt=MINUTE, steps=150, start=rest))


def lag(run: Run, signal: str) -> float:
    """Minutes until a step response has covered 63 % of its change."""
    y = run[signal]
    return response_time(run.time / MINUTE, y, y[0], y[-1], 1 - np.exp(-1))


def stored_heat_gap() -> float:
    """The most that the temperature equation alters the product's step response, in % of it."""
    without, kept = (steam_step(stored_heat=flag)["brix_2"] for flag in (False, True))
    return float(100 * np.abs(kept - without).max() / (kept[-1] - kept[0]))


def plotted_span(test: ex.BrixTest) -> Scenario:
    """Minutes 130 to 250 of the thesis's scenario, from rest: the start-up is over by then."""
    whole, shown = ex.scenario(test), slice(WINDOW[0], WINDOW[1] + 1)

    def cut(profiles: Mapping[str, Profile]) -> dict[str, Array]:
        return {name: sample(name, p, whole.time)[shown] for name, p in profiles.items()}

    return replace(
        whole,
        steps=len(whole.time[shown]),
        start=_rest(),
        reference=cut(whole.reference),
        disturbances=cut(whole.disturbances),
    )


@cache
def _rest() -> dict[str, float]:
    return ex.shared_evaporator().steady_state_for(brix_2=LOW)


@cache
def runs(
    controller: str, n2: int, weight: float = 1.0, feed: str = "steady", shortcuts: bool = True
) -> list[Run]:
    """The plotted span under the appendix's program, for each seed."""
    clipped = controller == "clipped"
    tuning = replace(ex.TUNING, n2=n2, move_weight=weight, constraints="clip" if clipped else "qp")
    limits = ex.CLIPPING_LIMITS if clipped else ex.LIMITS
    plant, model = ex.shared_evaporator(), ex.shared_evaporator(ex.MODEL)
    start = model.steady_state(steam=_rest()["steam"])
    law = AppendixNepsac(
        model, tuning, limits, unit_step=shortcuts, one_sided=shortcuts, start=start
    )
    return [simulate(plant, law, plotted_span(ex.BrixTest(seed=s, feed=feed))) for s in SEEDS]


def arrivals(brix: Array, n2: int, finish: float) -> tuple[float, float]:
    """Minutes from the rising, then the falling, reference step to `finish` % of that step."""
    minutes = np.arange(len(brix))
    rise = slice(UP, DOWN - n2 + 1)  # it is over once the controller sees the fall coming
    return (
        response_time(minutes[rise], brix[rise], LOW, HIGH, finish / 100),
        response_time(minutes[DOWN:], brix[DOWN:], HIGH, LOW, finish / 100),
    )


def settlings(brix: Array, n2: int) -> tuple[float, float]:
    """Minutes from each reference step until the product stays within 5 % of that step."""
    rise, fall, band = brix[UP : DOWN - n2 + 1], brix[DOWN:], 0.05 * (HIGH - LOW)
    return (
        settling_time(np.arange(len(rise)), rise, HIGH, band),
        settling_time(np.arange(len(fall)), fall, LOW, band),
    )


def response(
    n2: int, controller: str, step: str, clock: str, finish: float | str, **changes: Any
) -> Array:
    """The response time in minutes, under one definition of it."""
    seeded = runs(controller, n2, **changes)
    if finish == "staying within 5 %":
        both = [settlings(run["brix_2"], n2) for run in seeded]
    else:
        both = [arrivals(run[PLOTTED], n2, float(finish)) for run in seeded]
    rise, fall = np.transpose(both)
    times = {"rise": rise, "fall": fall, "mean of both": (rise + fall) / 2}[step]
    # The controller first moves when the step enters its horizon.
    return times + (n2 if clock == "the first move" else 0)


def _errors(seeded: list[Run]) -> Array:
    """The plotted product less its reference, shape (seeds, minutes)."""
    return np.array([run[PLOTTED] - run["brix_2_reference"] for run in seeded])


def accumulated_error(n2: int, controller: str, error: str, **changes: Any) -> Array:
    """The tracking error, accumulated over the plotted span."""
    errors = _errors(runs(controller, n2, **changes))
    return np.linalg.norm(errors, ord=1 if error == "sum of sizes" else 2, axis=1)


def largest_move(n2: int, controller: str) -> Array:
    """The largest change of steam in one minute of the plotted span."""
    steam = [run["steam"] for run in runs(controller, n2)]
    return np.abs(np.diff(steam)).max(axis=1)


def offset(*campaigns: list[Run]) -> Array:
    """The worst mean error 35 to 40 minutes after either step, in % of the step."""
    means = [
        _errors(seeded)[:, start + 35 : start + 41].mean(axis=1)
        for seeded in campaigns
        for start in (UP, DOWN)
    ]
    return 100 * np.abs(means).max(axis=0) / (HIGH - LOW)
