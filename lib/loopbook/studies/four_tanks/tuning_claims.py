"""The step tests of García Sánchez (2020) and the PID loops tuned from them, recomputed."""

from functools import cache

import numpy as np

from loopbook.studies.claim import Claim, claim
from loopbook.studies.four_tanks import analysis
from loopbook.studies.four_tanks.database import DT
from loopbook.studies.four_tanks.reaction_curve import reaction_curve, ziegler_nichols
from loopbook.studies.four_tanks.readings import FIT, STEP
from loopbook.studies.judging import OpenClaim, judge
from loopbook.studies.published import Results, read_results
from loopbook.studies.readings import sweep
from loopbook.workbench.identify.process import Path

_FIELDS = {"gain": "gain", "time_constant": "lag", "delay": "dead_time"}  # in ids, and in a `Path`
_G = 9.81  # m/s², as the thesis's linear model has it
_FOUND = "From rest at the flows of (2-8). We found the step and the fit with Table 3-1 in view."


def _id(table: str, field: str, tank: int) -> str:
    return f"{table}-{field.replace('_', '-')}-{tank + 1}"


@cache
def _fit(tank: int, step: str, method: str) -> Path:
    return reaction_curve(tank, step, _G).fit(method)


@cache
def fit_claims() -> tuple[OpenClaim, ...]:
    """Table 3-1. Its times are held to a second, since nearly any fit comes within 20 %."""
    results = read_results("four-tanks")

    def entry(tank: int, field: str) -> OpenClaim:
        swept = sweep(
            lambda step, method: getattr(_fit(tank, step, method), _FIELDS[field]), STEP, FIT
        )
        result = results[_id("fit", field, tank)]
        return OpenClaim(result, swept, "reconstructed", "level", _FOUND, cause="calibrated")

    return tuple(entry(tank, field) for tank in (0, 1) for field in _FIELDS)


def tuning_claims(results: Results) -> list[Claim]:
    found = [judge(entry) for entry in fit_claims()]
    for tank in (0, 1):
        gain, lag, delay = (float(results[_id("fit", f, tank)]["printed"]) for f in _FIELDS)
        found += [
            claim(results[_id("pid", name, tank)], value, "arithmetic", "closed-form")
            for name, value in ziegler_nichols(Path(gain, lag, delay)).items()
        ]
    return [*found, _apparent_delay(results)]


def _apparent_delay(results: Results) -> Claim:
    lags = -1 / np.diag(analysis.linear_model(_G)[0])
    shorter = sorted(lags[[tank, tank + 2]].min() / DT for tank in (0, 1))
    note = "A rough figure, read from the transfer functions. Ours is the shorter lag of each."
    return claim(
        results["cross-delay"], (shorter[0], shorter[1]), "reconstructed", "plot-time", note
    )
