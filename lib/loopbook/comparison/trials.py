"""One run of a comparison: its scenario and noise, what the controller may see, and its score."""

import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from threading import RLock
from time import thread_time
from typing import Any

import numpy as np

from loopbook import ControlWarning, Run, Scenario, simulate
from loopbook.control.bounds import Bounds
from loopbook.core.controller import Controller, Move, Observation, usable
from loopbook.core.numerics import Array
from loopbook.core.variables import require_known
from loopbook.studies.cases import Case

Seed = tuple[int, ...]

NOISE = 0.01  # of the band, the sensor's standard deviation
MOVEMENT_PRICE, VIOLATION_PRICE = 0.5, 10.0
TOLERANCE = 5e-3  # the share of a stored score by which a new run may differ from it
FAILED = ("held", "not-converged", "diverged", "approximate")
OBJECTIVES = ("tracking", "regulation")
MEASURES = ("score", "error", "movement", "violation", "peak", "failures", "microseconds")
LEAD = 2  # samples at rest before the first step
# The shares of the working range at whose steady state the two references lie.
TARGETS = np.array([(0.1, 0.4), (0.8, 1.0)])
_PURPOSES = (*OBJECTIVES, "experiment", "log", "search")
_WARNING_FILTERS = RLock()  # all threads share them


def seed_for(purpose: str, *numbers: int) -> Seed:
    """A seed whose random numbers are independent of those for any other purpose."""
    return _PURPOSES.index(purpose), *numbers


def noisy(case: Case, steps: int, random: np.random.Generator, **more: Any) -> Scenario:
    """A scenario that starts at rest and has fresh sensor noise."""
    noise = dict(zip(case.plant.outputs, NOISE * case.bands, strict=True))
    seed = int(random.integers(2**32))
    return Scenario(dt=case.dt, steps=steps, start=case.start, noise=noise, seed=seed, **more)


@lru_cache(maxsize=256)
def scenario(case: Case, objective: str, repeat: int, number: int) -> Scenario:
    """Two steps of the references, or of the disturbances. Number 0 is the one for tuning."""
    require_known([objective], OBJECTIVES, "objective")
    random = np.random.default_rng(seed_for(objective, repeat, number))
    lengths = [LEAD, case.hold, case.hold]
    if objective == "tracking":
        # Each input takes the targets in another order, so the outputs must also move apart.
        shares = [np.roll(random.uniform(*TARGETS.T), i) for i in range(len(case.spans))]
        levels = [case.resting_outputs(share) for share in (0.5, *np.transpose(shares))]
        profiles = np.repeat(levels, lengths, axis=0).T
        events = {"reference": dict(zip(case.plant.outputs, profiles, strict=True))}
    else:
        events = {"disturbances": {}}
        for i, (name, size) in enumerate(case.upsets.items()):
            steps = size * np.roll([-1, 1], i) * random.uniform(0.5, 1, 2)
            events["disturbances"][name] = case.start[name] + np.repeat([0, *steps], lengths)
    return noisy(case, sum(lengths), random, **events)


@dataclass
class _Wiring:
    """Sensors in, and limited actuators out. Trouble is recorded, and not warned of."""

    controller: Controller
    bounds: Bounds

    def reset(self, now: Observation) -> None:
        self.controller.reset(replace(now, x=now.y, state_names=()))

    def step(self, now: Observation) -> Move:
        answer = self.controller.step(replace(now, x=now.y, state_names=()))
        move = answer if isinstance(answer, Move) else Move(answer)
        wanted = np.asarray(move.u, dtype=float).ravel()
        u = self.bounds.clip(wanted, now.u)
        overruled = (np.abs(u - wanted) > 1e-6 * self.bounds.du_max).any()  # beyond rounding
        return Move(u, move.status, move.iterations, log={"overruled": float(overruled)})


def close_loop(case: Case, controller: Controller, events: Scenario) -> Run:
    """Run any controller on the case. It sees the measured outputs in place of the state."""
    return simulate(case.plant, _Wiring(controller, Bounds(case.limits(), case.plant)), events)


def columns(run: Run, names: tuple[str, ...], suffix: str = "") -> Array:
    """Signals of a run side by side, with a row per sample."""
    return np.column_stack([run[name + suffix] for name in names])


def errors(case: Case, run: Run) -> Array:
    """Each controlled output's distance from its reference, as a share of its band."""
    distances = np.abs(columns(run, run.outputs) - columns(run, run.outputs, "_reference"))
    return (distances / case.bands)[:, case.controlled > 0]


def measures(case: Case, run: Run, y_max: Any) -> dict[str, float]:
    """Score a run on the true outputs, whose upper limits are `y_max`.

    Returns
    -------
    dict
        ``error``: the mean distance from the references, in % of the band. ``movement``: the
        mean move, in % of the working range. ``violation`` and ``peak``: the mean and the
        greatest excess over the limits, in % of the band. ``score``: error + 0.5 movement
        + 10 violation. ``failures``: the samples at which the method fell back.
    """
    before = [[case.start[name] for name in run.inputs]]
    moves = np.diff(columns(run, run.inputs), axis=0, prepend=before)
    error = 100 * errors(case, run).mean()
    movement = 100 * (np.abs(moves) / case.spans).mean()
    excess = 100 * (np.maximum(columns(run, run.outputs) - y_max, 0) / case.bands).sum(axis=1)
    return {
        "score": error + MOVEMENT_PRICE * movement + VIOLATION_PRICE * excess.mean(),
        "error": error,
        "movement": movement,
        "violation": excess.mean(),
        "peak": excess.max(),
        "failures": sum(status in FAILED for status in run.status),
    }


@dataclass
class _Timed:
    """Times each step of an entrant's controller, and refuses an input that is not finite."""

    controller: Controller
    seconds: list[float] = field(default_factory=list)

    def reset(self, now: Observation) -> None:
        self.controller.reset(now)

    def step(self, now: Observation) -> Move:
        began = thread_time()
        answer = self.controller.step(now)
        self.seconds.append(thread_time() - began)
        move, _ = usable(answer, now.u)
        if not np.isfinite(np.asarray(getattr(answer, "u", answer), dtype=float)).all():
            raise ValueError(f"the controller's input at sample {now.k} is not a finite number")
        return move


def trial(case: Case, controller: Controller, events: Scenario) -> dict[str, float]:
    """The `measures` of one run, and ``microseconds``, the median CPU time of a step.

    If the plant diverges the score is infinite. A search tries bad settings, so nothing warns.
    """
    timed = _Timed(controller)
    with _WARNING_FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", ControlWarning)
        run = close_loop(case, timed, events)
    if not run.completed:
        return dict.fromkeys(MEASURES, np.nan) | {"score": np.inf}
    microseconds = 1e6 * float(np.median(timed.seconds))
    return measures(case, run, case.limits().y_max) | {"microseconds": microseconds}
