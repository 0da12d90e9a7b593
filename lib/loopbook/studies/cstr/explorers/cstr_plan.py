"""What the reactor's NMPC predicts and plans at each of its moves."""

from dataclasses import replace
from functools import cache

import numpy as np

from loopbook.control import Nmpc
from loopbook.plants.cstr import EULER_STEP
from loopbook.studies.cache import remembered
from loopbook.studies.cstr.beyond import NMPC_PERIOD, NMPC_TUNING
from loopbook.studies.cstr.cases import reactor, scenario
from loopbook.views import Control, Curve, Explorer, Panel, View
from loopbook.views.plans import Replay, now_curves, replay

_DT, _END = round(NMPC_PERIOD * EULER_STEP), 99  # s
_SPAN = (0, 150)
_PANELS = [
    Panel("Time (s)", "Temperature (K)", _SPAN, (300, 314)),
    Panel("Time (s)", "Coolant (K)", _SPAN, (271, 354)),
    Panel("Time (s)", "Feed A (mol/L)", _SPAN, (-0.03, 0.53)),
]


@cache
@remembered
def recorded(n2: int) -> Replay:
    """The start of the default case, sampled at the NMPC's own period."""
    tuning = replace(NMPC_TUNING, n2=n2, nu=min(n2, NMPC_TUNING.nu))
    case = replace(scenario(), dt=_DT, steps=_END // _DT + 1)
    return replay(reactor(), Nmpc(reactor(), tuning), case)


def _compute(time: int, n2: int) -> View:
    played, k = recorded(n2), time // _DT
    curves = played.output_curves(k, "temperature")
    inputs = {v.name: v for v in reactor().inputs}
    for panel, name in enumerate(("coolant", "feed_a"), start=1):
        curves += played.input_curves(k, name, panel)
        for end in (inputs[name].low, inputs[name].high):
            curves.append(Curve(panel, "limit", _SPAN, [end, end], "limit"))
    run = played.run
    metrics = {
        "Looks ahead": f"{n2 * _DT} s",
        "Coolant now": f"{run['coolant'][k]:.0f} K",
        "Lowest temperature of the run": f"{np.min(run['temperature']):.1f} K",
    }
    miss = abs(run["temperature"][-1] - run["temperature_reference"][-1])
    failure = f"At {_END} s the temperature is {miss:.1f} K off (we allow 1)." if miss > 1 else ""
    return View([*curves, *now_curves(time, *_PANELS)], metrics, " ".join(run.notes), failure)


EXPLORER = Explorer(
    controls=[
        Control("time", "Time (s)", range(0, 91, _DT), 36, play=True),
        Control("n2", "Horizon N₂ (samples)", (2, 5, 10, 15, 20), NMPC_TUNING.n2),
    ],
    panels=_PANELS,
    compute=_compute,
    description="At 36 seconds the tank is still 3 K too warm and the coolant at its coldest, but "
    "the plan already warms the coolant, so that the temperature lands on 304 K.",
    caption="Left of the vertical line is the past. Right of it, dashed, are the predicted "
    "temperature and the planned moves of two of the three inputs. Dotted lines are limits. "
    "Simulated, with a perfect model.",
)
