"""Choosing among the families inside the fitting data, then testing each on the rest."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from loopbook.core.progress import track
from loopbook.core.variables import Variable
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.identification.volterra import VolterraModel
from loopbook.workbench.identify import checks, intervals, noise, scoring
from loopbook.workbench.identify.process import ProcessModel
from loopbook.workbench.identify.process_choice import ROUNDING, choose_process
from loopbook.workbench.identify.response import QUANTITIES, TWO_LAGS
from loopbook.workbench.identify.result import Candidate
from loopbook.workbench.identify.saturation import Saturated
from loopbook.workbench.identify.scoring import Model, Segment
from loopbook.workbench.identify.storage import IdentifiedModel
from loopbook.workbench.identify.structure import Choice, choose_models, simplest_good

FAMILY_MARGIN = 0.15  # by which another family must lower the process model's cross-validated error
# A cross-validated error as a share of the output's standard deviation:
_GOOD_FIT = 0.5  # below this, three quarters of the variance are explained
_POOR_FIT = 0.7  # above this, less than half is


class ModelSelection:
    """Each family's best model, and the name of the `best`. `variables` ends with the output."""

    def __init__(
        self,
        data: Sequence[Segment],
        rested: Sequence[bool],
        dt: float,
        variables: Sequence[Variable],
    ) -> None:
        self._data, self._dt, self._variables = data, dt, variables
        self._spread = np.concatenate([s.y for s in data]).std()
        self._process = process = choose_process(data, rested)
        self._drifting = intervals.with_drift(process.fit)
        others = {}
        if len(process.fit.paths) == 1:
            others = choose_models(data, process.fit.paths[0].dead_time, checks.few_steps(data))
        self._errors = {name: choice.error for name, choice in others.items()}
        self._errors["process"] = process.error
        self._structures = {name: _describe(choice.model) for name, choice in others.items()}
        self._structures["process"] = process.description
        self._models = {name: self._named(choice.model) for name, choice in others.items()}
        widths = intervals.half_widths(process, self._drifting, dt)
        self._models["process"] = self._named(process.fit.model(dt), widths)

        self.best = self._select(others)
        if self.best != "process":
            self._models[self.best] = self._with_uncertainty(others[self.best])
        self._fed_back = self._check_feedback()

    def _select(self, others: Mapping[str, Choice]) -> str:
        """The process model, unless another is clearly better and passes the checks."""
        rounding = ROUNDING * scoring.output_range(self._data)
        eligible = []
        for name, choice in others.items():
            if choice.error < (1 - FAMILY_MARGIN) * self._process.error - rounding:
                if reason := checks.objection(choice, self._process.fit, self._data):
                    self._structures[name] += f" ({reason})"
                else:
                    eligible.append(name)
        errors = [self._errors[name] for name in eligible]
        return eligible[simplest_good(errors, self._data)] if eligible else "process"

    def _check_feedback(self) -> list[bool]:
        """Which inputs feedback alone moved. Their intervals become infinite, for `tune` to see."""
        best, data = self._models[self.best], self._process.fit.problem.data
        explained = self._errors[self.best] < _GOOD_FIT * self._spread
        fed_back, widths = [], []
        for i, own in enumerate(best.uncertainty):
            alone = checks.feedback_alone([s.u[:, i] for s in data], [s.y for s in data], explained)
            fed_back.append(alone)
            widths.append(dict.fromkeys(QUANTITIES, math.inf) if alone else own)
        self._models[self.best] = replace(best, uncertainty=tuple(widths))
        return fed_back

    def _named(
        self, equations: Model | ProcessModel, widths: Sequence[Mapping[str, float]] = ()
    ) -> IdentifiedModel:
        first, *others, output = self._variables
        model = IdentifiedModel(equations, self._dt, first, output, other_inputs=tuple(others))
        return replace(model, uncertainty=tuple(widths))

    def _with_uncertainty(self, choice: Choice) -> IdentifiedModel:
        """The process model's intervals under this model's residuals.

        They are widened by how far the folds' models stray from this one, and by as much as the
        two models disagree beyond the process model's own intervals.
        """
        equations, model = choice.model, self._named(choice.model)
        variants = [self._named(variant).process[0] for variant in choice.variants]
        errors = [np.where(c, y - scoring.free_run(equations, u, y), 0) for u, y, c in self._data]
        covariance = noise.statistics(self._process.fit.jacobian, np.concatenate(errors)).covariance
        (widths,) = intervals.from_noise(self._process.fit, covariance, self._dt)
        ours, theirs = model.process[0], self._models["process"].process[0]
        for name in ("gain", "time_constant", "dead_time"):
            gap = abs(getattr(ours, name) - getattr(theirs, name))
            deviations = [getattr(v, name) - getattr(ours, name) for v in variants]
            widths[name] = math.hypot(widths[name], 2 * np.median(np.abs(deviations)))
            widths[name] += max(0.0, gap - getattr(theirs, f"{name}_uncertainty"))
            widths[name] = math.inf if math.isnan(widths[name]) else float(widths[name])
        if ours.integrating != theirs.integrating:
            widths = dict.fromkeys(widths, math.inf)
        return self._named(equations, [widths | dict.fromkeys(TWO_LAGS, 0.0)])

    def tested(self, test: Sequence[Segment]) -> dict[str, Candidate]:
        y = scoring.counted_samples(test)[1]
        span = scoring.output_range([*self._data, *test])
        candidates = {}
        for name, model in track(self._models.items(), "testing"):
            equations = model.equations
            if isinstance(equations, ProcessModel):  # it uses no past outputs
                runs = [equations.free_run(u, y, int(c.argmax()))[c] for u, y, c in test]
                one_step = free_run = np.concatenate(runs)
            else:
                one_step, free_run = (
                    np.concatenate([predict(equations, s.u, s.y)[s.counted] for s in test])
                    for predict in (scoring.one_step, scoring.free_run)
                )
            candidates[name] = Candidate(
                name=name,
                structure=self._structures[name],
                model=model,
                rmse_cross_validation=self._errors[name],
                rmse_one_step=scoring.rms(y - one_step),
                rmse_free_run=scoring.error_unless_diverged(y - free_run, span),
                one_step=one_step,
                free_run=free_run,
            )
        return candidates

    def warnings(
        self, models: Mapping[str, Candidate], test: Sequence[Segment], names: Sequence[str]
    ) -> Iterator[str]:
        best, data = models[self.best], self._data
        error, fit = best.rmse_cross_validation, self._process.fit
        for name, response, fed_back in zip(names, best.model.process, self._fed_back, strict=True):
            if not fed_back:
                yield from checks.gain_warnings(response, name, any(fit.problem.free))
            else:
                yield (
                    f"Feedback alone seems to have moved {name}, so the model may describe the "
                    "controller and not the plant, even in its sign. Change the set point during "
                    "the log, or step the input in manual."
                )
        if error > _POOR_FIT * self._spread:
            yield (
                "No model explains half of the output's variance in free run. Check the columns; "
                "the plant may also be unstable, or driven by something that was not logged."
            )
        if tied := [names[i] for i in intervals.tied_inputs(fit)]:
            yield f"The inputs {', '.join(tied)} move together, so one may pass for another."
        if isinstance(best.model.equations, ProcessModel):
            yield from checks.search_warnings(fit, names)
            if self._drifting and not any(self._fed_back):
                yield from checks.drift_warnings(fit, self._drifting, names, self._dt)
        else:
            yield from checks.lag_warnings(best.model.equations)
        yield from checks.held_out_warnings(data, test, best.free_run, error)
        for name, model in models.items():
            if model.diverged:
                yield f"The {name} model diverges in free run."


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
