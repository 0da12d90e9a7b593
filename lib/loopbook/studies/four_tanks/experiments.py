"""Our scenarios for the thesis's controllers, whose own are shown only as plots."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from loopbook import Controller, Move, Observation, Run, Scenario, simulate
from loopbook.control import (
    DataDrivenMpc,
    DataDrivenTuning,
    Historian,
    Limits,
    MpcTuning,
    Nmpc,
    OffsetFree,
    OffsetFreeTuning,
    Pid,
    PidTuning,
)
from loopbook.control.data_driven.mpc import RUNGS
from loopbook.core.parameters import Parameters, parameter
from loopbook.metrics import movement, rmse
from loopbook.plants.four_tanks import FLOWS, LEVELS, OPENINGS, FourTankParameters, four_tanks
from loopbook.studies.four_tanks import database
from loopbook.studies.four_tanks.database import DT, PAIRING, Imperfections, Recording
from loopbook.studies.study import Setup

LAST = 20  # samples, the ten minutes over which offset is averaged
# The middle of Table 3-3, and the yardstick: a centimetre of error costs as much as 0.1 m³/h.
PID = PidTuning(gain=2.25, integral_time=400.0, derivative_time=20.0)
NMPC = MpcTuning(
    n2=20, nu=3, output_weight=1e4, move_weight=100.0, feedback="state", disturbance_filter=0.8
)


@dataclass(frozen=True, kw_only=True)
class LevelChange(Parameters):
    """From rest at given flows to a new reference."""

    start_qa: float = parameter(1.6, "flow a before the run", "m³/h", "ours", low=0, high=2.1)
    start_qb: float = parameter(1.6, "flow b before the run", "m³/h", "ours", low=0, high=2.1)
    h1_reference: float = parameter(0.4, "reference of tank 1", "m", "ours", low=0.01, high=1.4)
    h2_reference: float = parameter(0.35, "reference of tank 2", "m", "ours", low=0.01, high=1.4)
    minutes: int = parameter(90, "length of the run", "min", "ours", low=10, high=1440)

    def check(self) -> None:
        p = FourTankParameters()
        flows = p.steady_flows([self.h1_reference, self.h2_reference])
        if flows.min() < 0 or flows.max() > p.max_flow or p.steady_levels(flows).max() > p.height:
            raise ValueError(
                f"h1_reference = {self.h1_reference} with h2_reference = {self.h2_reference} is "
                f"unreachable: it needs qa = {flows[0]:.2f} and qb = {flows[1]:.2f} m³/h, which "
                "the pumps cannot give or the tanks cannot hold; choose lower levels that are "
                "closer together"
            )


def random_change(seed: int) -> LevelChange:
    """A start and a reference drawn as the database's are, but from another stream."""
    rng = np.random.default_rng([seed, 2022])
    qa, qb = rng.uniform(*database.FIRST_FLOWS, 2).tolist()
    h1, h2 = database.feasible_references(rng.random(2)).tolist()
    return LevelChange(start_qa=qa, start_qb=qb, h1_reference=h1, h2_reference=h2)


def scenario(change: LevelChange, rig: Imperfections | None = None, seed: int = 0) -> Scenario:
    """The test, held when the outlets have clogged as much again as while recording."""
    rig, flows = rig or Imperfections(), (change.start_qa, change.start_qb)
    p, openings = FourTankParameters(), rig.openings(2.0)
    levels = np.minimum(p.steady_levels(flows) / openings**2, p.height)
    return Scenario(
        dt=DT,
        steps=round(change.minutes * 60 / DT),
        start=dict(zip(LEVELS + FLOWS, [*levels, *flows], strict=True)),
        reference={"h1": change.h1_reference, "h2": change.h2_reference},
        disturbances=dict(zip(OPENINGS, openings, strict=True)),
        noise=dict.fromkeys(LEVELS, rig.noise),
        seed=seed,
    )


@dataclass
class Delayed:
    """Hands a controller's inputs to the pumps some samples late, without its knowledge."""

    controller: Controller
    samples: int

    def reset(self, now: Observation) -> None:
        self._sent = deque([now.u] * (self.samples + 1), self.samples + 1)
        self._max_flow = FourTankParameters().max_flow
        self.controller.reset(now)

    def step(self, now: Observation) -> Move:
        answer = self.controller.step(replace(now, u=self._sent[-1]))
        move = answer if isinstance(answer, Move) else Move(answer)
        self._sent.append(np.clip(move.u, 0, self._max_flow))
        return replace(move, u=self._sent[0])


def close_loop(
    controller: Controller, change: LevelChange, rig: Imperfections | None = None, seed: int = 0
) -> Run:
    """Run any controller on the rig; `seed` is that of the noise."""
    delayed = Delayed(controller, rig.delay) if rig and rig.delay else controller
    return simulate(database.PLANT, delayed, scenario(change, rig, seed))


@lru_cache(maxsize=4)
def stored(recording: Recording, rig: Imperfections | None = None) -> Historian:
    """The database of a recording. The last few are kept, with their search trees."""
    return database.historian(database.generate(recording, rig))


def yardstick(tuning: MpcTuning = NMPC, limits: Limits | None = None) -> Nmpc:
    """NMPC on a model too tall to overflow, because the kink at the rim stalls its solvers."""
    return Nmpc(four_tanks(FourTankParameters(height=10.0)), tuning, limits)


def _run_from_data(
    kind: Callable[..., Controller],
    tuning: Parameters,
    recording: Recording,
    change: LevelChange,
    rig: Imperfections,
) -> Run:
    return close_loop(kind(stored(recording, rig), tuning), change, rig, recording.seed)


def _run_pid(tuning: PidTuning, change: LevelChange, rig: Imperfections) -> Run:
    return close_loop(Pid(tuning, pairing=PAIRING), change, rig)


def _run_nmpc(tuning: MpcTuning, limits: Limits, change: LevelChange, rig: Imperfections) -> Run:
    return close_loop(yardstick(tuning, limits), change, rig)


_REST = (LevelChange(), Imperfections())
SETUPS = {
    "offset-free": Setup(
        partial(_run_from_data, OffsetFree), (OffsetFreeTuning(), Recording(), *_REST)
    ),
    "data-driven": Setup(
        partial(_run_from_data, DataDrivenMpc), (DataDrivenTuning(), Recording(), *_REST)
    ),
    "pid": Setup(_run_pid, (PID, *_REST)),
    "nmpc": Setup(_run_nmpc, (NMPC, Limits(), *_REST)),
}


def offset_and_moves(run: Run, steps: int | None = None) -> dict[str, float]:
    """Measures of a run, or of its first `steps` samples.

    Errors are distances from (h1, h2) to the reference; offset is the mean of the last ones.
    """
    signals = {name: values[:steps] for name, values in run.signals.items()}
    error = 1e3 * np.hypot(*(signals[h] - signals[f"{h}_reference"] for h in run.outputs))
    flows = np.column_stack([signals[name] for name in FLOWS])
    measures = {
        "offset_mm": float(error[-LAST:].mean()),
        "rmse_mm": rmse(error),
        "rms_move": rmse(np.diff(flows, axis=0)),
        "movement": movement(flows),
        "least_flow": float(flows.min()),
    }
    if "negative_share" in signals:
        measures["negative_percent"] = 100 * float(signals["negative_share"].mean())
    if "rung" in signals:
        status = run.status[:steps]
        measures |= {f"{rung}_percent": 100 * float(np.mean(status == rung)) for rung in RUNGS}
    return measures
