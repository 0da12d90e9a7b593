"""From logs to tested models, in one call."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loopbook.core.variables import Variable
from loopbook.workbench.identify import experiments, scoring, verdict
from loopbook.workbench.identify.model_selection import select
from loopbook.workbench.identify.process import ProcessModel
from loopbook.workbench.identify.result import Identification, ModelledLog
from loopbook.workbench.identify.scoring import Segment
from loopbook.workbench.identify.storage import IdentifiedModel, identifier
from loopbook.workbench.identify.wild import without_wild
from loopbook.workbench.logs.loading import Record, Source, load_records

MOST_INPUTS = 8  # a fit's time grows about as the square of their number


def identify(
    logs: Source | Sequence[Source],
    input: str | Sequence[str],
    output: str,
    *,
    time: str | None = None,
    dt: float | None = None,
    validate: Source | Sequence[Source] = (),
    before: float | Sequence[float] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_unit: str | None = None,
) -> Identification:
    """Fit process, ARX, Takagi-Sugeno and Volterra models, and test them on held-out data.

    Parameters
    ----------
    logs
        One or several files or DataFrames, each a separate experiment. A row holds the output at
        one instant and the input applied from then on.
    input, output
        Column names. Up to eight inputs are fitted together, by process models only.
    time, dt
        The time column, or the sampling period in seconds. With neither, the period is 1 s.
    validate
        The logs to test on. By default the last quarter of each of `logs` is held out.
    before
        The input, or one value for each, at which the plant rested before every log began. By
        default the fit decides whether a log starts at rest.
    decimal, date_order, encoding, sheet, time_unit
        How to read a file, as in `loopbook.logs.read_log`. By default each is found from the file.

    Returns
    -------
    Identification
        The best ``model``, refitted to all of `logs`, with a ``verdict`` on it and ``notes``.

    Raises
    ------
    ValueError
        If a log is damaged, ambiguous or too short, or its input does not move.

    See Also
    --------
    loopbook.control.tune, calibrate, load_model, loopbook.logs.read_log

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from loopbook.identification import identify
    >>> t = np.arange(80)  # the valve opens at 10 s, and the flow starts to follow 4 s later
    >>> flow = 2 - 2 * np.exp(-np.maximum(t - 14, 0) / 8)
    >>> log = pd.DataFrame({"valve": 1.0 * (t >= 10), "flow": flow})
    >>> (found,) = identify(log, "valve", "flow", dt=1).model.process
    >>> round(found.gain, 1), round(found.time_constant, 1), round(found.dead_time, 1)
    (2.0, 8.0, 4.0)
    """
    if time is not None and dt is not None:
        raise ValueError("give either the time column or the sampling period dt, not both")
    if dt is not None and not 0 < dt < math.inf:
        raise ValueError(f"dt = {dt} is not allowed: it must be finite and above 0 s")
    inputs = [input] if isinstance(input, str) else list(input)
    if output in inputs:
        raise ValueError(f"the input and the output are both {output!r}; name two columns")
    if not 0 < len(inputs) <= MOST_INPUTS or len(set(inputs)) < len(inputs):
        raise ValueError(f"the inputs are {inputs}; name 1 to {MOST_INPUTS} different columns")
    rest = None if before is None else np.ravel(before).astype(float)
    if rest is not None and not (len(rest) == len(inputs) and np.isfinite(rest).all()):
        raise ValueError(f"before = {before} must be one finite value for each of {inputs}")
    sources, tests = _listed(logs), _listed(validate)
    notes: list[str] = []
    if not sources:
        raise ValueError("give at least one log to fit")
    if time is None and dt is None:
        notes.append("No time column or sampling period was given, so the period is taken as 1 s.")

    reading = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    reading["time_unit"] = time_unit

    def load(group: list[Source]) -> list[Record]:
        parts = (load_records(s, inputs, [output], notes, time, dt, reading) for s in group)
        return list(chain.from_iterable(parts))

    fitting, testing = load(sources), load(tests)
    # The longest record sets the period, and an evenly sampled one goes first.
    period = max(fitting, key=lambda log: (log.even, len(log.y))).period
    names = [*inputs, output]
    records = [*fitting, *testing]
    experiments.require_agreement(records, names, period)
    mended, wild = zip(*(without_wild(log, output, notes) for log in records), strict=True)
    segments = [experiments.as_segment(log, period, rest, notes) for log in mended]
    rested = [k for k, log in enumerate(fitting) if rest is not None and not log.part]
    data = experiments.Division.of(
        segments[: len(fitting)], segments[len(fitting) :], rested, notes
    )
    experiments.require_information(data.fit, fitting, names)
    test = data.test

    selection = select(data, period, _variables(data.every, names, fitting[0].units))
    best = selection.models[selection.best]
    # Each test is a whole record: the fitted ones, or else those that follow them.
    held_out = [np.zeros(len(s.y), bool) for s in segments[: -len(test)]]
    held_out += [s.counted for s in test]
    fitted = [k < len(fitting) for k in range(len(records))]
    parts = zip(records, wild, segments, held_out, fitted, strict=True)
    modelled = [_modelled(best.model, *part) for part in parts]
    percentage = _percentage(modelled[: len(fitting)])
    doubts = verdict.doubts(selection, inputs, percentage, test)
    gravest = doubts[0] if doubts else verdict.TRUSTED
    model = replace(best.model, faults=tuple(verdict.fault(doubts, name) for name in inputs))
    u, y = scoring.counted_samples(test)
    return Identification(
        rows=sum(len(log.y) for log in fitting),
        validation_rows=sum(len(log.y) for log in testing),
        models=selection.models | {best.name: replace(best, model=model)},
        best=selection.best,
        u=u,
        y=y,
        record=np.repeat(np.arange(len(test)), [segment.counted.sum() for segment in test]),
        notes=tuple(dict.fromkeys([*notes, *(doubt.reason for doubt in doubts)])),
        columns=tuple(inputs),
        fit=percentage,
        verdict=gravest.verdict,
        reason=gravest.reason,
        logs=tuple(modelled),
    )


def _modelled(
    model: IdentifiedModel,
    log: Record,
    wild: NDArray[np.bool_],
    segment: Segment,
    held_out: NDArray[np.bool_],
    fitted: bool,
) -> ModelledLog:
    """The start of a log that was not `fitted` is set by its first rows alone."""
    u, y, _ = segment
    if isinstance(model.equations, ProcessModel):
        run = model.equations.free_run(u, y, len(y) if fitted else int(held_out.argmax()))
    else:
        run = scoring.free_run(model.equations, u[:, 0], y)
    # Resampled beside the output, the mask marks each sample that a wild reading touched.
    u, columns = log._replace(y=np.column_stack([log.y, wild])).on_grid(model.dt, [])
    rows = len(u)  # without the row that stands for the time before the log
    return ModelledLog(
        source=log.source,
        time=(0.0 if log.time is None else log.time[0]) + model.dt * np.arange(rows),
        u=u,
        y=columns[:, 0],
        free_run=run[-rows:],
        held_out=held_out[-rows:],
        wild=columns[:, 1] > 0,
    )


def _percentage(logs: Sequence[ModelledLog]) -> float:
    y, run = np.hstack([np.array([log.y, log.free_run])[:, ~log.wild] for log in logs])
    return 100 * (1 - scoring.rms(y - run) / float(y.std()))


def _listed(sources: Any) -> list[Source]:
    single = isinstance(sources, str | os.PathLike) or hasattr(sources, "columns")
    return [sources] if single else list(sources)


def _variables(
    fit: Sequence[Segment], columns: Sequence[str], units: Sequence[str]
) -> list[Variable]:
    """The inputs, then the output."""
    count = len(columns) - 1
    plain = ["u", "y"] if count == 1 else [*(f"u{i + 1}" for i in range(count)), "y"]
    names = [identifier(column, fallback) for column, fallback in zip(columns, plain, strict=True)]
    if any(f"{a}_".startswith(f"{b}_") for a, b in permutations(names, 2)):
        names = plain  # the names of past samples would collide
    y = np.concatenate([s.y for s in fit])
    u = np.concatenate([s.u for s in fit]).reshape(len(y), -1)
    ranges = np.column_stack([u.mean(axis=0), u.min(axis=0), u.max(axis=0)]).tolist()
    inputs = [Variable(names[i], units[i], *numbers) for i, numbers in enumerate(ranges)]
    return [*inputs, Variable(names[-1], units[-1], float(y.mean()))]
