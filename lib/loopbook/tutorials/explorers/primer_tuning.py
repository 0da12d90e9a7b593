"""What the horizons and the weight do to the water heater's loop, and to its first plan."""

from loopbook import Scenario
from loopbook.control import Nepsac, NepsacTuning
from loopbook.metrics import iae, movement
from loopbook.tutorials.explorers._heater import PANELS, POWER_LIMIT, STEPS, unsettled
from loopbook.tutorials.heater import HEATER, LIMITS, PERIOD
from loopbook.views import Control, Curve, Explorer, View
from loopbook.views.plans import replay

_STEP_SAMPLE = 2
_SCENARIO = Scenario(dt=PERIOD, steps=STEPS, reference={"rise": {0: 0, _STEP_SAMPLE * PERIOD: 10}})


def _compute(n2: int, nu: int, lam: float) -> View:
    # A plan cannot have more moves than samples.
    tuning = NepsacTuning(n2=n2, nu=min(nu, n2), move_weight=lam)
    record = replay(HEATER, Nepsac(HEATER, tuning, LIMITS), _SCENARIO)
    run = record.run
    reference, _, prediction = record.output_curves(_STEP_SAMPLE, "rise")
    _, plan = record.input_curves(_STEP_SAMPLE, "power")
    curves = [
        Curve(0, "what happens", run.time, run["rise"]),
        Curve(0, "first plan", prediction.x, prediction.y, "prediction"),
        reference,
        Curve(1, "what happens", run.time, run["power"], "steps"),
        Curve(1, "first plan", plan.x, plan.y, "plan"),
        POWER_LIMIT,
    ]
    metrics = {
        "Overshoot": f"{max(0, run['rise'].max() - 10):.1f} °C",
        "IAE": f"{iae(run['rise'] - run['rise_reference'], PERIOD):.0f} °C·s",
        "Heater travel": f"{movement(run['power']):.1f} kW",
    }
    idle = "A move in the horizon's last three samples is felt only after it, so it stays zero."
    notes = [idle, *run.notes] if nu > n2 - 3 else run.notes
    return View(curves, metrics, " ".join(notes), unsettled(run))


EXPLORER = Explorer(
    controls=[
        Control("n2", "Prediction horizon N2", range(4, 31), 10, page=(4, 5, 6, 10, 15, 30)),
        Control("nu", "Control horizon Nu", range(1, 7), 3),
        Control("lam", "Weight on moves λ", (0.01, 0.1, 1, 10, 100, 1000), 1),
    ],
    panels=PANELS,
    compute=_compute,
    caption=(
        "Solid lines are what happens after the reference steps at 20 s. The coloured dashed lines "
        "are the plan made at that instant. Where they part, the controller has changed its mind."
    ),
    description=(
        "The heater goes to full power, then backs off before the temperature arrives. The first "
        "plan, with only three moves, is a rough sketch of what happens."
    ),
)
