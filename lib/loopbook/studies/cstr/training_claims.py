"""What Mendiburu (2005) reports about training, judged on the stored trainings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from loopbook.claims import Claim
from loopbook.numerics import Array
from loopbook.published import Results, read_results
from loopbook.studies.cstr.cases import REFERENCES
from loopbook.studies.cstr.training_readings import (
    BATCH,
    BATCH_RULES,
    PROGRAM,
    SCHEDULE,
    SCHEDULES,
    TRAINING_REFERENCE,
    TRAINING_STARTS,
)
from loopbook.studies.cstr.training_store import PATTERN_PASSES, PROGRAMS, WIDE, column, stored
from loopbook.studies.judging import Criterion, OpenClaim, judge, over, under
from loopbook.studies.readings import Sweep, sweep

CHOICES = (TRAINING_STARTS, SCHEDULE, PROGRAM, TRAINING_REFERENCE, BATCH)
PREFERRED = {"static": 3, "modified": 9, "dynamic": 3}
# "Acceptable" has no number, so we allow two or five times the printed network's offset.
_ACCEPTABLE = (under(2), under(5))
_WORSE = over(1.25)  # the book's tolerance for error measures
_SHORT = f"We ran at most {PATTERN_PASSES} of the 5000 iterations."


def printed_offset(kind: str) -> float:
    return stored("untrained", kind=kind, seed=None)[0]["offset"]


def _offset(kind: str, **settings: Any) -> Array:
    return column(kind, "offset", **settings)


def _offset_elsewhere(kind: str, **settings: Any) -> Array:
    squares = [
        [row[f"offset_{r}"] ** 2 for r in REFERENCES if r != row["reference"]]
        for row in stored(kind, **settings)
    ]
    return np.sqrt(np.mean(squares, axis=1))


def _against_preferred(measure: Callable[..., Array]) -> Callable[..., Array]:
    def ratio(kind: str, **settings: Any) -> Array:
        preferred = measure(kind, **settings | {"neurons": PREFERRED[kind]})
        return measure(kind, **settings) / np.median(preferred)

    return ratio


class Test(NamedTuple):
    """How we put a row's words into a number: `measure(kind, **settings)` gives one per seed."""

    measure: Callable[..., Array]
    rule: Criterion | tuple[Criterion, ...]
    words: str


_CONTROLS = Test(
    lambda kind, **s: _offset(kind, **s) / printed_offset(kind),
    _ACCEPTABLE,
    "Offset over the printed network's.",
)
_OFFSET = Test(_against_preferred(_offset), _WORSE, "Offset over that of the preferred size.")
_ELSEWHERE = Test(
    _against_preferred(_offset_elsewhere),
    _WORSE,
    "Offset at the references not trained on, over that of the preferred size.",
)
_SOME_STARTS = Test(
    _against_preferred(lambda kind, **s: column(kind, "worst", **s)),
    _WORSE,
    "The worst run's offset over that of the preferred size.",
)
_STALLS = Test(
    lambda kind, **s: column(kind, "last", **s) / column(kind, "first", **s),
    over(0.75),
    "The share of the first training error that is left.",
)
_CHATTERS = Test(
    lambda kind, **s: column(kind, "chatter", **s),
    over(0.01),
    "An input's mean move per sample in the last 100 s, as a share of its range.",
)
ROWS = {
    "static": {
        **{2: _ELSEWHERE, 3: _CONTROLS, 5: _OFFSET, 7: _OFFSET},
        **{10: _OFFSET, 15: _STALLS, 20: _STALLS},
    },
    "modified": {3: _CHATTERS, 6: _ELSEWHERE, 9: _CONTROLS, 12: _OFFSET, 15: _OFFSET, 20: _STALLS},
    "dynamic": {
        **{2: _ELSEWHERE, 3: _CONTROLS, 5: _OFFSET, 7: _SOME_STARTS},
        **{10: _OFFSET, 15: _STALLS, 18: _STALLS},
    },
}


def row_sweep(kind: str, neurons: int) -> Sweep:
    """The measure for one row of Tables 3.1 to 3.3."""

    def measure(starts: int, schedule: str = "stop") -> Array:
        settings = {"neurons": neurons, "starts": starts, "schedule": SCHEDULES[schedule]}
        return ROWS[kind][neurons].measure(kind, **settings)

    return sweep(measure, TRAINING_STARTS, *[SCHEDULE] * (kind != "dynamic"), seeded=True)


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


def _table_rows(results: Results) -> list[OpenClaim]:
    entries = []
    for kind, rows in ROWS.items():
        names = {12 if kind == "modified" else 7: "larger", max(rows): "largest"}
        for neurons, test in rows.items():
            note = (
                f"{test.words} The row gives no numbers, first weights or count of trials, so no "
                "rerun can confirm or refute it."
            )
            entries.append(
                OpenClaim(
                    results[f"{kind}-{names.get(neurons, neurons)}"],
                    row_sweep(kind, neurons),
                    "reconstructed",
                    test.rule,
                    note if kind == "dynamic" else f"{note} {_SHORT}",
                    # The preferred size's row says again that its training succeeds.
                    role="derived" if neurons == PREFERRED[kind] else "supporting",
                    cause="unstated",
                )
            )
    return entries


def _pattern_training(results: Results, kind: str) -> OpenClaim:
    def offsets(schedule: str) -> Array:
        settings = {"neurons": PREFERRED[kind], "starts": 20, "schedule": SCHEDULES[schedule]}
        return _CONTROLS.measure(kind, **settings)

    entry = OpenClaim(
        results[f"{kind}-training"],
        sweep(offsets, SCHEDULE, seeded=True),
        "reconstructed",
        _ACCEPTABLE,
        f"{_CONTROLS.words} {_SHORT} The offset does not show chattering.",
    )
    # Success within our shorter run bears the thesis out, but failure would show nothing.
    return entry if all(entry.agreement()) else replace(entry, cause="unstated")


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
        cause="unstated",
    )


def _dbp(results: Results) -> list[OpenClaim]:
    runs, printed = stored("dbp"), printed_offset("dynamic")
    ruined = sum(row["status"] == "diverged" for row in runs)
    best, wide = (column(name, "offset").min() / printed for name in ("dbp", "dbp-wide"))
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
            f"{_CONTROLS.words} From the listings' first weights, the recursion ruined the weights "
            f"in {ruined} of {len(runs)} trainings, and the best of all has {best:.0f} times the "
            "printed offset. But the thesis reports one success, not how many tries it took, and "
            f"its text gives no spread for the first weights. With the {WIDE} of another listing, "
            f"our best seed has {wide:.1f} times the printed offset, by a lucky draw.",
            cause="unstated",
        ),
    ]


def training_claims() -> list[Claim]:
    results = read_results("cstr", "training")
    patterns = [_pattern_training(results, kind) for kind in ("static", "modified")]
    return [*map(judge, [*_dbp(results), *patterns, _batch(results), *_table_rows(results)])]
