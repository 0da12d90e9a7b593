"""One controller on 20 scenarios, each with a database, a start and a reference of its own.

The trials take too long for a build, so their results are stored. The file begins with
its format and the command that makes it again.
"""

import csv
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from loopbook import Controller, ControlWarning, Run
from loopbook.control import (
    DataDrivenMpc,
    DataDrivenTuning,
    OffsetFree,
    OffsetFreeTuning,
    Pid,
    PidTuning,
)
from loopbook.core.files import DATA, replacing
from loopbook.core.numerics import Array
from loopbook.core.progress import track
from loopbook.studies.four_tanks import database, readings
from loopbook.studies.four_tanks.appendix import AppendixMpc
from loopbook.studies.four_tanks.database import DT, RIG_LIKE, Imperfections, Procedure, Recording
from loopbook.studies.four_tanks.experiments import (
    close_loop,
    offset_and_moves,
    random_change,
    yardstick,
)
from loopbook.studies.readings import SEEDS

MINUTES = 90
MANY = 100  # scenarios of the trials in `REPEATED`
_FILE = DATA / "four-tanks" / "simulated-trials.csv"
_FORMAT = "# loopbook four-tank trials, format 1"
_COMMAND = 'python -c "from loopbook.studies.four_tanks.trials import write_stored; write_stored()"'
Outcome = dict[str, float]
_record = lru_cache(maxsize=4)(database.record)  # neighbouring trials share a database


class Trial(NamedTuple):
    """A controller and its database. The defaults are the chapter's; see `readings`.

    ``"appendix"`` is data-driven MPC as the thesis's program has it, and ``"data-driven"`` as its
    equations do. ``"pid"`` is a random pair from Table 3-3. It and ``"nmpc"`` use no database.
    """

    controller: str
    trajectories: int = 100
    start: str = "previous reference"
    stop: str = "sum"
    derivative: str = "measurement"
    rig: str = "ideal"
    regulation: bool = False
    neighbours: int = 1000
    horizon: int = 5
    padding: bool = True

    @property
    def label(self) -> str:
        changed = [
            f"{k}={v}" for k, d in self._field_defaults.items() if (v := getattr(self, k)) != d
        ]
        return "; ".join([self.controller, *changed])


MPC, FREE, PID = Trial("appendix"), Trial("offset-free"), Trial("pid")
EQUATION = Trial("data-driven")
# The best settings that we found for the thesis's controllers, on the scenarios that score them.
BEST_MPC = EQUATION._replace(neighbours=3000, horizon=20, padding=False)
BEST_LARGE_MPC = BEST_MPC._replace(trajectories=1000, neighbours=10_000)
BEST_FREE = FREE._replace(neighbours=12_000, padding=False)
# The findings quote these, and a median of 20 offsets can be out by a factor of two.
REPEATED = (
    *(PID, FREE, BEST_FREE, FREE._replace(rig="rig-like")),
    *(form._replace(regulation=one) for one in (False, True) for form in (MPC, EQUATION)),
    *(form._replace(trajectories=1000) for form in (MPC, EQUATION)),
)


def run_trial(trial: Trial, seed: int, minutes: int = MINUTES) -> tuple[Run, Outcome]:
    """One scenario's run, and what there is to say of its database."""
    change = replace(random_change(seed), minutes=minutes)
    rig, facts = RIG_LIKE if trial.rig == "rig-like" else Imperfections(), {}
    controller: Controller
    if trial.controller == "pid":
        gains = database.random_pids(np.random.default_rng([seed, 2023]).random(6))
        controller = Pid(PidTuning(**gains), pairing=database.PAIRING)  # type: ignore[arg-type]
    elif trial.controller == "nmpc":
        controller = yardstick()
    else:
        limit = Recording().stop_error * (2 if trial.stop == "mean" else 1)
        recording = Recording(trajectories=trial.trajectories, stop_error=limit, seed=seed)
        goal = (change.h1_reference, change.h2_reference)
        procedure = Procedure(trial.start, trial.derivative, goal if trial.regulation else None)
        if trial.start == "one open-loop rest":  # then the test starts there too
            qa, qb = database.campaign(recording)[0][0].tolist()
            change = replace(change, start_qa=qa, start_qb=qb)
        recorded = _record(recording, rig, procedure)
        facts["hours"] = float(np.median(recorded.lengths)) * DT / 3600
        controller = _from_data(trial, recorded)
    with warnings.catch_warnings(action="ignore", category=ControlWarning):  # see the rungs
        return close_loop(controller, change, rig, seed), facts


def _from_data(trial: Trial, recorded: database.Trajectories) -> Controller:
    log = database.historian(recorded.to_frame(padding=trial.padding))
    tuning = {"neighbours": trial.neighbours, "horizon": trial.horizon}
    if trial.controller == "offset-free":
        return OffsetFree(log, OffsetFreeTuning(**tuning))
    kind = AppendixMpc if trial.controller == "appendix" else DataDrivenMpc
    return kind(log, DataDrivenTuning(**tuning))


def measure(trial: Trial, seed: int, lengths: tuple[int, ...] = (MINUTES,)) -> dict[int, Outcome]:
    """The `offset_and_moves` of one run, as if it had ended after each of these many minutes."""
    run, facts = run_trial(trial, seed, max(lengths))
    return {minutes: offset_and_moves(run, round(minutes * 60 / DT)) | facts for minutes in lengths}


def fresh(*trials: Trial) -> dict[Trial, dict[str, Array]]:
    """Each trial's measures over the seeds, computed now. The trials share each seed's database."""
    by_seed = [{trial: measure(trial, seed)[MINUTES] for trial in trials} for seed in SEEDS]
    return {trial: _by_measure([outcomes[trial] for outcomes in by_seed]) for trial in trials}


def on_record(trial: Trial, minutes: int = MINUTES, seeds: int = len(SEEDS)) -> dict[str, Array]:
    """Each measure over the first `seeds` scenarios, from the stored results."""
    outcomes = _stored().get((trial.label, minutes), [])
    if len(outcomes) < seeds:
        raise ValueError(f"no set of {seeds} runs of {minutes} min is stored for {trial.label!r}")
    return _by_measure(outcomes[:seeds])


@cache
def _stored() -> dict[tuple[str, int], list[Outcome]]:
    lines = _FILE.read_text(encoding="utf-8").splitlines()
    if lines[:1] != [_FORMAT]:
        raise ValueError(f"{_FILE} does not begin with {_FORMAT!r}; make it again with {_COMMAND}")
    found: dict[tuple[str, int], list[Outcome]] = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        key = (row.pop("trial"), int(row.pop("minutes")))
        del row["seed"]  # the rows are in its order
        found.setdefault(key, []).append({k: float(v) for k, v in row.items() if v})
    return found


def _by_measure(outcomes: list[Outcome]) -> dict[str, Array]:
    return {name: np.array([outcome[name] for outcome in outcomes]) for name in outcomes[0]}


def plan() -> dict[Trial, tuple[int, ...]]:
    """Every stored trial, with the lengths at which it is measured."""
    return dict.fromkeys(_for_pages(), (MINUTES,)) | dict.fromkeys(_for_claims(), readings.LENGTHS)


def _for_claims() -> Iterator[Trial]:
    for reading in readings.recording_readings():
        for trial in (MPC, FREE, MPC._replace(trajectories=1000)):
            yield trial._replace(**reading)
    for start in readings.REGULATION_STARTS.values():
        yield MPC._replace(regulation=True, start=start)


def _for_pages() -> Iterator[Trial]:
    for name in ("appendix", "data-driven", "offset-free", "pid", "nmpc"):
        yield from (Trial(name), Trial(name, rig="rig-like"))
    yield from (MPC._replace(trajectories=50), FREE._replace(padding=False))
    yield from (BEST_MPC, BEST_LARGE_MPC, *REPEATED)


def write_stored() -> None:
    rows: list[dict[str, Any]] = []
    for seed in track(range(MANY), "scenarios"):
        due = plan() if seed in SEEDS else dict.fromkeys(REPEATED, (MINUTES,))
        for trial, lengths in due.items():
            for minutes, outcome in measure(trial, seed, lengths).items():
                numbers = {name: f"{value:.4g}" for name, value in outcome.items()}
                rows.append({"trial": trial.label, "minutes": minutes, "seed": seed, **numbers})
    rows.sort(key=lambda row: (row["trial"], row["minutes"], row["seed"]))
    columns = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(_FILE) as path, path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{_FORMAT}\n# {_COMMAND}\n")
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
