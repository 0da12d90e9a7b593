"""The results of Gruber and Bordons (2007), recomputed on their first-principles model."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from loopbook.claims import MIN_SEEDS, Claim, claim, over_seeds
from loopbook.metrics import movement, rmse
from loopbook.progress import track
from loopbook.published import Results, read_results
from loopbook.run import Run
from loopbook.studies.pilot_reactor.contest import Contest, contest
from loopbook.studies.pilot_reactor.experiments import (
    SETUPS,
    Experiment,
    recovery_minutes,
    squared_error,
)
from loopbook.studies.pilot_reactor.identification import (
    CENTRE,
    identified,
    mean_squared_error,
    parameters,
    record,
)

_SEEDS = range(MIN_SEEDS)
_OURS = "On the paper's equations in place of the rig, with our test signal and noise."


def claims() -> list[Claim]:
    results = read_results("pilot-reactor")
    tracking, disturbed = contest(), contest(Experiment(test="disturbance"))
    return [
        *_offset(results),
        *_identification(results),
        *_table_3(results, "tracking", tracking, "The steps of 5 K are ours too."),
        *_table_3(results, "disturbance", disturbed, "The disturbances are the paper's."),
        *_behaviour(results, tracking, disturbed),
        *_table_4(results),
    ]


def _seeded(
    result: dict[str, str], values: Iterable[float], words: str, below: float | None = None
) -> Claim:
    """An error measure, or with `below` a statement that the median stays under that."""
    median, spread = over_seeds(list(values))
    if below is None:
        return claim(result, median, "reconstructed", "error-measure", f"{words} {spread}")
    note = f"{words}; our criterion is under {below:g}. {spread}"
    return claim(result, median, "reconstructed", "statement", note, holds=median < below)


def _offset(results: Results) -> list[Claim]:
    # (2) has −Fj (Tje − Tjs) / V, and (4) equates Fj (Tjs − Tje) with the cooling law.
    as_printed = parameters("printed").cooling(float(results["h0"]["printed"]), CENTRE)
    h0, spread = over_seeds([identified("printed", seed).h0 for seed in _SEEDS], digits=5)
    calibrated, _ = over_seeds([identified("calibrated", seed).h0 for seed in _SEEDS])
    return [
        claim(
            results["jacket-cools"],
            as_printed,
            "as-printed",
            "statement",
            "The term in K/s at h0 and 60 %; cooling needs it under 0. In the text available to "
            "us its sign heats the reactor. Every other result here reverses that sign.",
            holds=as_printed < 0,
        ),
        claim(
            results["h0"],
            h0,
            "reconstructed",
            "level",
            f"{_OURS} With Table 1 they run hotter than the rig did. {spread}",
        ),
        claim(
            results["h0"],
            calibrated,
            "corrected",
            "untestable",
            f"We set β to {parameters('calibrated').beta:.2f} s/l so that the reactor rests at "
            "the published value, so agreement shows nothing.",
            id="h0-calibrated",
            quantity="The same, after calibration",
        ),
    ]


def _identification(results: Results) -> list[Claim]:
    models = [identified("printed", seed) for seed in _SEEDS]
    full = [identified("printed", seed, 20, "full").quadratic for seed in track(_SEEDS, "fits")]

    def errors(purpose: str) -> list[float]:
        return [mean_squared_error(models[s], record("printed", s, purpose)) for s in _SEEDS]

    return [
        _seeded(results["mse-identification"], errors("identification"), _OURS),
        _seeded(results["mse-validation"], errors("validation"), _OURS),
        _seeded(
            results["diagonal-dominates"],
            (1 - np.abs(b.diagonal()).sum() / np.abs(b).sum() for b in full),
            "The share of the full kernel's absolute sum that lies off the diagonal",
            below=0.5,
        ),
        _seeded(
            results["memory-suffices"],
            (np.abs(m.quadratic[-5:]).sum() / np.abs(m.quadratic[:5]).sum() for m in models),
            "The size of the last five coefficients over that of the first five",
            below=0.25,
        ),
    ]


def _table_3(results: Results, test: str, outcome: Contest, words: str) -> list[Claim]:
    linear, volterra, gain = (results[f"{test}-{key}"] for key in ("linear", "volterra", "gain"))
    measured = "Measured on the rig, so we cannot recompute it; our median stands beside it."
    medians = [
        np.median([squared_error(r) for r in runs]) for runs in (outcome.linear, outcome.rival)
    ]
    return [
        claim(linear, float(medians[0]), "reconstructed", "untestable", measured),
        claim(volterra, float(medians[1]), "reconstructed", "untestable", measured),
        claim(
            gain,
            100 * (1 - float(volterra["printed"]) / float(linear["printed"])),
            "arithmetic",
            "closed-form",
            id=f"{test}-gain-arithmetic",
            quantity=f"{gain['quantity']}, from the two errors",
        ),
        _seeded(gain, outcome.error_gain, f"{_OURS} {words}"),
    ]


def _quiet(controller: str, seed: int, **changes: Any) -> Run:
    """With that seed's model, and no noise in the loop."""
    setup = SETUPS[controller]
    return setup.run(*setup.settings({"seed": seed, "noise": 0.0, **changes}))


def _behaviour(results: Results, tracking: Contest, disturbed: Contest) -> list[Claim]:
    counts = np.array([(run.iterations.min(), run.iterations.max()) for run in tracking.rival])
    fewest, most = np.median(counts, axis=0)
    recoveries, gaps = [], []
    for seed in track(_SEEDS, "recovery and SQP, seeds"):
        recoveries.append(recovery_minutes(_quiet("volterra", seed, test="disturbance")))
        pair = [_quiet(c, seed, plant="volterra", quadratic_memory=20) for c in ("volterra", "sqp")]
        gaps.append(rmse(pair[0]["temperature"] - pair[1]["temperature"]) / Experiment().step)
    times = np.median(recoveries, axis=0)
    pairs = zip(disturbed.rival, disturbed.linear, strict=True)
    return [
        claim(
            results["iterations"],
            (fewest, most),
            "reconstructed",
            "plot-time",
            "With our tolerance, δ = 0.001. The fewest and the most in a run, as medians of "
            f"{MIN_SEEDS} seeds; all of them together span {counts.min()} to {counts.max()}.",
        ),
        claim(
            results["recovery"],
            (times.min(), times.max()),
            "reconstructed",
            "plot-time",
            "Until the temperature stays within a tenth of its peak deviation, with no noise in "
            f"the loop. The range of the three disturbances' medians over {MIN_SEEDS} seeds; all "
            f"of them together span {np.min(recoveries):.0f} to {np.max(recoveries):.0f} min.",
        ),
        _seeded(
            results["linear-oscillates"],
            (movement(ours["valve"]) / movement(linear["valve"]) for ours, linear in pairs),
            "The valve's travel under disturbances, Volterra over linear",
            below=0.75,
        ),
        _seeded(
            results["same-as-sqp"],
            gaps,
            "As in the paper, the plant is the Volterra model, with a quadratic memory of 20. "
            "The RMS gap between the two temperatures, over our step of 5 K",
            below=0.05,
        ),
    ]


def _table_4(results: Results) -> list[Claim]:
    rows = [results[f"time-{name}"] for name in ("linear", "volterra", "sqp")]
    linear, volterra, sqp = (float(row["printed"]) for row in rows)
    note = (
        f"Timed on the authors' computer. The iteration took {volterra / linear:.1f} times as "
        f"long as linear MPC, and SQP {sqp / volterra:.0f} times as long as the iteration. The "
        "book's benchmarks measure those ratios for our code."
    )
    return [claim(row, None, "as-printed", "untestable", note) for row in rows]
