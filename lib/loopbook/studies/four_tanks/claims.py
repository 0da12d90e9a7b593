"""The results of García Sánchez (2020), recomputed.

Its closed-loop results are plots, so its statements about them are measured on our scenarios.
"""

from typing import TYPE_CHECKING

import numpy as np

from loopbook.claims import Claim, claim, over_seeds
from loopbook.published import Results, read_results
from loopbook.studies.four_tanks.database import DT, Imperfections, Recording, record
from loopbook.studies.four_tanks.experiments import over_scenarios
from loopbook.studies.four_tanks.model_claims import model_claims

if TYPE_CHECKING:
    import pandas as pd

_SMALL, _LARGE, _OFFSET_FREE = ("data-driven", 100), ("data-driven", 1000), ("offset-free", 100)
_OURS = "Each seed draws its own simulated database, start and reference."


def claims(outcomes: "pd.DataFrame | None" = None) -> list[Claim]:
    """`outcomes` saves running `over_scenarios` again, where the caller has its table."""
    results = read_results("four-tanks")
    if outcomes is None:
        outcomes = over_scenarios([_SMALL, _LARGE, _OFFSET_FREE])
    return [*model_claims(results), *_closed_loop(results, outcomes), *_rig(results)]


def _rounded(value: float) -> float:
    """Two digits: a swapped neighbour changes a run slightly, so more would depend on the CPU."""
    return float(f"{value:.2g}")


def _closed_loop(results: Results, outcomes: "pd.DataFrame") -> list[Claim]:
    small, large, offset_free = (outcomes.loc[case] for case in (_SMALL, _LARGE, _OFFSET_FREE))

    def smaller(key: str, runs: "pd.DataFrame", measure: str, words: str) -> Claim:
        ratios = (runs[measure] / small[measure]).to_numpy()
        median, spread = over_seeds(ratios, digits=2)
        note = (
            f"{words}; our criterion is under 1, which {np.sum(ratios < 1)} seeds meet. "
            f"{spread} {_OURS}"
        )
        value = _rounded(median)
        return claim(results[key], value, "reconstructed", "statement", note, holds=median < 1)

    def positive(key: str, least: np.ndarray) -> Claim:
        count = int(np.sum(least <= 0))
        note = (
            f"Runs out of {len(least)} in which a flow was cut off at zero; our criterion is none. "
            "The thesis reports what it saw in its own runs."
        )
        return claim(results[key], count, "reconstructed", "statement", note, holds=count == 0)

    def both(measure: str) -> np.ndarray:
        return np.append(small[measure], large[measure])

    late = float(np.mean(both("slack-soft-reference_percent") + both("nearest_percent")))
    negative, spread = over_seeds(offset_free["negative_percent"].to_numpy(), digits=2)
    sizes = "of data-driven MPC with 1000 trajectories over that with 100"
    methods = "offset-free over data-driven MPC, with 100 trajectories"
    return [
        smaller("offset-falls", large, "offset_mm", f"Offset {sizes}"),
        smaller("transient-improves", large, "rmse_mm", f"RMS error {sizes}"),
        claim(
            results["last-rungs-unused"],
            _rounded(late),
            "reconstructed",
            "statement",
            "Share of all steps, with 100 and 1000 trajectories, that needed the fourth or fifth "
            "rung; our criterion is none.",
            holds=late == 0,
        ),
        positive("positive-flows-data-driven", both("least_flow")),
        claim(
            results["negative-weights"],
            _rounded(negative),
            "reconstructed",
            "error-measure",
            f"Averaged over a run with 100 trajectories. {spread} {_OURS}",
        ),
        positive("positive-flows-offset-free", offset_free["least_flow"].to_numpy()),
        smaller("smaller-offset", offset_free, "offset_mm", f"Offset, {methods}"),
        smaller("smoother-inputs", offset_free, "rms_move", f"RMS move of the flows, {methods}"),
    ]


def _rig(results: Results) -> list[Claim]:
    hours = record(Recording(), Imperfections()).lengths * DT / 3600
    low, high = np.percentile(hours, [25, 75])
    beside = "Timed on the rig; the quartiles of 100 simulated trajectories stand beside it."
    unpublished = "The rig's database and runs are unpublished."
    return [
        claim(results["trajectory-hours"], (low, high), "reconstructed", "untestable", beside),
        *(
            claim(results[f"rig-{name}"], None, "as-printed", "untestable", unpublished)
            for name in ("data-driven", "offset-free", "against-model")
        ),
    ]
