"""From logs to evenly sampled records, divided into fitting and held-out data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification.regressors import spread
from loopbook.workbench.identify import scoring
from loopbook.workbench.identify.process_fit import first_moves
from loopbook.workbench.identify.scoring import HELD_OUT, Segment, whole
from loopbook.workbench.logs.grids import MAX_ROWS
from loopbook.workbench.logs.loading import FEWEST_IN_A_LOG, FEWEST_IN_ALL, Record

MOST_FITTED = 60_000  # samples; more would cost time and add little
_EXCERPTS = 6  # into which they are divided, to cover a longer log
_NEAR_PERIOD = 0.25  # periods that differ by less are a logger's jitter, and are resampled
_LATE_MOVE = 1 / 3  # of a record: after a later first move, a plain quarter would leave too little
_TIE = 1e-9  # windows whose travel differs by this share differ only by rounding


class Division(NamedTuple):
    """What the models are fitted to, what tests them, and `every` row for the one that is kept.

    A single input is a plain array here. `at_rest` lists the records known to begin at rest.
    """

    fit: list[Segment]
    test: list[Segment]
    every: list[Segment]
    at_rest: list[int]

    @classmethod
    def of(
        cls, every: list[Segment], test: list[Segment], at_rest: list[int], notes: list[str]
    ) -> "Division":
        """With no `test` records, the end of each record is held out."""
        if every[0].u.shape[1] == 1:
            every, test = ([s._replace(u=s.u[:, 0]) for s in group] for group in (every, test))
        fit, test = (every, test) if test else hold_out_ends(every)
        if sum(len(segment.y) for segment in every) <= MOST_FITTED:
            return cls(fit, test, every, at_rest)
        kept = excerpts(every, notes)
        return cls(kept if fit is every else excerpts(fit, []), test, kept, [])


def require_agreement(logs: Sequence[Record], names: Sequence[str], dt: float) -> None:
    if (rows := sum(len(log.y) for log in logs)) > MAX_ROWS:
        raise ValueError(f"the logs have {rows:,} rows together; give at most {MAX_ROWS:,}")
    for log in logs:
        if abs(log.period / dt - 1) > _NEAR_PERIOD:
            other = min(logs, key=lambda other: abs(other.period - dt))
            raise ValueError(
                f"{log.source} is sampled every {log.period:.6g} s, but {other.source} every "
                f"{other.period:.6g} s; export all the logs at one sampling period"
            )
    for i, name in enumerate(names):
        stated = {log.units[i].casefold(): log for log in logs if log.units[i]}
        if len(stated) > 1:
            first, second, *_ = (f"in {log.units[i]} in {log.source}" for log in stated.values())
            raise ValueError(f"column {name!r} is {first} but {second}; use one unit")


def as_segment(log: Record, dt: float, before: Array | None, notes: list[str]) -> Segment:
    """A record of one output, with a row in front if the inputs `before` the log are known."""
    u, outputs = log.on_grid(dt, notes)
    u, y, counted = whole(u, outputs[:, 0])
    if before is None or log.part:
        return Segment(u, y, counted)
    return Segment(np.vstack([before, u]), np.append(y[0], y), np.append(False, counted))


def hold_out_ends(data: Sequence[Segment]) -> tuple[list[Segment], list[Segment]]:
    """The start of each record to fit, and its end to test. The fit never sees that end.

    If an input first moves late, the end is a quarter of what follows that move.
    """
    fit, test = [], []
    for u, y, _ in data:
        late = [k for k in first_moves(u) if _LATE_MOVE * len(y) < k <= len(y) - FEWEST_IN_A_LOG]
        cut = round(len(y) - (len(y) - max(late, default=0)) * HELD_OUT)
        fit.append(whole(u[:cut], y[:cut]))
        test.append(Segment(u, y, np.arange(len(y)) >= cut))
    return fit, test


def require_information(
    data: Sequence[Segment], logs: Sequence[Record], names: Sequence[str]
) -> None:
    where = ", ".join(dict.fromkeys(log.source for log in logs))
    if (rows := sum(len(log.y) for log in logs)) < FEWEST_IN_ALL:
        raise ValueError(
            f"{where}: too few rows to fit and test a model: {rows}, where {FEWEST_IN_ALL} are "
            "needed; record for longer"
        )
    for i, name in enumerate(names[:-1]):
        if scoring.input_moves(data, i):
            continue
        if np.ptp(np.concatenate([log.u[:, i] for log in logs])):
            raise ValueError(
                f"{where}, column {name!r}: the input is constant in the fitted rows. It moves "
                "only at the end of a log, which is held out, or between logs; record more steps, "
                "or test on another log with --validate"
            )
        raise ValueError(
            f"{where}, column {name!r}: the input is constant at {logs[0].u[0, i]:g}, so the log "
            "says nothing about its effect; if it was stepped as the log began, give its earlier "
            "value with --before, or else record it moving or choose another column"
        )
    if not np.ptp(scoring.counted_samples(data)[1]):
        raise ValueError(
            f"{where}, column {names[-1]!r}: the output is constant in the fitted rows; check the "
            "sensor, or choose another column"
        )


def excerpts(data: Sequence[Segment], notes: list[str]) -> list[Segment]:
    """At most `MOST_FITTED` samples: from each record its share, in evenly spread excerpts."""
    total = sum(len(segment.y) for segment in data)
    kept = []
    for u, y, _ in data:
        count = max(1, round(_EXCERPTS * len(y) / total))
        length = max(
            min(len(y), FEWEST_IN_A_LOG), len(y) * min(MOST_FITTED, total) // total // count
        )
        # From each part take the window in which the input travels furthest.
        for part in np.array_split(np.arange(len(y)), count):
            moves = np.abs(np.diff(u[part], axis=0, prepend=u[part[:1]])) / spread(u)
            travel = np.cumsum(moves.reshape(len(part), -1).sum(axis=1))
            moved = travel[length - 1 :] - travel[: len(part) - length + 1]
            richest = np.flatnonzero(moved >= moved.max() * (1 - _TIE))
            start = part[richest[len(richest) // 2]]
            kept.append(whole(u[start : start + length], y[start : start + length]))
    notes.append(
        f"The models were fitted to {sum(len(s.y) for s in kept):,} of the {total:,} fitting "
        f"samples, in {len(kept)} excerpts where the input moves most."
    )
    return kept
