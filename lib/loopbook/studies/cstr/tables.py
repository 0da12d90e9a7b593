"""Every cell of the thesis's results tables, as a claim."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from loopbook.claims import Claim, Value, over_seeds
from loopbook.published import read_rows
from loopbook.studies.cstr.campaign import (
    NOMINAL,
    OUTPUTS,
    TESTS,
    references_of,
    thesis_campaign,
)
from loopbook.studies.cstr.cases import DURATION, REFERENCES
from loopbook.studies.cstr.controllers import LABELS

OUTPUT_LABELS = dict(zip(OUTPUTS, ("C", "D", "T"), strict=True))
_MEASURES = {"time": "settling time", "value": "final value", "error": "worst error"}
_SETTLING = (
    "The thesis does not define settling. Ours is staying within 0.002 mol/L or 0.1 K of the "
    "value at 300 s. An output that still leaves that band after 290 s counts as 300 s, and "
    "where most starts do, there is no value (the thesis's NEVF)."
)
_VALUE = "At 300 s, over the 20 starts: the range if a range is printed, or else the median."
_ERROR = "The largest distance from the reference at 300 s, over the 20 starts."
_NOISE = "With the listings' noise."


class Cell(NamedTuple):
    """One cell of Tables 4.4 to 4.20. `reference` is 0 in Table 4.10, which averages over them."""

    source: str
    controller: str
    reference: int
    output: str
    measure: str
    printed: str

    @property
    def ends(self) -> list[float]:
        return [] if self.printed == "NEVF" else [float(end) for end in self.printed.split(" to ")]

    def claim(self, computed: Value, suffix: str = "", **judgement: Any) -> Claim:
        heat = self.output == "temperature"
        # A difference of temperatures is in °C, so that it is not judged as a level in kelvin.
        units = {"value": "K", "error": "°C"} if heat else {"value": "mol/L", "error": "mol/L"}
        # A bare 0 would match anything below 1, so it gets the digits of its column.
        printed = {"NEVF": "", "0": "0.0" if heat else "0.000"}.get(self.printed, self.printed)
        where = f"reference {self.reference}" if self.reference else "all references"
        return Claim(
            id="-".join(map(str, (self.source.removeprefix("Table "), *self[1:5]))) + suffix,
            study="cstr",
            source=self.source,
            quantity=f"{LABELS[self.controller]}, {where}: "
            f"{_MEASURES[self.measure]} of {OUTPUT_LABELS[self.output]}",
            unit=units.get(self.measure, "s"),
            printed=printed,
            computed=computed,
            **judgement,
        )


@cache
def cells() -> tuple[Cell, ...]:
    return tuple(
        Cell(
            r["source"],
            r["controller"],
            int(r["reference"] or 0),
            r["output"],
            r["measure"],
            r["printed"],
        )
        for r in read_rows("cstr", "tables")
    )


def recomputed() -> dict[Cell, Claim]:
    """Each cell beside our simulation of it."""
    return {cell: _recompute(cell) for cell in cells()}


def _recompute(cell: Cell) -> Claim:
    test = cell.source if cell.source in TESTS else NOMINAL
    outcome, output = thesis_campaign(cell.controller)[test], OUTPUTS.index(cell.output)
    row = references_of(test).index(cell.reference) if cell.reference else slice(None)
    noisy, ranged = "noise" in TESTS[test], len(cell.ends) == 2

    if cell.measure == "value":
        finals = outcome.finals[0, row, :, output]
        value = (finals.min(), finals.max()) if ranged else np.median(finals)
        return cell.claim(value, basis="as-printed", rule="level", note=_VALUE)
    if cell.measure == "error":
        errors = outcome.worst_error[:, row, output]
        if not noisy:
            return cell.claim(errors.mean(), basis="as-printed", rule="level", note=_ERROR)
        median, spread = over_seeds(errors, digits=2)
        note = f"{_ERROR} {_NOISE} {spread}"
        return cell.claim(median, basis="reconstructed", rule="error-measure", note=note)

    timed = {"basis": "reconstructed", "rule": "plot-time", "note": _SETTLING}
    if ranged:
        times = np.minimum(outcome.times[0, row, :, output], DURATION)
        return cell.claim((times.min(), times.max()), **timed)
    times = outcome.mean_time[:, row, output]
    if test == NOMINAL:  # Tables 4.9 and 4.10 average the ranges, and so know no NEVF
        return cell.claim(times.mean(), **timed)
    times = np.where(outcome.settles[:, row, output], times, np.inf)
    median = float(np.median(times))
    if noisy:
        spread = over_seeds(times)[1].replace("inf", "no settling")
        timed["note"] = f"{_SETTLING} {_NOISE} {spread}"
    return cell.claim(median if np.isfinite(median) else None, **timed)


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
            value = np.abs(finals - REFERENCES[reference][output == "temperature"]).max()
            note = "The farthest final value in Tables 4.4 to 4.8, less the reference."
        else:
            continue
        checked[cell] = cell.claim(
            float(value), "-sum", basis="arithmetic", rule="closed-form", note=note
        )
    return checked
