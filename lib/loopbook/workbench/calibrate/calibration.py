"""Fitting the parameters of a `Plant` to logs."""

import inspect
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.plant import Plant
from loopbook.core.run import ControlWarning
from loopbook.core.variables import names, require_known
from loopbook.workbench.calibrate.runs import FreeRun
from loopbook.workbench.calibrate.search import READINGS_PER_UNKNOWN, Search
from loopbook.workbench.calibrate.standard_errors import fit_notes, standard_errors
from loopbook.workbench.calibrate.trials import Layout, Trial
from loopbook.workbench.logs.loading import Source
from loopbook.workbench.logs.reader import read_log

if TYPE_CHECKING:
    import pandas as pd

Start = Mapping[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay:
    """A plant's free run over a log, or over several end to end.

    Attributes
    ----------
    rmse
        By output, in its unit, over the scored rows.
    signals
        By time: the inputs, ``<output>_measured``, each predicted output, ``record`` (which log,
        or piece of one between gaps) and ``scored``.
    starts
        The initial states of each record.
    """

    rmse: dict[str, float]
    signals: "pd.DataFrame" = field(repr=False)
    starts: list[dict[str, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """What `calibrate` found.

    Attributes
    ----------
    plant
        The plant, with the fitted values as its parameters' nominal ones.
    table
        A row for each parameter and fitted initial state: ``value``, ``standard_error`` (infinite
        if the logs cannot fix it) and ``unit``.
    fit
        The free run over the fitted logs, with its ``rmse``, ``signals`` and ``starts``.
    notes
        One sentence for each assumption made or trouble met.
    """

    plant: Plant = field(repr=False)
    table: "pd.DataFrame"
    fit: Replay
    notes: tuple[str, ...]
    _layout: Layout = field(repr=False)

    def test(
        self, log: Source, *, start: Start | None = None, at_rest: bool = False, warm_up: int = 20
    ) -> Replay:
        """Run the fitted plant freely over another `log`, which has the same columns.

        `start` and `at_rest` are as in `calibrate`. Any initial state that they leave open is
        fitted to the first `warm_up` rows, and those rows are then not scored.
        """
        notes: list[str] = []
        plant, outputs = self.plant, self._layout.outputs
        runs, skipped = [], []
        for trial in self._layout.trials(plant, log, start or {}, at_rest, notes):
            run = FreeRun(plant, trial, [], outputs)
            state = _first_guess(run, outputs)
            if run.free:
                fewest = READINGS_PER_UNKNOWN * len(state)
                if not (isinstance(warm_up, int) and fewest <= warm_up < len(trial.y)):
                    raise ValueError(
                        f"warm_up = {warm_up} must be a whole number from {fewest} to "
                        f"{len(trial.y) - 1}; or give every state in start"
                    )
                head = trial._replace(u=trial.u[:warm_up], d=trial.d[:warm_up], y=trial.y[:warm_up])
                search = Search([FreeRun(plant, head, [], outputs)], [], state)
                search.solve(notes)
                state = search.values.tolist()
            known = dict(zip(names(run.free), state, strict=True))
            runs.append(FreeRun(plant, trial._replace(start={**trial.start, **known}), [], outputs))
            skipped.append(warm_up if run.free else 0)
        Search(runs, [], []).solve(notes)  # nothing is left to fit, but the steps are checked
        _warn(notes)
        return _replay(plant, outputs, runs, [np.empty(0)] * len(runs), skipped)


def calibrate(
    plant: Plant,
    logs: Source | Sequence[Source],
    fit: Sequence[str],
    *,
    fixed: Mapping[str, float] | None = None,
    columns: Mapping[str, str | None] | None = None,
    time: str | None = None,
    dt: float | None = None,
    start: Start | Sequence[Start] | None = None,
    at_rest: bool = False,
    **reading: Any,
) -> Calibration:
    """Fit a plant's parameters so that its free run follows the logs, by least squares.

    Declare each parameter among the plant's ``disturbances``: its nominal value is the first
    guess, and its ``low`` and ``high`` bound it. The search is local. Each output is weighted by
    its own error, so units do not matter. Trouble is noted, and warns with `ControlWarning`.

    Parameters
    ----------
    plant
        Its dead times and limits apply as declared, and are not fitted.
    logs
        One or several files or DataFrames. A row holds the outputs at one instant, and the inputs
        and disturbances from then on. Readings times unknowns may be at most 20 million.
    fit, fixed
        The names of the parameters to fit, and values for those to hold. Every other disturbance
        is read from the logs.
    columns
        The logs' name for a variable, where it differs. None leaves an output out.
    time, dt
        The time column, or the sampling period in seconds. Give one of the two.
    start
        Initial states that are known, for all logs or as a list with one mapping for each. The
        rest are fitted. An input or disturbance named here had that value before the log began;
        the others had their first.
    at_rest
        Each log starts from the steady state. States in `start` then only guide its search.
    **reading
        Keywords of `loopbook.logs.read_log`, such as ``decimal``.

    Returns
    -------
    Calibration
        The fitted ``plant``, and a ``table`` of the values with their standard errors.

    See Also
    --------
    identify, loopbook.Plant, loopbook.logs.read_log

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from loopbook import Plant, Variable
    >>> from loopbook.identification import calibrate
    >>> lag = Plant(
    ...     states=[Variable("y")],
    ...     inputs=[Variable("u")],
    ...     disturbances=[Variable("gain", "", 1), Variable("tau", "s", 5, low=0.1)],
    ...     equations=lambda v: {"y": (v.gain * v.u - v.y) / v.tau},
    ...     outputs=["y"],
    ... )
    >>> log = pd.DataFrame({"u": 1.0, "y": 2 - 2 * np.exp(-np.arange(60) / 12)})
    >>> calibrate(lag, log, ["gain", "tau"], dt=1, start={"y": 0}).table["value"].round(3).tolist()
    [2.0, 12.0]
    """
    import pandas as pd

    inspect.signature(read_log).bind_partial(**reading)  # a DataFrame would hide a misspelling
    fixed, columns = fixed or {}, columns or {}
    single = str, os.PathLike, pd.DataFrame, Mapping, np.ndarray  # the last two get a message
    sources: list[Any] = [logs] if isinstance(logs, single) else list(logs)
    starts = [start or {}] * len(sources) if isinstance(start, Mapping | None) else list(start)
    if not sources or len(starts) != len(sources):
        raise ValueError(
            f"give at least one log, and one start for all or {len(sources)} in a list"
        )
    if not isinstance(fixed, Mapping):
        raise ValueError("fixed must map each name to its value")
    if isinstance(fit, str | Mapping) or not fit or len({*fit, *fixed}) < len(fit) + len(fixed):
        raise ValueError(
            "fit must be a list of names, each once, and none of them in fixed; the first guesses "
            "are their nominal values in the plant"
        )
    known = names(plant.disturbances)
    require_known([*fit, *fixed], known, "parameter (declare it among the plant's disturbances)")
    if (time is None) == (dt is None) or not (dt is None or 0 < dt < math.inf):
        raise ValueError("give either the time column, or a sampling period dt above 0 s")
    logged = [name for name in known if name not in (*fit, *fixed)]
    require_known(columns, [*names(plant.inputs), *logged, *plant.outputs], "logged variable")
    if unread := [name for name in columns if not columns[name] and name not in plant.outputs]:
        raise ValueError(f"columns can leave out only outputs, and {unread[0]} is not one")
    outputs = [name for name in plant.outputs if columns.get(name, name)]
    if not outputs:
        raise ValueError("columns leaves out every output; at least one must be logged")

    plant = _with_nominals(plant, fixed)
    notes: list[str] = []
    parameters = [plant.disturbances[known.index(name)] for name in fit]
    if pinned := [v.name for v in (*parameters, *plant.states) if v.low == v.high]:
        raise ValueError(f"{pinned[0]} cannot be fitted, since its low and high are equal")
    layout = Layout(logged, outputs, columns, time, dt, reading)
    trials: list[Trial] = []
    for log, given in zip(sources, starts, strict=True):
        trials += layout.trials(plant, log, given, at_rest, notes)
    runs = [FreeRun(plant, trial, fit, outputs) for trial in trials]
    states = [value for run in runs for value in _first_guess(run, outputs)]
    search = Search(runs, parameters, [*(v.nominal for v in parameters), *states])
    search.solve(notes)

    labels = [*fit]
    for number, run in enumerate(runs, 1):
        which = f" of record {number}" if len(runs) > 1 else ""
        labels += [f"{v.name} at the start{which}" for v in run.free]
    values = search.values
    errors = standard_errors(search.slopes(values), search.errors(values))
    notes += fit_notes(search, labels, errors, len(fit), outputs)
    units = [v.unit for v in search.unknowns]
    replay = _replay(plant, outputs, runs, [values[p] for p in search.places], [0] * len(runs))
    _warn(notes)
    return Calibration(
        plant=_with_nominals(plant, dict(zip(fit, values.tolist(), strict=False))),
        table=pd.DataFrame({"value": values, "standard_error": errors, "unit": units}, labels),
        fit=replay,
        notes=tuple(dict.fromkeys(notes)),
        _layout=layout,
    )


def _with_nominals(plant: Plant, values: Mapping[str, float]) -> Plant:
    changed = [replace(v, nominal=values.get(v.name, v.nominal)) for v in plant.disturbances]
    return replace(plant, disturbances=changed)


def _first_guess(run: FreeRun, outputs: Sequence[str]) -> list[float]:
    """Each free state's first reading if it has one, and otherwise its nominal value."""
    readings = dict(zip(outputs, run.trial.y[0].tolist(), strict=True))
    return [min(max(readings.get(v.name, v.nominal), v.low), v.high) for v in run.free]


def _warn(notes: list[str]) -> None:
    if notes:
        warnings.warn(" ".join(dict.fromkeys(notes)), ControlWarning, stacklevel=3)


def _replay(
    plant: Plant,
    outputs: Sequence[str],
    runs: Sequence[FreeRun],
    values: Sequence[Array],
    skipped: Sequence[int],
) -> Replay:
    import pandas as pd

    frames, starts = [], []
    headings = [*names(plant.inputs), *(f"{name}_measured" for name in outputs), *outputs]
    for i, (run, own, skip) in enumerate(zip(runs, values, skipped, strict=True)):
        rows = np.arange(len(run.trial.y))
        time = pd.Index(rows * float(run.trial.dt), name="time")
        frame = pd.DataFrame(np.hstack([run.trial.u, run.trial.y, run(own)[0]]), time, headings)
        frames.append(frame.assign(record=i + 1, scored=rows >= skip))
        starts.append(dict(zip(names(plant.states), run.start(own)[0].tolist(), strict=False)))
    signals = pd.concat(frames)
    scored = signals[signals["scored"]]
    rmse = {y: math.sqrt(((scored[y] - scored[f"{y}_measured"]) ** 2).mean()) for y in outputs}
    return Replay(rmse=rmse, signals=signals, starts=starts)
