"""The contest's scenarios, and how one run of them is scored."""

from dataclasses import dataclass, field
from functools import lru_cache
from time import thread_time
from typing import Any

import numpy as np

from loopbook.comparison.protocol import FAILED, MOVEMENT_PRICE, VIOLATION_PRICE, Wiring
from loopbook.control.bounds import Bounds
from loopbook.core.controller import Controller, Move, Observation, usable
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.plant import discretise, traced
from loopbook.core.run import Run
from loopbook.core.scenario import Scenario, sample
from loopbook.core.simulation import sensor_noise, simulate
from loopbook.core.stepping import Stepper
from loopbook.core.variables import names, require_known
from loopbook.studies.cases import Case
from loopbook.studies.loops import NOISE

OBJECTIVES = ("tracking", "regulation")
MEASURES = ("score", "error", "movement", "violation", "peak", "failures", "microseconds")
LEAD = 2  # samples at rest before the first step
# The shares of the working range at whose steady state the two references lie.
TARGETS = np.array([(0.1, 0.4), (0.8, 1.0)])
_PURPOSES = (*OBJECTIVES, "experiment", "log", "search")


def stream(purpose: str, *seeds: int) -> np.random.Generator:
    """Independent random numbers for each use of some seeds."""
    return np.random.default_rng([_PURPOSES.index(purpose), *seeds])


def noisy(case: Case, steps: int, random: np.random.Generator, **more: Any) -> Scenario:
    """A scenario that starts at rest and has fresh sensor noise."""
    noise = dict(zip(case.plant.outputs, NOISE * case.bands, strict=True))
    seed = int(random.integers(2**32))
    return Scenario(dt=case.dt, steps=steps, start=case.start, noise=noise, seed=seed, **more)


@lru_cache(maxsize=256)
def scenario(case: Case, objective: str, repeat: int, number: int) -> Scenario:
    """Two steps of the references, or of the disturbances. Number 0 is the one for tuning."""
    require_known([objective], OBJECTIVES, "objective")
    random, lengths = stream(objective, repeat, number), [LEAD, *[case.hold] * 2]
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


class _Wiring(Wiring):
    """The contest checks each answer before it limits it, and does not count overruled moves."""

    def step(self, now: Observation) -> Move:
        move, u = usable(self.controller.step(self.sensed(now)), now.u)
        return Move(self.bounds.clip(u, now.u), move.status, move.iterations)


def close_loop(case: Case, controller: Controller, events: Scenario) -> Run:
    """The whole record of a run. The controller sees the measured outputs in place of the state."""
    return simulate(case.plant, _Wiring(controller, Bounds(case.limits(), case.plant)), events)


@dataclass
class Rig:
    """`close_loop`, set up once for many controllers, and keeping only what the score needs.

    That saves a third to a half of a search's time. Tests hold the two loops equal.
    """

    case: Case
    events: Scenario
    _bounds: Bounds = field(init=False)

    def __post_init__(self) -> None:
        plant, events = self.case.plant, self.events
        self._sampled = discretise(plant, events.dt)
        self._bounds = Bounds(self.case.limits(), plant)
        self._read = FastFunction(self._sampled.reader(plant.outputs))
        self._noise = sensor_noise(plant, events)[0]
        self._references = self._table(events.reference, list(plant.outputs))
        self._disturbances = self._table(events.disturbances, names(plant.disturbances))

    def _table(self, profiles: Any, columns: list[str]) -> Array:
        start, time = self.events.start, self.events.time
        table = np.column_stack([sample(n, profiles.get(n, start[n]), time) for n in columns])
        table.flags.writeable = False  # controllers get views of it
        return table

    def measures(self, controller: Controller) -> dict[str, float]:
        """Score a run on the true outputs. If the plant diverges the score is infinite.

        Returns
        -------
        dict
            ``error``: the mean distance from the references, in % of the band. ``movement``: the
            mean move, in % of the working range. ``violation`` and ``peak``: the mean and the
            greatest excess over the ceilings, in % of the band. ``score``: error + 0.5 movement
            + 10 violation. ``failures``: the samples at which the method fell back.
            ``microseconds``: the median CPU time of the controller's step.
        """
        case, dt, advance = self.case, self.events.dt, Stepper(self._sampled)
        x, u, before = traced(case.plant).point(self.events.start)
        z, labels = self._sampled.at_rest(x, u, before), names(case.plant.inputs)
        ys, us, seconds, failures = [], [u], [], 0
        for k, d in enumerate(self._disturbances):
            y = self._read(z, u, d)[0]
            if not np.isfinite(y).all():
                return dict.fromkeys(MEASURES, np.nan) | {"score": np.inf}
            seen, known = y + self._noise[k], self._references[k : k + 1]
            now = Observation(
                k,
                k * dt,
                dt,
                seen,
                seen,
                u.copy(),
                {},
                known,
                (),
                (*labels,),
                (*case.plant.outputs,),
            )
            if k == 0:
                controller.reset(now)
            began = thread_time()
            answer = controller.step(now)
            seconds.append(thread_time() - began)
            move, wanted = usable(answer, u)
            if not np.isfinite(np.asarray(getattr(answer, "u", answer), dtype=float)).all():
                raise ValueError(f"the controller's input at sample {k} is not a finite number")
            failures += move.status in FAILED
            u = self._bounds.clip(wanted, u)
            ys.append(y)
            us.append(u)
            z = advance(z, u, d)

        error = 100 * (np.abs(ys - self._references) / case.bands)[:, case.controlled > 0].mean()
        excess = 100 * (np.maximum(ys - self._bounds.y_max, 0) / case.bands).sum(axis=1)
        movement = 100 * (np.abs(np.diff(us, axis=0)) / case.spans).mean()
        score = error + MOVEMENT_PRICE * movement + VIOLATION_PRICE * excess.mean()
        found = score, error, movement, excess.mean(), excess.max(), failures
        return dict(zip(MEASURES, map(float, (*found, 1e6 * np.median(seconds))), strict=True))
