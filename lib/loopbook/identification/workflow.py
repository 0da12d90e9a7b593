"""From logs to three tested models, in one call."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from loopbook.identification import experiments, scoring
from loopbook.identification.experiments import Source
from loopbook.identification.saturation import Saturated
from loopbook.identification.scoring import Model, Stretch
from loopbook.identification.storage import IdentifiedModel, identifier
from loopbook.identification.structure import Choice, choose_models, simplest_good
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.identification.volterra import VolterraModel
from loopbook.logs import LogWarning
from loopbook.numerics import Array
from loopbook.plant import Variable
from loopbook.progress import track

_KEYS = "name structure rmse_one_step rmse_free_run diverged rmse_cross_validation"


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """The best model of one family, and how it did. Errors are in the output's unit.

    Attributes
    ----------
    name, structure, model
        The family, its chosen structure in words, and the model.
    rmse_cross_validation
        The free-run error inside the fitting data, on which every choice rests.
    rmse_one_step, rmse_free_run
        The errors on the held-out data. A free run that diverged has an infinite one.
    one_step, free_run
        The predictions of the held-out outputs, shape (samples,).
    """

    name: str
    structure: str
    model: IdentifiedModel = field(repr=False)
    rmse_cross_validation: float
    rmse_one_step: float
    rmse_free_run: float
    one_step: Array = field(repr=False)
    free_run: Array = field(repr=False)

    @property
    def diverged(self) -> bool:
        """Whether the free run left the data by more than ten times the output's range."""
        return self.rmse_free_run == math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class Identification:
    """What `identify` found.

    Attributes
    ----------
    rows, validation_rows
        How many rows the fitting logs and the validation logs have.
    models
        By name: ``"arx"``, ``"takagi-sugeno"`` and ``"volterra"``.
    best
        The name of the one chosen, without a look at the held-out data.
    u, y, record
        The held-out samples end to end, and the index of the log that each is from.
    notes
        One sentence for each assumption made or trouble met.
    """

    rows: int
    validation_rows: int
    models: Mapping[str, Candidate]
    best: str
    u: Array = field(repr=False)
    y: Array = field(repr=False)
    record: np.ndarray = field(repr=False)
    notes: tuple[str, ...]

    @property
    def model(self) -> IdentifiedModel:
        """The best model."""
        return self.models[self.best].model

    def to_dict(self) -> dict[str, Any]:
        """What ``loopbook identify --json`` prints, where an infinite error is null."""
        return {
            "rows": self.rows,
            "validation_rows": self.validation_rows,
            "dt": self.model.dt,
            "best": self.best,
            "models": [
                {key: getattr(m, key) for key in _KEYS.split()} for m in self.models.values()
            ],
            "notes": list(self.notes),
        }


def identify(
    logs: Source | Sequence[Source],
    input: str,
    output: str,
    *,
    time: str | None = None,
    dt: float | None = None,
    validate: Source | Sequence[Source] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Identification:
    """Fit ARX, Takagi-Sugeno and Volterra models, and test them on data that they never saw.

    Parameters
    ----------
    logs
        One or several files or DataFrames, each a separate experiment. A row holds the output at
        one instant and the input applied from then on.
    input, output
        Column names.
    time, dt
        The time column, or the sampling period in seconds. With neither, the period is 1 s.
    validate
        The logs to test on. By default the last quarter of each of `logs` is held out.
    decimal, date_order, encoding, sheet
        As for `loopbook.logs.read_log`.

    Raises
    ------
    ValueError
        If a log is damaged, ambiguous or too short, or its input does not move.
    """
    if time is not None and dt is not None:
        raise ValueError("give either the time column or the sampling period dt, not both")
    if dt is not None and not 0 < dt < math.inf:
        raise ValueError(f"dt = {dt} is not allowed: it must be finite and above 0 s")
    if input == output:
        raise ValueError(f"the input and the output are both {input!r}; name two columns")
    sources, tests, names, notes = _listed(logs), _listed(validate), (input, output), []
    if not sources:
        raise ValueError("give at least one log to fit")
    if time is None and dt is None:
        notes.append("No time column or sampling period was given, so the period is taken as 1 s.")
    if shared := [s for s in tests if any(_same(s, other) for other in sources)]:
        label = shared[0] if isinstance(shared[0], str | os.PathLike) else "A DataFrame"
        notes.append(f"{label} is both fitted and tested on, so the errors are not held out.")

    reading = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LogWarning)
        every = [*sources, *tests]
        loaded = [experiments.load(s, names, time, dt or 1.0, reading) for s in every]
    notes += [str(warning.message) for warning in caught]
    fitting = loaded[: len(sources)]
    period = min(fitting, key=lambda log: (not log.even, -len(log.y))).period
    experiments.require_agreement(loaded, names, period)
    stretches = [experiments.on_grid(log, period, notes) for log in loaded]
    fit, test = stretches[: len(sources)], stretches[len(sources) :]
    if not test:
        fit, test = experiments.hold_out_ends(fit)
    experiments.require_information(fit, fitting, names)
    fit = experiments.excerpts(fit, notes)

    choices = choose_models(fit)
    best = list(choices)[simplest_good([choice.error for choice in choices.values()], fit)]
    if choices[best].error > 0.7 * scoring.counted_samples(fit)[1].std():
        notes.append(
            "No model explains half of the output's variance in free run. Check the columns; the "
            "plant may also be unstable, or driven by something that was not logged."
        )
    variables = _variables(fit, names, fitting[0].units)
    models = {
        name: _tested(name, choice, IdentifiedModel(choice.model, period, *variables), fit, test)
        for name, choice in track(choices.items(), "testing")
    }
    notes += [f"The {name} model diverges in free run." for name, m in models.items() if m.diverged]
    u, y = scoring.counted_samples(test)
    return Identification(
        rows=sum(len(log.y) for log in fitting),
        validation_rows=sum(len(log.y) for log in loaded[len(sources) :]),
        models=models,
        best=best,
        u=u,
        y=y,
        record=np.repeat(np.arange(len(test)), [stretch.counted.sum() for stretch in test]),
        notes=tuple(dict.fromkeys(notes)),
    )


def _listed(sources: Any) -> list[Source]:
    single = isinstance(sources, str | os.PathLike) or hasattr(sources, "columns")
    return [sources] if single else list(sources)


def _same(first: Source, second: Source) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return os.path.realpath(first) == os.path.realpath(second)
    return first is second


def _variables(
    fit: Sequence[Stretch], names: tuple[str, str], units: tuple[str, str]
) -> tuple[Variable, Variable]:
    source, output = identifier(names[0], "u"), identifier(names[1], "y")
    if any(f"{a}_".startswith(f"{b}_") for a, b in ((source, output), (output, source))):
        source, output = "u", "y"  # the names of past samples would collide
    u, y = np.concatenate([s.u for s in fit]), np.concatenate([s.y for s in fit])
    return (
        Variable(source, units[0], float(u.mean()), float(u.min()), float(u.max())),
        Variable(output, units[1], float(y.mean())),
    )


def _tested(
    name: str,
    choice: Choice,
    model: IdentifiedModel,
    fit: Sequence[Stretch],
    test: Sequence[Stretch],
) -> Candidate:
    y = scoring.counted_samples(test)[1]
    one_step, free_run = (
        np.concatenate([predict(choice.model, s.u, s.y)[s.counted] for s in test])
        for predict in (scoring.one_step, scoring.free_run)
    )
    span = scoring.output_range([*fit, *test])
    return Candidate(
        name=name,
        structure=_describe(choice.model),
        model=model,
        rmse_cross_validation=choice.error,
        rmse_one_step=scoring.size(y - one_step),
        rmse_free_run=scoring.error_unless_diverged(y - free_run, span),
        one_step=one_step,
        free_run=free_run,
    )


def _describe(model: Model) -> str:
    if isinstance(model, Saturated):
        ends = zip(("floor", "ceiling"), model.stops, strict=True)
        stops = [f"{end} at {value:g}" for end, value in ends if math.isfinite(value)]
        return ", ".join([_describe(model.inner), *stops])
    if isinstance(model, VolterraModel):
        kind = "squares" if model.quadratic.ndim == 1 else "products"
        second = f"{kind} over {len(model.quadratic)}" if model.quadratic.size else "linear"
        return f"memory {len(model.linear)}, {second}"
    rules = f"{model.rules} rules, " if isinstance(model, TakagiSugeno) else ""
    return f"{rules}order {len(model.lags.y)}, delay {model.lags.u[0]}"
