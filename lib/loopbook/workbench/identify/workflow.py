"""From logs to tested models, in one call."""

import math
import os
from collections.abc import Sequence
from itertools import chain, permutations
from typing import Any

import numpy as np

from loopbook.core.variables import Variable
from loopbook.workbench.identify import experiments, scoring
from loopbook.workbench.identify.model_selection import ModelSelection
from loopbook.workbench.identify.process import ProcessModel
from loopbook.workbench.identify.result import Identification, ModelledLog, Verdict
from loopbook.workbench.identify.scoring import Segment
from loopbook.workbench.identify.storage import identifier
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
        The best ``model``, each family's errors in ``models``, and ``notes`` to read first.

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
    if shared := [s for s in tests if any(_same(s, other) for other in sources)]:
        label = shared[0] if isinstance(shared[0], str | os.PathLike) else "A DataFrame"
        notes.append(f"{label} is both fitted and tested on, so the errors are not held out.")

    reading = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    reading["time_unit"] = time_unit

    def load(group: list[Source]) -> list[Record]:
        parts = (load_records(s, inputs, [output], notes, time, dt, reading) for s in group)
        return list(chain.from_iterable(parts))

    fitting, testing = load(sources), load(tests)
    # The longest record sets the period, and an evenly sampled one goes first.
    period = max(fitting, key=lambda log: (log.even, len(log.y))).period
    names = [*inputs, output]
    experiments.require_agreement([*fitting, *testing], names, period)
    fit = [experiments.as_segment(log, period, rest, notes) for log in fitting]
    test = [experiments.as_segment(log, period, rest, notes) for log in testing]
    whole = [*fit, *test]
    if not test:
        fit, test = experiments.hold_out_ends(fit)
    experiments.require_information(fit, fitting, names)
    rested = [rest is not None and not log.part for log in fitting]
    if sum(len(segment.y) for segment in fit) > experiments.MOST_FITTED:
        fit = experiments.excerpts(fit, notes)
        rested = [False] * len(fit)
    variables = _variables(fit, names, fitting[0].units)
    if len(inputs) == 1:
        fit = [s._replace(u=s.u[:, 0]) for s in fit]
        test = [s._replace(u=s.u[:, 0]) for s in test]

    selection = ModelSelection(fit, rested, period, variables)
    models = selection.tested(test)
    u, y = scoring.counted_samples(test)
    equations, modelled = models[selection.best].model.equations, []
    held = [np.zeros(len(s.y), bool) for s in whole[: len(whole) - len(test)]]
    held += [s.counted for s in test]
    for log, s, out in zip([*fitting, *testing], whole, held, strict=True):
        if isinstance(equations, ProcessModel):
            run = equations.free_run(s.u, s.y, len(s.y))
        else:
            run = scoring.free_run(equations, s.u[:, 0], s.y)
        k = int(rest is not None and not log.part)
        seconds = (0 if log.time is None else log.time[0]) + period * np.arange(len(run) - k)
        modelled.append(
            ModelledLog(
                source=log.source,
                time=seconds,
                u=s.u[k:],
                y=s.y[k:],
                free_run=run[k:],
                held_out=out[k:],
                wild=np.zeros(len(seconds), bool),
            )
        )
    measured = np.concatenate([log.y for log in modelled[: len(fitting)]])
    run = np.concatenate([log.free_run for log in modelled[: len(fitting)]])
    warnings = list(selection.warnings(models, test, inputs))
    doubts = [w for w in warnings if "no excitation" not in w and "diverges" not in w]
    verdict: Verdict = "rough" if doubts else "good"
    if any(not r.gain_uncertainty < abs(r.gain) for r in models[selection.best].model.process):
        verdict = "poor"
    return Identification(
        rows=sum(len(log.y) for log in fitting),
        validation_rows=sum(len(log.y) for log in testing),
        models=models,
        best=selection.best,
        u=u,
        y=y,
        record=np.repeat(np.arange(len(test)), [segment.counted.sum() for segment in test]),
        notes=tuple(dict.fromkeys([*notes, *warnings])),
        columns=tuple(inputs),
        fit=100 * (1 - scoring.rms(measured - run) / float(measured.std())),
        verdict=verdict,
        reason=doubts[0] if doubts else "The model follows the log, which fixes its numbers.",
        logs=tuple(modelled),
    )


def _listed(sources: Any) -> list[Source]:
    single = isinstance(sources, str | os.PathLike) or hasattr(sources, "columns")
    return [sources] if single else list(sources)


def _same(first: Source, second: Source) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return os.path.realpath(first) == os.path.realpath(second)
    return first is second


def _variables(
    fit: Sequence[Segment], columns: Sequence[str], units: Sequence[str]
) -> list[Variable]:
    """The inputs, then the output."""
    count = len(columns) - 1
    plain = ["u", "y"] if count == 1 else [*(f"u{i + 1}" for i in range(count)), "y"]
    names = [identifier(column, fallback) for column, fallback in zip(columns, plain, strict=True)]
    if any(f"{a}_".startswith(f"{b}_") for a, b in permutations(names, 2)):
        names = plain  # the names of past samples would collide
    u, y = np.concatenate([s.u for s in fit]), np.concatenate([s.y for s in fit])
    ranges = np.column_stack([u.mean(axis=0), u.min(axis=0), u.max(axis=0)]).tolist()
    inputs = [Variable(names[i], units[i], *numbers) for i, numbers in enumerate(ranges)]
    return [*inputs, Variable(names[-1], units[-1], float(y.mean()))]
