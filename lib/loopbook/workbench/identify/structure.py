"""Choosing each family's structure by cross-validation inside the fitting data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from loopbook.core.progress import track
from loopbook.identification.arx import Arx, fit_arx
from loopbook.identification.regressors import MAX_LAG, Lags
from loopbook.identification.takagi_sugeno import TakagiSugeno, fit_takagi_sugeno
from loopbook.identification.volterra import fit_volterra
from loopbook.workbench.identify.initial_estimates import first_order, one_step_delay, smooth
from loopbook.workbench.identify.refinement import refine, with_linear_rules
from loopbook.workbench.identify.saturation import Stops, find_stops, with_stops
from loopbook.workbench.identify.scoring import (
    LONG_LOG,
    Model,
    Stretch,
    counted_samples,
    folds,
    forecast,
    free_run_error,
    one_step_error,
    output_range,
    pieces,
    size,
)

MARGIN = 0.03  # by which a larger model must beat a smaller one
ORDERS, RULES = (1, 2, 3, 4), (2, 4, 6)
MAX_VOLTERRA_MEMORY = 250


class Choice(NamedTuple):
    """A family's model, fitted to all the fitting data, and its free-run errors.

    `error` is cross-validated, and `forecast_error` finds that on the end of the fitting data when
    fitted to the start. The `variants` are the folds' models.
    """

    model: Model
    error: float
    forecast_error: Callable[[], float] = lambda: math.inf
    variants: Sequence[Model] = ()


@dataclass(frozen=True)
class _Lagged:
    """ARX with one rule, Takagi-Sugeno with more. `pole` is roughly the plant's slowest."""

    lags: Lags
    pole: float
    stops: Stops
    rules: int = 1

    def fit(self, data: Sequence[Stretch]) -> Model:
        records = pieces(data, self.lags.memory)
        # Sensor noise biases least squares towards fast poles; filtering both signals undoes that.
        filtered = [(smooth(u, self.pole**3), smooth(y, self.pole**3)) for u, y in records]
        iterations = 15 if sum(len(stretch.y) for stretch in data) > LONG_LOG else 40
        starts = [fit_arx(pairs, self.lags) for pairs in (records, filtered)]
        arx = refine(starts, data, self.stops, iterations)
        if self.rules == 1:
            return with_stops(arx, self.stops)
        fuzzy = with_linear_rules(_clustered(self.lags, self.rules, data), arx)
        return with_stops(refine([fuzzy], data, self.stops, iterations), self.stops)


@dataclass(frozen=True)
class _Kernels:
    linear: int
    quadratic: int = 0
    form: Literal["diagonal", "full"] = "diagonal"
    delay: int = 0  # zeros in front of the kernels, by which a controller knows the dead time

    def fit(self, data: Sequence[Stretch]) -> Model:
        late = [s._replace(u=np.pad(s.u, (self.delay, 0), "edge")[: len(s.u)]) for s in data]
        records = pieces(late, self.linear)
        model = fit_volterra(
            records, self.linear, self.quadratic, structure=self.form, regularise=True
        )
        a, b = (
            np.pad(k, (self.delay, 0)) if k.size else k for k in (model.linear, model.quadratic)
        )
        return replace(model, linear=a, quadratic=b)


_Structure = _Lagged | _Kernels


class _CrossValidation:
    def __init__(self, data: Sequence[Stretch]) -> None:
        self._data, self._folds = data, folds(data)
        self._errors: dict[_Structure, float] = {}
        self._variants: dict[_Structure, list[Model]] = {}

    def error(self, structure: _Structure) -> float:
        if structure not in self._errors:
            try:
                models = self._variants[structure] = [structure.fit(fit) for fit, _ in self._folds]
                errors = list(map(free_run_error, models, (test for _, test in self._folds)))
            except ValueError:  # the data are too few or too regular for this structure
                errors = [math.inf]
            self._errors[structure] = size(np.array(errors))
        return self._errors[structure]

    def pick(self, structures: Sequence[_Structure], label: str) -> int:
        return simplest_good([self.error(s) for s in track(structures, label)], self._data)

    def choice(self, structure: _Structure) -> Choice:
        def ahead() -> float:
            start, end = forecast(self._data)
            try:
                return free_run_error(structure.fit(start), end)
            except ValueError:
                return math.inf

        error = self.error(structure)
        return Choice(structure.fit(self._data), error, ahead, self._variants.get(structure, ()))


def choose_models(data: Sequence[Stretch], dead_time: float, brief: bool) -> dict[str, Choice]:
    """The best ARX, Takagi-Sugeno and Volterra models, in that order.

    `dead_time` is the process model's, in samples. A `brief` search tries only small structures.
    """
    judge, (u, y) = _CrossValidation(data), counted_samples(data)
    (pole, lag_delay), sharp_delay = first_order(data), one_step_delay(data)
    if lag_delay + 1 < dead_time < MAX_LAG - max(ORDERS):  # beyond the quick searches
        lag_delay = int(dead_time) + 1
    delays = sorted({1, sharp_delay, (lag_delay + 1) // 2, lag_delay})
    linear = [
        _Lagged(Lags.orders(order, order, delay), pole, stops)
        for stops in dict.fromkeys([Stops(), find_stops(u, y)])
        for order in (ORDERS[:2] if brief else ORDERS)
        for delay in ([lag_delay] if brief else delays)
    ]
    arx = linear[judge.pick(linear, "ARX structures")]
    if judge.error(arx) > 0.5 * y.std() and (unstable := _unstable_fit(data, sharp_delay)):
        fits = [Choice(model, math.inf) for model in (unstable, _clustered(unstable.lags, 2, data))]
    else:
        fuzzy = replace(arx, rules=RULES[0]) if brief else _fuzzy_structure(arx, judge, data)
        fits = [judge.choice(arx), judge.choice(fuzzy)]
    kernels = _volterra_structures(data, pole, lag_delay)
    kernels = kernels[:1] if brief else kernels
    options = [kernels[judge.pick(kernels, "Volterra memories")]]
    if not brief and 3 <= dead_time <= MAX_VOLTERRA_MEMORY:
        options.insert(0, replace(options[0], delay=int(dead_time)))
    fits.append(judge.choice(options[judge.pick(options, "Volterra delays")]))
    return dict(zip(("arx", "takagi-sugeno", "volterra"), fits, strict=True))


def simplest_good(errors: Sequence[float], data: Sequence[Stretch]) -> int:
    """The first error within the margin of the least. Differences in rounding do not count."""
    enough = min(errors) * (1 + MARGIN) + 1e-7 * output_range(data)
    return next(i for i, error in enumerate(errors) if error <= enough)


def enough_rows(data: Sequence[Stretch], lags: Lags, rules: int) -> bool:
    """Whether there are eight samples for each parameter of a fuzzy model."""
    return sum(int(s.counted.sum()) for s in data) >= 8 * rules * (3 * len(lags) + 1)


def _fuzzy_structure(arx: _Lagged, judge: _CrossValidation, data: Sequence[Stretch]) -> _Lagged:
    """The regressors with two rules, then more rules for as long as they pay."""
    order, delay = min(len(arx.lags.y), 3), arx.lags.u[0]
    shapes = sorted({(1, delay), (2, 1), (2, delay), (order, delay)})
    options = [replace(arx, lags=Lags.orders(n, n, d), rules=RULES[0]) for n, d in shapes]
    options = [o for o in options if enough_rows(data, o.lags, o.rules)] or options[:1]
    best = options[judge.pick(options, "Takagi-Sugeno regressors")]
    for rules in RULES[1:]:
        if not enough_rows(data, best.lags, rules):
            break
        if not judge.pick([best, larger := replace(best, rules=rules)], f"{rules} rules"):
            break
        best = larger
    return best


def _clustered(lags: Lags, rules: int, data: Sequence[Stretch]) -> TakagiSugeno:
    return fit_takagi_sugeno(pieces(data, lags.memory), lags, rules, iterations=0)


def _volterra_structures(data: Sequence[Stretch], pole: float, delay: int) -> list[_Kernels]:
    """Memories around the time that the first-order model takes to settle."""
    longest = max(2, min(MAX_VOLTERRA_MEMORY, max(int(s.counted.sum()) for s in data) // 5))
    spans = (delay + max(2 * times, round(times / -math.log(pole))) for times in (2, 4, 8))
    memories = sorted({min(span, longest) for span in spans})
    u = np.concatenate([u[:-1] for u, _ in pieces(data, memories[0])])
    linear = [_Kernels(memory) for memory in memories]
    if len(np.unique(u)) <= 2:  # the square of such an input is a linear function of it
        return linear
    diagonal = [_Kernels(memory, min(memory, 100)) for memory in memories]
    return [*linear, *diagonal, _Kernels(memories[-1], min(memories[-1], 12), "full")]


def _unstable_fit(data: Sequence[Stretch], delay: int) -> Arx | None:
    """The least-squares model, if it diverges: the mark of an unstable plant under feedback."""
    structures = [Lags.orders(order, order, delay) for order in ORDERS[:3]]
    models = [fit_arx(pieces(data, lags.memory), lags) for lags in structures]
    model = models[simplest_good([one_step_error(model, data) for model in models], data)]
    return model if free_run_error(model, data) == math.inf else None
