"""What García Sánchez (2020) says of its controllers, measured on our scenarios.

The thesis shows plots of single runs. Both controllers, as its programs have them, are run afresh
with 100 trajectories under the chapter's reading. All other runs are stored; see `trials`.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from loopbook.core.numerics import Array
from loopbook.studies.cache import remembered
from loopbook.studies.claim import Cause, Role, Rule
from loopbook.studies.four_tanks import readings
from loopbook.studies.four_tanks.readings import LENGTH, RECORDING, REGULATION
from loopbook.studies.four_tanks.trials import (
    FREE,
    MANY,
    MINUTES,
    MPC,
    REPEATED,
    Trial,
    fresh,
    on_record,
)
from loopbook.studies.judging import Criterion, OpenClaim, over, under
from loopbook.studies.published import read_results
from loopbook.studies.readings import Choice, Sweep, sweep

_OURS = "Each seed draws its own simulated database, start and reference."


@cache
@remembered
def _live() -> dict[Trial, dict[str, Array]]:
    return fresh(MPC, FREE)


def outcomes(trial: Trial, minutes: int = MINUTES, **reading: Any) -> dict[str, Array]:
    """Each measure over the seeds."""
    trial = trial._replace(**reading)
    live = trial in (MPC, FREE) and minutes == MINUTES
    return _live()[trial] if live else on_record(trial, minutes)


def _swept(measure: Callable[..., Array], *choices: Choice) -> Sweep:
    def rounded(**reading: Any) -> list[float]:
        # A swapped neighbour changes a run slightly, so more digits would depend on the CPU.
        return [float(f"{value:.2g}") for value in measure(**reading)]

    return sweep(rounded, *choices, seeded=True, where=readings.is_run)


def _of(trial: Trial, name: str, *choices: Choice) -> Sweep:
    return _swept(lambda **reading: outcomes(trial, **reading)[name], *choices)


def _every_scenario(trial: Trial, name: str, minutes: int) -> Array:
    """A measure over the usual seeds, and over the further ones if they are stored."""
    usual = outcomes(trial, minutes)[name]
    if trial not in REPEATED or minutes != MINUTES:
        return usual
    return np.concatenate([usual, on_record(trial, seeds=MANY)[name][len(usual) :]])


def _percent_won(trial: Trial, name: str, minutes: int, **reading: Any) -> float:
    """How often a measure is less than for data-driven MPC with 100 trajectories."""
    ours, rivals = (_every_scenario(t._replace(**reading), name, minutes) for t in (trial, MPC))
    shared = min(len(ours), len(rivals))
    return 100 * float(np.mean(ours[:shared] < rivals[:shared]))


def _wins(trial: Trial, name: str) -> Sweep:
    return sweep(partial(_percent_won, trial, name), *RECORDING, LENGTH, where=readings.is_run)


def _negative_percent(minutes: int, **reading: Any) -> Array:
    # Always stored: one swapped neighbour moves a run's share by a point, and the median with it.
    return on_record(FREE._replace(**reading), minutes)["negative_percent"]


def _regulation(origin: str, minutes: int) -> Array:
    start = readings.REGULATION_STARTS[origin]
    return outcomes(MPC, minutes, start=start, regulation=True)["offset_mm"]


def _entry(
    key: str,
    swept: Sweep,
    rule: Rule | Criterion,
    note: str,
    role: Role = "supporting",
    cause: Cause | None = None,
) -> OpenClaim:
    result = read_results("four-tanks")[key]
    return OpenClaim(result, swept, "reconstructed", rule, f"{note} {_OURS}", role, cause)


def loop_claims() -> list[OpenClaim]:
    return [*_comparisons(), *_observations(), *_rig()]


def _comparisons() -> list[OpenClaim]:
    large = MPC._replace(trajectories=1000)
    most = over(50)
    sizes = "Data-driven MPC with 1000 trajectories against 100."
    forms = "The offset-free form against data-driven MPC, with 100 trajectories."

    def focused(origin: str, minutes: int) -> float:
        trial = MPC._replace(start=readings.REGULATION_STARTS[origin], regulation=True)
        return _percent_won(trial, "offset_mm", minutes)

    wins = outcomes(MPC, trajectories=50)["offset_mm"] < outcomes(MPC)["offset_mm"]
    return [
        _entry("offset-falls", _wins(large, "offset_mm"), most, sizes, "key"),
        _entry("transient-improves", _wins(large, "rmse_mm"), most, f"{sizes} By RMS error."),
        _entry(
            "fifty-can-win",
            sweep(lambda: 100 * wins.mean()),
            over(0),
            "Share of the scenarios in which data-driven MPC has less offset with 50.",
        ),
        _entry("smaller-offset", _wins(FREE, "offset_mm"), most, forms, "key"),
        _entry("smoother-inputs", _wins(FREE, "rms_move"), most, f"{forms} By RMS move.", "key"),
        _entry(
            "regulation-easier",
            sweep(focused, REGULATION, LENGTH),
            most,
            "Data-driven MPC when all 100 trajectories go to the test's reference, against when "
            "each has its own.",
            "key",
        ),
    ]


def _observations() -> list[OpenClaim]:
    """Where the thesis says "always" or "never", we ask it of every run and not of the median."""

    def late(**reading: Any) -> float:
        shares = outcomes(MPC, **reading)
        return float(np.max(shares["slack-soft-reference_percent"] + shares["nearest_percent"]))

    def positive(name: str, trial: Trial, remark: str) -> OpenClaim:
        def least(**reading: Any) -> float:
            return round(float(outcomes(trial, **reading)["least_flow"].min()), 1)

        flows = outcomes(trial)["least_flow"]
        note = (
            f"The least flow in any of {len(flows)} runs with 100 trajectories; a negative demand "
            f"is cut off at zero, as in {np.sum(flows <= 0)} of them. {remark}"
        )
        swept = sweep(least, *RECORDING, LENGTH, where=readings.is_run)
        return _entry(f"positive-flows-{name}", swept, over(0), note)

    return [
        _entry(
            "slack-needed",
            _of(MPC, "slack_percent", *RECORDING, LENGTH),
            over(5),
            "Steps on which no convex blend of the candidates gives the state, with 100 "
            "trajectories. We ask for more than an occasional one.",
            "key",
        ),
        _entry(
            "last-rungs-unused",
            sweep(late, *RECORDING, LENGTH, where=readings.is_run),
            under(0.1),
            "Share of steps that needed the fourth or fifth rung, in the worst run with 100 "
            "trajectories. One step is over 0.4 %.",
        ),
        positive("data-driven", MPC, "The thesis saw none in its own runs, which may well be so."),
        _entry(
            "negative-weights",
            _swept(_negative_percent, *RECORDING, LENGTH),
            "error-measure",
            "Averaged over a run with 100 trajectories. This is a loose check, since any long "
            "extrapolation makes about half of the weights negative.",
        ),
        positive("offset-free", FREE, "The thesis reports one run, and gives no guarantee."),
    ]


def _rig() -> list[OpenClaim]:
    plots = "The rig's results are plots, which our copy lacks. Ours is simulated."
    ours: list[tuple[str, Sweep, str, Role]] = [
        (
            "trajectory-hours",
            sweep(
                lambda **reading: outcomes(FREE, **reading)["hours"],
                *RECORDING,
                seeded=True,
                where=readings.is_run,
            ),
            "Timed on the rig. Ours is the median of 100 simulated trajectories.",
            "key",
        ),
        ("rig-data-driven", _of(MPC._replace(rig="rig-like"), "offset_mm"), plots, "supporting"),
        ("rig-offset-free", _of(FREE._replace(rig="rig-like"), "offset_mm"), plots, "key"),
        ("rig-regulation", _swept(_regulation, REGULATION, LENGTH), plots, "supporting"),
    ]
    return [
        _entry(key, swept, "untestable", note, role, "hardware") for key, swept, note, role in ours
    ]
