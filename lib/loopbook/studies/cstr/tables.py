"""Every cell of the thesis's results tables, as a claim."""

from dataclasses import replace
from functools import cache

import numpy as np

from loopbook.core.numerics import Array
from loopbook.studies.claim import Claim, claim
from loopbook.studies.cstr import causes
from loopbook.studies.cstr.campaign import DISTURBED, NOISE_FREE, NOISY, OUTPUTS, TESTS
from loopbook.studies.cstr.cases import DURATION, REFERENCES
from loopbook.studies.cstr.cells import Cell, cells
from loopbook.studies.cstr.readings import BAND, SLOWEST, SUMMARY
from loopbook.studies.cstr.records import Record, record
from loopbook.studies.judging import Inference, OpenClaim, infer, judge
from loopbook.studies.readings import sweep

FITTED = DISTURBED[:1]
_ACCOUNT = (
    "We fitted the band and the summary to Table 4.12, the first table of times on which no key "
    "result rests, and scored them on all other times that are not derived. This was not blind: "
    "we had seen all the tables, and knew that the five with disturbances together pick the same "
    "reading."
)
_SETTLING = (
    "Settled means staying in a band about the value at 300 s. A start that still leaves it after "
    "290 s counts as 300 s, and is what we take the thesis's NEVF to mean."
)
_VALUE = (
    "At 300 s, over the 20 starts: the range if a range is printed, or else the value farthest "
    "from the reference, as section 4.1 takes errors."
)
_ERROR = "The largest distance from the reference at 300 s, over the 20 starts."
_PADDED = "We pad the printed digits with zeros."
_NOISE = "With the listings' noise."


def _part(cell: Cell, runs: Record, values: Array) -> Array:
    """The cell's output, in its row of the references' axis or else in all rows."""
    rows = [runs.references.index(cell.reference)] if cell.reference else slice(None)
    return values[..., OUTPUTS.index(cell.output)][:, rows]


@cache
def open_time(cell: Cell) -> OpenClaim:
    """A settling time under every band and summary."""
    runs, noisy = record(cell.controller, cell.test), cell.test in NOISY

    def measure(band: float, summary: str) -> Array:
        times = _part(cell, runs, runs.time(band, summary))
        times = times[:, 0] if cell.reference else times.mean(axis=1)
        if not cell.ends:  # for a run that is still moving, the thesis prints either 300 or NEVF
            slowest = _part(cell, runs, runs.time(band, SLOWEST))[:, 0]
            times = np.where(slowest < DURATION, times, np.inf)
        return times if noisy else times[0]

    note = f"{_SETTLING} {_NOISE}" if noisy else _SETTLING
    times = sweep(measure, BAND, SUMMARY, seeded=noisy)
    return OpenClaim(cell.result, times, "reconstructed", "plot-time", note, cell.role, digits=3)


@cache
def inference(tests: tuple[str, ...] = NOISE_FREE, fitted: tuple[str, ...] = FITTED) -> Inference:
    """How the thesis took its times. The reading depends on `fitted` alone; `tests` score it."""
    timed = [c for c in cells() if c.measure == "time" and c.role != "derived"]
    fit_to = [cell.id for cell in timed if cell.source in fitted]
    claims = [open_time(cell) for cell in timed if cell.test in tests or cell.source in fitted]
    return infer(claims, BAND, SUMMARY, fit_to=fit_to, account=_ACCOUNT)


def _time(cell: Cell) -> Claim:
    judged = causes.of_time(judge(open_time(cell), inference()), cell)
    if judged.cause != "unexplained":
        return judged
    return _as_summary(cell, judged) or judged


def _as_summary(cell: Cell, judged: Claim) -> Claim | None:
    if cell.source not in ("Table 4.9", "Table 4.10") or judged.verdict != "differs":
        return None
    rows = [c for c in cells() if c.source == "Table 4.9" and not cell.reference]
    parts = [recompute(c) for c in rows if c.column == cell.column]
    return causes.of_summary(judged, summaries_checked()[cell], parts)


def _level(cell: Cell) -> Claim:
    runs = record(cell.controller, cell.test)
    errors = _part(cell, runs, runs.errors)
    note = _VALUE if cell.measure == "value" else _ERROR
    if cell.test in NOISY:
        seeds = sweep(lambda: errors[:, 0].max(axis=1), seeded=True)
        note = f"{note} {_NOISE}"
        entry = OpenClaim(cell.result, seeds, "reconstructed", "error-measure", note, cell.role)
        return causes.of_noisy_error(judge(entry), cell, errors[:, 0])
    if cell.padded != cell.printed:
        note += f" {_PADDED}"
    values = _part(cell, runs, runs.finals if cell.measure == "value" else runs.errors)[0]
    order = np.argsort(errors[0], axis=1)
    ranked, drift = (
        np.take_along_axis(v, order, axis=1).mean(axis=0)
        for v in (values, _part(cell, runs, runs.drift)[0])
    )
    value = (ranked.min(), ranked.max()) if len(cell.ends) == 2 else ranked[-1]
    judged = claim(cell.result, value, "as-printed", "level", note, role=cell.role)
    if explained := _as_summary(cell, judged):
        return explained
    return causes.of_level(judged, cell, ranked, drift[-1])


def recompute(cell: Cell) -> Claim:
    """A cell beside our simulation of it."""
    return _time(cell) if cell.measure == "time" else _level(cell)


@cache
def summaries_checked() -> dict[Cell, Claim]:
    """Tables 4.9 and 4.10 against the printed tables that they sum up."""
    by_key = {(c.source == "Table 4.9", *c[1:5]): c for c in cells() if c.source not in TESTS}
    checked = {}
    for cell in cells():
        controller, reference, output, measure = cell[1:5]
        if cell.source == "Table 4.10":
            parts = [by_key[True, controller, r, output, measure].ends[0] for r in REFERENCES]
            value, note = np.mean(parts), "The mean of the five entries of Table 4.9."
        elif cell.source == "Table 4.9" and measure == "time":
            value = np.mean(by_key[False, controller, reference, output, "time"].ends)
            note = "The middle of the range in Tables 4.4 to 4.8."
        elif cell.source == "Table 4.9":
            finals = np.array(by_key[False, controller, reference, output, "value"].ends)
            concentration, temperature = REFERENCES[reference]
            value = np.abs(
                finals - (temperature if output == "temperature" else concentration)
            ).max()
            note = "The farthest final value in Tables 4.4 to 4.8, less the reference."
        else:
            continue
        entry = claim(
            cell.result, float(value), "arithmetic", "closed-form", note, cause="arithmetic"
        )
        checked[cell] = replace(entry, id=f"{cell.id}-sum", quantity=cell.quantity)
    return checked
