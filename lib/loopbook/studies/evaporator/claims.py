"""The results of Oliden (2019), recomputed.

Each follows one pattern. `sweep` evaluates a measure under every reading of the choices that it
depends on. `OpenClaim` sets that beside the published result, with a rule. `judge` gives a verdict
only if all the readings agree on it. A result with nothing open needs only `claim`. One that was in
view when we chose the reading has the cause "calibrated", and so is at best recovered.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from loopbook import Run
from loopbook.core.numerics import Array
from loopbook.studies.cache import remembered
from loopbook.studies.claim import Claim, Role, claim
from loopbook.studies.evaporator import measures
from loopbook.studies.evaporator.readings import (
    CLOCK,
    CONTROLLER,
    ERROR,
    FINISH,
    FLOWS,
    HORIZON,
    STEP,
    TOP_STEAM,
    TRUSTED,
)
from loopbook.studies.judging import Criterion, OpenClaim, between, judge, over, under
from loopbook.studies.published import Results, read_results
from loopbook.studies.readings import Choice, Sweep, sweep

_FEED_BRIX = 13.91  # Table II, for both the model and the real plant
_CLOSE = between(-25, 25)  # %, the book's tolerance for error measures
_SIMILAR = between(0.75, 1.25)  # the same, applied to a ratio
_SETTLED = under(5)  # % of the step, the usual band
# The thesis compares whole runs, so a comparison counts the rise and the fall together.
_run_time = partial(measures.response, step="mean of both")


@remembered
def claims() -> list[Claim]:
    results = read_results("evaporator")
    groups = (_steady_state, _validation, _open_loop, _response_times, _tracking, _comparisons)
    return [entry for group in groups for entry in group(results)]


def finding(key: Mapping[str, Claim]) -> str:
    short, long = key["response-5"], key["response-8"]
    return (
        "The thesis reports that its model agrees with a real sugar evaporator, and that its "
        f"simulated controller responds in {short.printed} or {long.printed} minutes, depending on "
        f"tuning. We recover those times ({short.computed:.0f} and {long.computed:.0f} minutes), "
        "but the thesis's own table shows that its model thickens the juice "
        f"{key['model-agrees'].computed:.0f} % more than the real plant does."
    )


def _steady_state(results: Results) -> list[Claim]:
    def level(name: str, signal: str, note: str, **more: Any) -> Claim:
        values = sweep(partial(measures.steady, signal), FLOWS)
        return judge(OpenClaim(results[name], values, "as-printed", "level", note, **more))

    simulated = "With the appendix's plant."
    measured = "Measured on the real plant; ours is the value of the thesis's model."
    from_text = OpenClaim(
        results["brix-2-from-text"],
        sweep(partial(measures.steady, "brix_2"), FLOWS, TRUSTED),
        "as-printed",
        "level",
        "With the correlations of chapter 2, in the text available to us. The appendix's give "
        "the published value, and its water properties agree with steam tables. Most of the gap is "
        "one coefficient, which our copy may have misread; the low end of our range trusts only "
        "the enthalpy of juice, which both (2.20) and chapter 4 print.",
        cause="text-vs-program",
    )
    return [
        level("brix-1", "brix_1", simulated),
        level("brix-2", "brix_2", simulated, role="key"),
        level("product-brix", "brix_2", f"{simulated} Table II repeats it.", role="derived"),
        level("vapour-flow", "vapour_2", simulated),
        level("product-flow", "product_flow", simulated),
        judge(from_text),
        level("plant-brix-1", "brix_1", measured, cause="hardware"),
        level("plant-brix-2", "brix_2", measured, role="key", cause="hardware"),
    ]


def _validation(results: Results) -> list[Claim]:
    """The measurement needs the plant, but the conclusion drawn from it needs only Table II."""
    model, plant = (float(results[name]["printed"]) for name in ("brix-2", "plant-brix-2"))
    excess = 100 * ((model - _FEED_BRIX) / (plant - _FEED_BRIX) - 1)
    note = (
        "How far the model overstates the concentration that the juice gains, from Table II alone. "
        "The measure is ours: the thesis gives no error. As a share of the measured value "
        f"the gap is {100 * (model / plant - 1):.0f} %."
    )
    agrees = OpenClaim(
        results["model-agrees"],
        sweep(lambda: excess),
        "arithmetic",
        _CLOSE,
        note,
        role="key",
        cause="arithmetic",
    )
    return [judge(agrees)]


def _open_loop(results: Results) -> list[Claim]:
    curve = [measures.product_at(steam) for steam in np.linspace(4, 6, 21)]
    slope, step = np.diff(curve).min() / 0.1, measures.steam_step()
    slower = measures.lag(step, "brix_2") / measures.lag(step, "brix_1")
    gap = measures.stored_heat_gap()

    def statement(name: str, value: float, holds: bool, note: str) -> Claim:
        return claim(results[name], value, "as-printed", "statement", note, holds=holds)

    low = "At 4 kg/s, where the step starts. We read the printed 15 as 15.0, like its partner 16.5."
    high = sweep(measures.product_at, TOP_STEAM)
    return [
        claim(results["range-low"], curve[0], "reconstructed", "level", low, printed="15.0"),
        judge(OpenClaim(results["range-high"], high, "reconstructed", "level", "At rest.")),
        statement(
            "second-effect-slower",
            slower,
            slower > 1,
            "The ratio of the two times to cover 63 % of the step; the statement needs over 1.",
        ),
        statement(
            "static-curve-rises",
            slope,
            slope > 0,
            "The least slope from 4 to 6 kg/s, in °Brix per kg/s; the statement needs over 0.",
        ),
        statement(
            "stored-heat-negligible",
            gap,
            gap < 5,
            "The most that (2.19) alters the product's response to the steam step, as a share of "
            "its change. Our criterion is under 5.",
        ),
    ]


def response_sweep(n2: int) -> Sweep:
    """The response time at one horizon, under every definition."""
    return sweep(partial(measures.response, n2), CONTROLLER, STEP, CLOCK, FINISH, seeded=True)


def _response_times(results: Results) -> list[Claim]:
    def timed(n2: int) -> OpenClaim:
        note = (
            "From the first move until the plotted curve first touches the reference, as the mean "
            "of the rise and the fall. The thesis gives no definition; we chose this one with its "
            "times in view."
        )
        result, times = results[f"response-{n2}"], response_sweep(n2)
        return OpenClaim(
            result, times, "reconstructed", "plot-time", note, role="key", cause="calibrated"
        )

    def ratio(**reading: Any) -> Array:
        return measures.response(8, **reading) / measures.response(5, **reading)

    slower = OpenClaim(
        results["longer-horizon-slower"],
        sweep(ratio, CONTROLLER, STEP, CLOCK, FINISH, seeded=True),
        "reconstructed",
        over(1),
        "The ratio of the two response times, which it repeats.",
        role="derived",
        cause="calibrated",
    )
    return [judge(entry) for entry in (timed(5), timed(8), slower)]


def _tracking(results: Results) -> list[Claim]:
    def settles(name: str, campaigns: list[list[Run]], which: str) -> Claim:
        offsets = sweep(partial(measures.offset, *campaigns), seeded=True)
        note = f"The worst offset 35 to 40 min after a reference step, {which}."
        return judge(OpenClaim(results[name], offsets, "reconstructed", _SETTLED, note, role="key"))

    steady = [measures.runs(name, n2) for name in CONTROLLER.values for n2 in HORIZON.values]
    upset = [measures.runs("constrained", 5, feed="steps")]
    return [
        settles("follows-reference", steady, "of either controller at either horizon"),
        settles("rejects-disturbance", upset, "under the appendix's steps in the feed"),
    ]


def clipping_ratio(measure: Callable[..., Array], *choices: Choice) -> Sweep:
    """A measure of the clipped controller over that of the constrained one, seed by seed."""

    def ratio(**reading: Any) -> Array:
        clipped = measure(controller="clipped", **reading)
        return clipped / measure(controller="constrained", **reading)

    return sweep(ratio, HORIZON, *choices, seeded=True)


def _comparisons(results: Results) -> list[Claim]:
    def statement(
        name: str, ratios: Sweep, criterion: Criterion, note: str, role: Role = "supporting"
    ) -> Claim:
        return judge(OpenClaim(results[name], ratios, "reconstructed", criterion, note, role))

    def lighter(**reading: Any) -> Array:
        time = partial(_run_time, controller="constrained", **reading)
        return time(weight=0.1) / time()

    times = clipping_ratio(_run_time, CLOCK, FINISH)
    moves = clipping_ratio(measures.largest_move)
    errors = clipping_ratio(measures.accumulated_error, ERROR)
    weights = sweep(lighter, HORIZON, CLOCK, FINISH, seeded=True)
    timed = "Response time, clipped over constrained, as the mean of the rise and the fall."
    faster = (
        f"{timed} The gain is all in the rise. The article calls the constrained controller "
        "'lower', which we read as 'slower'."
    )
    moved = (
        "Largest move, clipped over constrained, since the article points to the slew rate. It "
        "does not say which controller it means; its 'however' points to the faster one."
    )
    erred = "Error accumulated over the plotted span, clipped over constrained."
    weighed = "Response time with the appendix's λ = 0.1 over that with the text's λ = 1."
    return [
        statement("similar-performance", times, _SIMILAR, timed, role="key"),
        statement("similar-error", errors, _SIMILAR, erred),
        statement("clipping-faster", times, under(1), faster),
        statement("clipping-more-aggressive", moves, over(1), moved, role="key"),
        statement("weight-matters-little", weights, _SIMILAR, weighed),
    ]
