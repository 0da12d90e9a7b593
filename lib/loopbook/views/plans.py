"""What a predictive controller meant to do at each sample, for explorers that replay a run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from loopbook.core.controller import Observation
from loopbook.core.numerics import Array
from loopbook.core.plant import Plant
from loopbook.core.run import Run
from loopbook.core.scenario import Scenario
from loopbook.core.simulation import simulate
from loopbook.views.explorer import Curve, Panel


@dataclass(frozen=True, eq=False)
class Replay:
    """A run, and for each sample k the controller's `plan` and `prediction` after its step.

    A plan's rows are the inputs from k on, and a prediction's the outputs from k + 1 on.
    """

    run: Run
    plans: list[Array]
    predictions: list[Array]

    def output_curves(self, k: int, name: str, panel: int = 0, unit: float = 1.0) -> list[Curve]:
        """The reference, the past and the prediction of an output; `unit` is in seconds."""
        run, ahead = self.run, self.predictions[k][:, self.run.outputs.index(name)]
        # The last reference is held, as far as a prediction from the run's end would reach.
        span = np.append(run.time, self._times(-1, len(ahead))[-1]) / unit
        curves = [
            Curve(
                panel,
                "reference",
                span,
                np.pad(run[f"{name}_reference"], (0, 1), "edge"),
                "reference",
            ),
            Curve(panel, "past", run.time[: k + 1] / unit, run[name][: k + 1]),
        ]
        if len(ahead):
            time, values = self._times(k, len(ahead)) / unit, np.append(run[name][k], ahead)
            curves.append(Curve(panel, "prediction", time, values, "prediction"))
        return curves

    def input_curves(self, k: int, name: str, panel: int = 1, unit: float = 1.0) -> list[Curve]:
        """The past of an input, and its plan with the last move held to the horizon's end."""
        run, plan = self.run, self.plans[k][:, self.run.inputs.index(name)]
        applied = run[name][: k + 1]
        curves = [Curve(panel, "past", run.time[: k + 1] / unit, applied, "steps")]
        if len(plan):
            samples = max(len(plan), len(self.predictions[k]))
            held = plan.take(np.arange(samples + 1), mode="clip")
            curves.append(
                Curve(panel, "planned moves", self._times(k, samples) / unit, held, "plan")
            )
        return curves

    def _times(self, k: int, samples: int) -> Array:
        time = self.run.time
        return time[k] + (time[1] - time[0]) * np.arange(samples + 1)


@dataclass
class _Recorder:
    controller: Any
    plans: list[Array] = field(default_factory=list)
    predictions: list[Array] = field(default_factory=list)

    def reset(self, now: Observation) -> None:
        self.controller.reset(now)

    def step(self, now: Observation) -> Any:
        move = self.controller.step(now)
        self.plans.append(np.reshape(self.controller.plan, (-1, len(now.u))).copy())
        self.predictions.append(np.reshape(self.controller.prediction, (-1, len(now.y))).copy())
        return move


def replay(plant: Plant, controller: Any, scenario: Scenario) -> Replay:
    """`simulate`, for a controller that has the attributes `plan` and `prediction`."""
    recorder = _Recorder(controller)
    return Replay(simulate(plant, recorder, scenario), recorder.plans, recorder.predictions)


def now_curves(time: float, *panels: Panel) -> list[Curve]:
    """The line between past and future, on the first panels."""
    return [Curve(i, "now", [time, time], panel.y_range, "now") for i, panel in enumerate(panels)]
