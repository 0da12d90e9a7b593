"""The results of Milla (2004), recomputed; here, those about the supervisor."""

from loopbook.claims import Claim, Rule, claim
from loopbook.published import Results, read_results
from loopbook.studies.gas_turbine.economics import READINGS, Score, benefit
from loopbook.studies.gas_turbine.experiments import ETAS, FORMS, cost_tables
from loopbook.studies.gas_turbine.model_claims import identification_claims, plant_claims
from loopbook.studies.gas_turbine.printed import MEGA, TARGET

_SCENARIO = (
    "with the listing's weights, from rest at 33.47 MW. The start is our assumption, and the "
    "result depends strongly on it and on the weights. The run has no randomness."
)
_PHYSICAL = f"On our physical model under a sinusoidal inlet temperature, {_SCENARIO}"
_FUZZY = f"On the thesis's fuzzy model as the plant, which has no inlet temperature, {_SCENARIO}"
_INFERRED = (
    "We inferred from this column how the tables count: ten samples of power and of squared "
    "error, one of fuel, and the text's Cr."
)


def claims() -> list[Claim]:
    results = read_results("gas-turbine")
    return [
        *plant_claims(results),
        *identification_claims(results),
        *_set_point(results),
        *_simulated_cells(results),
        *_arithmetic(results),
    ]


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


def _set_point(results: Results) -> list[Claim]:
    optimum = READINGS["text"].static_optimum()
    return [
        claim(
            results["set-point"],
            (2 * TARGET - optimum) * MEGA,
            "reconstructed",
            "closed-form",
            "By (5.40) with the text's Cr. Its static gain is not given, so we take the linear "
            "model's, 55.1 MW per unit. A gain near 45 would give the published value.",
        ),
        claim(
            results["set-point"],
            optimum * MEGA,
            "corrected",
            "closed-form",
            "(5.34) adds the penalty that (5.4) subtracts, so (5.40) lands on the wrong side of "
            "33.86 MW. This is the maximum of (5.4).",
            id="set-point-corrected",
            quantity="The same, with the penalty subtracted",
        ),
    ]


def _simulated_cells(results: Results) -> list[Claim]:
    rules: dict[str, Rule] = {"profit": "level", "tracking": "error-measure", "total": "level"}
    cells = []
    for (name, eta), counted in cost_tables("physical").items():
        for row, value in counted._asdict().items():
            inferred = name == "constant" and (row != "total" or eta == 1)
            rule: Rule = "untestable" if inferred else rules[row]
            note = _INFERRED if inferred else _PHYSICAL
            cells.append(
                claim(results[f"{row}-{name}-{eta:g}"], value, "reconstructed", rule, note)
            )
    for plant, note in (("physical", _PHYSICAL), ("fuzzy", _FUZZY)):
        table = cost_tables(plant)
        for eta in ETAS:
            for name in FORMS:
                result = results[f"benefit-{name}-{eta:g}"]
                if plant == "fuzzy":
                    result = _variant(result, "fuzzy-plant", "on the fuzzy model")
                value = benefit(table[name, eta].profit, table["constant", eta].profit)
                cells.append(claim(result, value, "reconstructed", "error-measure", note))
    return cells


def _arithmetic(results: Results) -> list[Claim]:
    tables, checks = published_tables(), []

    def check(result: dict[str, str], value: float | tuple[float, float], note: str = "") -> None:
        checks.append(claim(result, value, "arithmetic", "closed-form", note))

    for (name, eta), cell in tables.items():
        result = _variant(results[f"total-{name}-{eta:g}"], "sum", "from its own rows")
        check(result, cell.profit - eta * cell.tracking, "J_Cp − η J_Cr, from the same column.")

    gains = {
        (name, eta): benefit(tables[name, eta].profit, tables["constant", eta].profit)
        for eta in ETAS
        for name in FORMS
    }
    inverse = (
        "100 (1 − constant / supervisor), from the profits. The formula printed in §5.5.1 has the "
        "inverse ratio, which would make every benefit negative."
    )
    for (name, eta), gain in gains.items():
        check(
            _variant(results[f"benefit-{name}-{eta:g}"], "ratio", "from the profits"), gain, inverse
        )

    linear = gains["linear", 1]
    relative = "A ratio of benefits, not of profits, formed as 100 (1 − smaller / larger)."
    check(results["eta-gain"], benefit(gains["linear", 0.5], linear), relative)
    check(results["frozen-gain"], benefit(gains["frozen", 1], linear), relative)
    check(results["nonlinear-gain"], benefit(gains["nonlinear", 1], linear), relative)
    fuzzy = [gain for (name, _), gain in gains.items() if name != "linear"]
    check(
        results["summary-range"],
        (min(fuzzy), max(fuzzy)),
        "The range over both fuzzy supervisors in the tables. The nonlinear one alone lies "
        "within the summary's range.",
    )
    return checks


def _variant(result: dict[str, str], suffix: str, words: str) -> dict[str, str]:
    return result | {"id": f"{result['id']}-{suffix}", "quantity": f"{result['quantity']}, {words}"}
