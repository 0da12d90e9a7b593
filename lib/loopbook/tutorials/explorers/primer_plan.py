"""What a predictive controller plans for the water heater, sample by sample."""

from functools import cache

from loopbook import Scenario
from loopbook.control import Nepsac, NepsacTuning
from loopbook.tutorials.explorers._heater import PANELS, POWER_LIMIT, STEPS, unsettled
from loopbook.tutorials.heater import HEATER, LIMITS, PERIOD
from loopbook.views import Control, Explorer, View
from loopbook.views.plans import Replay, now_curves, replay

_SCENARIO = Scenario(
    dt=PERIOD,
    steps=STEPS,
    reference={"rise": {0: 0, 20: 10}},
    disturbances={"load": {0: 0, 150: -2}},
)


@cache
def _replay(n2: int, lam: float) -> Replay:
    tuning = NepsacTuning(n2=n2, nu=3, move_weight=lam)
    return replay(HEATER, Nepsac(HEATER, tuning, LIMITS), _SCENARIO)


def _compute(time: int, n2: int, lam: float) -> View:
    record, k = _replay(n2, lam), round(time / PERIOD)
    curves = [
        *record.output_curves(k, "rise"),
        *record.input_curves(k, "power"),
        POWER_LIMIT,
        *now_curves(time, *PANELS),
    ]
    return View(curves, note=" ".join(record.run.notes), failure=unsettled(record.run))


EXPLORER = Explorer(
    controls=[
        Control("time", "Time now (s)", range(0, 301, 10), 60, play=True),
        Control("n2", "Samples ahead, N2", range(4, 16), 10, page=(4, 6, 8, 10, 15)),
        Control("lam", "Weight on moves, λ", (0.1, 0.3, 1, 3, 10), 1),
    ],
    panels=PANELS,
    compute=_compute,
    caption=(
        "A simulated water heater under predictive control. Left of the vertical line is the "
        "past. Right of it are the planned moves and the temperature that they should give. Only "
        "the first move is made, and then the controller plans again. At 150 s the incoming water "
        "turns cold, which it cannot foresee."
    ),
    description=(
        "At 60 s the thermometer has only begun to rise, yet the controller is already easing "
        "off: it knows that warm water is on its way down the pipe."
    ),
)
