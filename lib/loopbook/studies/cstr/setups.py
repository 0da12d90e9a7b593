"""The runs that ``loopbook simulate cstr`` offers."""

from collections.abc import Callable
from functools import partial
from typing import Any

from loopbook import Controller, Run
from loopbook.control import NeuralController
from loopbook.core.parameters import Parameters
from loopbook.core.plant import PublishedProgram
from loopbook.plants.cstr import CstrParameters, cstr
from loopbook.studies.cstr import beyond
from loopbook.studies.cstr.campaign import OUTPUTS, outputs_of, run_case, settling_times
from loopbook.studies.cstr.cases import Case
from loopbook.studies.cstr.controllers import (
    NETWORKS,
    ThesisLqr,
    ThesisLqrTuning,
    ThesisPid,
    ThesisPidTuning,
    thesis_gain,
    thesis_law,
)
from loopbook.studies.cstr.training import trained_network
from loopbook.studies.study import Setup, tracking_summary


def _setup(build: Callable[..., Controller], *tunings: Parameters) -> Setup:
    def run(case: Case, plant: CstrParameters, *settings: Any) -> Run:
        return run_case(build(*settings), case, PublishedProgram.of(cstr(plant)))

    return Setup(run, (Case(), CstrParameters(), *tunings))


SETUPS = {
    **{name: _setup(partial(thesis_law, name)) for name in NETWORKS},
    "pid": _setup(ThesisPid, ThesisPidTuning()),
    "lqr": _setup(lambda tuning: ThesisLqr(thesis_gain(tuning)), ThesisLqrTuning()),
    "retrained": _setup(lambda: NeuralController(trained_network())),
    "antiwindup-pid": _setup(beyond.pid, beyond.PID_TUNING),
    "lqi": _setup(beyond.lqi, beyond.LQI_TUNING),
    "nmpc": _setup(beyond.nmpc, beyond.NMPC_TUNING),
}


def tracking_and_settling(run: Run) -> dict[str, float]:
    """The tracking summary, with each output's settling time and its error at 300 s."""
    if not run.completed:
        return {}
    measures = tracking_summary(run)
    for name, time in zip(OUTPUTS, settling_times(outputs_of(run)), strict=True):
        measures[f"settling_{name}"] = float(time)
        measures[f"final_error_{name}"] = float(run[name][-1] - run[f"{name}_reference"][-1])
    return measures
