"""Why a cell differs. The same rules meet every cell, in order, and the note gives the evidence."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from string import digits

import numpy as np

from loopbook.core.numerics import Array
from loopbook.studies.claim import Cause, Claim, Value, ends_of, format_computed
from loopbook.studies.cstr.campaign import NOMINAL
from loopbook.studies.cstr.cells import Cell, cells

GAP = 0.0003  # mol/L; all that is left of C − D at 300 s, so the width of a bundle of curves
WHOLE_SPREAD = 3  # a range of times that spans this factor covers more than the last starts


def _because(entry: Claim, cause: Cause, evidence: str) -> Claim:
    return replace(entry, cause=cause, note=f"{entry.note} {evidence}")


def _agrees(entry: Claim, value: Value) -> bool:
    finite = np.isfinite(ends_of(value)).all()
    return replace(entry, computed=value if finite else None, cause=None).verdict == "matches"


def of_time(judged: Claim, cell: Cell) -> Claim:
    """Only the thesis's own tables can explain a time.

    That another way of timing gives it is no evidence: some way gives most wrong times too.
    """
    if judged.verdict != "differs" or cell.source != "Table 4.10":
        return judged
    column = [c for c in cells() if c.test == NOMINAL and c.column == cell.column]
    ranges = [c.ends for c in column if len(c.ends) == 2]
    if all(low < high / WHOLE_SPREAD for low, high in ranges):
        low, high = np.mean(ranges, axis=0)
        evidence = (
            f"The thesis takes the middle of ranges that average {low:.0f} to {high:.0f} s, and "
            "so cover every start."
        )
        return _because(judged, "method", evidence)
    return judged


def _without_strays(errors: Array) -> float:
    """The worst error once the starts beyond a threefold jump, if there is one, are left out."""
    ranked = np.sort(errors)
    jumps = np.flatnonzero(ranked[1:] > 3 * np.maximum(ranked[:-1], GAP))
    return float(ranked[jumps[-1] if len(jumps) else -1])


def of_noisy_error(judged: Claim, cell: Cell, errors: Array) -> Claim:
    """`errors` has a row per seed and a column per start."""
    if judged.verdict != "differs":
        return judged
    worst, kept = errors.max(axis=1), float(np.median([_without_strays(row) for row in errors]))
    if np.median(worst) > 3 * kept and _agrees(judged, kept):
        evidence = f"It agrees without the starts that stray far off: the rest give {kept:.2g}."
        return _because(judged, "method", evidence)
    if hits := sum(_agrees(judged, value) for value in worst):
        evidence = f"The thesis prints one draw of the noise, and it agrees with {hits} of ours."
        return _because(judged, "method", evidence)
    # Digits mean something only where the seed hardly matters.
    steady = np.ptp(worst) < 3 * 10.0 ** -len(judged.printed.partition(".")[2])
    if steady and (evidence := _slip(cell, float(np.median(worst)))):
        return _because(judged, "misprint", evidence)
    return _because(judged, "unexplained", "None of our seeds agrees.")


def _slip(cell: Cell, ours: float) -> str:
    """The evidence, if any, that one digit was set down wrongly.

    Changing the last digit but one mends two wrong values in ten by chance. So either two more
    digits must agree, or the thesis must print the mended value for the undisturbed run.
    """
    printed = cell.padded
    unit = 10.0 ** -len(printed.partition(".")[2]) * (1 + 1e-9)
    calm = _printed().get(("Table 4.9", *cell[1:5])) if cell.test != NOMINAL else None
    for i in (i for i, character in enumerate(printed[:-1]) if character.isdigit()):
        for meant in (printed[:i] + digit + printed[i + 1 :] for digit in digits):
            if abs(float(meant) - ours) > unit:
                continue
            evidence = f"Probably for {meant}, which our runs give."
            if len(printed[i + 1 :].replace(".", "")) >= 2:
                return evidence
            if calm and abs(calm.ends[0] - float(meant)) <= unit:
                return f"{evidence} Without the upset the thesis has {calm.printed}."
    return ""


@cache
def _printed() -> dict[tuple[str | int, ...], Cell]:
    return {cell[:5]: cell for cell in cells()}


def _contradicted_by(cell: Cell) -> Cell | None:
    """The other product's cell, if the two are printed too far apart for both to be right."""
    if cell.output == "temperature":
        return None
    partner = _printed()[(*cell[:3], "cd" if cell.output == "cc" else "cc", cell.measure)]
    unit = 10.0 ** -min(len(c.padded.rpartition(".")[2]) for c in (cell, partner))
    return partner if abs(partner.ends[-1] - cell.ends[-1]) > GAP + unit + 1e-9 else None


def of_level(judged: Claim, cell: Cell, ranked: Array, drift: float) -> Claim:
    """`ranked` has each start's value, the worst last; `drift` is that one's in the last second."""
    if judged.verdict != "differs":
        return judged
    ours = ends_of(judged.computed)
    miss = max(cell.ends[0] - ours[0], ours[-1] - cell.ends[-1])
    if cell.output != "temperature" and miss <= GAP:
        evidence = f"The programs only draw the runs, and the miss is within {GAP} mol/L."
        return _because(judged, "method", evidence)
    if miss <= drift:
        evidence = (
            f"That run is still moving, by {drift:.2g} in the last second, more than the miss."
        )
        return _because(judged, "method", evidence)
    rest = (ranked[:-1].min(), ranked[:-1].max()) if len(ours) == 2 else ranked[-2]
    if _agrees(judged, rest):
        evidence = f"It agrees without the worst start: the next gives {ranked[-2]:.4g}."
        return _because(judged, "method", evidence)
    partner = _contradicted_by(cell)
    clash = f"The other product's is printed as {partner.printed}" if partner else ""
    if partner and abs(partner.ends[-1] - ours[-1]) <= 2 * GAP:
        evidence = f"{clash}, as we find, and the two cannot be over {GAP} mol/L apart."
        return _because(judged, "misprint", evidence)
    if len(ours) == 1 and (evidence := _slip(cell, ours[0])):
        return _because(judged, "misprint", evidence)
    evidence = f"{clash}; the two cannot both be right, and we get neither." if partner else ""
    return _because(judged, "unexplained", evidence or "No rule of ours explains it.")


def of_summary(judged: Claim, check: Claim, parts: Sequence[Claim]) -> Claim | None:
    """A differing cell of Table 4.9 or 4.10, if its `check` or the `parts` it averages say why."""
    if check.verdict == "differs":
        evidence = f"The thesis's own tables give {format_computed(check)}."
        return _because(judged, "arithmetic", evidence)
    if wrong := [part for part in parts if part.verdict == "differs"]:
        worst = max(wrong, key=lambda c: abs(ends_of(c.published)[0] - ends_of(c.computed)[0]))
        evidence = (
            f"Most of the difference is one entry of Table 4.9, {worst.printed} where we get "
            f"{format_computed(worst)} ({worst.quantity})."
        )
        return _because(judged, worst.cause or "unexplained", evidence)
    return None
