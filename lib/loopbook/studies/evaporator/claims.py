"""The results of Oliden (2019), recomputed."""

from typing import Any

import numpy as np

from loopbook.claims import MIN_SEEDS, Claim, claim, over_seeds
from loopbook.metrics import response_time
from loopbook.plants.evaporator import evaporator
from loopbook.progress import track
from loopbook.published import Results, read_results
from loopbook.scenario import Scenario
from loopbook.simulation import simulate
from loopbook.studies.evaporator.experiments import (
    MINUTE,
    SETUPS,
    TEXT_CORRELATIONS,
    step_times,
    summary,
)

_TABLE_I = {"steam": 5.42, "feed_flow": 33.02}
_SIMILAR = 0.25  # the book's tolerance for error measures, applied to "little" and "similar"


def claims() -> list[Claim]:
    results = read_results("evaporator")
    return [*_steady(results), *_open_loop(results), *_closed_loop(results)]


def _steady(results: Results) -> list[Claim]:
    state = evaporator().steady_state(**_TABLE_I)
    from_text = evaporator(correlations=TEXT_CORRELATIONS).steady_state(**_TABLE_I)
    signals = {
        "brix-1": "brix_1",
        "brix-2": "brix_2",
        "product-brix": "brix_2",
        "vapour-flow": "vapour_2",
        "product-flow": "product_flow",
    }
    listing = "With the appendix's plant, at the flows of Table I."
    measured = (
        "Measured on the real plant, so we cannot recompute it; our model's value stands beside it."
    )
    return [
        *(claim(results[k], state[s], "as-printed", "level", listing) for k, s in signals.items()),
        claim(
            results["brix-2"],
            from_text["brix_2"],
            "as-printed",
            "level",
            "With the correlations of chapter 2 as they stand in the text available to us. The "
            "appendix's agree with steam tables and give the published value.",
            id="brix-2-from-text",
            quantity="The same, from the text's correlations",
        ),
        claim(results["plant-brix-1"], state["brix_1"], "as-printed", "untestable", measured),
        claim(results["plant-brix-2"], state["brix_2"], "as-printed", "untestable", measured),
    ]


def _open_loop(results: Results) -> list[Claim]:
    plant = evaporator()
    before, after = plant.steady_state(steam=4.0), plant.steady_state(steam=5.42)
    run = simulate(plant, {"steam": 5.42}, Scenario(dt=MINUTE, steps=150, start=before))
    lag_1, lag_2 = (
        response_time(run.time, run[name], before[name], after[name], 1 - np.exp(-1))
        for name in ("brix_1", "brix_2")
    )
    curve = [plant.steady_state(steam=flow)["brix_2"] for flow in np.linspace(4, 6, 21)]
    steam_range = (
        "The thesis gives no steam flows with this range. We take its limits, 4 and 6 kg/s; "
        f"the step to 5.42 kg/s ends at {after['brix_2']:.2f} °Brix."
    )
    least_slope = np.diff(curve).min() / 0.1
    return [
        claim(results["range-low"], curve[0], "reconstructed", "level", steam_range),
        claim(results["range-high"], curve[-1], "reconstructed", "level", steam_range),
        claim(
            results["second-effect-slower"],
            lag_2 / lag_1,
            "as-printed",
            "statement",
            "The ratio of the two times to cover 63 % of the step; the statement needs over 1.",
            holds=lag_2 > lag_1,
        ),
        claim(
            results["static-curve-rises"],
            least_slope,
            "as-printed",
            "statement",
            "The least slope from 4 to 6 kg/s, in °Brix per kg/s; the statement needs over 0.",
            holds=least_slope > 0,
        ),
    ]


def _campaign(controller: str, **changes: Any) -> dict[str, np.ndarray]:
    """Each measure of the main scenario, over the seeds."""
    setup, rows = SETUPS[controller], []
    for seed in track(range(MIN_SEEDS), f"{controller}, seeds"):
        run = setup.run(*setup.settings({**changes, "seed": seed}))
        rows.append(summary(run) | {"rise_minutes": step_times(run)[0]})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _closed_loop(results: Results) -> list[Claim]:
    by_horizon = {n2: _campaign("nepsac", n2=n2) for n2 in (5, 8)}
    thesis, clipped = by_horizon[5], _campaign("cnepsac")
    light = _campaign("nepsac", move_weight=0.1)

    def response(n2: int) -> Claim:
        median, spread = over_seeds(by_horizon[n2]["response_minutes"], digits=2)
        rise = np.median(by_horizon[n2]["rise_minutes"]) + n2
        note = (
            "The thesis does not define this time. Ours runs from the reference step to 95 % of "
            f"it, averaged over the rise and the fall. {spread} The controller sees the step "
            f"{n2} min early; timed from then, the rise takes {rise:.0f} min."
        )
        return claim(results[f"response-{n2}"], median, "reconstructed", "plot-time", note)

    def ratio(key: str, runs: dict[str, np.ndarray], measure: str, words: str, test: str) -> Claim:
        median, spread = over_seeds(runs[measure] / thesis[measure])
        holds = {
            "over 1": median > 1,
            "under 1": median < 1,
            "1 within 25 %": abs(median - 1) <= _SIMILAR,
        }[test]
        note = f"{words}; our criterion is {test}. {spread}"
        return claim(results[key], median, "reconstructed", "statement", note, holds=holds)

    time, error, move = "response_minutes", "rmse_brix_2", "largest_move"
    return [
        response(5),
        response(8),
        ratio("longer-horizon-slower", by_horizon[8], time, "Ratio of response times", "over 1"),
        ratio(
            "weight-matters-little",
            light,
            time,
            "Response time, λ = 0.1 over λ = 1",
            "1 within 25 %",
        ),
        ratio(
            "clipping-faster", clipped, time, "Response time, clipped over constrained", "under 1"
        ),
        ratio(
            "clipping-more-aggressive",
            clipped,
            move,
            "We read the ambiguous sentence as being about clipping. Ratio of the largest moves",
            "over 1",
        ),
        ratio(
            "similar-performance",
            clipped,
            error,
            "RMS error with N2 = 5, clipped over constrained",
            "1 within 25 %",
        ),
    ]
