"""The book's methods beside the plain ways of doing the same work."""

import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from time import process_time
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from benchmarks.timing import Row, alternate
from loopbook import Controller, ControlWarning, Run, simulate
from loopbook.control import DataDrivenMpc, DataDrivenTuning, Historian, OffsetFree, VolterraMpc
from loopbook.control.data_driven.historian import Rows
from loopbook.control.data_driven.weights import Blender, Outcome
from loopbook.core.numerics import Array
from loopbook.studies.cstr import campaign
from loopbook.studies.cstr.controllers import LABELS, thesis_law
from loopbook.studies.four_tanks import database
from loopbook.studies.four_tanks import experiments as tanks
from loopbook.studies.pilot_reactor import experiments as pilot
from loopbook.studies.pilot_reactor.sqp import VolterraSqp


def volterra() -> Iterator[Row]:
    """The paper's Table 4: its Volterra model, with a quadratic memory of 20, is the plant."""
    experiment = pilot.ReactorTest(
        plant="volterra", quadratic_memory=20, noise=0, opening=60, step=5
    )
    model = pilot.model(experiment)
    linear = VolterraMpc(pilot.model(experiment, linear=True), pilot.TUNING, pilot.LIMITS)
    iteration = VolterraMpc(model, pilot.TUNING, pilot.LIMITS)
    sqp = VolterraSqp(model, pilot.COST, pilot.LIMITS)

    def loop_seconds(controller: Controller) -> float:
        return pilot.close_loop(controller, experiment).loop_seconds

    # The first round, which builds the solver, is left out.
    rounds = [[loop_seconds(c) for c in (linear, iteration, sqp)] for _ in range(8)][1:]
    plain, ours, theirs = np.median(rounds, axis=0)
    remark = f"{ours / plain:.1f}× linear MPC's time; the paper has 3.6×"
    yield Row("Volterra iteration, 150 steps", "SQP", ours, theirs, remark)


class _FullScan:
    """Stands in for the k-d tree: measures the distance to every candidate, and sorts."""

    def __init__(self, rows: Rows, points: Array) -> None:
        self._rows, self._points = rows, np.ascontiguousarray(points)
        self._norms = np.square(points).sum(axis=1)

    def nearest(self, point: Array, count: int, within: float) -> tuple[Rows, Array]:
        order = np.argsort(self._norms - 2 * (self._points @ point))
        return self._rows[order[:count]], np.ones(count)


def _scanning(log: Historian) -> OffsetFree:
    controller, rows = OffsetFree(log), log.candidates(1, 4)
    vars(controller)["_index"] = _FullScan(rows, log.features(rows, memory=True))
    return controller


def offset_free() -> Iterator[Row]:
    scenario, plant = tanks.scenario(tanks.LevelChange(minutes=30)), database.PLANT
    for size in (100, 1000, 10_000):
        log = database.historian(database.generate(database.Recording(trajectories=size)))
        controllers = (OffsetFree(log), _scanning(log))
        rounds: list[list[Run]] = [
            [simulate(plant, controller, scenario) for controller in controllers] for _ in range(3)
        ]
        ours, theirs = np.median([[r.loop_seconds / scenario.steps for r in p] for p in rounds], 0)
        gap = np.abs(rounds[0][0]["qa"] - rounds[0][1]["qa"]).max()
        remark = f"{len(log):,} rows; inputs within {gap:.0e} m³/h"
        work = f"Offset-free step, {size:,} trajectories"
        yield Row(work, "full scan and sort", ours, theirs, remark)


_SOLVERS: dict[str, dict[str, Any]] = {
    "CLP": {},  # for linear programs only
    "HiGHS": {"highs": {"output_flag": False, "presolve": "off"}},
    "PIQP": {"piqp": {"verbose": False}},
    "DAQP": {"daqp": {"eps_prox": 1e-4}},  # which lets it take a singular Hessian
}


class _Solved(NamedTuple):
    gaps: Array
    cost: Array
    copies: Array
    weights: Array
    seconds: float


class _Timed:
    """Stands in for one rung of the ladder, and keeps each problem that it solves."""

    def __init__(self, blender: Blender, solved: list[_Solved]) -> None:
        self._blender, self._solved = blender, solved

    def solve(self, points: Array, target: Array, cost: Array, copies: Array) -> Outcome:
        began = process_time()
        outcome = self._blender.solve(points, target, cost, copies)
        seconds = process_time() - began
        if outcome.weights is not None:
            self._solved.append(_Solved(points - target, cost, copies, outcome.weights, seconds))
        return outcome


def _general(name: str, rung: int, problem: _Solved) -> tuple[float, Array]:
    """A general solver's seconds and weights, given scaled rows, bounds and a diagonal Hessian."""
    gaps, cost, copies = problem[:3]
    q, widths, tuning = len(cost), np.abs(gaps).max(axis=0), DataDrivenTuning()
    rows, total = np.vstack([np.ones(q), (gaps / widths).T]), np.eye(1 + len(widths))[0]
    blend: Array = np.eye(q)  # from the solver's unknowns to the weights
    curvature, slope, low, high = np.zeros(q), cost / np.ptp(cost), np.zeros(q), np.full(q, np.inf)
    if rung == 2:  # two more unknowns, for the misses of the references
        blend, rows = np.eye(q, q + 2), np.hstack([rows, -np.eye(len(rows))[:, -2:]])
        price = 2 * tuning.reference_weight * widths[-2:] ** 2 / np.ptp(cost)
        curvature, slope = np.append(curvature, price), np.pad(slope, (0, 2))
        low, high = np.append(low, [-np.inf] * 2), np.append(high, [np.inf] * 2)
    if rung == 3:  # a weight's parts from 0 to 1, above 1 and below 0
        blend, rows = np.hstack([blend, blend, -blend]), np.hstack([rows, rows, -rows])
        bend = 2 * np.maximum(cost**2 / tuning.slack_weight, 1e-7)
        curvature = (np.array([bend, bend + 2, bend + 2]) / copies).ravel()
        slope = np.concatenate([np.zeros(q), 1 + bend, np.ones(q)])
        low, high = np.zeros(3 * q), np.concatenate([copies, high, high])
    h, a = ca.sparsify(ca.diag(curvature)), ca.DM(rows)
    options = _SOLVERS[name] | {"error_on_fail": False}
    solver = ca.conic("blend", name.lower(), {"h": h.sparsity(), "a": a.sparsity()}, options)
    given = {"h": h, "g": slope, "a": a, "lba": total, "uba": total, "lbx": low, "ubx": high}
    arguments = {key: ca.DM(value) for key, value in given.items()}
    with redirect_stdout(StringIO()):  # CLP prints its log
        began = process_time()
        found = solver(**arguments)
        seconds = process_time() - began
    return seconds, blend @ found["x"].full().ravel()


def blending(sample: int = 10) -> Iterator[Row]:
    """The first three rungs, on a `sample` of the steps that each serves in ten scenarios.

    Building a general solver and its matrices is not timed, though their size changes every step.
    """
    solved: list[list[_Solved]] = [[], [], [], []]

    class TimedMpc(DataDrivenMpc):
        def _problems(self, outputs: int) -> list[Blender]:
            return list(map(_Timed, super()._problems(outputs), solved))

    with warnings.catch_warnings(action="ignore", category=ControlWarning):
        for seed in range(10):
            log = tanks.stored(database.Recording(seed=seed))
            tanks.close_loop(TimedMpc(log), tanks.random_change(seed))
    for rung, work in enumerate(["linear program", "soft reference", "slack"], 1):
        every = solved[rung - 1]
        problems = every[:: len(every) // sample][:sample]
        seconds, gaps = {}, {}
        for name in _SOLVERS.keys() - ({"CLP"} if rung > 1 else set()):
            times, weights = zip(*(_general(name, rung, p) for p in problems), strict=True)
            misses = [np.abs(w - p.weights).max() for w, p in zip(weights, problems, strict=True)]
            seconds[name], gaps[name] = float(np.mean(times)), np.median(misses)
        best, *others = sorted(seconds, key=seconds.__getitem__)
        remark = f"weights typically within {gaps[best]:.0e}; " + ", ".join(
            f"{name} {1e3 * seconds[name]:.3g} ms" for name in others
        )
        ours = float(np.mean([problem.seconds for problem in problems]))
        yield Row(f"Data-driven MPC, {work}", best, ours, seconds[best], remark)


def cstr() -> Iterator[Row]:
    """The whole campaign both ways; the plain loop takes minutes."""
    laws = [thesis_law(name) for name in LABELS]

    def whole(batch: bool) -> None:
        for law in laws:
            campaign.run_campaign(law, batch=batch)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ControlWarning)
        ours, theirs = alternate(partial(whole, True), partial(whole, False), repeats=1)
    yield Row("CSTR campaign, 3200 runs", "one run at a time", ours, theirs, "timed once")
