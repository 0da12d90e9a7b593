"""What the Volterra controller plans for the reactor, sample by sample."""

from dataclasses import replace
from functools import cache

from loopbook import Scenario
from loopbook.control import VolterraMpc
from loopbook.studies.pilot_reactor.experiments import LIMITS, REST_OPENING, TUNING
from loopbook.studies.pilot_reactor.identification import DT, identified, reactor, rest
from loopbook.views import Control, Curve, Explorer, Panel, View
from loopbook.views.plans import Replay, now_curves, replay

_QUADRATIC_MEMORY = {"Volterra": 40, "linear": 0}
_SAMPLES, _STEP, _DROP = (0, 55), 4, 3.0
_PANELS = [
    Panel("Time (samples of 40 s)", "Temperature (K)", _SAMPLES, (316.5, 322)),
    Panel("Time (samples of 40 s)", "Valve (%)", _SAMPLES, (55, 120)),
]


@cache
def played(lam: float, model: str) -> Replay:
    start = rest("printed", REST_OPENING)
    level = start["temperature"]
    reference = {"temperature": {0: level, _STEP * DT: level - _DROP}}
    fitted = identified("printed", 0, _QUADRATIC_MEMORY[model])
    controller = VolterraMpc(fitted, replace(TUNING, move_weight=lam), LIMITS)
    scenario = Scenario(dt=DT, steps=_SAMPLES[1] + 1, start=start, reference=reference)
    return replay(reactor("printed"), controller, scenario)


def _compute(k: int, lam: float, model: str) -> View:
    record = played(lam, model)
    curves = [
        *record.output_curves(k, "temperature", unit=DT),
        *record.input_curves(k, "valve", unit=DT),
        Curve(1, "limit", _SAMPLES, [LIMITS.u_max] * 2, "limit"),
        *now_curves(k, *_PANELS),
    ]
    metrics = {
        "Opening planned now": f"{record.plans[k][0, 0]:.0f} %",
        "Opening applied": f"{record.run['valve'][k]:.0f} %",
        "Iterations": str(record.run.iterations[k]),
    }
    failed = record.run.status[k] != "ok"
    clipped = record.plans[k][0, 0] > record.run["valve"][k] + 0.5
    note = "The plan passes the valve's limit, so the opening is clipped." if clipped else ""
    return View(curves, metrics, note, "The iteration fails at this sample." if failed else "")


EXPLORER = Explorer(
    controls=[
        Control("k", "Sample now", range(31), _STEP, play=True),
        Control("lam", "Weight λ", (0.8, 3, 10, 30, 100), 10),
        Control("model", "The model is", tuple(_QUADRATIC_MEMORY), "Volterra"),
    ],
    panels=_PANELS,
    compute=_compute,
    caption="The simulated reactor is asked to cool by 3 K. Left of the vertical line is the past. "
    "Right of it are the planned openings and the model's prediction, which runs on for 100 "
    "samples.",
    description="The reference has just dropped. The plan opens the valve wide, and closes it "
    "again before the temperature arrives.",
)
