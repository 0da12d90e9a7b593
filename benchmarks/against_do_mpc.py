"""NEPSAC and the NMPC yardstick beside do-mpc, on the same problems in the same loop."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from tests.textbook_plants import MINUTE, klatt_engell, wood_berry

from benchmarks.do_mpc_rival import WARM_START, DoMpc
from benchmarks.timing import Row, alternate
from loopbook import Controller, Plant, Run, Scenario, simulate
from loopbook.control import Limits, Nepsac, NepsacTuning, Nmpc
from loopbook.plants.evaporator import evaporator
from loopbook.studies.evaporator.experiments import LIMITS, MODEL, scenario

EQUAL = 1e-4  # of the range that an input covers in the run
OURS = {"NEPSAC": Nepsac, "NMPC yardstick": Nmpc}


class Problem(NamedTuple):
    """do-mpc has no separate control horizon, so each tuning has nu = n2."""

    name: str
    plant: Callable[[], Plant]
    model: Callable[[], Plant]
    tuning: NepsacTuning
    limits: Limits
    scenario: Scenario
    ours: Sequence[str] = ("NEPSAC",)
    collocation: int = 0  # where do-mpc is quicker with its own discretisation

    def run(self, kind: Callable[..., Controller], *options: Any) -> Run:
        """Everything is built afresh, so set-up counts for all."""
        controller = kind(self.model(), self.tuning, self.limits, *options)
        return simulate(self.plant(), controller, self.scenario)


PROBLEMS = [
    Problem(
        "evaporator",
        evaporator,
        partial(evaporator, MODEL),
        NepsacTuning(n2=5, nu=5, move_weight=0.1),
        LIMITS,
        scenario(),
        ours=list(OURS),
    ),
    Problem(
        "Klatt–Engell reactor",
        klatt_engell,
        klatt_engell,
        NepsacTuning(
            n2=20, nu=20, output_weight=(100, 0.1), move_weight=(1e-2, 1e-7), feedback="state"
        ),
        Limits(x_max={"tk": 131.0}),
        Scenario(
            dt=18, steps=200, reference={"cb": {0: 0.9, 20 * MINUTE: 0.7, 40 * MINUTE: 1}, "t": 135}
        ),
        collocation=3,
    ),
    Problem(
        "Wood–Berry column",
        wood_berry,
        wood_berry,
        NepsacTuning(n2=20, nu=20),
        Limits(u_min=-0.5, u_max=0.5, du_max=0.05),
        Scenario(
            dt=MINUTE,
            steps=200,
            reference={"top": {0: 0, 5 * MINUTE: 1}, "bottom": {0: 0, 70 * MINUTE: 0.5}},
            disturbances={"feed": {0: 0, 140 * MINUTE: 0.5}},
        ),
    ),
]


def input_gap(ours: Run, theirs: Run) -> float:
    """The largest difference in an input, over its range. Raises unless the runs are equal."""
    gap = max(np.abs(ours[u] - theirs[u]).max() / np.ptp(theirs[u]) for u in ours.inputs)
    if set(ours.status) != {"ok"} or not gap <= EQUAL:
        raise RuntimeError(f"the inputs differ by {gap:.1e} of their range; notes: {ours.notes}")
    return gap


def _rows(problem: Problem, repeats: int) -> Iterator[Row]:
    tasks = {name: partial(problem.run, OURS[name]) for name in problem.ours}
    tasks["warm"] = partial(problem.run, DoMpc, WARM_START, problem.collocation)
    tasks["default"] = partial(problem.run, DoMpc, {}, problem.collocation)
    runs = {name: task() for name, task in tasks.items()}
    seconds = dict(zip(tasks, alternate(*tasks.values(), repeats=repeats), strict=True))
    for name in problem.ours:
        gap = max(input_gap(runs[name], runs[rival]) for rival in ("warm", "default"))
        remark = (
            f"equal inputs, within {gap:.0e} of their range; "
            f"{seconds['default'] / seconds[name]:.1f}× with IPOPT's default start"
        )
        work = f"{name}, {problem.name}, {problem.scenario.steps} steps"
        yield Row(work, "do-mpc, warm start", seconds[name], seconds["warm"], remark)


def measure(repeats: int = 3) -> Iterator[Row]:
    warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")  # from do-mpc
    for problem in PROBLEMS:
        yield from _rows(problem, repeats)
