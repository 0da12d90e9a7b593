"""The runs behind the claims, each measured once under every reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.variables import names
from loopbook.studies.cache import remembered
from loopbook.studies.cstr.batched.simulation import simulate_batch
from loopbook.studies.cstr.campaign import (
    EVERY,
    NOISE_ALONE,
    NOISE_FREE,
    NOISY,
    OUTPUTS,
    QUIET,
    cases_of,
    run_cases,
)
from loopbook.studies.cstr.cases import DURATION, STARTS, Case, reactor, scenario, targets_of
from loopbook.studies.cstr.controllers import ListingLqr, thesis_law
from loopbook.studies.cstr.readings import BAND, KELVIN_PER_MOLAR, MEAN, MIDDLE, SLOWEST
from loopbook.studies.readings import SEEDS

LATE = 50  # s


@dataclass(frozen=True, eq=False)
class Record:
    """One controller in one test. Each array has shape (seeds, references, starts, outputs).

    `times` is by band, and an output that has not settled counts as 300 s. `drift` is the change
    over the last second, and `swing` the standard deviation over the last `LATE` seconds.
    """

    references: tuple[int, ...]
    times: dict[float, Array]
    finals: Array
    errors: Array
    drift: Array
    swing: Array

    @classmethod
    def of(cls, outputs: Array, cases: Sequence[Case]) -> "Record":
        """Measure the result of `run_cases`, for cases in the order of `cases_of`."""
        references = tuple(dict.fromkeys(case.reference for case in cases))
        shape = (-1, len(references), len(STARTS), len(OUTPUTS))
        y, targets = outputs.reshape(*shape, DURATION + 1), targets_of(cases).reshape(shape)
        finals, scale = y[..., -1].copy(), np.array([[1], [1], [KELVIN_PER_MOLAR]])
        # The farthest that an output will ever be from here on. It only falls, so the seconds
        # that it spends outside a band are the settling time.
        ahead = np.maximum.accumulate(np.abs(y - finals[..., np.newaxis])[..., ::-1], axis=-1)
        times = {}
        for band in np.array(BAND.values, float):
            time = np.count_nonzero(ahead > band * scale, axis=-1).astype(float)
            times[band] = np.where(time > DURATION - QUIET, DURATION, time)
        errors, drift = np.abs(finals - targets), np.abs(finals - y[..., -2])
        swing = y[..., -LATE:].std(axis=-1)
        return cls(references, times, finals, errors, drift, swing)

    def time(self, band: float, summary: str) -> Array:
        """One time for the 20 starts, shape (seeds, references, outputs)."""
        return self._summaries[band][summary]

    @cached_property
    def _summaries(self) -> dict[float, dict[str, Array]]:
        def summed_up(times: Array) -> dict[str, Array]:
            mean, slowest = times.mean(axis=2), times.max(axis=2)
            middle = (times.min(axis=2) + slowest) / 2
            return {MEAN: mean, MIDDLE: middle, SLOWEST: slowest}

        return {band: summed_up(times) for band, times in self.times.items()}


def thesis_outputs(controller: str, cases: Sequence[Case]) -> Array:
    """`run_cases` for whole sets of 20 starts, with the LQR run as its listings run it."""
    if controller != "lqr":
        return run_cases(thesis_law(controller), cases)
    if cases[0].noise != "none":  # the noise swamps the effect of the first input
        return run_cases(ListingLqr(), cases)
    # Each start inherits the last input of the one before, which a first pass finds.
    inputs, scenarios = names(reactor().inputs), [scenario(case) for case in cases]
    first = simulate_batch(reactor(), ListingLqr(), scenarios, inputs, EVERY)
    for i, case in enumerate(cases):
        if case.start != STARTS[0]:
            inherited = {name: float(first[name][i - 1, -1]) for name in inputs}
            scenarios[i] = replace(scenarios[i], start={**scenarios[i].start, **inherited})
    runs = simulate_batch(reactor(), ListingLqr(), scenarios, OUTPUTS, EVERY)
    return np.stack([runs[name] for name in OUTPUTS], axis=1)


@cache
@remembered
def _side_by_side(controller: str, tests: tuple[str, ...]) -> dict[str, Record]:
    seeds = len(SEEDS) if tests[0] in NOISY else 1
    groups = [_cases(test, seeds) for test in tests]
    outputs = thesis_outputs(controller, [case for group in groups for case in group])
    parts = np.split(outputs, np.cumsum([len(group) for group in groups])[:-1])
    return {t: Record.of(y, cases) for t, y, cases in zip(tests, parts, groups, strict=True)}


_cases = cache(cases_of)  # every controller meets the same cases


def record(controller: str, test: str) -> Record:
    """The first call also runs the tests of the same kind, which is quicker than one by one."""
    alike = next((tests for tests in (NOISE_FREE, NOISE_ALONE) if test in tests), (test,))
    return _side_by_side(controller, alike)[test]
