"""The four-tank assignment: minimum-norm weights, and the data that make a good controller."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from loopbook import Run, Scenario, simulate
from loopbook.control import Historian, OffsetFree, OffsetFreeTuning, Pid, PidTuning
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.coursework.case import BaseCase, Measure, Range, absolute_error, largest_move
from loopbook.coursework.checks import first_difference, numbers, passed, require
from loopbook.plants.four_tanks import FLOWS, LEVELS, FourTankParameters, four_tanks

__all__ = ["Case", "Tuning"]  # handed-out notebooks import these

DT, FLOW = 30.0, 1.4  # s, and m³/h from each pump at rest
_REFERENCES = {"h1": "h1_reference", "h2": "h2_reference"}
# The recorded runs: changes of the two references, in m.
_RECORDED = [(0.1, 0.08), (0.07, 0.1), (-0.04, -0.01), (-0.01, -0.04), (0.02, 0.05), (0.06, 0.03)]


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """The PI loops under which the database is recorded, and how much of it a step uses."""

    gain: float = parameter(1.0, "of both PI loops", "m³/h per m", low=0.05, high=20)
    integral_time: float = parameter(1e5, "of both PI loops", "s", low=20, high=1e5)
    neighbours: int = parameter(100, "Q, candidates at each step", low=1, high=300)


class Case(BaseCase):
    """A rig whose historian is still empty, drawn from a student's `identifier`."""

    NAME, TUNING = "four-tanks", Tuning
    RANGES: ClassVar = {
        "area": Range("section of each tank", "cm²", 200, 400),
        "split": Range("share of each pump's flow sent to a lower tank", "", 0.15, 0.3),
        "step": Range("rise of both references", "m", 0.04, 0.06),
        "rate": Range("most that a pump may move in a sample", "m³/h", 0.002, 0.008),
    }

    @property
    def parameters(self) -> FourTankParameters:
        return FourTankParameters(area=self["area"], split_a=self["split"], split_b=self["split"])

    def database(self, tuning: Tuning) -> pd.DataFrame:
        """Six simulated runs of half an hour under the PI loops of `tuning`, one row per sample."""
        plant, pi = four_tanks(self.parameters), _pi(tuning)
        runs = [simulate(plant, pi, self._scenario(changes, 0, 60)) for changes in _RECORDED]
        return pd.DataFrame(
            {"trajectory": np.repeat(np.arange(len(runs)), [len(run.time) for run in runs])}
            | {
                name: np.concatenate([run[name] for run in runs])
                for name in (*LEVELS, *FLOWS, *_REFERENCES.values())
            }
        )

    def run_pi(self, tuning: Tuning) -> Run:
        """The test of `run`, with the PI loops of `tuning` themselves in control."""
        return simulate(four_tanks(self.parameters), _pi(tuning), self._test())

    def check_weights(self, weights: Callable[..., Any]) -> None:
        """Your `weights` must meet the constraints, and no smaller ones may."""
        random = np.random.default_rng(0)
        for count, size in ((5, 1), (12, 4)):
            points, target = random.normal(size=(count, size)), random.normal(size=size)
            _check_blend(weights, points, target, f"with {count} points of length {size}")
        passed("the weights meet the constraints, and no smaller ones do")

    def check_redundant_weights(self, weights: Callable[..., Any]) -> None:
        """The same of your `weights`, with coordinates that repeat or never vary."""
        every = np.random.default_rng(0).normal(size=(13, 3))
        for extra, trouble in ((every[:, 0], "repeats another"), (np.full(13, 0.5), "is constant")):
            target, *points = np.column_stack([every, extra])
            try:
                _check_blend(weights, np.array(points), target, f"when a coordinate {trouble}")
            except np.linalg.LinAlgError:
                require(False, f"when a coordinate {trouble}, the matrix you invert is singular")
        passed("redundant constraints do no harm")

    def check_input(self, blended_input: Callable[..., Any]) -> None:
        """Try your `blended_input` on a log with one affine law nearby, and another far away."""
        random = np.random.default_rng(0)
        present, law = np.array([3.0, -2.0, 1.0]), random.normal(size=(3, 2))
        near = random.permutation(30) < 8
        points = present + random.uniform(-1, 1, (30, 3)) * 0.5
        points[~near] += 2 * np.sign(points[~near] - present)
        for far_law, explanation in (
            (law, "every stored input follows one affine law, but your blend does not"),
            (-law, "a point that is not among the Q nearest changes your answer"),
        ):
            inputs = 1 + np.where(near[:, None], points @ law, points @ far_law)
            u = numbers(blended_input(points.copy(), inputs, present.copy(), 8), (2,), "the input")
            require(first_difference(u, 1 + present @ law, 1e-6) is None, explanation)
        passed("the blend recovers the law of the nearest points")

    def _scenario(self, changes: tuple[float, float], wait: int, steps: int) -> Scenario:
        levels = self.parameters.steady_levels([FLOW, FLOW]).tolist()
        reference = {
            name: {0.0: level} | {wait * DT: level + change}
            for name, level, change in zip(_REFERENCES, levels, changes, strict=False)
        }
        start = dict(zip(LEVELS + FLOWS, [*levels, FLOW, FLOW], strict=True))
        return Scenario(dt=DT, steps=steps, start=start, reference=reference)

    def _test(self) -> Scenario:
        return self._scenario((self["step"], self["step"]), 4, 120)

    def _simulate(self, tuning: Tuning) -> Run:
        log = Historian(
            self.database(tuning),
            states=LEVELS,
            inputs=FLOWS,
            references=_REFERENCES,
            trajectory="trajectory",
        )
        controller = OffsetFree(log, OffsetFreeTuning(neighbours=tuning.neighbours, horizon=1))
        return simulate(four_tanks(self.parameters), controller, self._test())

    def _measures(self, run: Run) -> list[Measure]:
        allowed = self._power_law(2.91, area=0.04, split=0.04, step=1.78, rate=-0.84)
        return [
            largest_move(run, FLOW, self["rate"]),
            Measure("error", absolute_error(run), allowed, "m·min"),
        ]


def _pi(tuning: Tuning) -> Pid:
    return Pid(PidTuning(gain=tuning.gain, integral_time=tuning.integral_time), pairing=(1, 0))


def _check_blend(weights: Callable[..., Any], points: Array, target: Array, when: str) -> None:
    from scipy.linalg import null_space

    beta = numbers(weights(points.copy(), target.copy()), (len(points),), "β")
    require(abs(beta.sum() - 1) < 1e-6, f"{when}, the weights add up to {beta.sum():.7g}, not 1")
    miss = np.abs(beta @ points - target)
    require(
        miss.max() < 1e-6,
        f"{when}, the blend misses coordinate {miss.argmax()} of the target by {miss.max():.2g}",
    )
    free = null_space(np.vstack([np.ones(len(points)), points.T]))
    require(
        np.abs(beta @ free).max() < 1e-6,
        f"{when}, the constraints are met, but other weights meet them with a smaller Σβ²",
    )
