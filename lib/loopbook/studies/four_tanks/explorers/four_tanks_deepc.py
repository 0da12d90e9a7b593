"""What DeePC plans and predicts on the four tanks, from a noisy record."""

from functools import cache

import numpy as np

from loopbook import Scenario, simulate
from loopbook.control import Deepc, DeepcTuning, Limits
from loopbook.plants.four_tanks import four_tanks
from loopbook.views import Control, Explorer, Panel, View
from loopbook.views.plans import Replay, now_curves, replay

_DT, _STEPS, _SAMPLES, _TARGET = 30.0, 50, 200, 0.55
_MISSED, _SETTLED = 0.01, 30  # m from the reference, from this sample on
_PANELS = [
    Panel("Time (min)", "Level h1 (m)", (0, 30), (0.38, 0.62)),
    Panel("Time (min)", "Flow qb (m³/h)", (0, 30), (0.9, 2.1)),
]


@cache
def _replay(noise: float, regularisation: float) -> Replay:
    plant, random = four_tanks(), np.random.default_rng(0)
    start = plant.steady_state(qa=1.5, qb=1.5)
    u = np.repeat(random.uniform(1.0, 2.0, (_SAMPLES // 2, 2)), 2, axis=0)
    events = Scenario(dt=_DT, steps=_SAMPLES, start=start)
    test = simulate(plant, {"qa": u[:, 0], "qb": u[:, 1]}, events)
    y = np.column_stack([test["h1"], test["h2"]]) + noise / 1000 * random.normal(size=u.shape)
    tuning = DeepcTuning(past=6, n2=15, nu=3, move_weight=0.01, regularisation=regularisation)
    references = {name: {0: start[name], 2 * _DT: _TARGET} for name in plant.outputs}
    events = Scenario(dt=_DT, steps=_STEPS, start=start, reference=references)
    return replay(plant, Deepc([(u, y)], tuning, Limits(u_min=1.0, u_max=2.0)), events)


def _compute(noise: float, regularisation: float, minute: int) -> View:
    record, k = _replay(noise, regularisation), round(minute * 60 / _DT)
    run = record.run
    curves = [*record.output_curves(k, "h1", unit=60), *record.input_curves(k, "qb", unit=60)]
    errors = np.abs(run["h1"] - run["h1_reference"])
    surprise = abs(record.predictions[k][0, 0] - run["h1"][k + 1])
    metrics = {
        "Error of the next predicted h1": f"{1000 * surprise:.1f} mm",
        "Mean error of h1": f"{1000 * errors.mean():.0f} mm",
    }
    late = errors[_SETTLED:].max() > _MISSED
    failure = "After 15 minutes the level is still over 10 mm from its reference." if late else ""
    return View([*curves, *now_curves(minute, *_PANELS)], metrics, " ".join(run.notes), failure)


EXPLORER = Explorer(
    controls=[
        Control("minute", "Time (min)", range(22), 1, play=True),
        Control("regularisation", "Regularisation λβ", (1e-6, 1e-4, 0.01, 1, 100), 1),
        Control("noise", "Noise in the record (mm)", (0, 1, 2, 5, 10), 5),
    ],
    panels=_PANELS,
    compute=_compute,
    description="At minute 1 the references have just stepped to 0.55 m. DeePC plans to raise pump "
    "b, and predicts that level 1 will rise to its reference.",
    caption="Left of the vertical line is what has happened. Right of it, dashed, are the flows "
    "that DeePC plans and the level that it predicts. Level 2 and pump a are not shown.",
)
