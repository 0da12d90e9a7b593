"""What the explorers of whole runs share: their menus, panels and way of showing a run."""

from functools import cache, partial
from typing import Any

import numpy as np

from loopbook.control import NeuralController
from loopbook.control.law import Law
from loopbook.core.numerics import Array
from loopbook.studies.cstr import beyond
from loopbook.studies.cstr.batched.simulation import simulate_batch
from loopbook.studies.cstr.campaign import EVERY, OUTPUTS, plant_for, settling_times
from loopbook.studies.cstr.cases import (
    DURATION,
    REFERENCES,
    STARTS,
    Case,
    reactor,
    scenario,
    targets_of,
)
from loopbook.studies.cstr.controllers import LABELS, thesis_law
from loopbook.studies.cstr.training import trained_network
from loopbook.views import Control, Curve, Explorer, Panel, View

THESIS = tuple(LABELS.values())
OURS = ("our DBP network", "our LQI")
NOISE = {
    "none": {},
    "on the actuators": {"noise": "actuators"},
    "everywhere (listings)": {"noise": "both"},
    "everywhere (text)": {"noise": "both", "reading": "text"},
}
_BY_CONCENTRATION = {concentration: number for number, (concentration, _) in REFERENCES.items()}
PANELS = [
    Panel("Time (s)", "Products (mol/L)", (0, DURATION), (-0.02, 0.62)),
    Panel("Time (s)", "Temperature (K)", (0, DURATION), (294, 316)),
    Panel("Time (s)", "Inputs (% of range)", (0, DURATION), (-4, 104)),
]
CAPTION = (
    "The outputs, with their references dashed, and the inputs between their dotted limits: "
    "0 to 0.5 mol/L for the feeds, and 275 to 350 K for the coolant. An output settles when it "
    "stays within 0.002 mol/L, or 0.1 K, of its own value at 300 s, even off its reference. A time "
    "near 300 s means that it may still be moving. Simulated."
)
explorer = partial(Explorer, panels=PANELS, caption=CAPTION)
# Each output's panel, label and unit, and the error in the last 30 s that we call a failure.
_OUTPUTS = ((0, "C", "mol/L", 0.01), (0, "D", "mol/L", 0.01), (1, "temperature", "K", 1.0))
_INPUTS = ("feed A", "feed B", "coolant")


def reference_control(*page: float) -> Control:
    values = tuple(_BY_CONCENTRATION)
    return Control("reference", "Reference (mol/L)", values, 0.25, page=page or None)


def start_control(*page: int) -> Control:
    return Control("start", "Start", STARTS, 1, page=page)


@cache
def law_named(label: str) -> Law:
    if label in OURS:
        return NeuralController(trained_network()) if label == OURS[0] else beyond.lqi()
    return thesis_law(next(name for name in LABELS if LABELS[name] == label))


def show(law: Law, reference: float, **settings: Any) -> View:
    """Run one case, whose reference is given by its concentration."""
    case = Case(reference=_BY_CONCENTRATION[reference], **settings)
    run = simulate_batch(plant_for([case]), law, [scenario(case)])
    time, targets = run.time[::EVERY], targets_of([case])[0]
    outputs = np.array([run[name][0, ::EVERY] for name in OUTPUTS])
    inputs = [100 * (run[v.name][0] - v.low) / (v.high - v.low) for v in reactor().inputs]
    curves = [
        Curve(panel, label, time, y)
        for (panel, label, *_), y in zip(_OUTPUTS, outputs, strict=True)
    ]
    curves += [Curve(2, label, time, u[::EVERY]) for label, u in zip(_INPUTS, inputs, strict=True)]
    for panel, target in enumerate(targets[1:]):
        curves.append(Curve(panel, "reference", [0, DURATION], [target, target], "reference"))
    curves += [Curve(2, "limit", [0, DURATION], [end, end], "limit") for end in (0, 100)]
    if not run.completed[0]:
        return View(curves, note="The curves end early.", failure="The simulation diverged.")
    errors = outputs - targets[:, np.newaxis]
    times = [f"{time:.0f} s" if time < np.inf else "no" for time in settling_times(outputs)]
    metrics = {f"{label} settles": time for label, time in zip("CDT", times, strict=True)}
    metrics["Errors at 300 s"] = "C {:z.4f}, D {:z.4f} mol/L; T {:z.2f} K".format(*errors[:, -1])
    late_inputs = [u[run.time >= DURATION - 100] for u in inputs]
    failures = _swinging(late_inputs), _missed(errors[:, time >= DURATION - 30])
    return View(curves, metrics, failure=" ".join(filter(None, failures)))


def _swinging(inputs: list[Array]) -> str:
    """Judged at every sample, since a plot of every tenth can hide a fast swing."""
    restless = []
    for label, u in zip(_INPUTS, inputs, strict=True):
        high = u[np.abs(u - 50) > 25] > 50
        if np.count_nonzero(np.diff(high)) >= 4:
            restless.append(label)
    if not restless:
        return ""
    return (
        f"Large late swings: {', '.join(restless)} (at least four across the middle half of "
        "the range in the last 100 s)."
    )


def _missed(errors: Array) -> str:
    misses = [
        f"{label} is up to {worst:.2g} {unit} off (we allow {allowed:g})"
        for (_, label, unit, allowed), worst in zip(_OUTPUTS, np.abs(errors).max(1), strict=True)
        if worst > allowed
    ]
    return f"The recipe is missed: in the last 30 s {', '.join(misses)}." if misses else ""
