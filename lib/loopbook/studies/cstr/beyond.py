"""Our controllers for the same reactor: a PID with anti-windup, a well-posed LQI, and NMPC."""

from dataclasses import replace

from numpy.typing import ArrayLike

from loopbook import Controller, Move, Observation
from loopbook.control import MpcTuning, Nmpc, Pid, PidTuning
from loopbook.studies.cstr.cases import reactor
from loopbook.studies.cstr.lqr import Lqi, LqiTuning

# Skogestad's SIMC rule, for closed-loop time constants of 5 s and 15 s, rounded.
PID_TUNING = PidTuning(gain=(7, 7, 35), integral_time=(24, 24, 68), derivative_time=(0, 0, 14))
# Bryson's rule: 0.02 mol/L of product, 0.05 mol/L of either reactant and 1 K each cost as much
# as an input's half range. The integral weights are the output weights over (30 s)².
LQI_TUNING = LqiTuning(
    output_weight=(2500, 1),
    integral_weight=(2500 / 900, 1 / 900),
    state_weight=(400, 400, 0, 0, 0, 0, 0),
    input_weight=(16, 16, 1 / 37.5**2),
)
# The same output weights, shared between C and D, and the input weights on moves.
NMPC_TUNING = MpcTuning(
    n2=15, nu=5, output_weight=(1250, 1250, 1), move_weight=(16, 16, 1 / 37.5**2), feedback="state"
)
NMPC_PERIOD = 30  # samples of 0.1 s


def pid(tuning: PidTuning = PID_TUNING) -> Pid:
    """Both feeds act on C, so that they stay in the ratio in which they react."""
    return Pid(tuning, pairing=(0, 0, 2))


def lqi(tuning: LqiTuning = LQI_TUNING) -> Lqi:
    """Integrators on C and on temperature, designed near reference 3."""
    point = reactor().steady_state(feed_a=0.235, feed_b=0.235, coolant=336)
    return Lqi(reactor(), point, tuning, tracked=[(1, 0, 0), (0, 0, 1)])


def nmpc(tuning: MpcTuning = NMPC_TUNING) -> Controller:
    """The book's yardstick, on the reactor's own equations, acting every 3 s."""
    return _Slower(Nmpc(reactor(), tuning), NMPC_PERIOD)


class _Slower:
    """Lets a controller act at every `period`-th sample, and holds its input in between."""

    def __init__(self, controller: Controller, period: int) -> None:
        self._controller, self._period = controller, period

    def _coarse(self, now: Observation) -> Observation:
        references = now.references[:: self._period]
        return replace(
            now, k=now.k // self._period, dt=now.dt * self._period, references=references
        )

    def reset(self, now: Observation) -> None:
        self._controller.reset(self._coarse(now))

    def step(self, now: Observation) -> Move | ArrayLike:
        return now.u if now.k % self._period else self._controller.step(self._coarse(now))
