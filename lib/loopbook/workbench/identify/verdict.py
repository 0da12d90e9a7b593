"""Whether to trust the chosen model. Each doubt is a sentence that says what to do about it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loopbook.workbench.identify import checks, scoring
from loopbook.workbench.identify.model_selection import ModelSelection
from loopbook.workbench.identify.process_choice import VAGUE_GAIN, ProcessChoice, beats, with_drift
from loopbook.workbench.identify.response import Response
from loopbook.workbench.identify.result import Candidate, Verdict
from loopbook.workbench.identify.scoring import Segment

# These values are our judgement.
_POOR_FIT = 30  # per cent; below it, over half the output's variance is unexplained
_VAGUE_TIME = 0.5  # of the time constant and dead time together: the most that either may be off
_DRIFT_MATTERS = 0.1  # the share by which allowing for a drift must change a gain
_AS_EXPECTED = 2  # the ratio of test error to cross-validated error that needs no remark
_ASTRAY, _LOST = 0.1, 0.3  # test errors, as shares of the output's range


class Doubt(NamedTuple):
    verdict: Verdict
    reason: str


TRUSTED = Doubt("good", "The model follows the log, and the log fixes its gain and its speed.")


def doubts(
    selection: ModelSelection, names: Sequence[str], percentage: float, test: Sequence[Segment]
) -> list[Doubt]:
    """The gravest first. A cause stands for its symptoms, so an input has at most one doubt."""
    best, fit = selection.models[selection.best], selection.process.fit
    if fed_back := [name for name, alone in zip(names, selection.fed_back, strict=True) if alone]:
        reason = (
            f"Feedback alone seems to have moved {', '.join(fed_back)}, so the model may describe "
            "the controller; change the set point, or step the input in manual."
        )
        return [Doubt("poor", reason)]
    if percentage < _POOR_FIT:
        reason = (
            "No model explains half of the output's variance; check the columns, and whether "
            "the plant is unstable or driven by something that was not logged."
        )
        return [Doubt("poor", reason)]
    found = []
    for i, (name, response) in enumerate(zip(names, best.model.process, strict=True)):
        found += list(_of_input(selection.process, i, name, response, best.model.dt))[:1]
    found += _of_test(best, test, float(np.ptp(fit.problem.y)))
    return sorted(dict.fromkeys(found), key=lambda doubt: doubt.verdict != "poor")


def _of_input(
    choice: ProcessChoice, i: int, name: str, response: Response, dt: float
) -> Iterator[Doubt]:
    fit = choice.fit
    remedy = "make a larger step and hold it until the output settles"
    if len(fit.paths) > 1:
        remedy = "step one input at a time, and hold each until the output settles"
    if any(fit.problem.free):
        remedy = "start the log at rest, or give the input before it with --before"
    low, high = response.interval("gain")
    if low <= 0 <= high:
        reason = f"The log cannot fix the gain from {name}, not even its sign; {remedy}."
        yield Doubt("poor", reason)
    if checks.dead_time_at_limit(fit, i):
        reason = f"The search for the dead time from {name} ended at its limit; record for longer."
        yield Doubt("poor", reason)
    if response.integrating and checks.may_settle(fit):
        reason = (
            "The output never settles, so the gain is a slope; if the plant does settle in the "
            "end, record until it has."
        )
        yield Doubt("rough", reason)
    drifting = fit if fit.structure.integrating else with_drift(fit)
    shows = beats(drifting, fit) and not beats(choice.passed_over or fit, drifting)
    if shows and abs(drifting.gains[i] - fit.gains[i]) > _DRIFT_MATTERS * abs(fit.gains[i]):
        reason = (
            f"The output seems to drift, which would make the gain from {name} "
            f"{drifting.gains[i]:.3g}; step up and down several times to tell."
        )
        yield Doubt("rough", reason)
    if response.gain_uncertainty > VAGUE_GAIN * abs(response.gain):
        yield Doubt("rough", f"The log fixes the gain from {name} only roughly; {remedy}.")
    duration = response.time_constant + response.dead_time
    if response.integrating:  # its lag and dead time may both be nothing beside its ramp
        duration = max(duration, _ASTRAY * fit.problem.length * dt)
    widest = max(response.time_constant_uncertainty, response.dead_time_uncertainty)
    if widest > _VAGUE_TIME * duration + dt:
        yield Doubt("rough", f"The log fixes the speed from {name} only roughly; {remedy}.")
    if not fit.converged:
        yield Doubt("rough", f"The search for the model did not converge; {remedy}.")


def _of_test(best: Candidate, test: Sequence[Segment], span: float) -> Iterator[Doubt]:
    """On a flat tail even the true model does no better than a constant, so that is not enough."""
    error, spread = best.rmse_free_run, scoring.counted_samples(test)[1].std()
    if error > max(spread, _AS_EXPECTED * best.rmse_cross_validation, _ASTRAY * span):
        reason = (
            "A constant predicts the held-out rows better than the model did; check whether the "
            "plant or its load changed, and repeat the test."
        )
        yield Doubt("poor" if error > _LOST * span else "rough", reason)
