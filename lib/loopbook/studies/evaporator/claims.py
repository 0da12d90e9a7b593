"""The results of Oliden (2019), recomputed.

Each follows one pattern. `sweep` evaluates a measure under every reading of the choices that it
depends on. `OpenClaim` sets that beside the published result, with a rule. `judge` gives a verdict
only if all the readings agree on it. A result with nothing open needs only `claim`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from loopbook.claims import Claim, claim
from loopbook.numerics import Array
from loopbook.published import Results, read_results
from loopbook.studies.cache import remembered
from loopbook.studies.evaporator import measures
from loopbook.studies.evaporator.measures import HORIZONS
from loopbook.studies.evaporator.readings import (
    CLOCK,
    CONTROLLER,
    ERROR,
    FINISH,
    FLOWS,
    HORIZON,
    PROGRAM,
    STEP,
    TOP_STEAM,
    TRUSTED,
)
from loopbook.studies.judging import Criterion, OpenClaim, between, judge, over, under
from loopbook.studies.readings import Choice, Sweep, sweep

_SIMILAR = between(0.75, 1.25)  # the book's 25 % for error measures, applied to a ratio
_SETTLED = under(5)  # % of the step, the usual band
# The thesis compares whole runs, so a comparison counts the rise and the fall together.
_run_time = partial(measures.response, step="mean of both")


@remembered
def key_claims() -> list[Claim]:
    """The key claims, and the others that need no further runs."""
    results = read_results("evaporator")
    groups = (_steady_state, _open_loop, _response_times, _tracking, _clipping)
    return [entry for group in groups for entry in group(results)]


@remembered
def claims() -> list[Claim]:
    return [*key_claims(), *_other_settings(read_results("evaporator"))]


def finding(key: Mapping[str, Claim]) -> str:
    return (
        f"The model gives the published steady state, {key['brix-2'].computed:.2f} °Brix, and "
        "both controllers follow the reference. They perform alike in most of our comparisons, "
        f"though not all. The response times, {key['response-5'].printed} and "
        f"{key['response-8'].printed} min, lie within our range, but the thesis does not define "
        "them."
    )


def _steady_state(results: Results) -> list[Claim]:
    def level(name: str, signal: str, note: str, **more: Any) -> Claim:
        values = sweep(partial(measures.steady, signal), FLOWS)
        return judge(OpenClaim(results[name], values, "as-printed", "level", note, **more))

    simulated = "With the appendix's plant."
    measured = "Measured on the real plant; the value of the thesis's model stands beside it."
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
        level("brix-1", "brix_1", simulated, role="key"),
        level("brix-2", "brix_2", simulated, role="key"),
        level("product-brix", "brix_2", f"{simulated} Table II repeats it.", role="derived"),
        level("vapour-flow", "vapour_2", simulated),
        level("product-flow", "product_flow", simulated),
        judge(from_text),
        level("plant-brix-1", "brix_1", measured, role="key", cause="hardware"),
        level("plant-brix-2", "brix_2", measured, role="key", cause="hardware"),
    ]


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
    measure = partial(measures.response, n2)
    return sweep(measure, PROGRAM, CONTROLLER, STEP, CLOCK, FINISH, seeded=True)


def _response_times(results: Results) -> list[Claim]:
    def timed(n2: int) -> OpenClaim:
        note = "The thesis gives this time as approximate, with a plot, and does not define it."
        result, times = results[f"response-{n2}"], response_sweep(n2)
        return OpenClaim(result, times, "reconstructed", "plot-time", note, role="key")

    def ratio(**reading: Any) -> Array:
        return measures.response(8, **reading) / measures.response(5, **reading)

    slower = OpenClaim(
        results["longer-horizon-slower"],
        sweep(ratio, PROGRAM, CONTROLLER, STEP, CLOCK, FINISH, seeded=True),
        "reconstructed",
        over(1),
        "The ratio of the two response times, which it repeats.",
        role="derived",
    )
    return [judge(entry) for entry in (timed(5), timed(8), slower)]


def _tracking(results: Results) -> list[Claim]:
    def offset(program: str) -> Array:
        every = [(name, n2) for name in ("constrained", "clipped") for n2 in HORIZONS]
        return measures.offset(*(measures.runs(program, name, n2) for name, n2 in every))

    follows = OpenClaim(
        results["follows-reference"],
        sweep(offset, PROGRAM, seeded=True),
        "reconstructed",
        _SETTLED,
        "The worst offset of either controller at either horizon, 35 to 40 min after a step.",
        role="key",
    )
    return [judge(follows)]


def clipping_ratio(measure: Callable[..., Array], *choices: Choice) -> Sweep:
    """A measure of the clipped controller over that of the constrained one, seed by seed."""

    def ratio(**reading: Any) -> Array:
        clipped = measure(controller="clipped", **reading)
        return clipped / measure(controller="constrained", **reading)

    return sweep(ratio, PROGRAM, HORIZON, *choices, seeded=True)


def _clipping(results: Results) -> list[Claim]:
    def statement(name: str, ratios: Sweep, criterion: Criterion, note: str) -> Claim:
        return judge(OpenClaim(results[name], ratios, "reconstructed", criterion, note, role="key"))

    times = clipping_ratio(_run_time, CLOCK, FINISH)
    moves = clipping_ratio(measures.largest_move)
    errors = clipping_ratio(measures.accumulated_error, ERROR)
    timed = "Response time, clipped over constrained, as the mean of the rise and the fall."
    faster = (
        f"{timed} The article calls the constrained controller 'lower', which we read as 'slower'. "
        "With the appendix's algorithm the gain is all in the rise."
    )
    moved = (
        "Largest move, clipped over constrained, since the article points to the slew rate. It "
        "does not say which controller it means; its 'however' points to the faster one."
    )
    erred = "Error accumulated over the plotted span, clipped over constrained."
    return [
        statement("clipping-faster", times, under(1), faster),
        statement("clipping-more-aggressive", moves, over(1), moved),
        statement("similar-performance", times, _SIMILAR, timed),
        statement("similar-error", errors, _SIMILAR, erred),
    ]


def _other_settings(results: Results) -> list[Claim]:
    def lighter(**reading: Any) -> Array:
        time = partial(_run_time, controller="constrained", **reading)
        return time(weight=0.1) / time(weight=1.0)

    def disturbed(program: str) -> Array:
        return measures.offset(measures.runs(program, "constrained", 5, feed="steps"))

    weight = OpenClaim(
        results["weight-matters-little"],
        sweep(lighter, PROGRAM, HORIZON, CLOCK, FINISH, seeded=True),
        "reconstructed",
        _SIMILAR,
        "Response time with the appendix's λ = 0.1 over that with the text's λ = 1.",
    )
    disturbance = OpenClaim(
        results["rejects-disturbance"],
        sweep(disturbed, PROGRAM, seeded=True),
        "reconstructed",
        _SETTLED,
        "The worst offset 35 to 40 min after a reference step, under the appendix's steps in the "
        "feed, with N2 = 5.",
    )
    return [judge(weight), judge(disturbance)]
