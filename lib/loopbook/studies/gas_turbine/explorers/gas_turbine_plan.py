"""The supervisor's plan at each second, and the set-point through which it acts."""

from dataclasses import replace
from functools import cache

import numpy as np

from loopbook import Scenario
from loopbook.control import Supervisor, SupervisorTuning
from loopbook.core.numerics import Array
from loopbook.plants.gas_turbine import fuel_to_power
from loopbook.studies.gas_turbine.economics import Economics, missed_optimum
from loopbook.studies.gas_turbine.experiments import LIMITS
from loopbook.studies.gas_turbine.printed import KI, KP, PI, TARGET, fuzzy_model, linear_model
from loopbook.views import Control, Curve, Explorer, Panel, View
from loopbook.views.plans import Replay, now_curves, replay

_FORMS = {
    "frozen fuzzy": SupervisorTuning(),
    "linear": SupervisorTuning(),
    "nonlinear fuzzy": SupervisorTuning(prediction="nonlinear"),
    "nonlinear fuzzy, offset-free": SupervisorTuning(prediction="nonlinear", offset_free=True),
}
_SECONDS = (0, 40)
_PANELS = [
    Panel("Time (s)", "Power (MW)", _SECONDS, (33.2, 34.3)),
    Panel("Time (s)", "Set-point (MW)", _SECONDS, (32.5, 37)),
    Panel("Time (s)", "Fuel (p.u.)", _SECONDS, (0.598, 0.625)),
]


@cache
def recorded(form: str, lam: float) -> Replay:
    """Ninety seconds from rest 0.5 MW short. The inlet air warms by 9 K at 20 s."""
    plant, model = fuel_to_power(), linear_model() if form == "linear" else fuzzy_model()
    objective = Economics(move_weight=lam).objective()
    scenario = Scenario(
        dt=1.0,
        steps=90,
        start=plant.steady_state(fuel_demand=0.601),
        reference={"power": TARGET},
        disturbances={"inlet_temperature": {0: 285.0, 20: 294.0}},
    )
    return replay(plant, Supervisor(model, PI, objective, _FORMS[form], LIMITS), scenario)


def planned_set_points(seen: Replay, k: int) -> Array:
    """The set-points from sample k on that would make the PI controller follow the plan."""
    errors = [seen.run["set_point"][k] - seen.run["power"][k]]
    for move in np.diff(seen.plans[k][:, 0]):
        errors.append((move - (KI / 2 - KP) * errors[-1]) / (KI / 2 + KP))
    return np.append(seen.run["power"][k], seen.predictions[k][:-1, 0]) + errors


def _compute(time: int, form: str, lam: float) -> View:
    seen, optimum = recorded(form, lam), Economics().static_optimum()
    run, ahead = seen.run, planned_set_points(seen, time)
    request, *power = seen.output_curves(time, "power")
    held = np.append(ahead, ahead[-1])
    return View(
        [
            replace(request, label="request"),
            *power,
            *seen.input_curves(time, "fuel_demand", panel=2),
            replace(request, panel=1, label="request"),
            Curve(1, "past", run.time[: time + 1], run["set_point"][: time + 1], "steps"),
            Curve(1, "planned moves", time + np.arange(len(held)), held, "plan"),
            Curve(1, "set-point sent now", [time], [ahead[0]], "points", [9]),
            *now_curves(time, *_PANELS),
        ],
        {
            "Set-point sent now": f"{ahead[0]:.2f} MW",
            "Power now": f"{run['power'][time]:.2f} MW",
            "Predicted in 10 s": f"{seen.predictions[time][-1, 0]:.2f} MW",
            "Reached in 10 s": f"{run['power'][time + 10]:.2f} MW",
        },
        " ".join(run.notes),
        missed_optimum(run["power"][-1], optimum, "After 90 s"),
    )


EXPLORER = Explorer(
    controls=[
        Control("time", "Time (s)", range(31), 2, play=True),
        Control("form", "Prediction", tuple(_FORMS), "frozen fuzzy"),
        Control("lam", "Move weight λ", (3e3, 1e4, 3e4, 1e5, 3e5), 1e4),
    ],
    panels=_PANELS,
    compute=_compute,
    description="After two seconds power is still short of the request. The supervisor has "
    "pushed the set-point above it, and plans to bring it back as the power arrives.",
    caption="Left of the vertical line is the past. Right of it are the predicted power, and the "
    "planned set-points and fuel demands. Only the set-point under the large dot is sent. "
    "The inlet air warms by 9 K at 20 s.",
)
