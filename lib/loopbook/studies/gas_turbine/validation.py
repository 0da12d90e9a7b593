"""Validation errors and model structure for every seed, under each reading."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from loopbook.identification.arx import Arx
from loopbook.identification.lagged_model import LaggedModel
from loopbook.identification.regressors import Lags, regression
from loopbook.identification.takagi_sugeno import TakagiSugeno, fit_takagi_sugeno
from loopbook.numerics import Array
from loopbook.studies.gas_turbine.identification import (
    REDUCED,
    TURBINE,
    WANG,
    Record,
    fuzzy_records,
    turbine_records,
    wang_records,
)
from loopbook.studies.gas_turbine.prediction import prediction_error
from loopbook.studies.gas_turbine.printed import wang_consequents, wang_linear_model
from loopbook.studies.gas_turbine.readings import FUZZY, PHYSICAL, PRINTED, WHITE
from loopbook.studies.gas_turbine.structure import choose_rules, sensitivity_index
from loopbook.studies.readings import SEEDS

# The sources of data are these two, and the turbine's `FUZZY` and `PHYSICAL`.
UNSIGNED, SIGNED = "Wang, input 0 to 1", "Wang, input −1 to 1"
_PRINTED_WIDTH = 1 / 4.1  # the mean of the legible α in Table 3.3


def records(data: str, samples: int, seed: int, validation: str = WHITE) -> tuple[Record, Record]:
    """`samples` to fit and as many to validate."""
    if data in (UNSIGNED, SIGNED):
        pair = wang_records(seed, -1.0 if data == SIGNED else 0.0, validation)
    else:
        pair = fuzzy_records()[seed] if data == FUZZY else turbine_records(seed)
    fitting, checking = ((u[:samples], y[:samples]) for u, y in pair)
    return fitting, checking


def fuzzy_fits(data: str, samples: int, name: str, rules: int = 0) -> list[TakagiSugeno]:
    """The ``"full"`` or ``"reduced"`` model of each seed, with the thesis's rules by default."""
    system = TURBINE if data in (FUZZY, PHYSICAL) else WANG
    lags = system.full if name == "full" else REDUCED
    return _fits(data, samples, lags, rules or system.rules)


@cache
def _fits(data: str, samples: int, lags: Lags, rules: int) -> list[TakagiSugeno]:
    # With so many planes some fit their samples exactly, and further updates amplify rounding.
    updates = 1 if rules > 8 else 50
    return [
        fit_takagi_sugeno([records(data, samples, s)[0]], lags, rules, seed=s, iterations=updates)
        for s in SEEDS
    ]


@cache
def linear_fits(data: str, samples: int) -> list[Arx]:
    system = TURBINE if data in (FUZZY, PHYSICAL) else WANG
    return [system.linear([records(data, samples, seed)[0]]) for seed in SEEDS]


@cache
def errors(
    name: str,
    steps: int,
    data: str,
    samples: int = 200,
    rules: int = 0,
    validation: str = WHITE,
    linear: str = "",
) -> Array:
    """Each seed's RMS error of the ``"linear"``, ``"full"`` or ``"reduced"`` model."""
    models: Sequence[LaggedModel]
    if name != "linear":
        models = fuzzy_fits(data, samples, name, rules if name == "full" else 0)
    else:
        models = (
            [wang_linear_model() for _ in SEEDS]
            if linear == PRINTED
            else linear_fits(data, samples)
        )
    checking = (records(data, samples, seed, validation)[1] for seed in SEEDS)
    found = [prediction_error(m, [r], steps) for m, r in zip(models, checking, strict=True)]
    if name == "full" and data in (FUZZY, PHYSICAL) and rules > 4:
        # These overfit, so a third digit would depend on the CPU's rounding.
        found = [float(f"{error:.2g}") for error in found]
    return np.array(found)


@cache
def sensitivities(data: str, samples: int = 200, rules: int = 0) -> Array:
    """The index of the wide model's regressors, with a row per seed."""
    models = enumerate(fuzzy_fits(data, samples, "full", rules))
    return np.array([sensitivity_index(m, [records(data, samples, s)[0]]) for s, m in models])


def rule_counts(data: str, iterations: int = 50) -> list[int]:
    """Each seed's `choose_rules` on the listing's 200 samples, with so many updates at most."""
    fitting = ((seed, [records(data, 200, seed)[0]]) for seed in SEEDS)
    return [choose_rules(r, REDUCED, seed=seed, iterations=iterations) for seed, r in fitting]


@cache
def completed_wang_model(seed: int) -> TakagiSugeno:
    """The rules of Table 3.4, with centres fitted by us, since half of Table 3.3 is illegible."""
    from scipy.optimize import least_squares

    x, y = regression([records(UNSIGNED, 200, seed)[0]], REDUCED)
    gamma, widths = wang_consequents(), np.full((3, 4), _PRINTED_WIDTH)

    def model(centres: Array) -> TakagiSugeno:
        return TakagiSugeno(REDUCED, centres.reshape(3, 4), widths, gamma[:, :4], gamma[:, 4])

    start = np.tile(x.mean(axis=0), 3)
    return model(
        least_squares(lambda c: model(c).evaluate(x) - y, start, bounds=(0, 1), ftol=1e-4).x
    )
