"""Whether to trust the chosen model. Each doubt is a sentence that says what to do about it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loopbook.workbench.identify import checks, scoring
from loopbook.workbench.identify.model_selection import ModelSelection
from loopbook.workbench.identify.process_choice import VAGUE_GAIN, beats, with_drift
from loopbook.workbench.identify.process_fit import Fit
from loopbook.workbench.identify.response import Response
from loopbook.workbench.identify.result import Verdict
from loopbook.workbench.identify.scoring import Segment

# These values are our judgement.
_POOR_FIT = 30  # per cent; below it, over half the output's variance is unexplained
_VAGUE_TIME = 0.5  # of the time constant and dead time together: the most that either may be off
_RAMP = 0.1  # of the log's length
_DRIFT_MATTERS = 0.1  # the share by which allowing for a drift must change a gain
_AS_EXPECTED = 2  # the ratio of test error to cross-validated error that needs no remark
_ASTRAY, _LOST = 0.1, 0.3  # test errors, as shares of the output's range


class Doubt(NamedTuple):
    verdict: Verdict
    reason: str
    inputs: tuple[str, ...] = ()  # none, if it concerns them all


TRUSTED = Doubt("good", "The model follows the log, and the log fixes its gain and its speed.")
_UNEXPLAINED = Doubt(
    "poor",
    "No model explains half of the output's variance; check the columns, and whether the plant is "
    "unstable or driven by something that was not logged.",
)
_BLIND = {
    "feedback": "Feedback alone seems to have moved {input}, so the model may describe the "
    "controller; change the set point, or step the input in manual.",
    "tied": "The inputs {input} move together, so the log cannot fix a gain, not even its sign; "
    "step one input at a time.",
    "sine": "{input} is a single sine, which cannot tell a lag from a dead time; step it instead.",
}
_NO_SIGN = Doubt("poor", "The log cannot fix the gain from {input}, not even its sign; {remedy}.")
_NO_GAIN = Doubt("poor", "The log cannot fix the gain from {input}, only its sign; {remedy}.")
_TOO_LATE = Doubt("poor", "The dead time from {input} takes up most of the log; record for longer.")
_UNSETTLED = Doubt(
    "rough", "The output never settles, so the gain is a slope; if it should, record until it does."
)
_DRIFTS = Doubt(
    "rough",
    "The output seems to drift, or to have a slower lag, which blurs the gain from {input}; step "
    "up and down, and hold each step until the output settles.",
)
_ROUGH_GAIN = Doubt("rough", "The log fixes the gain from {input} only roughly; {remedy}.")
_ROUGH_SPEED = Doubt("rough", "The log fixes the times from {input} only roughly; {remedy}.")
_CHANGED = (
    "A constant predicts the held-out rows better than the model did; check whether the plant or "
    "its load changed, and repeat the test."
)


def doubts(
    selection: ModelSelection, names: Sequence[str], percentage: float, test: Sequence[Segment]
) -> list[Doubt]:
    """The gravest first. A cause stands for its symptoms, so an input has at most one doubt."""
    best, fit = selection.models[selection.best], selection.process
    if percentage < _POOR_FIT and not any(selection.blind_spots):
        return [_UNEXPLAINED]
    inputs: dict[Doubt, list[str]] = {}
    for i, (name, response) in enumerate(zip(names, best.model.process, strict=True)):
        spot = selection.blind_spots[i]
        doubt = Doubt("poor", _BLIND[spot]) if spot else _of_input(fit, i, response, best.model.dt)
        if doubt:
            inputs.setdefault(doubt, []).append(name)
    remedy = "make a larger step and hold it until the output settles"
    if any(fit.problem.free):
        remedy = "start the log at rest, or give the input before it with --before"
    elif len(names) > 1:
        remedy = "step one input at a time, and hold each until the output settles"
    found = [
        Doubt(verdict, reason.format(input=" and ".join(own), remedy=remedy), tuple(own))
        for (verdict, reason, _), own in inputs.items()
    ]
    # On a flat tail even the true model does no better than a constant, so we ask for more.
    span, spread = np.ptp(fit.problem.y), scoring.counted_samples(test)[1].std()
    expected = max(spread, _AS_EXPECTED * best.rmse_cross_validation, _ASTRAY * span)
    if best.rmse_free_run > expected and not any(selection.blind_spots):
        found.append(Doubt("poor" if best.rmse_free_run > _LOST * span else "rough", _CHANGED))
    return sorted(found, key=lambda doubt: doubt.verdict != "poor")


def fault(found: Sequence[Doubt], name: str) -> str:
    """Why the model is too poor to tune this input's loop from, or nothing."""
    own = (doubt for doubt in found if name in doubt.inputs or not doubt.inputs)
    return next((doubt.reason for doubt in own if doubt.verdict == "poor"), "")


def _of_input(fit: Fit, i: int, response: Response, dt: float) -> Doubt | None:
    low, high = response.interval("gain")
    if low <= 0 <= high:
        return _NO_SIGN
    if checks.dead_time_at_limit(fit, i):
        return _TOO_LATE
    if math.isinf(high - low):
        return _NO_GAIN
    if response.integrating and checks.may_settle(fit):
        return _UNSETTLED
    drifting = with_drift(fit)
    if beats(drifting, fit) and abs(drifting.gains[i] / fit.gains[i] - 1) > _DRIFT_MATTERS:
        return _DRIFTS
    if response.gain_uncertainty > VAGUE_GAIN * abs(response.gain):
        return _ROUGH_GAIN
    # An integrator's lag and dead time may both be nothing, so we judge them beside its ramp.
    ramp = _RAMP * fit.problem.length * dt if response.integrating else 0
    duration = max(response.time_constant + response.dead_time, ramp)
    widest = max(response.time_constant_uncertainty, response.dead_time_uncertainty)
    return _ROUGH_SPEED if widest > _VAGUE_TIME * duration + dt or not fit.converged else None
