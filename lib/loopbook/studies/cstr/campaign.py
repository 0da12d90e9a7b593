"""Running cases, one at a time or side by side, and measuring them as the thesis's tables do."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopbook.control.law import Law
from loopbook.numerics import Array
from loopbook.plant import Plant
from loopbook.progress import track
from loopbook.run import Run
from loopbook.simulation import Controller, simulate
from loopbook.studies.cstr.batch import simulate_batch
from loopbook.studies.cstr.cases import (
    DURATION,
    REFERENCES,
    STARTS,
    Case,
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


def references_of(test: str) -> tuple[int, ...]:
    return tuple(REFERENCES) if test == NOMINAL else (1, 3, 4)


def cases_of(test: str, seeds: int = 1, reading: str = "listings") -> list[Case]:
    """The runs of one of `TESTS`, by seed, then reference, then start."""
    grid = product(range(seeds), references_of(test), STARTS)
    return [Case(seed=s, reference=r, start=i, reading=reading, **TESTS[test]) for s, r, i in grid]


def targets_of(cases: Sequence[Case]) -> Array:
    """The references of the three outputs, shape (cases, 3)."""
    return np.array([REFERENCES[case.reference] for case in cases])[:, [0, 0, 1]]


def plant_for(cases: Sequence[Case], plant: Plant | None = None) -> Plant:
    plant = plant or reactor()
    return with_noise(plant) if any(case.noise != "none" for case in cases) else plant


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


def settling_times(outputs: Array, bands: ArrayLike = BANDS) -> Array:
    """`metrics.settling_time` about the last value, for shape (..., 3, 301) at once.

    Infinite for an output that has not settled `QUIET` seconds before the end.
    """
    inside = np.abs(outputs - outputs[..., -1:]) <= np.asarray(bands)[:, np.newaxis]
    last_outside = DURATION - np.argmin(inside[..., ::-1], axis=-1)
    times = np.where(inside.all(axis=-1), 0.0, last_outside + 1.0)
    return np.where(times > DURATION - QUIET, np.inf, times)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One controller in one test. Each array has shape (seeds, references, starts, outputs)."""

    times: Array
    finals: Array
    errors: Array

    @classmethod
    def of(cls, outputs: Array, cases: Sequence[Case], bands: ArrayLike = BANDS) -> "Outcome":
        """Measure the result of `run_cases`, for cases in the order of `cases_of`."""
        shape = [len({getattr(c, key) for c in cases}) for key in ("seed", "reference", "start")]
        finals = outputs[..., -1].copy()
        measures = (settling_times(outputs, bands), finals, np.abs(finals - targets_of(cases)))
        return cls(*(measure.reshape(*shape, len(OUTPUTS)) for measure in measures))

    @property
    def mean_time(self) -> Array:
        """The mean over the starts, where a run that has not settled counts as 300 s."""
        return np.minimum(self.times, DURATION).mean(axis=2)

    @property
    def worst_error(self) -> Array:
        """The largest distance from the reference at 300 s, over the starts."""
        return self.errors.max(axis=2)


def run_campaign(law: Law, seeds: int = 1, *, batch: bool = True) -> dict[str, Outcome]:
    """Every one of `TESTS` for one law, repeating those with noise for each seed.

    With one seed that is 640 runs, so the five controllers together take 9.6 million steps.
    """
    noisy = [test for test, changes in TESTS.items() if "noise" in changes]
    quiet = [test for test in TESTS if test not in noisy]
    outcomes = {}
    for tests, repeats in ((quiet, 1), (noisy, seeds)):
        groups = {test: cases_of(test, repeats) for test in tests}
        outputs = run_cases(law, [case for group in groups.values() for case in group], batch=batch)
        for test, cases in groups.items():
            outcomes[test], outputs = (
                Outcome.of(outputs[: len(cases)], cases),
                outputs[len(cases) :],
            )
    return outcomes
