"""What NEPSAC plans for the evaporator, minute by minute."""

from functools import cache

from loopbook import Scenario
from loopbook.control import Nepsac, NepsacTuning
from loopbook.studies.evaporator.experiments import HIGH, LIMITS, LOW, MINUTE, shared_evaporator
from loopbook.studies.evaporator.explorers._panels import panels, steam_limits
from loopbook.views import Control, Explorer, View
from loopbook.views.plans import Replay, now_curves, replay

_WINDOW, _STEP = (0, 45), 18  # minutes
_PANELS = panels(_WINDOW)


@cache
def played(n2: int, nu: int) -> Replay:
    plant = shared_evaporator()
    scenario = Scenario(
        dt=MINUTE,
        steps=_WINDOW[1] + 1,
        start=plant.steady_state_for(brix_2=LOW),
        reference={"brix_2": {0: LOW, _STEP * MINUTE: HIGH}},
        preview=True,
    )
    tuning = NepsacTuning(n2=n2, nu=nu, move_weight=0.1)
    return replay(plant, Nepsac(plant, tuning, LIMITS), scenario)


def _compute(minute: int, n2: int, nu: int) -> View:
    record = played(n2, nu)
    curves = [
        *record.output_curves(minute, "brix_2", unit=MINUTE),
        *record.input_curves(minute, "steam", unit=MINUTE),
        *steam_limits(_WINDOW),
        *now_curves(minute, *_PANELS),
    ]
    metrics = {
        "Steam set now": f"{record.run['steam'][minute]:.2f} kg/s",
        "Iterations for this plan": str(record.run.iterations[minute]),
    }
    return View(curves, metrics, " ".join(record.run.notes))


EXPLORER = Explorer(
    controls=[
        Control("minute", "Time now (min)", range(2, 33), 10, play=True),
        Control("n2", "Prediction horizon N2", range(5, 16), 10, page=(5, 8, 10, 12, 15)),
        Control("nu", "Control horizon Nu", range(1, 6), 3),
    ],
    panels=_PANELS,
    compute=_compute,
    caption="The simulated evaporator under NEPSAC, with a perfect model. Left of the vertical "
    "line is the past. Right of it are the planned steam flows, and the product that they give.",
    description="At minute 10 the reference has not yet stepped, but the step is inside the "
    "horizon, so the steam is already rising.",
)
