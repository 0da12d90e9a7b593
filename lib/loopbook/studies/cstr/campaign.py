"""Running cases, one at a time or side by side, and measuring them as the thesis's tables do."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from loopbook import Controller, Plant, Run, simulate
from loopbook.control.law import Law
from loopbook.core.numerics import Array
from loopbook.core.progress import track
from loopbook.studies.cstr.batched.simulation import simulate_batch
from loopbook.studies.cstr.cases import (
    DURATION,
    REFERENCES,
    STARTS,
    Case,
    noisy_reactor,
    reactor,
    scenario,
    with_noise,
)

OUTPUTS = ("cc", "cd", "temperature")
BANDS = np.array([0.002, 0.002, 0.1])  # mol/L, mol/L and K, about the value at 300 s
QUIET = 10  # s; an output that leaves its band this close to the end has not settled
EVERY = 10  # outputs are measured once a second

NOMINAL = "nominal"
# What sets each table's runs apart. Those after the first use references 1, 3 and 4.
TESTS: dict[str, dict[str, Any]] = {
    NOMINAL: {},
    **{f"Table 4.{11 + number}": {"disturbance": number} for number in range(1, 6)},
    "Table 4.17": {"noise": "actuators"},
    "Table 4.18": {"noise": "sensors"},
    "Table 4.19": {"noise": "both"},
    "Table 4.20": {"noise": "both", "disturbance": 6},
}
NOISY = tuple(test for test, changes in TESTS.items() if "noise" in changes)
NOISE_FREE = tuple(test for test in TESTS if test not in NOISY)
NOISE_ALONE = tuple(test for test in NOISY if "disturbance" not in TESTS[test])
DISTURBED = tuple(test for test in NOISE_FREE if test != NOMINAL)


def cases_of(test: str, seeds: int = 1, reading: str = "listings") -> list[Case]:
    """The runs of one of `TESTS`, by seed, then reference, then start."""
    grid = product(range(seeds), REFERENCES if test == NOMINAL else (1, 3, 4), STARTS)
    return [Case(seed=s, reference=r, start=i, reading=reading, **TESTS[test]) for s, r, i in grid]


def plant_for(cases: Sequence[Case], plant: Plant | None = None) -> Plant:
    if all(case.noise == "none" for case in cases):
        return plant or reactor()
    return with_noise(plant) if plant else noisy_reactor()


def run_case(controller: Controller, case: Case | None = None, plant: Plant | None = None) -> Run:
    """One case through `simulate`, with any controller."""
    case = case or Case()
    return simulate(plant_for([case], plant), controller, scenario(case))


def run_cases(
    law: Law, cases: Sequence[Case], plant: Plant | None = None, *, batch: bool = True
) -> Array:
    """The outputs once a second, shape (cases, 3, 301), in a batch or one `run_case` at a time."""
    if not batch:
        return np.array([outputs_of(run_case(law, case, plant)) for case in track(cases, "runs")])
    scenarios = [scenario(case) for case in cases]
    runs = simulate_batch(plant_for(cases, plant), law, scenarios, OUTPUTS, EVERY)
    return np.stack([runs[name] for name in OUTPUTS], axis=1)


def outputs_of(run: Run) -> Array:
    """A run's outputs once a second, shape (3, 301); NaN after it has diverged."""
    seconds = np.arange(DURATION + 1)
    return np.array([np.interp(seconds, run.time, run[name], right=np.nan) for name in OUTPUTS])


def settling_times(outputs: Array) -> Array:
    """`metrics.settling_time` about the last value, for shape (..., 3, 301) at once.

    Infinite for an output that has not settled `QUIET` seconds before the end.
    """
    inside = np.abs(outputs - outputs[..., -1:]) <= BANDS[:, np.newaxis]
    last_outside = DURATION - np.argmin(inside[..., ::-1], axis=-1)
    times = np.where(inside.all(axis=-1), 0.0, last_outside + 1.0)
    return np.where(times > DURATION - QUIET, np.inf, times)


def run_campaign(law: Law, *, batch: bool = True) -> Array:
    """`run_cases` for all of `TESTS`, in their order, with one seed.

    That is 640 runs, so the five controllers together take 9.6 million steps.
    """
    groups = ([case for test in tests for case in cases_of(test)] for tests in (NOISE_FREE, NOISY))
    return np.vstack([run_cases(law, cases, batch=batch) for cases in groups])
