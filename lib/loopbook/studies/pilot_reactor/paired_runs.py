"""A Volterra controller against linear MPC, over many identification experiments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopbook import Run
from loopbook.core.numerics import Array
from loopbook.studies.pilot_reactor.batched.simulation import run_seeds
from loopbook.studies.pilot_reactor.experiments import (
    ReactorTest,
    improvement,
    incurred_cost,
    model,
)
from loopbook.studies.readings import SEEDS


@dataclass(frozen=True, eq=False)
class PairedRuns:
    """One pair of runs per seed. Gains are per cent saved against the linear controller."""

    linear: list[Run]
    rival: list[Run]
    move_weight: float
    filter_time: float

    @property
    def error_gain(self) -> Array:
        """In the paper's squared error (22)."""
        return np.array([improvement(*pair) for pair in zip(self.linear, self.rival, strict=True)])

    @property
    def cost_gain(self) -> Array:
        """In the controllers' own cost (15)."""
        linear, rival = (
            np.array([incurred_cost(run, self.move_weight, self.filter_time) for run in runs])
            for runs in (self.linear, self.rival)
        )
        return 100 * (1 - rival / linear)

    @property
    def fallbacks(self) -> int:
        """Steps at which the rival's iteration failed, in all its runs together."""
        return int(sum((run.status != "ok").sum() for run in self.rival))


def run_pairs(tests: Sequence[ReactorTest], move_weight: float = 0.8) -> list[PairedRuns]:
    """Both controllers with the paper's horizons and the same noise, in each of the tests.

    The tests may differ in their opening and their step. Each seed's two models are fitted to the
    same identification record.
    """
    seeded = [replace(tests[0], seed=seed) for seed in SEEDS]
    linear = run_seeds(tests, [model(e, linear=True) for e in seeded], move_weight)
    rival = run_seeds(tests, [model(e) for e in seeded], move_weight)
    return [
        PairedRuns(*pair, move_weight, tests[0].filter_time)
        for pair in zip(linear, rival, strict=True)
    ]
