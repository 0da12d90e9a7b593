"""The results of Milla (2004), recomputed; here, those about the supervisor."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from loopbook.claims import Cause, Claim, Role, Rule, claim
from loopbook.metrics import movement
from loopbook.published import Results, read_results
from loopbook.studies.cache import remembered
from loopbook.studies.gas_turbine.benefits import cell, gain, over_readings, signals
from loopbook.studies.gas_turbine.economics import READINGS, Score, benefit, score_signals
from loopbook.studies.gas_turbine.experiments import ETAS, FORMS
from loopbook.studies.gas_turbine.model_claims import plant_claims
from loopbook.studies.gas_turbine.printed import DEMAND, MEGA, TARGET
from loopbook.studies.gas_turbine.readings import PERIOD, START, STATIC_GAIN
from loopbook.studies.gas_turbine.validation_claims import (
    key_validation_claims,
    other_validation_claims,
)
from loopbook.studies.gas_turbine.verdicts import reconstructed, variant
from loopbook.studies.judging import OpenClaim, judge, over, under
from loopbook.studies.readings import sweep

_RUN = "On our physical model, with the printed models and the listings' weights and signs."
_INFERRED = (
    "We inferred from this column how the tables count: ten samples of power and of squared "
    "error, one of fuel, and the text's Cr."
)
_SUMS = {
    ("constant", 1.0): "The rows give 0.7 less than the printed J.",
    ("constant", 0.5): "The printed J repeats the one for η = 1.",
    ("nonlinear", 0.5): "The printed J subtracts the whole tracking cost, as if η were 1.",
}


@remembered
def key_claims() -> list[Claim]:
    results = read_results("gas-turbine")

    def lead(**reading: Any) -> float:
        return gain("nonlinear", 1, **reading) - gain("linear", 1, **reading)

    note = f"The difference of two published benefits. {_RUN}"
    return [
        *key_validation_claims(results),
        *(_benefit(results, name, 1.0) for name in FORMS),
        _simulated(results["nonlinear-lead"], lead, "error-measure", note, "key"),
        _summary(results),
        _set_point(results, corrected=True),
    ]


@remembered
def claims() -> list[Claim]:
    results = read_results("gas-turbine")
    return [
        *key_claims(),
        *plant_claims(results),
        *other_validation_claims(results),
        _set_point(results, corrected=False),
        *(_benefit(results, name, 0.5) for name in FORMS),
        *_comparisons(results),
        *_cells(results),
        *_on_the_fuzzy_plant(results),
        *_arithmetic(results),
    ]


def finding(key: Mapping[str, Claim]) -> str:
    printed = read_results("gas-turbine")
    every = [float(printed[f"benefit-{name}-{eta:g}"]["printed"]) for name in FORMS for eta in ETAS]
    low, high = min(every), max(every)
    better = "better" if key["turbine-fuzzy-better"].verdict == "matches" else "no better"
    held = benefit(score_signals(TARGET, DEMAND).profit, published_tables()["constant", 1].profit)
    return (
        f"The fuzzy model predicts {better} than the thesis's linear one; the supervisors' profit "
        f"gains of {low:.1f} to {high:.1f} % are open. A sign slip sets their baseline too "
        f"low: simply holding the requested power, with no supervisor, gains about {held:.0f} %."
    )


def published_tables() -> dict[tuple[str, float], Score]:
    """The cost tables of section 5.5, by controller and η."""
    results = read_results("gas-turbine")
    return {
        (name, eta): Score(
            *(float(results[f"{row}-{name}-{eta:g}"]["printed"]) for row in Score._fields)
        )
        for eta in ETAS
        for name in (*FORMS, "constant")
    }


def _set_point(results: Results, corrected: bool) -> Claim:
    e, result = READINGS["text"], results["set-point"]

    def optimum(gain: float) -> float:
        distance = (e.power_price - e.fuel_price / gain) / (2 * e.tracking_weight)
        return MEGA * (TARGET + distance if corrected else TARGET - distance)

    swept = sweep(optimum, STATIC_GAIN)
    if not corrected:
        note = "By (5.40) with the text's Cr. Its static gain is not given."
        return judge(OpenClaim(result, swept, "reconstructed", "closed-form", note))
    note = (
        "The maximum of the objective (5.4), with the text's Cr. (5.34) adds the penalty that "
        "(5.4) and the listings subtract, so (5.40) lands on the wrong side of 33.86 MW. Our copy "
        "is not at fault: (5.37), (5.39) and the baseline's published profit all follow that sign."
    )
    result = result | {"id": "set-point-corrected", "quantity": "Best constant set-point"}
    return judge(OpenClaim(result, swept, "corrected", "closed-form", note, "key", "method"))


def _simulated(
    result: dict[str, str],
    measure: Any,
    rule: Any,
    note: str,
    role: Role = "supporting",
    cause: Cause | None = None,
) -> Claim:
    return reconstructed(result, over_readings(measure), rule, note, role, cause)


def _benefit(results: Results, name: str, eta: float) -> Claim:
    role: Role = "key" if eta == 1 else "supporting"
    result = results[f"benefit-{name}-{eta:g}"]
    return _simulated(result, partial(gain, name, eta), "error-measure", _RUN, role)


def _comparisons(results: Results) -> list[Claim]:
    def step(**reading: Any) -> float:
        return gain("linear", 0.5, **reading) - gain("linear", 1, **reading)

    def ahead(**reading: Any) -> float:
        return gain("frozen", 1, **reading) - gain("linear", 1, **reading)

    def travel(signal: int, **reading: Any) -> float:
        runs = (signals(name, 1, **reading) for name in ("frozen", "linear"))
        frozen, linear = (movement(run[signal]) for run in runs)
        return frozen / linear

    difference = f"The difference of two published benefits. {_RUN}"
    ratio = "The total travel of the {}, frozen over linear. " + _RUN
    return [
        _simulated(results["eta-step"], step, "error-measure", difference),
        _simulated(results["frozen-ahead"], ahead, over(0), f"Its lead in points. {_RUN}"),
        _simulated(
            results["fewer-oscillations"], partial(travel, 0), under(1), ratio.format("power")
        ),
        _simulated(
            variant(results["fewer-oscillations"], "fuel", "in its fuel"),
            partial(travel, 1),
            under(1),
            ratio.format("fuel"),
        ),
    ]


def _cells(results: Results) -> list[Claim]:
    rules: dict[str, Rule] = {"profit": "level", "tracking": "error-measure", "total": "level"}

    def judged(name: str, eta: float, row: str) -> Claim:
        def measure(**reading: Any) -> float:
            return getattr(cell(name, eta, **reading), row)

        result, rule = results[f"{row}-{name}-{eta:g}"], rules[row]
        if name == "constant":
            role: Role = "supporting" if eta == 1 and row != "total" else "derived"
            return _simulated(result, measure, rule, _INFERRED, role, "calibrated")
        if row == "tracking":
            return _simulated(result, measure, rule, _RUN)
        # These repeat the benefits, on a scale that depends on the unknown simulator.
        return _simulated(result, measure, rule, _RUN, "derived", "unstated")

    return [judged(name, eta, row) for name, eta in published_tables() for row in rules]


def _on_the_fuzzy_plant(results: Results) -> list[Claim]:
    note = "For comparison only: the thesis's fuzzy model is the plant, and has no inlet air."
    return [
        reconstructed(
            variant(results[f"benefit-{name}-{eta:g}"], "fuzzy-plant", "on the fuzzy model"),
            sweep(partial(gain, name, eta, demand=None), START, PERIOD),
            "error-measure",
            note,
            "derived",
            "unstated",
        )
        for eta in ETAS
        for name in FORMS
    ]


def _summary(results: Results) -> Claim:
    tables = published_tables()
    low, high = (benefit(tables[name, 1].total, tables["constant", 1].total) for name in FORMS[1:])
    note = (
        "From the row J of Table 5.3, which is profit less tracking cost. The profits alone give "
        "0.89 to 1.38 %."
    )
    return claim(
        results["summary-range"], (low, high), "arithmetic", "closed-form", note, role="key"
    )


def _arithmetic(results: Results) -> list[Claim]:
    tables, checks = published_tables(), []

    def check(result: dict[str, str], value: float, note: str) -> None:
        checks.append(claim(result, value, "arithmetic", "closed-form", note, cause="arithmetic"))

    for (name, eta), column in tables.items():
        result = variant(results[f"total-{name}-{eta:g}"], "sum", "from its own rows")
        note = f"J_Cp − η J_Cr, from the same column. {_SUMS.get((name, eta), '')}".strip()
        check(result, column.profit - eta * column.tracking, note)

    gains = {
        (name, eta): benefit(tables[name, eta].profit, tables["constant", eta].profit)
        for eta in ETAS
        for name in FORMS
    }
    inverse = (
        "100 (1 − constant / supervisor), from the profits. The formula printed in §5.5.1 has the "
        "inverse ratio, which would make every benefit negative."
    )
    for (name, eta), value in gains.items():
        result = variant(results[f"benefit-{name}-{eta:g}"], "ratio", "from the profits")
        check(result, value, inverse)

    linear = gains["linear", 1]
    relative = "A ratio of benefits, not of profits, formed as 100 (1 − smaller / larger)."
    check(results["eta-gain"], benefit(gains["linear", 0.5], linear), relative)
    check(results["frozen-gain"], benefit(gains["frozen", 1], linear), relative)
    check(results["nonlinear-gain"], benefit(gains["nonlinear", 1], linear), relative)
    return checks
