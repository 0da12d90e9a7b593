"""Validation errors and model structure on our records, for every seed."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification import Arx, TakagiSugeno, fit_takagi_sugeno
from loopbook.identification.lagged_model import LaggedModel
from loopbook.studies.gas_turbine.identification import REDUCED, WANG, Benchmark, wang_records
from loopbook.studies.gas_turbine.prediction import prediction_error
from loopbook.studies.gas_turbine.printed import wang_linear_model
from loopbook.studies.gas_turbine.readings import WHITE
from loopbook.studies.gas_turbine.structure import choose_rules, sensitivity_index
from loopbook.studies.readings import SEEDS

_LISTING_SAMPLES = 200  # appendix C.1


@cache
def fuzzy_fits(system: Benchmark, name: str, rules: int = 0) -> list[TakagiSugeno]:
    """The ``"full"`` or ``"reduced"`` model of each seed, with the thesis's rules by default."""
    lags, rules = system.full if name == "full" else REDUCED, rules or system.rules
    return [fit_takagi_sugeno([system.records(s)[0]], lags, rules, seed=s) for s in SEEDS]


@cache
def linear_fits(system: Benchmark) -> list[Arx]:
    return [system.linear([system.records(seed)[0]]) for seed in SEEDS]


def errors(system: Benchmark, name: str, steps: int, validation: str = WHITE) -> Array:
    """Each seed's RMS error of the ``"linear"``, ``"full"`` or ``"reduced"`` model.

    For `WANG` the linear model is the printed one, and `validation` names the input.
    """
    models: Sequence[LaggedModel]
    if name != "linear":
        models = fuzzy_fits(system, name)
    else:
        models = [wang_linear_model() for _ in SEEDS] if system is WANG else linear_fits(system)
    pairs = (
        wang_records(s, 0.0, validation) if system is WANG else system.records(s) for s in SEEDS
    )
    return np.array(
        [prediction_error(m, [p[1]], steps) for m, p in zip(models, pairs, strict=True)]
    )


def sensitivities(system: Benchmark, rules: int = 0) -> Array:
    """The index of the wide model's regressors, with a row per seed."""
    models = enumerate(fuzzy_fits(system, "full", rules))
    return np.array([sensitivity_index(m, [system.records(s)[0]]) for s, m in models])


def rule_counts(system: Benchmark) -> list[int]:
    """Each seed's `choose_rules`, on as many samples as the thesis's program takes."""
    fitting = (system.records(seed)[0] for seed in SEEDS)
    short = ((u[:_LISTING_SAMPLES], y[:_LISTING_SAMPLES]) for u, y in fitting)
    return [choose_rules([record], REDUCED, seed=seed) for seed, record in enumerate(short)]
