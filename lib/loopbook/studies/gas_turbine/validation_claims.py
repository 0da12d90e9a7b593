"""The validation errors and model structures that Milla (2004) reports, recomputed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from loopbook.claims import Cause, Claim, Role, claim
from loopbook.numerics import Array
from loopbook.published import Results
from loopbook.studies.gas_turbine.identification import REDUCED, TURBINE, WANG
from loopbook.studies.gas_turbine.prediction import prediction_error
from loopbook.studies.gas_turbine.printed import MEGA, linear_model
from loopbook.studies.gas_turbine.readings import (
    BINARY,
    CLUSTERING,
    DATA,
    SAMPLES,
    TURBINE_RULES,
    WANG_INPUT,
    WANG_LINEAR,
    WANG_RULES,
)
from loopbook.studies.gas_turbine.validation import (
    SIGNED,
    UNSIGNED,
    completed_wang_model,
    errors,
    fuzzy_fits,
    linear_fits,
    records,
    rule_counts,
    sensitivities,
)
from loopbook.studies.gas_turbine.verdicts import reconstructed, variant
from loopbook.studies.judging import between, over, under
from loopbook.studies.readings import SEEDS, Choice, Sweep, sweep

MODELS = ("linear", "full", "reduced")
_KEY = {"linear-10", "reduced-10"}
_WANG = "The fitting input is white on [0, 1], as the printed models imply."
_TURBINE = "The thesis's own simulator and record are not available, so these data are ours."


def _sweep(system: str, measure: Callable[..., Any], *models: str) -> Sweep:
    """`measure` over the choices that affect these models of the system."""
    choices: list[Choice] = [WANG_INPUT] if system == "wang" else [DATA, SAMPLES]
    choices += [WANG_RULES if system == "wang" else TURBINE_RULES] * ("full" in models)
    choices += [WANG_LINEAR] * (system == "wang" and "linear" in models)

    def swept(samples: int = 200, rules: int = 2, validation: str = "", **_: Any) -> bool:
        # More rules matter where they overfit, and they are slow to fit to the long record.
        return (samples == 200 or rules == 2) and not (validation == BINARY and rules > 8)

    return sweep(
        lambda data=UNSIGNED, **reading: measure(data=data, **reading),
        *choices,
        seeded=True,
        where=swept,
    )


def error_sweep(system: str, model: str, steps: int) -> Sweep:
    """A validation error of ``"wang"`` or, in W, of the ``"turbine"``."""
    unit = 1 if system == "wang" else MEGA
    return _sweep(system, lambda **reading: unit * errors(model, steps, **reading), model)


def _error(results: Results, system: str, model: str, steps: int) -> Claim:
    key, swept = f"{model}-{steps}", error_sweep(system, model, steps)
    role: Role = "key" if key in _KEY else "supporting"
    if system == "wang":
        delay = " We start the inputs of (3.50) at u(k−1), where it prints u(k−2)."
        note = _WANG + delay * (model == "linear")
        return reconstructed(results[f"wang-{key}"], swept, "error-measure", note, role)
    if key == "reduced-1":
        note = "We sized the noise on the thesis's model by this number."
        return reconstructed(
            results[f"turbine-{key}"], swept, "error-measure", note, role, "calibrated"
        )
    return reconstructed(
        results[f"turbine-{key}"], swept, "error-measure", _TURBINE, role, "unstated"
    )


def _better(results: Results, system: str, rival: str) -> Claim:
    def ratio(**reading: Any) -> Array:
        return errors("reduced", 10, **reading) / errors(rival, 10, **reading)

    suffix, words = ("fuzzy", "linear") if rival == "linear" else ("small", "wide")
    note = f"Ten-step error of the fuzzy model with four regressors over the {words} model's."
    role: Role = "key" if (system, rival) == ("turbine", "linear") else "supporting"
    if role == "key":
        note += " That model is fitted to increments, like the thesis's."
    swept = _sweep(system, ratio, rival)
    return reconstructed(results[f"{system}-{suffix}-better"], swept, under(1), note, role)


def key_validation_claims(results: Results) -> list[Claim]:
    linear, fuzzy = (float(results[f"turbine-{k}-10"]["printed"]) for k in ("linear", "reduced"))
    return [
        *(_error(results, s, m, 10) for s in ("wang", "turbine") for m in ("linear", "reduced")),
        _better(results, "turbine", "linear"),
        claim(
            results["prediction-gain"],
            100 * fuzzy / linear,
            "arithmetic",
            "closed-form",
            "The ratio of the errors in Tables 5.2 and 5.1. The thesis words it as an improvement "
            f"of 15 %, which is too modest: the error falls by {100 * (1 - fuzzy / linear):.0f} %.",
            role="key",
        ),
    ]


def other_validation_claims(results: Results) -> list[Claim]:
    cells = [(m, steps) for m in MODELS for steps in (1, 10) if f"{m}-{steps}" not in _KEY]
    return [
        *(_error(results, "wang", *cell) for cell in cells),
        *_signed(results),
        *_printed_wang_models(results),
        _better(results, "wang", "linear"),
        _better(results, "wang", "full"),
        *_structure(results, "wang"),
        *(_error(results, "turbine", *cell) for cell in cells),
        _implied_error(results),
        _better(results, "turbine", "full"),
        *_structure(results, "turbine"),
    ]


def _signed(results: Results) -> list[Claim]:
    note = "For comparison only: (3.50) and Table 3.3 rule this input out."
    return [
        reconstructed(
            variant(results[f"wang-{model}-{steps}"], "signed", "input on [−1, 1]"),
            sweep(lambda m=model, n=steps: errors(m, n, SIGNED), seeded=True),
            "error-measure",
            note,
            "derived",
            "unstated",
        )
        for model in MODELS
        for steps in (1, 10)
    ]


def _printed_wang_models(results: Results) -> list[Claim]:
    fuzzy = fuzzy_fits(UNSIGNED, 200, "reduced")
    linear = np.array([model.coefficients for model in linear_fits(UNSIGNED, 200)])

    def fitted(name: str, values: Any, note: str, cause: Cause | None = None) -> Claim:
        swept = sweep(lambda: values, seeded=True)
        return reconstructed(results[f"wang-{name}"], swept, "error-measure", note, cause=cause)

    def completed(validation: str) -> list[float]:
        # Rounded, because the fit of the centres stops at a loose tolerance.
        checking = ((s, records(UNSIGNED, 200, s, validation)[1]) for s in SEEDS)
        return [round(prediction_error(completed_wang_model(s), [r]), 3) for s, r in checking]

    refitted = "Of the same model, fitted to our records."
    return [
        fitted(
            "a-sum",
            1 - linear[:, :9].sum(axis=1),
            "We chose the input's range by this sum, which is near 1 for an input on [−1, 1].",
            "calibrated",
        ),
        fitted("b1", linear[:, 9], refitted),
        fitted(
            "widths",
            [np.median(1 / model.widths) for model in fuzzy],
            "The span of the eight legible values, against the median of our twelve.",
        ),
        fitted("output-slope", [model.slopes[:, 0].max() for model in fuzzy], refitted),
        fitted("input-slope", [model.slopes[:, 2].max() for model in fuzzy], refitted),
        reconstructed(
            variant(results["wang-reduced-1"], "printed", "with the rules of Table 3.4"),
            sweep(completed, WANG_INPUT, seeded=True),
            "untestable",
            "Half of Table 3.3 is illegible in our copy, so we fitted the centres.",
            cause="unreadable",
        ),
    ]


def noise_gain(steps: int) -> float:
    """How much the printed linear model magnifies a white one-step error over `steps` samples."""
    from scipy.signal import lfilter

    return float(np.linalg.norm(lfilter([1], linear_model().polynomials[0], np.eye(steps)[0])))


def _implied_error(results: Results) -> Claim:
    return claim(
        variant(results["turbine-linear-10"], "implied", "from its one-step error"),
        noise_gain(10) * float(results["turbine-linear-1"]["printed"]),
        "arithmetic",
        "error-measure",
        "The published one-step error, carried ten steps through the listing's model as white "
        "noise, which is what (5.12) assumes.",
    )


def _structure(results: Results, system: str) -> list[Claim]:
    wang = system == "wang"
    benchmark = WANG if wang else TURBINE
    chosen = np.isin(benchmark.full.names, REDUCED.names)

    def shared(data: str = UNSIGNED, **reading: Any) -> Array:
        return chosen[np.argsort(-sensitivities(data, **reading))[:, :4]].sum(axis=1)

    def counts(data: str = UNSIGNED, iterations: int = 50) -> list[int]:
        return rule_counts(data, iterations)

    source = _WANG if wang else _TURBINE
    return [
        reconstructed(
            results[f"{system}-rules"],
            sweep(counts, CLUSTERING if wang else DATA, seeded=True),
            between(benchmark.rules - 0.75, benchmark.rules + 0.75),
            f"By (3.30), on the listing's 200 samples. {source}",
            cause=None if wang else "unstated",
        ),
        reconstructed(
            results[f"{system}-regressors"],
            sweep(shared, *((WANG_RULES,) if wang else (DATA, SAMPLES)), seeded=True),
            over(3.5),
            f"How many of the four lead our sensitivity index. The thesis ranks them on one "
            f"record, and some of ours give all four. {source}",
            cause="unstated",
        ),
    ]
