"""The results of Gruber and Bordons (2007), beside ours on their first-principles model."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from loopbook.core.progress import track
from loopbook.studies.cache import remembered
from loopbook.studies.claim import Claim, Role, Rule, claim
from loopbook.studies.judging import Criterion, OpenClaim, judge, over, under
from loopbook.studies.pilot_reactor import measures
from loopbook.studies.pilot_reactor.identification import CENTRE, identified, parameters
from loopbook.studies.pilot_reactor.readings import (
    BAND,
    LINEAR_MODEL,
    LONGEST_HOLD,
    OPENING,
    SENSOR_NOISE,
    STEP,
    TOLERANCE,
    VARIANT,
)
from loopbook.studies.published import Results, read_results
from loopbook.studies.readings import SEEDS, Sweep, sweep

_RIG = "Measured on the rig; ours is simulated on the paper's equations."
_FITS = (VARIANT, LONGEST_HOLD, SENSOR_NOISE)
_TESTS = {"tracking": (OPENING, STEP, *_FITS), "disturbance": (OPENING, *_FITS)}
_sweep = partial(sweep, seeded=True, singly=True)


@remembered
def claims() -> list[Claim]:
    results = read_results("pilot-reactor")
    parts = (_key, _model, _errors, _weight, _times)
    found = {c.id: c for part in track(parts, "pilot reactor") for c in part(results)}
    order = [id + suffix for id in results for suffix in ("", "-calibrated", "-arithmetic")]
    return [found[id] for id in order if id in found]


@remembered
def key_claims() -> list[Claim]:
    return _key(read_results("pilot-reactor"))


def finding(key: Mapping[str, Claim]) -> str:
    tracking, upsets = key["tracking-gain"], key["disturbance-gain"]
    return (
        "The paper reports that a nonlinear controller held a real reactor's temperature better "
        f"than a linear one, with {tracking.printed} and {upsets.printed} % less squared error in "
        "two tests. A simulation can neither confirm nor refute that: ours gives "
        f"{tracking.computed:.0f} and {upsets.computed:.0f} % less at the paper's temperature, and "
        "almost no advantage when hotter."
    )


def _on_rig(
    result: Mapping[str, str],
    ours: Sweep,
    rule: Rule | Criterion,
    words: str = "",
    role: Role = "supporting",
    digits: int = 2,
) -> Claim:
    note = f"{_RIG} {words}".strip()
    return judge(OpenClaim(result, ours, "reconstructed", rule, note, role, "hardware", digits))


def _model_error(purpose: str) -> Sweep:
    return _sweep(partial(measures.model_errors, purpose), *_FITS)


def _key(results: Results) -> list[Claim]:
    gains = {t: _sweep(partial(measures.gains, t), *c, LINEAR_MODEL) for t, c in _TESTS.items()}
    return [
        _on_rig(results["mse-validation"], _model_error("validation"), "error-measure", role="key"),
        _on_rig(results["tracking-gain"], gains["tracking"], "error-measure", role="key"),
        _on_rig(results["disturbance-gain"], gains["disturbance"], "error-measure", role="key"),
        _on_rig(
            results["iterations"],
            _sweep(measures.iteration_counts, OPENING, STEP, VARIANT, TOLERANCE),
            "plot-time",
            "The fewest and the most in a run.",
            "key",
        ),
        _on_rig(
            results["recovery"],
            _sweep(measures.recoveries, OPENING, VARIANT, BAND),
            "plot-time",
            "The quickest and the slowest of the three disturbances, until the temperature stays "
            "within the band, with no noise in the loop. We time at most an hour.",
            "key",
        ),
        _on_rig(
            results["linear-oscillates"],
            _sweep(measures.linear_swings, *_TESTS["disturbance"], LINEAR_MODEL),
            over(1),
            "How often, after one upset, the temperature crosses its reference by more than a "
            "tenth of its peak deviation, with no noise in the loop.",
            "key",
        ),
        judge(
            OpenClaim(
                results["same-as-sqp"],
                sweep(measures.sqp_gaps, OPENING, STEP, VARIANT, seeded=True),
                "reconstructed",
                under(5),
                "As in the paper, the plant is a Volterra model with a quadratic memory of 20, but "
                "ours is fitted to the equations and theirs to the rig. The RMS gap between the "
                "two temperatures, in per cent of the test's largest step.",
                "key",
            )
        ),
    ]


def _model(results: Results) -> list[Claim]:
    # (2) has −Fj (Tje − Tjs) / V, and (4) equates Fj (Tjs − Tje) with the cooling law.
    as_printed = parameters("printed").cooling(float(results["h0"]["printed"]), CENTRE)
    offsets = _sweep(lambda **r: [m.h0 for m in measures.models(**r)], LONGEST_HOLD, SENSOR_NOISE)

    def shares() -> list[float]:
        full = (identified("printed", seed, 20, "full") for seed in SEEDS)
        return [measures.off_diagonal_share(model.quadratic) for model in full]

    def tails(variant: str, hold: int, noise: float) -> list[float]:
        sizes = (np.abs(model.quadratic) for model in measures.models(variant, hold, noise))
        return [size[-5:].sum() / size[:5].sum() for size in sizes]

    return [
        claim(
            results["jacket-cools"],
            as_printed,
            "as-printed",
            "statement",
            "The term in K/s at h0 and 60 %; cooling needs it under 0. In the text available to "
            "us, (2) and (4) together heat the reactor, while the sentence after (2) says that the "
            "term removes heat. One misread sign would explain it, and we have not seen the "
            "original. No result of the paper rests on it, and all of ours use the cooling sign.",
            holds=as_printed < 0,
            cause="unreadable",
        ),
        _on_rig(results["h0"], offsets, "level", "With Table 1 they run hotter.", digits=5),
        claim(
            results["h0"],
            float(np.median([model.h0 for model in measures.models("calibrated")])),
            "corrected",
            "untestable",
            f"We set β to {parameters('calibrated').beta:.2f} s/l so that the reactor rests at "
            "the published value, so agreement shows nothing.",
            id="h0-calibrated",
            quantity="The same, after calibration",
            role="derived",
            cause="calibrated",
        ),
        _on_rig(results["mse-identification"], _model_error("identification"), "error-measure"),
        _on_rig(
            results["diagonal-dominates"],
            _sweep(shares),
            under(0.5),
            "The size of the cross terms' sum, as a share of that and the diagonal's together, "
            "for the printed reactor.",
        ),
        _on_rig(
            results["memory-suffices"],
            _sweep(tails, *_FITS),
            under(0.25),
            "The size of the last five coefficients over that of the first five.",
        ),
    ]


def _errors(results: Results) -> list[Claim]:
    found = []
    for test, choices in _TESTS.items():
        linear, volterra, gain = (results[f"{test}-{k}"] for k in ("linear", "volterra", "gain"))
        for result, name, more in ((linear, "linear", [LINEAR_MODEL]), (volterra, "volterra", [])):
            ours = _sweep(partial(measures.errors, test, name), *choices, *more)
            found.append(_on_rig(result, ours, "error-measure", digits=3))
        found.append(
            claim(
                gain,
                100 * (1 - float(volterra["printed"]) / float(linear["printed"])),
                "arithmetic",
                "closed-form",
                id=f"{test}-gain-arithmetic",
                quantity=f"{gain['quantity']}, from the two errors",
            )
        )
    return found


def _weight(results: Results) -> list[Claim]:
    """One sentence of §4 in its two halves: convergence, and what it converges to."""
    low, high = measures.WEIGHTS[0], measures.WEIGHTS[-1]
    tried = f"from rest at 60 and 69 %, with λ from {low:g} to {high:g}"
    converges = OpenClaim(
        results["weight-converges"],
        _sweep(measures.converging_weights, VARIANT),
        "reconstructed",
        under(2 * high),
        f"The least λ at which requests of ±10 K all converge, {tried}. A large enough λ makes "
        "the iteration a contraction, so this cannot fail.",
        "derived",
    )
    optimal = OpenClaim(
        results["global-optimum"],
        _sweep(measures.least_move_gaps, VARIANT),
        "reconstructed",
        "untestable",
        "The paper cites this from Dorado (2006), which we have not seen, and states neither its "
        "conditions nor how near is near enough. In (16) and (17) the gradient lacks the slope of "
        "the quadratic term, so the fixed point is not on the optimum, though its cost is very "
        "close. Ours is the gap in the first move, in per cent, for the worst of requests of ±1 K "
        f"{tried}, at each model's best λ.",
        cause="unstated",
    )
    return [judge(converges), judge(optimal)]


def _times(results: Results) -> list[Claim]:
    rows = [results[f"time-{name}"] for name in ("linear", "volterra", "sqp")]
    linear, volterra, sqp = (float(row["printed"]) for row in rows)
    note = (
        f"Timed on the authors' computer. The iteration took {volterra / linear:.1f} times as "
        f"long as linear MPC, and SQP {sqp / volterra:.0f} times as long as the iteration. The "
        "book's benchmarks measure those ratios for our code."
    )
    return [claim(row, None, "as-printed", "untestable", note, cause="hardware") for row in rows]
