"""NEPSAC on the conical tank that the page "Your own plant" builds."""

from typing import Any

import casadi as ca
import numpy as np

from loopbook import Plant, Run, Scenario, Variable, simulate
from loopbook.control import Nepsac, NepsacTuning
from loopbook.core.numerics import Expression
from loopbook.metrics import iae, movement
from loopbook.views import Control, Curve, Explorer, Panel, View


def _balances(v: Any) -> dict[str, Expression]:
    area = ca.pi * (5 + 0.3 * v.level) ** 2
    outflow = 25 * ca.sqrt(v.level)
    return {"level": (v.inflow - outflow) / area, "inflow": (3 * v.pump - v.inflow) / 20}


TANK = Plant(
    states=[Variable("level", "cm", 30), Variable("inflow", "cm³/s", 140)],
    inputs=[Variable("pump", "%", 45, low=15, high=80)],
    equations=_balances,
    outputs=["level"],
    max_step=5,
)
_SCENARIO = Scenario(
    dt=10,
    steps=210,
    start=TANK.steady_state(pump=45),
    reference={"level": {0: 29.16, 100: 40, 800: 12, 1600: 15}},
    noise={"level": 0.1},
)
_BAND, _LAST_SAMPLES = 1.0, 5  # cm, and how many samples before each change must lie within it


def _unsettled(run: Run) -> str:
    reference = run["level_reference"]
    ends = [*(np.flatnonzero(np.diff(reference)) + 1), len(reference)]
    for end in ends:
        error = np.abs(run["level"] - reference)[end - _LAST_SAMPLES : end].max()
        if error > _BAND:
            return (
                f"The level does not settle at {reference[end - 1]:g} cm: in its last "
                f"{_LAST_SAMPLES} samples there it is up to {error:.2f} cm away, and we allow "
                f"{_BAND:g} cm."
            )
    return ""


def _compute(n2: int, nu: int, lam: float) -> View:
    tuning = NepsacTuning(
        n2=n2, nu=min(nu, n2), move_weight=lam, tolerance=0.01, model_start="rest"
    )
    run, pump = simulate(TANK, Nepsac(TANK, tuning), _SCENARIO), TANK.inputs[0]
    curves = [
        Curve(0, "this setting", run.time, run["level"]),
        Curve(0, "reference", run.time, run["level_reference"], "reference"),
        Curve(1, "this setting", run.time, run["pump"], "steps"),
        *(Curve(1, "limit", run.time[[0, -1]], [u, u], "limit") for u in (pump.low, pump.high)),
    ]
    metrics = {
        "IAE": f"{iae(run['level'] - run['level_reference'], _SCENARIO.dt):,.0f} cm·s",
        "Pump travel": f"{movement(run['pump']):.0f} %",
    }
    notes = [f"Nu cannot exceed N2, so it is {n2} here."] if nu > n2 else []
    return View(curves, metrics, " ".join([*notes, *run.notes]), _unsettled(run))


EXPLORER = Explorer(
    controls=[
        Control("n2", "Prediction horizon N2", range(3, 49), 12, page=(3, 6, 12, 24, 48)),
        Control("nu", "Control horizon Nu", range(1, 6), 2),
        Control("lam", "Weight λ", (0.001, 0.01, 0.1, 1, 10), 0.1),
    ],
    panels=[
        Panel("Time (s)", "Level (cm)", (0, 2100), (0, 50)),
        Panel("Time (s)", "Pump (%)", (0, 2100), (10, 85)),
    ],
    compute=_compute,
    caption="Above, the level and its reference. Below, the pump between its dotted limits.",
    description="The level of a conical tank follows steps to 40, 12 and 15 cm under NEPSAC.",
)
