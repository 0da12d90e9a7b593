"""The campaign's seven methods, each with two knobs and the same number of settings to try."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from loopbook import Controller, Plant, Variable
from loopbook.comparison import records
from loopbook.comparison.entrants import equations_of, shared_cost
from loopbook.comparison.trials import Seed, close_loop, noisy
from loopbook.control import (
    Historian,
    Limits,
    MpcTuning,
    Nepsac,
    NepsacTuning,
    Nmpc,
    OffsetFree,
    OffsetFreeTuning,
    Pid,
    PidTuning,
    VolterraMpc,
    VolterraTuning,
)
from loopbook.identification.lagged_model import LaggedModel
from loopbook.studies.cases import Case

Setting = tuple[float, float]

SCENARIO, EXPERIMENT, LOG = range(3)  # paired with a job's seed, for independent random numbers
CEILING = 0.01  # of the band, from its top to the output limit
NEIGHBOURS = 0.25  # of the log
# In units in which the band and the working range are both 1, and time is in samples.
PI_GRID = list(product((0.8, 1.2, 1.8, 2.7, 4.0), (2.0, 3.0, 4.5, 7.0)))  # K and Ti
MPC_GRID = list(product((0.04, 0.1, 0.25, 0.6, 1.5), (0.0, 0.4, 0.65, 0.85)))  # λ and filter


@dataclass(frozen=True)
class Method:
    """A way to make a controller.

    Attributes
    ----------
    title, candidates
        Its name in tables, and the settings of its two knobs.
    build
        Takes the loop, a setting, and the seed and length of any data.
    learns
        Whether it uses those data.
    tuned_as
        A cheaper method that makes the same moves, and whose tuning runs therefore serve both.
    """

    title: str
    candidates: list[Setting]
    build: Callable[[Case, Setting, int, int], Controller]
    learns: bool = True
    tuned_as: str = ""


def level(loop: Case, share: Any) -> Any:
    """The output at a share of the band: 0 at its bottom and 1 at its top."""
    bottom = min(loop.resting_outputs(end)[0] for end in (0.0, 1.0))
    return bottom + share * loop.bands[0]


def limits(loop: Case) -> Limits:
    return replace(loop.limits(), y_max=level(loop, 1 + CEILING))


def operating_log(loop: Case, tuning: PidTuning, seed: Seed, samples: int) -> Historian:
    """Random references and disturbances, under PI tunings scattered about `tuning`."""
    random, runs = np.random.default_rng(seed), []
    steps = samples // records.RUNS
    [output], [(disturbance, size)] = loop.plant.outputs, loop.upsets.items()
    for _ in range(records.RUNS):
        gain, time = random.uniform(1 - records.SCATTER, 1 + records.SCATTER, 2)
        pi = PidTuning(gain=gain * tuning.gain, integral_time=time * tuning.integral_time)
        reference = level(loop, np.repeat(random.random(steps), loop.hold)[:steps])
        upsets = size * np.repeat(random.uniform(-1, 1, steps), loop.hold)[:steps]
        disturbances = {disturbance: loop.start[disturbance] + upsets}
        events = noisy(
            loop, steps, random, reference={output: reference}, disturbances=disturbances
        )
        runs.append(close_loop(loop, Pid(pi, limits(loop)), events))
    # As in the source, a trajectory has one reference: no regressor could explain a PI's kick.
    return records.historian(runs, loop.hold)


def _pi_tuning(loop: Case, setting: Setting) -> PidTuning:
    return PidTuning(gain=setting[0] / loop.gains[0, 0], integral_time=setting[1] * loop.dt)


def _cost(loop: Case, setting: Setting, input_unit: float = 1.0) -> dict[str, Any]:
    return shared_cost(loop, setting[0] * input_unit**2) | {"disturbance_filter": setting[1]}


def _nepsac_on(model: Plant, loop: Case, setting: Setting) -> Nepsac:
    tuning = NepsacTuning(**_cost(loop, setting), tolerance=1e-4 * loop.spans[0])
    return Nepsac(model, tuning, limits(loop))


def _pi(loop: Case, setting: Setting, seed: int, samples: int) -> Controller:
    return Pid(_pi_tuning(loop, setting), limits(loop))


def _fitted(
    fit: Callable[..., LaggedModel], loop: Case, setting: Setting, seed: int, samples: int
) -> Controller:
    output = Variable(loop.plant.outputs[0], nominal=level(loop, 0.5))
    model = fit(loop, (seed, EXPERIMENT), samples).to_plant(loop.dt, loop.plant.inputs[0], output)
    return _nepsac_on(model, loop, setting)


def _nepsac(loop: Case, setting: Setting, seed: int, samples: int) -> Controller:
    return _nepsac_on(equations_of(loop), loop, setting)


def _volterra(loop: Case, setting: Setting, seed: int, samples: int) -> Controller:
    model = records.volterra_model(loop, (seed, EXPERIMENT), samples)
    tuning = VolterraTuning(**_cost(loop, setting, model.u_scale), constraints="qp")
    return VolterraMpc(model, tuning, limits(loop))


def _offset_free(loop: Case, setting: Setting, seed: int, samples: int) -> Controller:
    """It copies the loops in its log, so its knobs are theirs."""
    log = operating_log(loop, _pi_tuning(loop, setting), (seed, LOG), samples)
    return OffsetFree(log, OffsetFreeTuning(neighbours=round(NEIGHBOURS * samples), horizon=1))


def _nmpc(loop: Case, setting: Setting, seed: int, samples: int) -> Controller:
    return Nmpc(equations_of(loop), MpcTuning(**_cost(loop, setting)), limits(loop))


METHODS = {
    "pi": Method("PI", PI_GRID, _pi, learns=False),
    "offset-free": Method("Offset-free", PI_GRID, _offset_free),
    "linear": Method("Linear MPC", MPC_GRID, partial(_fitted, records.arx_model)),
    "volterra": Method("Volterra MPC", MPC_GRID, _volterra),
    "takagi-sugeno": Method("Takagi-Sugeno MPC", MPC_GRID, partial(_fitted, records.fuzzy_model)),
    "nepsac": Method("NEPSAC", MPC_GRID, _nepsac, learns=False),
    "nmpc": Method("NMPC", MPC_GRID, _nmpc, learns=False, tuned_as="nepsac"),
}
