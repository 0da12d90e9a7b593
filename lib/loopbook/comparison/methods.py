"""The campaign's seven methods, each with two knobs and the same number of settings to try."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from loopbook.comparison import learning
from loopbook.control.data_driven.offset_free import OffsetFree, OffsetFreeTuning
from loopbook.control.mpc.nepsac_controller import Nepsac
from loopbook.control.mpc.nmpc import Nmpc
from loopbook.control.pid import Pid, PidTuning
from loopbook.control.tuning import MpcTuning, NepsacTuning
from loopbook.control.volterra.controller import VolterraMpc, VolterraTuning
from loopbook.core.controller import Controller
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable
from loopbook.identification.lagged_model import LaggedModel
from loopbook.studies.loops import Loop

Setting = tuple[float, float]
Grid = dict[str, tuple[float, ...]]

N2, NU = 12, 3
NEIGHBOURS = 0.25  # of the log
# In units in which the band and the working range are both 1, and time is in samples.
PI_GRID: Grid = {"K": (0.8, 1.2, 1.8, 2.7, 4.0), "Ti": (2.0, 3.0, 4.5, 7.0)}
MPC_GRID: Grid = {"λ": (0.04, 0.1, 0.25, 0.6, 1.5), "filter": (0.0, 0.4, 0.65, 0.85)}


@dataclass(frozen=True)
class Method:
    """A way to make a controller.

    Attributes
    ----------
    title, needs
        Its name in tables, and what it is built from: ``"nothing"``, ``"equations"``,
        ``"experiment"`` or ``"log"``.
    grid
        The values of its two knobs.
    build
        Takes the loop, a setting, and the seed and length of any data.
    tuned_as
        A cheaper method that makes the same moves, and whose tuning runs therefore serve both.
    """

    title: str
    needs: str
    grid: Grid
    build: Callable[[Loop, Setting, int, int], Controller]
    tuned_as: str = ""

    @property
    def learns(self) -> bool:
        return self.needs in ("experiment", "log")

    @property
    def candidates(self) -> list[Setting]:
        first, second = self.grid.values()
        return list(product(first, second))


def _pi_tuning(loop: Loop, setting: Setting) -> PidTuning:
    return PidTuning(gain=setting[0] / loop.gain, integral_time=setting[1] * loop.dt)


def _cost(loop: Loop, setting: Setting, input_unit: float = 1.0) -> dict[str, Any]:
    """The cost that all five predictive methods share."""
    return {
        "n2": N2,
        "nu": NU,
        "output_weight": loop.output_span**-2,
        "move_weight": setting[0] * (input_unit / loop.input_span) ** 2,
        "disturbance_filter": setting[1],
    }


def nepsac_on(model: Plant, loop: Loop, setting: Setting) -> Nepsac:
    tuning = NepsacTuning(**_cost(loop, setting), tolerance=1e-4 * loop.input_span)
    return Nepsac(model, tuning, loop.limits)


def _pi(loop: Loop, setting: Setting, seed: int, samples: int) -> Controller:
    return Pid(_pi_tuning(loop, setting), loop.limits)


def _fitted(
    fit: Callable[[Loop, int, int], LaggedModel],
    loop: Loop,
    setting: Setting,
    seed: int,
    samples: int,
) -> Controller:
    output = Variable(loop.output, nominal=loop.level(0.5))
    return nepsac_on(
        fit(loop, seed, samples).to_plant(loop.dt, loop.actuator, output), loop, setting
    )


def _nepsac(loop: Loop, setting: Setting, seed: int, samples: int) -> Controller:
    return nepsac_on(loop.model, loop, setting)


def _volterra(loop: Loop, setting: Setting, seed: int, samples: int) -> Controller:
    model = learning.volterra_model(loop, seed, samples)
    tuning = VolterraTuning(**_cost(loop, setting, model.u_scale), constraints="qp")
    return VolterraMpc(model, tuning, loop.limits)


def _offset_free(loop: Loop, setting: Setting, seed: int, samples: int) -> Controller:
    """It copies the loops in its log, so its knobs are theirs."""
    log = learning.operating_log(loop, _pi_tuning(loop, setting), seed, samples)
    return OffsetFree(log, OffsetFreeTuning(neighbours=round(NEIGHBOURS * samples), horizon=1))


def _nmpc(loop: Loop, setting: Setting, seed: int, samples: int) -> Controller:
    return Nmpc(loop.model, MpcTuning(**_cost(loop, setting)), loop.limits)


METHODS = {
    "pi": Method("PI", "nothing", PI_GRID, _pi),
    "offset-free": Method("Offset-free", "log", PI_GRID, _offset_free),
    "linear": Method("Linear MPC", "experiment", MPC_GRID, partial(_fitted, learning.linear_model)),
    "volterra": Method("Volterra MPC", "experiment", MPC_GRID, _volterra),
    "takagi-sugeno": Method(
        "Takagi-Sugeno MPC", "experiment", MPC_GRID, partial(_fitted, learning.fuzzy_model)
    ),
    "nepsac": Method("NEPSAC", "equations", MPC_GRID, _nepsac),
    "nmpc": Method("NMPC", "equations", MPC_GRID, _nmpc, tuned_as="nepsac"),
}
