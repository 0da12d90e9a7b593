"""The results of Milla (2004), recomputed; here, those about the supervisor."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from loopbook.metrics import movement
from loopbook.studies.cache import remembered
from loopbook.studies.claim import Claim, Role, Rule, claim, ends_of, plain_word
from loopbook.studies.gas_turbine.benefits import (
    cell,
    gain,
    gain_of,
    listed_law,
    over_readings,
    run,
)
from loopbook.studies.gas_turbine.closed_loop import control_law
from loopbook.studies.gas_turbine.economics import TEXT_TRACKING_WEIGHT, Economics, Score, benefit
from loopbook.studies.gas_turbine.experiments import ETAS, FORMS
from loopbook.studies.gas_turbine.listing import listing_law
from loopbook.studies.gas_turbine.model_claims import plant_claims
from loopbook.studies.gas_turbine.printed import MEGA, TARGET, linear_model
from loopbook.studies.gas_turbine.readings import START, STATIC_GAIN
from loopbook.studies.gas_turbine.validation_claims import (
    key_validation_claims,
    other_validation_claims,
)
from loopbook.studies.gas_turbine.verdicts import reconstructed, variant
from loopbook.studies.judging import OpenClaim, judge, over, under
from loopbook.studies.published import Results, read_results
from loopbook.studies.readings import sweep

_RUN = "What the thesis's programs do, with its fuzzy model as the turbine."
_IN_VIEW = f"{_RUN} We chose the start and the weather with the cost tables in view."
_DIFFERENCE = f"The difference of two published benefits. {_RUN}"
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
    return [
        *(_benefit(results, name, eta) for eta in ETAS for name in FORMS),
        *_lead(results),
        _summary(results),
        _set_point(results, corrected=True),
        *key_validation_claims(results),
    ]


@remembered
def claims() -> list[Claim]:
    results = read_results("gas-turbine")
    return [
        *key_claims(),
        *plant_claims(results),
        *other_validation_claims(results),
        _set_point(results, corrected=False),
        *(_optimised(results, eta) for eta in ETAS),
        *_comparisons(results),
        *_cells(results),
        *_without_weather(results),
        *_arithmetic(results),
    ]


def finding(key: Mapping[str, Claim]) -> str:
    gains = [key[f"benefit-{name}-{eta:g}"] for name in FORMS for eta in ETAS]
    published = [end for entry in gains for end in ends_of(entry.published)]
    recovered = sum(plain_word(entry) == "recovered" for entry in gains)
    share = "those profits" if recovered == len(gains) else f"{recovered} of those profits"
    cause = "not" if key["lead-from-prediction"].verdict == "differs" else "and from"
    return (
        f"The thesis reports that software steering a gas turbine earns {min(published):.1f} to "
        f"{max(published):.1f} % more than a fixed power setting, and credits its best result to "
        f"better prediction. Our simulation, fitted to match, recovers {share}, but the best "
        f"comes from selling more power, {cause} prediction: a higher fixed setting earns as much."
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
    e, result = Economics(tracking_weight=TEXT_TRACKING_WEIGHT), results["set-point"]

    def optimum(gain: float) -> float:
        distance = (e.power_price - e.fuel_price / gain) / (2 * e.tracking_weight)
        return MEGA * (TARGET + distance if corrected else TARGET - distance)

    swept = sweep(optimum, STATIC_GAIN)
    if not corrected:
        note = "By (5.40) with the text's Cr. We take the fuzzy model's slope as its static gain."
        return reconstructed(result, swept, "closed-form", note, cause="calibrated")
    note = (
        "The maximum of the objective (5.4), with the text's Cr. (5.34) adds the penalty that "
        "(5.4) and the listings subtract, so (5.40) lands on the wrong side of 33.86 MW. Our copy "
        "is not at fault: (5.37), (5.39) and the baseline's published profit all follow that sign."
    )
    result = result | {"id": "set-point-corrected", "quantity": "Best constant set-point"}
    return judge(OpenClaim(result, swept, "corrected", "closed-form", note, "key", "method"))


def _benefit(results: Results, name: str, eta: float) -> Claim:
    swept = over_readings(partial(gain, name, eta), with_passes=name == "nonlinear")
    result = results[f"benefit-{name}-{eta:g}"]
    return reconstructed(result, swept, "error-measure", _IN_VIEW, "key", "calibrated")


def _lead(results: Results) -> list[Claim]:
    def lead(passes: int, **conditions: Any) -> float:
        return gain("nonlinear", 1, passes, **conditions) - gain("linear", 1, **conditions)

    def earned_by_model(passes: int, **conditions: Any) -> float:
        swapped = gain_of(listing_law(linear_model(), passes), **conditions)
        return round(gain("nonlinear", 1, passes, **conditions) - swapped, 2) + 0.0

    size, cause = results["nonlinear-lead"], results["lead-from-prediction"]
    leads, earned = (over_readings(each, with_passes=True) for each in (lead, earned_by_model))
    half = over(round(float(size["printed"]) / 2, 2))
    note = (
        "The gain that the nonlinear program loses when it predicts with the linear model, to "
        "two decimals. We ask for half of the published lead."
    )
    return [
        reconstructed(size, leads, "error-measure", _DIFFERENCE, "key"),
        reconstructed(cause, earned, half, note, "key", "text-vs-program"),
    ]


def _optimised(results: Results, eta: float) -> Claim:
    return reconstructed(
        variant(results[f"benefit-nonlinear-{eta:g}"], "optimised", "solved to the optimum"),
        over_readings(partial(gain_of, control_law("nonlinear", Economics(eta=eta)))),
        "error-measure",
        "For comparison only: the method of appendix B, in place of the thesis's program.",
        "derived",
    )


def _comparisons(results: Results) -> list[Claim]:
    def step(name: str, **reading: Any) -> float:
        return gain(name, 0.5, **reading) - gain(name, 1, **reading)

    def ahead(**reading: Any) -> float:
        return gain("frozen", 1, **reading) - gain("linear", 1, **reading)

    def travel(signal: int, **reading: Any) -> float:
        runs = (run(listed_law(name, 1), **reading) for name in ("frozen", "linear"))
        frozen, linear = (movement(signals[signal]) for signals in runs)
        return frozen / linear

    linear, nonlinear = (over_readings(partial(step, name)) for name in ("linear", "nonlinear"))
    power, fuel = (over_readings(partial(travel, signal)) for signal in (0, 1))
    lost = "η enters only the objective, which our copy lacks, and which may discard a pass."
    ratio, smoother = (
        "The total travel of the {}, frozen over linear.",
        results["fewer-oscillations"],
    )
    return [
        reconstructed(results["eta-step"], linear, "error-measure", _IN_VIEW, cause="calibrated"),
        reconstructed(results["eta-step-nonlinear"], nonlinear, "error-measure", lost),
        reconstructed(
            results["frozen-ahead"], over_readings(ahead), over(0), "Its lead in points."
        ),
        reconstructed(smoother, power, under(1), ratio.format("power")),
        reconstructed(
            variant(smoother, "fuel", "in its fuel"), fuel, under(1), ratio.format("fuel")
        ),
    ]


def _cells(results: Results) -> list[Claim]:
    rules: dict[str, Rule] = {"profit": "level", "tracking": "error-measure", "total": "level"}

    def judged(name: str, eta: float, row: str) -> Claim:
        def measure(**reading: Any) -> float:
            return getattr(cell(name, eta, **reading), row)

        result, rule = results[f"{row}-{name}-{eta:g}"], rules[row]
        swept = over_readings(measure, with_passes=name == "nonlinear")
        if name == "constant":
            role: Role = "supporting" if eta == 1 and row != "total" else "derived"
            return reconstructed(result, swept, rule, _INFERRED, role, "calibrated")
        if row == "tracking":
            return reconstructed(result, swept, rule, _RUN)
        return reconstructed(result, swept, rule, _IN_VIEW, "derived", "calibrated")

    return [judged(name, eta, row) for name, eta in published_tables() for row in rules]


def _without_weather(results: Results) -> list[Claim]:
    note = "For comparison only: the fuzzy model as it is printed, which does not feel the weather."
    return [
        reconstructed(
            variant(results[f"benefit-{name}-{eta:g}"], "fuzzy-plant", "with no weather"),
            sweep(partial(gain, name, eta, loss=0.0), START),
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
        "From the row J of Table 5.3, which we chose because it fits. The summary says profit, "
        "and the profits give 0.89 to 1.38 %."
    )
    result = results["summary-range"] | {"role": "key", "cause": "calibrated"}
    return claim(result, (low, high), "arithmetic", "closed-form", note)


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
