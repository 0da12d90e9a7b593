"""The primer's assignment: a step test on a water heater, then PI and MPC to a specification."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from loopbook import Plant, Run, Scenario, Variable, simulate
from loopbook.control import Limits, Nepsac, NepsacTuning, Pid, PidTuning
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.coursework.case import BaseCase, Measure, Range, largest_move
from loopbook.coursework.checks import first_difference, numbers, passed, require
from loopbook.coursework.variants import draw, rounded
from loopbook.metrics import iae

__all__ = ["Case", "PiTuning", "Tuning"]  # handed-out notebooks import these

TS, RISE, TEST_POWER, NOISE = 10.0, 4.0, 3.0, 0.05  # s, °C, kW, °C
LIMITS = Limits(u_min=0, u_max=8)
_WARM_UP = Scenario(dt=TS, steps=61, reference={"rise": {0: 0, 2 * TS: RISE}})


@dataclass(frozen=True, kw_only=True)
class PiTuning(Parameters):
    """The settings of the PI controller that the student chooses."""

    gain: float = parameter(1.0, "Kc", "kW/°C", positive=True, high=100)
    integral_time: float = parameter(10.0, "Ti", "s", low=1, high=1e4)


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """The settings of the predictive controller that the student chooses."""

    n2: int = parameter(10, "N2, the prediction horizon", "samples", low=1, high=40)
    nu: int = parameter(3, "Nu, the control horizon", "samples", low=1, high=10)
    move_weight: float = parameter(0.01, "λ, on the moves", "(°C/kW)²", low=0, high=1e6)


class _Heater(BaseCase):
    NAME = "heater"
    TO_IDENTIFY = ("gain", "time_constant", "dead_time")
    RANGES: ClassVar = {
        "gain": Range("Kp", "°C/kW", 2, 6),
        "time_constant": Range("τ", "s", 35, 110),
        "dead_time": Range("θ, before it is rounded to whole samples", "s", 17, 64),
        "overshoot": Range("most that PI may overshoot", "% of the rise", 2, 8),
        "rate": Range("most that MPC may move the heater in a sample", "kW", 0.2, 0.6),
    }

    @property
    def _delay(self) -> int:
        return round(self._drawn("dead_time") / TS)

    @property
    def _plant(self) -> Plant:
        return _heater(self._drawn("gain"), self._drawn("time_constant"), TS * self._delay)

    def _error(self, run: Run, allowed: float) -> Measure:
        """No controller can act within the dead time, so `allowed` comes on top of that error."""
        error = iae(run["rise"] - run["rise_reference"], TS)
        return Measure("error", error, rounded(RISE * TS * self._delay + allowed), "°C·s")


class _UnderPi(_Heater):
    TUNING = PiTuning

    def _simulate(self, tuning: PiTuning) -> Run:
        return simulate(self._plant, Pid(PidTuning(**vars(tuning)), LIMITS), _WARM_UP)

    def _measures(self, run: Run) -> list[Measure]:
        overshoot = 100 * max(run["rise"].max() / RISE - 1, 0)
        where = f" at {run.time[run['rise'].argmax()]:g} s"
        allowed = (
            self._power_law(11.5, time_constant=0.075, overshoot=-0.04) * (TS * self._delay) ** 0.75
        )
        return [
            Measure("overshoot", overshoot, self["overshoot"], "%", where),
            self._error(run, allowed),
        ]


class Case(_Heater):
    """A water heater whose dynamics are to be found, drawn from a student's `identifier`."""

    TUNING = Tuning

    @property
    def pi(self) -> BaseCase:
        """The same heater under PI control, with its own `run`, `report` and `check_tuning`."""
        return _UnderPi(self.identifier)

    def step_test(self) -> tuple[Array, Array]:
        """Times in s and simulated, noisy readings in °C, after 3 kW is switched on at 0 s."""
        run = simulate(self._plant, {"power": {0: TEST_POWER}}, Scenario(dt=TS, steps=71))
        seed = int(draw(self.identifier, "heater/noise", 1e2, 1e9))
        # Unlike a Generator's, this stream is frozen for good.
        return run.time, run["rise"] + np.random.RandomState(seed).normal(0, NOISE, len(run.time))

    def check_model(self, gain: float, time_constant: float, dead_time: float) -> None:
        """`gain` (°C/kW) must be within 5 %, `time_constant` (s) 15 % and `dead_time` 7 s."""
        kp, tau, theta = self._drawn("gain"), self._drawn("time_constant"), TS * self._delay
        for name, answer, true, tolerance, hint in (
            ("Kp", gain, kp, 0.05 * kp, "it is the final rise for each kilowatt"),
            ("θ", dead_time, theta, 7, "it is the time in seconds at which the rise begins"),
            ("τ", time_constant, tau, 0.15 * tau, "count it from the end of the dead time"),
        ):
            miss = abs(numbers(answer, (), name) - true)
            require(miss <= tolerance, f"{name} does not fit your step test: {hint}")
        passed("the model fits your heater")

    def check_response(self, step_response: Callable[..., Any]) -> None:
        """Your `step_response` must agree with simulations of the primer's heater and another."""
        for kp, tau, theta in ((2.0, 45.0, 30.0), (0.5, 20.0, 10.0)):
            name = f"g for Kp = {kp:g}, τ = {tau:g} and θ = {theta:g}"
            found = numbers(step_response(kp, tau, theta, TS, 12), (12,), name)
            run = simulate(_heater(kp, tau, theta), {"power": {0: 1}}, Scenario(dt=TS, steps=13))
            late = first_difference(found, run["rise"][:-1], 1e-5) is None
            require(not late, f"{name} is a sample late: g[0] is g₁, the output at sample 1")
            if (index := first_difference(found, run["rise"][1:], 1e-5)) is not None:
                require(False, f"{name} first departs from a simulation at sample {index[0] + 1}")
        passed("the step response agrees with a simulation")

    def _simulate(self, tuning: Tuning) -> Run:
        controller = Nepsac(self._plant, NepsacTuning(**vars(tuning)), LIMITS)
        return simulate(self._plant, controller, _WARM_UP)

    def _measures(self, run: Run) -> list[Measure]:
        allowed = self._power_law(65, gain=-0.583, time_constant=0.433, rate=-0.584)
        return [largest_move(run, 0, self["rate"]), self._error(run, allowed)]


@lru_cache(maxsize=8)
def _heater(gain: float, time_constant: float, dead_time: float) -> Plant:
    return Plant(
        states=[Variable("rise", "°C")],
        inputs=[Variable("power", "kW")],
        equations=lambda v: {"rise": (gain * v.power - v.rise) / time_constant},
        outputs=["rise"],
        dead_time={"rise": dead_time},
        max_step=2.5,
    )
