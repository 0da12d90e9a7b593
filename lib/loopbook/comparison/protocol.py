"""What every controller meets, what it may see, and how a run is scored."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.core.controller import Controller, Move, Observation
from loopbook.core.run import Run
from loopbook.core.scenario import Profile, Scenario
from loopbook.core.simulation import simulate
from loopbook.studies.loops import NOISE, Loop

STEPS, UPSET = 120, 90  # samples: the length of a run, and when the disturbance steps
# The sample at which the reference steps, and the shares of the band between which it lands.
REFERENCES = {5: (0.0, 0.3), 35: (0.97, 1.0), 65: (0.2, 0.7)}
TUNING_SEEDS, SCORING_SEEDS = (100, 101), tuple(range(10))
MOVEMENT_PRICE, VIOLATION_PRICE = 0.5, 10.0
MEASURES = (
    *("score", "error", "upset_error", "movement"),
    *("violation", "peak", "failures", "overruled"),
)
FAILED = ("held", "not-converged", "diverged", "approximate")
_PURPOSES = ("scenario", "experiment", "log")


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Independent random numbers for each use of a seed."""
    return np.random.default_rng([seed, _PURPOSES.index(purpose)])


def noisy(loop: Loop, steps: int, random: np.random.Generator, **more: Any) -> Scenario:
    """A scenario that starts at rest and has fresh sensor noise."""
    noise, seed = {loop.output: NOISE * loop.output_span}, int(random.integers(2**32))
    return Scenario(dt=loop.dt, steps=steps, noise=noise, seed=seed, **more)


def scenario(loop: Loop, seed: int) -> Scenario:
    """Down, up to near the output limit, back, and then a disturbance.

    Even seeds raise the disturbance and odd ones lower it, by half to all of ``loop.upset``.
    """
    random = stream(seed, "scenario")
    reference = {0.0: loop.plant.steady_state()[loop.output]}
    reference |= {k * loop.dt: loop.level(random.uniform(*ends)) for k, ends in REFERENCES.items()}
    change = (-1) ** seed * random.uniform(0.5, 1) * loop.upset
    upset: Profile = {0.0: loop.undisturbed, UPSET * loop.dt: loop.undisturbed + change}
    return noisy(
        loop,
        STEPS,
        random,
        reference={loop.output: reference},
        disturbances={loop.disturbance: upset},
    )


@dataclass
class Wiring:
    """Sensors in, and limited actuators out. Trouble is recorded, and not warned of."""

    controller: Controller
    bounds: Bounds

    def reset(self, now: Observation) -> None:
        self.controller.reset(self.sensed(now))

    @staticmethod
    def sensed(now: Observation) -> Observation:
        """With the measured outputs in place of the state."""
        return replace(now, x=now.y, state_names=())

    def step(self, now: Observation) -> Move:
        answer = self.controller.step(self.sensed(now))
        move = answer if isinstance(answer, Move) else Move(answer)
        wanted = np.asarray(move.u, dtype=float)
        u = self.bounds.clip(wanted, now.u)
        overruled = np.abs(u - wanted).max() > 1e-6 * self.bounds.du_max[0]
        return Move(u, move.status, move.iterations, log={"overruled": float(overruled)})


def close_loop(loop: Loop, controller: Controller, events: Scenario) -> Run:
    """Run any controller on the loop's plant. It sees the measured output in place of the state."""
    return simulate(loop.plant, Wiring(controller, Bounds(loop.limits, loop.plant)), events)


def measures(loop: Loop, run: Run) -> dict[str, float]:
    """Score a run on the true output.

    Returns
    -------
    dict
        ``error`` and ``violation``: the mean distance from the reference and above the output
        limit, in % of the band. ``upset_error``: the first, from the disturbance on. ``peak``: the
        furthest above the limit. ``movement``: the mean move, in % of the working range.
        ``score``: error + 0.5 movement + 10 violation. ``failures`` and ``overruled``: the samples
        at which the method fell back, and at which it asked for more than the actuator can do.
    """
    if not run.completed:
        raise ValueError(f"the run stopped after {len(run.time)} samples, so it has no score")
    y, percent = run[loop.output], 100 / loop.output_span
    error = percent * np.abs(y - run[f"{loop.output}_reference"])
    excess = percent * np.maximum(y - loop.limits.y_max, 0)
    moves = 100 * np.abs(np.diff(run[loop.input], prepend=loop.actuator.nominal)) / loop.input_span
    return {
        "score": float(np.mean(error + MOVEMENT_PRICE * moves + VIOLATION_PRICE * excess)),
        "error": float(error.mean()),
        "upset_error": float(error[UPSET:].mean()),
        "movement": float(moves.mean()),
        "violation": float(excess.mean()),
        "peak": float(excess.max()),
        "failures": int(np.isin(run.status, FAILED).sum()),
        "overruled": int(run["overruled"].sum()),
    }
