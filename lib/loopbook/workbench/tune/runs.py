"""The recommended loops, simulated on the saved model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from loopbook.control.mpc.nepsac_controller import Nepsac
from loopbook.control.pid import Pid
from loopbook.control.tuning import Limits
from loopbook.core.controller import Controller, Move, Observation, usable
from loopbook.core.plant import traced
from loopbook.core.run import Run
from loopbook.core.scenario import Scenario
from loopbook.core.simulation import simulate
from loopbook.workbench.tune.advice import Advice

_FINEST, _MOST_STEPS = 6000, 20_000  # more steps look no different; more still take too long
_STEP, _LOAD = 0.4, -0.2  # of the input's room: together they leave it short of its limit
_SETTLING = 12  # closed-loop times with their dead time, for each half of the run


@dataclass
class _Loaded:
    """Adds to the input, from `when` on, a load that the controller does not see."""

    controller: Controller
    when: float
    load: float

    def reset(self, now: Observation) -> None:
        self.controller.reset(now)
        self._u = now.u

    def step(self, now: Observation) -> Move:
        move, self._u = usable(self.controller.step(replace(now, u=self._u)), self._u)
        total = self._u + (self.load if now.time >= self.when else 0)
        return replace(move, u=total, log={"controller": self._u.item()})


def simulate_loops(advice: Advice) -> tuple[dict[str, Run], float]:
    """A run for each controller, and when its load comes. The steps leave the input room."""
    process, source, output = advice.process, advice.plant.inputs[0], advice.plant.outputs[0]
    start = {}
    middle = (source.low + source.high) / 2
    if math.isfinite(middle) and not (advice.plant.sample_time or process.integrating):
        start = advice.plant.steady_state(**{source.name: middle})  # a step test ends at a limit
    rest = start.get(source.name, source.nominal)
    room = max(source.high - rest, source.low - rest, key=abs)
    if not math.isfinite(room):
        room = abs(rest) if rest else 1
    reach = [1 / float(np.abs(s.tuning.gain).max()) for s in (advice.pi, advice.pid)]
    if not process.integrating:
        reach.append(abs(process.gain))
    rise = _STEP * room * math.copysign(min(reach), process.gain)
    half = _SETTLING * (advice.pi.closed_loop_time + process.dead_time + advice.dt)
    limits = Limits(u_min=source.low, u_max=source.high)
    loops = {
        "PI": (Pid(advice.pi.tuning, limits), advice.plant, advice.dt),
        "PID": (Pid(advice.pid.tuning, limits), advice.plant, advice.dt),
        "MPC": (Nepsac(advice.mpc_plant, advice.mpc), advice.mpc_plant, advice.mpc_dt),
    }
    if advice.pid.tuning == advice.pi.tuning:
        del loops["PID"]
    runs = {}
    for name, (controller, plant, dt) in loops.items():
        if not plant.sample_time:
            dt = max(dt, 2 * half / _FINEST)
        if (steps := math.ceil(2 * half / dt)) > _MOST_STEPS:
            raise ValueError(
                f"the plot needs {steps:,} samples of {dt:g} s, and at most {_MOST_STEPS:,} are "
                "simulated; shorten the closed-loop time, or identify from a slower log"
            )
        level = float(plant.reader([output])(*traced(plant).point(start)))
        reference = {output: {0: level, half / 20: level + rise}}
        test = Scenario(dt=dt, steps=steps, start=start, reference=reference)
        # The limits bind the controller, and not the load.
        loaded = replace(plant, inputs=[replace(source, low=-math.inf, high=math.inf)])
        runs[name] = simulate(loaded, _Loaded(controller, half, _LOAD * room), test)
    return runs, half
