"""The valve split that moves a transmission zero across the imaginary axis."""

import math

import numpy as np

from loopbook import Run, Scenario, simulate
from loopbook.control import Pid
from loopbook.plants.four_tanks import FLOWS, LEVELS, FourTankParameters, four_tanks
from loopbook.studies.four_tanks.analysis import relative_gains, static_gain, transmission_zeros
from loopbook.studies.four_tanks.database import DT, PAIRING
from loopbook.studies.four_tanks.experiments import PID, offset_and_moves
from loopbook.views.explorer import Control, Curve, Explorer, Panel, View, format_value

_PAIRINGS = {"crossed": PAIRING, "direct": (0, 1)}
_FLOW, _STEP = 1.4, 0.03  # m³/h and m
_SPLITS = tuple(i / 10 for i in range(2, 9))
_MISSED = 1.0  # cm


def _failure(run: Run, p: FourTankParameters, relative_gain: float) -> str:
    error = offset_and_moves(run)["offset_mm"] / 10
    faults = []
    if error > _MISSED:
        faults.append(
            f"After two hours the levels are {error:.1f} cm from their references; "
            f"over {_MISSED:.0f} cm is a miss."
        )
    if relative_gain < 0:
        faults.append("This pairing has a negative relative gain, so the loops are unstable.")
    if math.isinf(relative_gain):
        faults.append("The splits add up to 1, so the levels cannot be set independently.")
    if any(run[q].min() <= 0 or run[q].max() >= p.max_flow for q in FLOWS):
        faults.append("A pump is driven to its limit.")
    if any(run[h].max() >= p.height for h in LEVELS):
        faults.append("A tank overflows.")
    return " ".join(faults)


def _compute(split_a: float, split_b: float, pairing: str) -> View:
    p = FourTankParameters(split_a=split_a, split_b=split_b)
    plant, levels = four_tanks(p), p.steady_levels([_FLOW, _FLOW])
    rest = dict(zip(LEVELS, levels, strict=True), qa=_FLOW, qb=_FLOW)
    a, b, _, _ = plant.linearise(rest)
    zeros, poles = transmission_zeros(a, b), np.diag(a)
    scenario = Scenario(dt=DT, steps=240, start=rest, reference={"h1": rest["h1"] + _STEP})
    run = simulate(plant, Pid(PID, pairing=_PAIRINGS[pairing]), scenario)
    singular = math.isclose(split_a + split_b, 1)
    tank_of_qa = _PAIRINGS[pairing][0]
    gain = math.inf if singular else float(relative_gains(static_gain(a, b))[tank_of_qa, 0])
    minutes, curves = run.time / 60, []
    for panel, (h, goal) in enumerate([("h1", _STEP), ("h2", 0)]):
        curves += [
            Curve(panel, h, minutes, 100 * (run[h] - rest[h])),
            Curve(panel, "reference", [0, 120], [100 * goal] * 2, "reference"),
        ]
    curves += [
        *(Curve(2, q, minutes, run[q], "steps") for q in FLOWS),
        *(Curve(2, "limit", [0, 120], [end] * 2, "limit") for end in (0, p.max_flow)),
        Curve(3, "poles", poles, np.zeros(4), "points"),
        Curve(3, "zeros", zeros, np.zeros(2), "points", [11, 11]),
    ]
    metrics = {
        "Rightmost zero": f"{format_value(round(zeros[1], 4) + 0.0)} 1/s",
        f"Relative gain of the {pairing} pairing": format_value(round(gain, 2)),
    }
    return View(curves, metrics, failure=_failure(run, p, gain))


EXPLORER = Explorer(
    controls=[
        Control("split_a", "Split γa", _SPLITS, 0.3),
        Control("split_b", "Split γb", _SPLITS, 0.4),
        Control("pairing", "PID pairing", tuple(_PAIRINGS), "crossed"),
    ],
    panels=[
        Panel("Time (min)", "Change of h1 (cm)", (0, 120), (-20, 6)),
        Panel("Time (min)", "Change of h2 (cm)", (0, 120), (-6, 20)),
        Panel("Time (min)", "Flow (m³/h)", (0, 120), (-0.1, 3.1)),
        Panel("Real part (1/s)", "Imaginary part (1/s)", (-0.06, 0.03), (-0.01, 0.01)),
    ],
    compute=_compute,
    description="Under crossed PID loops h1 rises slowly by 3 cm, while h2 is disturbed and "
    "returns. Four poles and one zero are negative, and the other zero is positive.",
    default_label="the rig's splits, crossed",
    caption="Each lower level has its own panel and its own dashed reference: 3 cm up for h1, and "
    "no change for h2. The bottom panel shows the plant's poles and zeros, which the splits move "
    "and the pairing does not.",
)
