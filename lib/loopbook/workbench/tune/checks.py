"""Where a saved model is more than the lags and dead time that a tuning rule sees."""

import math

import casadi as ca
import numpy as np

from loopbook.control.pid import PidTuning
from loopbook.core.plant import Plant, traced
from loopbook.workbench.identify.response import Response
from loopbook.workbench.identify.storage import IdentifiedModel
from loopbook.workbench.tune.margins import margins, transfer

DO_NOT_USE = "Do not use these settings"  # the mark of a note that overrules them
FRAGILE = 2.0  # a peak sensitivity; SIMC gives 1.6 to 1.7 on the models that it was made for
# What is worth a note, in our judgement:
FRAGILE_ELSEWHERE = 2.5  # the same at another input or an interval's end, where we allow more
_NONLINEAR = 2  # the ratio of the largest gain to the least over the logged range


def verdict(peak: float) -> str:
    return "is unstable" if math.isnan(peak) else f"has a peak sensitivity of {peak:.1f}"


def uncertainty_notes(process: Response, fault: str = "") -> list[str]:
    """What the log left so open that no slowing can allow for it. `fault` is from `identify`."""
    if math.isnan(process.gain_uncertainty):  # written by hand, or saved without intervals
        return []
    low, high = process.interval("gain")
    if low <= 0 <= high:
        fault = fault or "The log does not fix even the sign of the gain."
    elif process.interval("dead_time")[1] == math.inf:
        fault = fault or "The log does not fix the dead time."
    elif high - low == math.inf:  # the output was still ramping, and Kc rests on that slope alone
        return ["The log sets no limit to the gain; log until the output settles to be sure of Ti."]
    return [f"{DO_NOT_USE}. {fault}"] if fault else []


def worst_ends(process: Response) -> tuple[float, float]:
    """The largest gain and longest dead time that the log allows; the model's, if it sets none."""
    gain, dead_time = max(process.interval("gain"), key=abs), process.interval("dead_time")[1]
    if uncertainty_notes(process) or not math.isfinite(gain * dead_time):
        return process.gain, process.dead_time
    return gain, max(dead_time, process.dead_time)


def range_notes(
    model: IdentifiedModel,
    plant: Plant,
    process: Response,
    dt: float,
    tunings: dict[str, PidTuning],
) -> list[str]:
    """How a nonlinear model and its loops change over the logged range of the input."""
    variables, source = ca.vertcat(*traced(plant).vectors), plant.inputs[0]
    if ca.is_linear(ca.vertcat(*traced(plant).expressions.values()), variables):
        return []
    if not math.isfinite(source.high - source.low):
        return [f"The model is nonlinear, so the margins hold near {source.nominal:.3g} only."]
    levels = [source.nominal, *(source.low + (source.high - source.low) * np.arange(0.1, 1, 0.2))]
    linears = {level: transfer(model.to_plant(level), dt) for level in levels}
    notes = []
    if not process.integrating:
        with np.errstate(all="ignore"):
            gains = np.array([g.gain for g in linears.values()])
        relative = gains / process.gain
        if not relative.min() > relative.max() / _NONLINEAR:
            notes.append(
                f"The model is strongly nonlinear: over the logged range its gain runs from "
                f"{gains.min():z.3g} to {gains.max():z.3g}. The margins are those at "
                f"{source.name} = {source.nominal:.3g}."
            )
    for name, tuning in tunings.items():
        peaks = {
            u: margins(g, tuning, dt).peak_sensitivity for u, g in linears.items() if g.num.any()
        }
        worst = max(peaks, key=lambda u: np.nan_to_num(peaks[u], nan=np.inf), default=None)
        if worst is not None and not peaks[worst] <= FRAGILE_ELSEWHERE:
            notes.append(f"At {source.name} = {worst:.3g} the {name} loop {verdict(peaks[worst])}.")
    return notes
