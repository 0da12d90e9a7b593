"""Choosing each family's structure by cross-validation inside the fitting data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from loopbook.core.progress import track
from loopbook.identification.arx import Arx, fit_arx
from loopbook.identification.regressors import MAX_LAG, Lags
from loopbook.identification.takagi_sugeno import TakagiSugeno, fit_takagi_sugeno
from loopbook.identification.volterra import fit_volterra
from loopbook.workbench.identify import scoring
from loopbook.workbench.identify.initial_estimates import one_step_delay, smooth
from loopbook.workbench.identify.process import Path
from loopbook.workbench.identify.refinement import refine, with_linear_rules
from loopbook.workbench.identify.response import of_path
from loopbook.workbench.identify.saturation import Stops, find_stops, with_stops
from loopbook.workbench.identify.scoring import LONG_LOG, Model, Segment, pieces, rms

MARGIN = 0.03  # by which a larger model must beat a smaller one
_ROUNDING = 1e-7  # of the output's range: errors that differ by less are equal
_SUSPECT = 0.5  # of the output's spread: after so large an error we check for an unstable plant
_ROWS_PER_PARAMETER = 8  # a rule of thumb against overfitting
_LONG_DEAD_TIME = 3  # samples, from which it is worth keeping out of a Volterra model's kernels
_FASTEST, _SLOWEST = 0.3, 1 / 3  # samples, and of a record: the lags by which it helps to filter
_SECOND_LAG = 0.1  # of a record: the most delay that may stand for one, as a delay costs rows
# The extent of the search, which its time limits:
ORDERS, RULES = (1, 2, 3, 4), (2, 4, 6)
_MOST_FUZZY_ORDER = 3
_ITERATIONS, _ITERATIONS_IF_LONG = 40, 15
MAX_VOLTERRA_MEMORY = 250
_MOST_SQUARES, _MOST_PRODUCTS = 100, 12  # the quadratic memory; 12 gives 78 products


class Choice(NamedTuple):
    """A family's model, fitted to all the fitting data, and its free-run error.

    `error` is cross-validated, and `fit` makes a model of the same structure from other data.
    """

    model: Model
    error: float
    fit: Callable[[Sequence[Segment]], Model]


@dataclass(frozen=True)
class _Lagged:
    """ARX with one rule, Takagi-Sugeno with more. `pole` is roughly the plant's slowest."""

    lags: Lags
    pole: float
    stops: Stops
    rules: int = 1

    def fit(self, data: Sequence[Segment]) -> Model:
        records = pieces(data, self.lags.memory)
        # Sensor noise biases least squares towards fast poles; filtering both signals undoes that.
        filtered = [(smooth(u, self.pole**3), smooth(y, self.pole**3)) for u, y in records]
        iterations = _ITERATIONS_IF_LONG if sum(len(s.y) for s in data) > LONG_LOG else _ITERATIONS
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

    def fit(self, data: Sequence[Segment]) -> Model:
        late = [s._replace(u=np.pad(s.u, (self.delay, 0), "edge")[: len(s.u)]) for s in data]
        records = pieces(late, self.linear)
        model = fit_volterra(
            records, self.linear, self.quadratic, structure=self.form, regularise=True
        )
        quadratic = np.pad(model.quadratic, (self.delay if self.quadratic else 0, 0))
        return replace(model, linear=np.pad(model.linear, (self.delay, 0)), quadratic=quadratic)


_Structure = _Lagged | _Kernels
S = TypeVar("S", bound=_Structure)


class _CrossValidation:
    def __init__(self, data: Sequence[Segment]) -> None:
        self.data, self._folds = data, scoring.folds(data)
        self._errors: dict[_Structure, float] = {}

    def error(self, structure: _Structure) -> float:
        if structure not in self._errors:
            try:
                models = [structure.fit(fit) for fit, _ in self._folds]
                pairs = zip(models, self._folds, strict=True)
                errors = [scoring.free_run_error(model, test) for model, (_, test) in pairs]
            except ValueError:  # the data are too few or too regular for this structure
                errors = [math.inf]
            self._errors[structure] = rms(np.array(errors))
        return self._errors[structure]

    def pick(self, structures: Sequence[S], label: str) -> S:
        errors = [self.error(structure) for structure in track(structures, label)]
        return structures[simplest_good(errors, self.data)]

    def choice(self, structure: _Structure) -> Choice:
        return Choice(structure.fit(self.data), self.error(structure), structure.fit)


def choose_models(data: Sequence[Segment], path: Path, brief: bool) -> dict[str, Choice]:
    """The best ARX, Takagi-Sugeno and Volterra models, in that order.

    `path` is the process model's, in samples. A `brief` search tries only small structures.
    """
    validation = _CrossValidation(data)
    u, y = scoring.counted_samples(data)
    plain, dead_time = of_path("", path), path.dead_time
    rows = max(len(s.y) for s in data)
    lag = math.inf if path.integrating else plain.time_constant
    pole = math.exp(-1 / np.clip(lag, _FASTEST, _SLOWEST * rows))
    wait = min(plain.dead_time, max(dead_time, _SECOND_LAG * rows))
    lag_delay = min(int(wait) + 1, MAX_LAG - max(ORDERS))
    sharp_delay = one_step_delay(data)
    delays = sorted({1, sharp_delay, (lag_delay + 1) // 2, lag_delay})
    linear = [
        _Lagged(Lags.orders(order, order, delay), pole, stops)
        for stops in dict.fromkeys([Stops(), find_stops(u, y)])
        for order in (ORDERS[:2] if brief else ORDERS)
        for delay in ([lag_delay] if brief else delays)
    ]
    arx = validation.pick(linear, "ARX structures")
    poor = validation.error(arx) > _SUSPECT * y.std()
    if poor and (unstable := _unstable_fit(data, sharp_delay)):
        models = (unstable, _clustered(unstable.lags, 2, data))
        fits = [Choice(model, math.inf, arx.fit) for model in models]
    else:
        fuzzy = replace(arx, rules=RULES[0]) if brief else _fuzzy_structure(arx, validation)
        fits = [validation.choice(arx), validation.choice(fuzzy)]
    kernels = _volterra_structures(data, pole, lag_delay)
    kernels = kernels[:1] if brief else kernels
    options = [validation.pick(kernels, "Volterra memories")]
    if not brief and _LONG_DEAD_TIME <= dead_time <= MAX_VOLTERRA_MEMORY:
        options.insert(0, replace(options[0], delay=int(dead_time)))
    fits.append(validation.choice(validation.pick(options, "Volterra delays")))
    return dict(zip(("arx", "takagi-sugeno", "volterra"), fits, strict=True))


def simplest_good(errors: Sequence[float], data: Sequence[Segment]) -> int:
    """The first error within the margin of the least. Differences in rounding do not count."""
    enough = min(errors) * (1 + MARGIN) + _ROUNDING * scoring.output_range(data)
    return next(i for i, error in enumerate(errors) if error <= enough)


def _enough_rows(data: Sequence[Segment], lags: Lags, rules: int) -> bool:
    """For a fuzzy model: a rule has an offset, and a slope, centre and width for each lag."""
    parameters = rules * (3 * len(lags) + 1)
    return sum(int(s.counted.sum()) for s in data) >= _ROWS_PER_PARAMETER * parameters


def _fuzzy_structure(arx: _Lagged, validation: _CrossValidation) -> _Lagged:
    """The regressors with two rules, then more rules for as long as they pay."""
    order, delay = min(len(arx.lags.y), _MOST_FUZZY_ORDER), arx.lags.u[0]
    shapes = sorted({(1, delay), (2, 1), (2, delay), (order, delay)})
    options = [replace(arx, lags=Lags.orders(n, n, d), rules=RULES[0]) for n, d in shapes]
    supported = [o for o in options if _enough_rows(validation.data, o.lags, o.rules)]
    best = validation.pick(supported or options[:1], "Takagi-Sugeno regressors")
    for rules in RULES[1:]:
        if not _enough_rows(validation.data, best.lags, rules):
            break
        larger = replace(best, rules=rules)
        if validation.pick([best, larger], f"{rules} rules") == best:
            break
        best = larger
    return best


def _clustered(lags: Lags, rules: int, data: Sequence[Segment]) -> TakagiSugeno:
    return fit_takagi_sugeno(pieces(data, lags.memory), lags, rules, iterations=0)


def _volterra_structures(data: Sequence[Segment], pole: float, delay: int) -> list[_Kernels]:
    """Memories of 2, 4 and 8 time constants, but at most a fifth of the longest record."""
    longest = max(2, min(MAX_VOLTERRA_MEMORY, max(int(s.counted.sum()) for s in data) // 5))
    spans = (delay + max(2 * times, round(times / -math.log(pole))) for times in (2, 4, 8))
    memories = sorted({min(span, longest) for span in spans})
    u = np.concatenate([u[:-1] for u, _ in pieces(data, memories[0])])
    linear = [_Kernels(memory) for memory in memories]
    if len(np.unique(u)) <= 2:  # the square of such an input is a linear function of it
        return linear
    diagonal = [_Kernels(memory, min(memory, _MOST_SQUARES)) for memory in memories]
    return [*linear, *diagonal, _Kernels(memories[-1], min(memories[-1], _MOST_PRODUCTS), "full")]


def _unstable_fit(data: Sequence[Segment], delay: int) -> Arx | None:
    """The least-squares model, if it diverges: the mark of an unstable plant under feedback."""
    structures = [Lags.orders(order, order, delay) for order in ORDERS[:3]]
    models = [fit_arx(pieces(data, lags.memory), lags) for lags in structures]
    model = models[simplest_good([scoring.one_step_error(m, data) for m in models], data)]
    return model if scoring.free_run_error(model, data) == math.inf else None
