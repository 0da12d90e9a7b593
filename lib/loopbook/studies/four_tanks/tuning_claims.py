"""The step tests of García Sánchez (2020) and the PID loops tuned from them, recomputed."""

from functools import cache
from typing import Any

import numpy as np

from loopbook.claims import Claim, claim
from loopbook.identification.process import Path
from loopbook.published import Results, read_results
from loopbook.studies.four_tanks import analysis
from loopbook.studies.four_tanks.database import DT
from loopbook.studies.four_tanks.model_claims import inferred_gravity
from loopbook.studies.four_tanks.reaction_curve import reaction_curve, ziegler_nichols
from loopbook.studies.four_tanks.readings import DELAY, FIT, STEP
from loopbook.studies.judging import Inference, OpenClaim, infer, judge
from loopbook.studies.readings import sweep

_FIELDS = {"gain": "gain", "time_constant": "lag", "delay": "dead_time"}  # in ids, and in a `Path`
_ACCOUNT = (
    "We fit the step and the method to the gain and dead time of tank 2, with the inferred g. All "
    "six numbers were in view, and they suggested the step to 2 m³/h and the whole samples. The "
    "times say little about the step: most steps give the same two samples."
)


def _id(table: str, field: str, tank: int) -> str:
    return f"{table}-{field.replace('_', '-')}-{tank + 1}"


def _gravity() -> Any:
    return inferred_gravity().reading["g"]


@cache
def _fit(tank: int, step: str, method: str) -> Path:
    return reaction_curve(tank, step, _gravity()).fit(method)


@cache
def fit_claims() -> tuple[OpenClaim, ...]:
    """Table 3-1. Its times are held to a second, since nearly any fit comes within 20 %."""
    results, note = read_results("four-tanks"), "From rest at the flows of (2-8)."

    def entry(tank: int, field: str) -> OpenClaim:
        swept = sweep(
            lambda step, method: getattr(_fit(tank, step, method), _FIELDS[field]), STEP, FIT
        )
        return OpenClaim(results[_id("fit", field, tank)], swept, "reconstructed", "level", note)

    return tuple(entry(tank, field) for tank in (0, 1) for field in _FIELDS)


@cache
def inferred_step_test() -> Inference:
    return infer(fit_claims(), STEP, FIT, fit_to=["fit-gain-2", "fit-delay-2"], account=_ACCOUNT)


def tuning_claims(results: Results) -> list[Claim]:
    inference = inferred_step_test()
    found = [judge(entry, inference) for entry in fit_claims()]
    for tank in (0, 1):
        gain, lag, delay = (float(results[_id("fit", f, tank)]["printed"]) for f in _FIELDS)
        found += [
            claim(results[_id("pid", name, tank)], value, "arithmetic", "closed-form")
            for name, value in ziegler_nichols(Path(gain, lag, delay)).items()
        ]
    swept = sweep(_apparent_delay, DELAY, STEP, FIT)
    note = "The thesis gives this as a rough figure. Ours spans the two cross terms."
    cross = OpenClaim(results["cross-delay"], swept, "reconstructed", "plot-time", note)
    return [*found, judge(cross, inference)]


def _apparent_delay(delay: str, step: str, method: str) -> tuple[float, float]:
    lags = -1 / np.diag(analysis.linear_model(_gravity())[0])
    times = [
        lags[[tank, tank + 2]].min()
        if delay == "shorter lag"
        else _fit(tank, step, method).dead_time
        for tank in (0, 1)
    ]
    return min(times) / DT, max(times) / DT
