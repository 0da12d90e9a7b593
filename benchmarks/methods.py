"""The book's methods beside the plain ways of doing the same work."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.timing import Row, alternate
from loopbook import Controller, ControlWarning, Run, simulate
from loopbook.control import Historian, OffsetFree, VolterraMpc
from loopbook.control.historian import Rows
from loopbook.numerics import Array
from loopbook.studies.cstr import campaign
from loopbook.studies.cstr.controllers import LABELS, thesis_law
from loopbook.studies.four_tanks import database
from loopbook.studies.four_tanks import experiments as tanks
from loopbook.studies.pilot_reactor import experiments as pilot
from loopbook.studies.pilot_reactor.sqp import VolterraSqp


def volterra() -> Iterator[Row]:
    """The paper's Table 4: its Volterra model, with a quadratic memory of 20, is the plant."""
    experiment = pilot.Experiment(plant="volterra", quadratic_memory=20, noise=0)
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
    yield Row("Volterra iteration, 150 steps", "SQP", ours, theirs, "paper: 56×", remark)


class _FullScan:
    """Stands in for the k-d tree: measures the distance to every candidate, and sorts."""

    def __init__(self, rows: Rows, points: Array) -> None:
        self._rows, self._points = rows, np.ascontiguousarray(points)
        self._norms = np.square(points).sum(axis=1)

    def nearest(self, point: Array, count: int) -> tuple[Rows, Array]:
        order = np.argsort(self._norms - 2 * (self._points @ point))
        return self._rows[order[:count]], np.ones(count)


def _scanning(log: Historian) -> OffsetFree:
    controller, rows = OffsetFree(log), log.candidates(1, 4)
    vars(controller)["_index"] = _FullScan(rows, log.features(rows, memory=True))
    return controller


def offset_free() -> Iterator[Row]:
    scenario, plant = tanks.scenario(tanks.Experiment(minutes=30)), tanks.four_tanks()
    for size in (100, 1000, 10_000):
        log = database.historian(database.generate(database.Recording(trajectories=size)))
        controllers = (OffsetFree(log), _scanning(log))
        rounds: list[list[Run]] = [
            [simulate(plant, controller, scenario) for controller in controllers] for _ in range(3)
        ]
        ours, theirs = np.median([[r.loop_seconds / scenario.steps for r in p] for p in rounds], 0)
        gap = np.abs(rounds[0][0]["qa"] - rounds[0][1]["qa"]).max()
        remark = f"{len(log):,} rows; inputs within {gap:.0e} m³/h"
        work, target = f"Offset-free step, {size:,} trajectories", "10×" if size == 1000 else ""
        yield Row(work, "full scan and sort", ours, theirs, target, remark)


def cstr() -> Iterator[Row]:
    """The whole campaign both ways; the plain loop takes minutes."""
    laws = [thesis_law(name) for name in LABELS]

    def whole(batch: bool) -> None:
        for law in laws:
            campaign.run_campaign(law, batch=batch)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ControlWarning)
        ours, theirs = alternate(partial(whole, True), partial(whole, False), repeats=1)
    yield Row("CSTR campaign, 3200 runs", "one run at a time", ours, theirs, "20×", "timed once")
