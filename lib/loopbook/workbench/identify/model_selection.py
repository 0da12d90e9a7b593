"""Choosing a family inside the fitting data, testing each on the rest, and refitting the best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loopbook.core.progress import track
from loopbook.core.variables import Variable
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.identification.volterra import VolterraModel
from loopbook.workbench.identify import checks, intervals, scoring
from loopbook.workbench.identify.experiments import Division
from loopbook.workbench.identify.process import ProcessModel
from loopbook.workbench.identify.process_choice import choose_process
from loopbook.workbench.identify.process_fit import Fit
from loopbook.workbench.identify.response import MAIN, TWO_LAGS, Intervals, Response
from loopbook.workbench.identify.result import Candidate
from loopbook.workbench.identify.saturation import Saturated
from loopbook.workbench.identify.scoring import Model, Segment
from loopbook.workbench.identify.storage import IdentifiedModel
from loopbook.workbench.identify.structure import Choice, choose_models, simplest_good

FAMILY_MARGIN = 0.15  # by which another family must lower the process model's cross-validated error
_EXPLAINED = 0.5  # of the output's spread: with a smaller error, ¾ of its variance is explained


class ModelSelection(NamedTuple):
    """`process` is fitted to all the rows. Each input may have a blind spot."""

    models: dict[str, Candidate]
    best: str
    process: Fit
    blind_spots: list[checks.BlindSpot | None]


def select(data: Division, dt: float, variables: Sequence[Variable]) -> ModelSelection:
    """`variables` are the inputs, then the output."""

    def named(equations: Model | ProcessModel) -> IdentifiedModel:
        first, *others, output = variables
        return IdentifiedModel(equations, dt, first, output, other_inputs=tuple(others))

    trial = choose_process(data.fit, data.at_rest)
    others = {}
    if len(trial.fit.paths) == 1:
        others = choose_models(data.fit, trial.fit.paths[0], checks.few_steps(data.fit))
    models = {
        name: _tested(name, _describe(choice.model), named(choice.model), choice.error, data)
        for name, choice in track(others.items(), "testing")
    }
    folds = [trial.fit.error_without(hidden) for _, hidden in scoring.folds(data.fit)]
    error = scoring.rms(np.array(folds))

    process = trial if data.every is data.fit else choose_process(data.every, data.at_rest)
    tested = _tested("process", process.fit.structure.name, named(trial.fit.model(dt)), error, data)
    ends = intervals.of_choice(process, dt)
    models["process"] = replace(tested, model=_with_intervals(named(process.fit.model(dt)), ends))

    best, objections = _preferred(others, trial.fit, error, data.fit)
    model = models["process"].model
    if best != "process":
        equations = others[best].model if data.every is data.fit else others[best].fit(data.every)
        refitted = named(equations)
        reason = checks.contradiction(equations, process.fit, data.every)
        if reason or models[best].diverged or math.isnan(refitted.process[0].gain):
            objections[best] = reason or "diverges"
            best = "process"
        else:
            ends, model = [_moved(model.process[0], refitted.process[0])], refitted
    for name, reason in objections.items():
        models[name] = replace(models[name], structure=f"{models[name].structure} ({reason})")

    explained = models[best].rmse_cross_validation < _EXPLAINED * process.fit.problem.y.std()
    blind = [checks.blind_spot(process.fit, i, explained) for i in range(len(ends))]
    ends = [intervals.UNKNOWN if spot else own for own, spot in zip(ends, blind, strict=True)]
    models[best] = replace(models[best], model=_with_intervals(model, ends))
    return ModelSelection(models, best, process.fit, blind)


def _preferred(
    others: Mapping[str, Choice], process: Fit, error: float, data: Sequence[Segment]
) -> tuple[str, dict[str, str]]:
    """The process model, unless another is clearly better; and why any such may not be chosen."""
    enough = (1 - FAMILY_MARGIN) * error - process.problem.rounding
    reasons = {n: checks.objection(c, process, data) for n, c in others.items() if c.error < enough}
    eligible = [name for name, reason in reasons.items() if not reason]
    errors = [others[name].error for name in eligible]
    best = eligible[simplest_good(errors, data)] if eligible else "process"
    return best, {name: reason for name, reason in reasons.items() if reason}


def _tested(
    name: str, structure: str, model: IdentifiedModel, error: float, data: Division
) -> Candidate:
    equations, y = model.equations, scoring.counted_samples(data.test)[1]
    if isinstance(equations, ProcessModel):  # it uses no past outputs
        runs = [equations.free_run(u, y, int(c.argmax()))[c] for u, y, c in data.test]
        one_step = free_run = np.concatenate(runs)
    else:
        one_step, free_run = (
            np.concatenate([predict(equations, s.u, s.y)[s.counted] for s in data.test])
            for predict in (scoring.one_step, scoring.free_run)
        )
    span = scoring.output_range([*data.fit, *data.test])
    return Candidate(
        name=name,
        structure=structure,
        model=model,
        rmse_cross_validation=error,
        rmse_one_step=scoring.rms(y - one_step),
        rmse_free_run=scoring.error_unless_diverged(y - free_run, span),
        one_step=one_step,
        free_run=free_run,
    )


def _moved(process: Response, other: Response) -> Intervals:
    """The process model's intervals, stretched by as much as another family's numbers differ."""
    if other.integrating != process.integrating:
        return intervals.UNKNOWN
    found = dict.fromkeys(TWO_LAGS, (0.0, 0.0))
    for name in MAIN:
        centre, value = getattr(process, name), getattr(other, name)
        found[name] = intervals.stretched(process.interval(name), centre, [value])
    return found


def _with_intervals(model: IdentifiedModel, ends: Sequence[Intervals]) -> IdentifiedModel:
    widths = [
        {
            name: max(getattr(r, name) - low, high - getattr(r, name))
            for name, (low, high) in own.items()
        }
        for r, own in zip(model.process, ends, strict=True)
    ]
    return replace(model, uncertainty=tuple(widths), intervals=tuple(ends))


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
