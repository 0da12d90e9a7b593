"""What Mendiburu (2005) reports about training, judged on the stored trainings."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from loopbook.core.numerics import Array
from loopbook.studies.claim import Claim
from loopbook.studies.cstr.training import NEURONS
from loopbook.studies.cstr.training_readings import (
    BATCH,
    BATCH_RULES,
    PROGRAM,
    SCHEDULE,
    SCHEDULES,
    TRAINING_REFERENCE,
    TRAINING_STARTS,
)
from loopbook.studies.cstr.training_store import (
    PATTERN_PASSES,
    PROGRAMS,
    SIZES,
    Row,
    column,
    stored,
)
from loopbook.studies.judging import OpenClaim, judge, over, under
from loopbook.studies.published import Results, read_results
from loopbook.studies.readings import Sweep, sweep

CHOICES = (TRAINING_STARTS, SCHEDULE, PROGRAM, TRAINING_REFERENCE, BATCH)
# "Acceptable" has no number, so we allow two or five times the printed network's offset.
_ACCEPTABLE = (under(2), under(5))
_WORSE = over(1.25)  # the book's tolerance for error measures
_OFFSET = "Offset over the printed network's."
_SHORT = f"We ran at most {PATTERN_PASSES} of the 5000 iterations."


def printed_offset(kind: str) -> float:
    return stored("untrained", kind=kind, seed=None)[0]["offset"]


def _relative_offsets(kind: str, schedule: str = "stop", **settings: Any) -> Array:
    """Each seed's offset over the printed network's."""
    offsets = column(kind, "offset", schedule=SCHEDULES[schedule], **settings)
    return offsets / printed_offset(kind)


def unchanged(rows: Sequence[Row]) -> int:
    """How many attempts never bettered their first weights, and so kept them."""
    return sum(row["last"] == row["first"] for row in rows)


def dbp_sweep(name: str, measure: str, per: float = 1.0) -> Sweep:
    """A stored measure under each of the thesis's DBP programs and references."""
    return sweep(
        lambda program, reference: (
            column(name, measure, reference=reference, **PROGRAMS[program]) / per
        ),
        PROGRAM,
        TRAINING_REFERENCE,
        seeded=True,
    )


def _table_rows(results: Results, kind: str) -> list[OpenClaim]:
    """The rows on size describe networks that are not printed, and that we could not remake."""
    runs = stored(kind)
    shortfall = f"{unchanged(runs)} of our {len(runs)} attempts kept their first weights."
    note = (
        f"{_OFFSET} The thesis prints one size only, and our stand-ins barely trained. "
        f"{shortfall if kind == 'dynamic' else _SHORT}"
    )
    names = {12 if kind == "modified" else 7: "larger", max(SIZES[kind]): "largest"}
    choices = [TRAINING_STARTS] if kind == "dynamic" else [TRAINING_STARTS, SCHEDULE]
    return [
        OpenClaim(
            results[f"{kind}-{names.get(neurons, neurons)}"],
            sweep(partial(_relative_offsets, kind, neurons=neurons), *choices, seeded=True),
            "reconstructed",
            "untestable",
            note,
            # The preferred size's row says again that its training succeeds.
            role="derived" if neurons == NEURONS[kind] else "supporting",
        )
        for neurons in SIZES[kind]
    ]


def _pattern_training(results: Results, kind: str) -> OpenClaim:
    offsets = partial(_relative_offsets, kind, neurons=NEURONS[kind], starts=20)
    return OpenClaim(
        results[f"{kind}-training"],
        sweep(offsets, SCHEDULE, seeded=True),
        "reconstructed",
        _ACCEPTABLE,
        f"{_OFFSET} {_SHORT} The offset does not show chattering.",
    )


def _batch(results: Results) -> OpenClaim:
    def ratios(batch: str, starts: int, schedule: str) -> Array:
        settings = {"neurons": 3, "starts": starts, "schedule": SCHEDULES[schedule]}
        by_batch = column("batch", "last", rule=BATCH_RULES[batch], **settings)
        return by_batch / column("static", "last", **settings)

    return OpenClaim(
        results["batch-fails"],
        sweep(ratios, BATCH, TRAINING_STARTS, SCHEDULE, seeded=True),
        "reconstructed",
        _WORSE,
        "Training error after batch training over that after pattern training, from the same "
        f"weights and at the same rates. We ran at most {PATTERN_PASSES} passes of each, and the "
        "thesis gives neither its batch program nor its rate.",
    )


def _dbp(results: Results) -> list[OpenClaim]:
    runs, printed = stored("dbp"), printed_offset("dynamic")
    best = column("dbp", "offset").min() / printed
    return [
        OpenClaim(
            results["dbp-gradient"],
            dbp_sweep("angles", "angle"),
            "as-printed",
            under(10),
            "The angle to the true gradient, at random weights. The recursion drops the states "
            "through which the inputs act, and section 3.2.5 prints the zeros that result. It "
            "also leaves out the inputs' saturation.",
            cause="method",
            digits=3,
        ),
        OpenClaim(
            results["dynamic-training"],
            dbp_sweep("dbp", "offset", printed),
            "reconstructed",
            _ACCEPTABLE,
            f"{_OFFSET} Of {len(runs)} attempts {unchanged(runs)} kept their first weights, and "
            f"the best of all has {best:.0f} times the printed offset. The printed network works, "
            "and may have come from a training that was steered by hand.",
        ),
    ]


def training_claims() -> list[Claim]:
    results = read_results("cstr", "training")
    patterns = [_pattern_training(results, kind) for kind in ("static", "modified")]
    sizes = [entry for kind in SIZES for entry in _table_rows(results, kind)]
    return [*map(judge, [*_dbp(results), *patterns, _batch(results), *sizes])]
