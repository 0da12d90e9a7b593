"""Choosing among the families inside the fitting data, then testing each on the rest."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from loopbook.core.progress import track
from loopbook.core.variables import Variable
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.identification.volterra import VolterraModel
from loopbook.workbench.identify import checks, intervals, scoring
from loopbook.workbench.identify.process import ProcessModel
from loopbook.workbench.identify.process_choice import choose_process
from loopbook.workbench.identify.response import QUANTITIES, TWO_LAGS
from loopbook.workbench.identify.result import Candidate
from loopbook.workbench.identify.saturation import Saturated
from loopbook.workbench.identify.scoring import Model, Stretch
from loopbook.workbench.identify.storage import IdentifiedModel
from loopbook.workbench.identify.structure import Choice, choose_models, simplest_good

LEAD = 0.15  # by which another family must lower the process model's cross-validated error


class Contest:
    """Each family's best model, and the name of the `best`. `variables` ends with the output."""

    def __init__(
        self,
        data: Sequence[Stretch],
        rested: Sequence[bool],
        dt: float,
        variables: Sequence[Variable],
    ) -> None:
        self._data, self._dt, self._variables = data, dt, variables
        self._process = process = choose_process(data, rested)
        self._drifting = intervals.with_drift(process.fit)
        simple = process.fit.model(dt)
        others = {}
        if len(simple.paths) == 1:
            others = choose_models(data, process.fit.paths[0].dead_time, checks.few_steps(data))
        self._errors = {name: choice.error for name, choice in others.items()}
        self._errors["process"] = process.error
        self._structures = {name: _describe(choice.model) for name, choice in others.items()}
        self._structures["process"] = process.structure

        enough = (1 - LEAD) * process.error - 1e-6 * scoring.output_range(data)
        eligible = []
        for name, choice in others.items():
            if choice.error < enough:
                if reason := checks.objection(choice, process.fit, data):
                    self._structures[name] += f" ({reason})"
                else:
                    eligible.append(name)
        errors = [self._errors[name] for name in eligible]
        self.best = eligible[simplest_good(errors, data)] if eligible else "process"

        self._models = {name: self._named(choice.model) for name, choice in others.items()}
        self._models["process"] = self._named(
            simple, intervals.half_widths(process, self._drifting, dt)
        )
        if eligible:
            self._models[self.best] = self._with_uncertainty(others[self.best])

        outputs = [s.y for s in data]
        self._spread = np.concatenate(outputs).std()
        explained = self._errors[self.best] < 0.5 * self._spread
        self._fed_back = [
            checks.feedback_alone([s.u[:, i] for s in process.fit.problem.data], outputs, explained)
            for i in range(len(simple.paths))
        ]
        # No interval holds under feedback alone. The saved model says so, for `tune` to read.
        best, unknown = self._models[self.best], dict.fromkeys(QUANTITIES, math.inf)
        pairs = zip(self._fed_back, best.uncertainty, strict=True)
        widths = tuple(unknown if fed_back else own for fed_back, own in pairs)
        self._models[self.best] = replace(best, uncertainty=widths)

    def _named(
        self, equations: Model | ProcessModel, widths: Sequence[Mapping[str, float]] = ()
    ) -> IdentifiedModel:
        first, *others, output = self._variables
        return IdentifiedModel(
            equations,
            self._dt,
            first,
            output,
            other_inputs=tuple(others),
            uncertainty=tuple(widths),
        )

    def _with_uncertainty(self, choice: Choice) -> IdentifiedModel:
        """The process model's intervals under this model's residuals.

        They are widened by how far the folds' models stray from this one, and by as much as the
        two models disagree beyond the process model's own intervals.
        """
        equations, model = choice.model, self._named(choice.model)
        variants = [self._named(variant).process[0] for variant in choice.variants]
        runs = [(y - scoring.free_run(equations, u, y), c) for u, y, c in self._data]
        residual = np.concatenate([np.where(counted, errors, 0) for errors, counted in runs])
        (widths,) = intervals.from_noise(self._process.fit, residual, self._dt)
        (ours,), (theirs,) = model.process, self._models["process"].process
        for name in QUANTITIES[:3]:
            gap = abs(getattr(ours, name) - getattr(theirs, name))
            strays = [getattr(v, name) - getattr(ours, name) for v in variants]
            widths[name] = math.hypot(widths[name], 2 * np.median(np.abs(strays)))
            widths[name] += max(0.0, gap - getattr(theirs, f"{name}_uncertainty"))
            widths[name] = math.inf if math.isnan(widths[name]) else float(widths[name])
        if ours.integrating != theirs.integrating:
            widths = dict.fromkeys(widths, math.inf)
        return self._named(equations, [widths | dict.fromkeys(TWO_LAGS, 0.0)])

    def tested(self, test: Sequence[Stretch]) -> dict[str, Candidate]:
        y, span = scoring.counted_samples(test)[1], scoring.output_range([*self._data, *test])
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
                rmse_one_step=scoring.size(y - one_step),
                rmse_free_run=scoring.error_unless_diverged(y - free_run, span),
                one_step=one_step,
                free_run=free_run,
            )
        return candidates

    def warnings(
        self, models: Mapping[str, Candidate], test: Sequence[Stretch], names: Sequence[str]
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
        if error > 0.7 * self._spread:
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
        yield from (
            f"The {m.name} model diverges in free run." for m in models.values() if m.diverged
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
