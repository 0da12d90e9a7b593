"""A Volterra controller against linear MPC, over many identification experiments."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from loopbook.claims import MIN_SEEDS
from loopbook.control.volterra import VolterraMpc
from loopbook.identification.volterra import VolterraModel
from loopbook.numerics import Array
from loopbook.progress import track
from loopbook.run import ControlWarning, Run
from loopbook.studies.pilot_reactor.experiments import (
    LIMITS,
    TUNING,
    Experiment,
    close_loop,
    improvement,
    incurred_cost,
    model,
    summary,
)


@dataclass(frozen=True, eq=False)
class Contest:
    """One pair of runs per seed. Gains are per cent saved against the linear controller.

    Attributes
    ----------
    error_gain, cost_gain
        In the paper's squared error (22), and in the controllers' own cost (15).
    fallbacks
        Steps at which the rival's iteration failed, in all its runs together.
    """

    linear: list[Run]
    rival: list[Run]
    error_gain: Array
    cost_gain: Array
    fallbacks: int


def contest(
    experiment: Experiment | None = None,
    move_weight: float = 0.8,
    rival: Callable[[Experiment], VolterraModel] = model,
) -> Contest:
    """Both controllers with the paper's horizons, on the same records and the same noise.

    `rival` gives the Volterra controller's model for each seed's experiment.
    """
    base, tuning = experiment or Experiment(), replace(TUNING, move_weight=move_weight)
    linear, rivals = [], []
    for seed in track(range(MIN_SEEDS), f"{base.test}, seeds"):
        seeded = replace(base, seed=seed)
        linear.append(_linear_run(seeded, move_weight))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ControlWarning)  # counted in `fallbacks`
            rivals.append(close_loop(VolterraMpc(rival(seeded), tuning, LIMITS), seeded))
    costs = np.array(
        [
            [incurred_cost(r, move_weight, base.filter_time) for r in runs]
            for runs in (linear, rivals)
        ]
    )
    return Contest(
        linear,
        rivals,
        np.array(list(map(improvement, linear, rivals))),
        100 * (1 - costs[1] / costs[0]),
        int(sum(summary(run)["fallbacks"] for run in rivals)),
    )


@lru_cache(maxsize=10 * MIN_SEEDS)
def _linear_run(experiment: Experiment, move_weight: float) -> Run:
    tuning = replace(TUNING, move_weight=move_weight)
    return close_loop(VolterraMpc(model(experiment, linear=True), tuning, LIMITS), experiment)
