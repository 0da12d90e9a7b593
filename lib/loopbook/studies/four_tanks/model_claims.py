"""The results of García Sánchez (2020) on the model and its linearisation, recomputed."""

from dataclasses import replace
from functools import cache

import numpy as np

from loopbook.plants.four_tanks import FourTankParameters, four_tanks
from loopbook.studies.claim import Claim, Role, claim
from loopbook.studies.four_tanks import analysis
from loopbook.studies.four_tanks.database import UPPER_RANGE
from loopbook.studies.four_tanks.readings import GRAVITY, LEVEL_PAIRS, SETTLING
from loopbook.studies.judging import OpenClaim, judge, under
from loopbook.studies.published import Results, read_results
from loopbook.studies.readings import sweep

# The ids of (2-10) follow its captions. Each term is compared with the entry in its place.
TERMS = {"h1-qa": (0, 0), "h2-qb": (1, 1), "h2-qa": (0, 1), "h1-qb": (1, 0)}
_KEY = ["settling-11", "settling-22"]
# These repeat another entry of A, a settling time or a denominator.
_DERIVED = ["a13", "a24", "tau-11", "tau-22", "gain-11", "gain-22", "gain-12", "gain-21"]
_LOST_DIGIT = (
    "In the text available to us both s² coefficients are a tenth of what (2-9) gives. The "
    "thesis's own settling times follow from the full values, so no result is affected."
)


def model_claims(results: Results) -> list[Claim]:
    return [
        *_measured(results),
        *map(judge, linear_claims()),
        *_cross_settling(results),
        *_slips(results),
        *_structure(results),
        *_feasibility(results),
    ]


def _measured(results: Results) -> list[Claim]:
    rest = four_tanks().steady_state()
    fitted = "Fitted to 114 unpublished runs of the rig. Our model takes it as given."
    point = "A point from the rig's records; our model's level at the same flows stands beside it."
    ours: list[tuple[str, float | None, str]] = [(f"outlet-{i}", None, fitted) for i in "1234"]
    ours += [(f"level-{i}", rest[f"h{i}"], point) for i in "1234"]
    return [
        claim(results[key], value, "as-printed", "untestable", note, cause="hardware")
        for key, value, note in ours
    ]


@cache
def linear_numbers(g: float) -> dict[str, float]:
    """Our value of each number in (2-9), (2-10) and Table 2-2 that follows from g alone, by id."""
    a, b = analysis.linear_model(g)
    numbers = {f"a{i + 1}{j + 1}": a[i, j] for i, j in zip(*np.nonzero(a), strict=True)}
    for label, (tank, pump) in TERMS.items():
        d, place = analysis.denominator(a, b, tank, pump)[::-1], f"{tank + 1}{pump + 1}"
        if tank == pump:
            numbers |= {f"{label}-s1": d[1], f"{label}-s0": d[0]}
            numbers |= {f"tau-{place}": d[1] / d[0], f"settling-{place}": 3 * d[1] / d[0]}
        else:
            numbers |= {f"{label}-s{k}-corrected": d[k] / (10 if k == 2 else 1) for k in (2, 1, 0)}
        numbers[f"gain-{place}"] = 1 / d[0]
    return numbers


@cache
def linear_claims() -> tuple[OpenClaim, ...]:
    results, found = read_results("four-tanks"), []
    for key in linear_numbers(9.8):
        result = results[key.removesuffix("-corrected")] | {"id": key}
        swept = sweep(lambda g, key=key: linear_numbers(g)[key], GRAVITY)
        entry = OpenClaim(result, swept, "as-printed", "closed-form", "")
        if key.endswith("s2-corrected"):
            entry = replace(entry, basis="corrected", note="We divide ours by ten.")
        elif key.endswith("corrected"):
            entry = replace(entry, basis="corrected", note="Read by its place, not its caption.")
        if not all(entry.agreement()):
            note = f"{entry.note} It needs g = 9.81 m/s², which we chose with this number in view."
            entry = replace(entry, note=note, cause="calibrated")
        role: Role = "key" if key in _KEY else "supporting"
        found.append(replace(entry, role="derived" if key in _DERIVED else role))
    return tuple(found)


def rounds_to_print(g: float) -> list[bool]:
    """For each of the `linear_claims`, whether ours rounds to exactly the printed digits."""
    return [
        f"{entry.sweep.at(g=g):.{len(printed.partition('.')[2])}f}" == printed
        for entry in linear_claims()
        for printed in [entry.result["printed"]]
    ]


def _slips(results: Results) -> list[Claim]:
    a, b = analysis.linear_model()
    lost = [
        (results[f"{label}-s2"], analysis.denominator(a, b, *TERMS[label])[0], _LOST_DIGIT)
        for label in ("h2-qa", "h1-qb")
    ]
    sign = "In the text available to us (2-5) lacks the minus sign that (2-4) and (2-9) have."
    unsigned = {"id": "a22-from-2-5", "quantity": "A, row 2, column 2, from the formula (2-5)"}
    captions = (
        "G12 and G21 stand in their right places, but (2-10) and §2.5.2 call G12 h2/qa and G21 "
        "h1/qb. The thesis's (2-9) shows that it is the other way round. Our copy is unlikely to "
        "be at fault: §2.4.2 and §2.5.2 give that naming in prose, and Table 2-2 repeats the "
        "values under the same names. No result is affected."
    )
    return [
        *(claim(r, v, "as-printed", "closed-form", n, cause="unreadable") for r, v, n in lost),
        claim(
            results["a22"] | unsigned,
            abs(a[1, 1]),
            "as-printed",
            "closed-form",
            sign,
            role="derived",
            cause="unreadable",
        ),
        claim(
            results["cross-captions"],
            analysis.static_gain(a, b)[1, 0],
            "as-printed",
            "closed-form",
            captions,
            cause="misprint",
        ),
    ]


def _cross_settling(results: Results) -> list[Claim]:
    note = "By the rule π/(ζωn), which the thesis does not name. We found it with both in view."

    def settling(tank: int, pump: int) -> Claim:
        def time(g: float, rule: str) -> float:
            d = analysis.denominator(*analysis.linear_model(g), tank, pump)
            return analysis.two_lag_settling(d, rule)

        result, swept = results[f"settling-{tank + 1}{pump + 1}"], sweep(time, GRAVITY, SETTLING)
        return judge(
            OpenClaim(result, swept, "reconstructed", "closed-form", note, "key", "calibrated")
        )

    return [settling(0, 1), settling(1, 0)]


def _structure(results: Results) -> list[Claim]:
    a, b = analysis.linear_model()
    rga = analysis.relative_gains(analysis.static_gain(a, b))
    pole, zeros = np.linalg.eigvals(a).real.max(), analysis.transmission_zeros(a, b)
    return [
        *(
            claim(results[f"b{i + 1}{j + 1}"], b[i, j], "as-printed", "closed-form")
            for i, j in zip(*np.nonzero(b), strict=True)
        ),
        claim(results["rga-direct"], rga[0, 0], "as-printed", "closed-form", role="derived"),
        claim(results["rga-crossed"], rga[0, 1], "as-printed", "closed-form"),
        claim(
            results["stable"],
            pole,
            "as-printed",
            "statement",
            "The slowest pole, which is an entry of A.",
            holds=pole < 0,
            role="derived",
        ),
        claim(
            results["right-half-plane-zero"],
            1 / zeros[1],
            "as-printed",
            "statement",
            f"A zero lies in the right half-plane, at {zeros[1]:.4f} per second. Ours is its "
            f"reciprocal. The other zero is at {zeros[0]:.4f}.",
            holds=zeros[0] < 0 < zeros[1],
            role="key",
        ),
    ]


def _feasibility(results: Results) -> list[Claim]:
    flows, levels = analysis.feasible_map()
    lower, upper = levels[..., :2], levels[..., 2:]
    excess = {
        "fullest of each pair": (lower.max(axis=-1) - upper.max(axis=-1)).max(),
        "tank and the one above": (lower - upper).max(),
        "largest on the map": lower.max() - UPPER_RANGE[1],
    }
    note = (
        "The most by which a lower level exceeds an upper one, over the feasible map. A tank can "
        "be fuller than the one above it, as tank 1 just is in (2-8). The thesis needs only that "
        "no lower tank overflows first, which is true."
    )
    swept = sweep(lambda pairs: excess[pairs], LEVEL_PAIRS)
    return [
        claim(
            results["flows-suffice"],
            flows.max(),
            "as-printed",
            "statement",
            "The largest flow needed for upper levels of 0.2 to 1.2 m; the pumps give 3 m³/h.",
            holds=flows.max() < FourTankParameters().max_flow,
        ),
        judge(OpenClaim(results["lower-below-upper"], swept, "reconstructed", under(0), note)),
    ]
