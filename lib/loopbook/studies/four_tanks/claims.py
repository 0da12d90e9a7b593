"""The results of García Sánchez (2020), recomputed."""

from collections.abc import Mapping

import numpy as np

from loopbook import Scenario, simulate
from loopbook.plants.four_tanks import LEVELS, FourTankParameters
from loopbook.studies.cache import remembered
from loopbook.studies.claim import Claim, claim
from loopbook.studies.four_tanks.database import DT, FIRST_FLOWS, PLANT
from loopbook.studies.four_tanks.loop_claims import loop_claims
from loopbook.studies.four_tanks.model_claims import model_claims
from loopbook.studies.four_tanks.trials import FREE, MANY, PID, on_record
from loopbook.studies.four_tanks.tuning_claims import tuning_claims
from loopbook.studies.judging import judge
from loopbook.studies.published import Results, read_results


def key_claims() -> list[Claim]:
    """The key claims, and the others that need no further runs."""
    return [*model_claims(read_results("four-tanks")), *map(judge, loop_claims())]


@remembered
def claims() -> list[Claim]:
    results = read_results("four-tanks")
    return [
        *model_claims(results),
        *tuning_claims(results),
        *map(judge, loop_claims()),
        *_open_loop(results),
    ]


def finding(key: Mapping[str, Claim]) -> str:
    """The comparison with PID is ours. It takes the better of the thesis's two controllers."""
    pid, free = (on_record(trial, seeds=MANY)["offset_mm"] for trial in (PID, FREE))
    return (
        "The thesis reports that four water tanks can be controlled from recorded data alone, but "
        "it calls the method not useful on slow real plants. In our simulations it works, but the "
        "ordinary PID controllers whose records it learns from end closer to the target in "
        f"{np.sum(pid < free)} of {MANY} tests."
    )


def _open_loop(results: Results) -> list[Claim]:
    def minutes_to_fill(flow: float) -> float:
        empty = Scenario(dt=DT, steps=120, start=dict.fromkeys(LEVELS, 0.0))
        run = simulate(PLANT, {"qa": flow, "qb": flow}, empty)
        rest = FourTankParameters().steady_levels([flow, flow])
        full = np.all([run[h] > 0.999 * level for h, level in zip(LEVELS, rest, strict=True)], 0)
        return float(run.time[full.argmax()] / 60)

    low, high = map(minutes_to_fill, FIRST_FLOWS)
    note = (
        "Timed on the rig. Ours is the time for empty tanks to come within 0.1 % of rest, at the "
        "least and the greatest starting flows."
    )
    unpublished = "We do not have the rig's runs."
    return [
        claim(
            results["open-loop-minutes"],
            (low, high),
            "reconstructed",
            "untestable",
            note,
            range=(low, high),
            cause="hardware",
        ),
        claim(
            results["rig-against-model"],
            None,
            "as-printed",
            "untestable",
            unpublished,
            cause="hardware",
        ),
    ]
