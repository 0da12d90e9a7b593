"""The step tests of the thesis's §3.2: a lag with dead time, and the PID loop that suits it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from loopbook import Scenario, simulate
from loopbook.core.numerics import Array
from loopbook.plants.four_tanks import FLOWS, GRAVITY
from loopbook.studies.four_tanks.analysis import with_gravity
from loopbook.studies.four_tanks.database import DT
from loopbook.workbench.identify.process import Path

TWO_POINTS = (0.283, 0.632)  # the shares of its rise that a lag covers in T/3 and in T


class ReactionCurve(NamedTuple):
    """A level's change at each time in seconds after a `step` of its pump, from rest."""

    time: Array
    change: Array
    step: float

    def fit(self, method: str) -> Path:
        """A lag with dead time, by one of the methods in `readings.FIT`."""
        if len(self.time) < 4 or not np.isfinite([self.time, self.change]).all():
            raise ValueError("give a finite time and change for at least 4 samples")
        if self.step == 0 or self.change[-1] == 0:
            raise ValueError(
                "the step must not be zero, and the level must end away from its start"
            )
        share, gain = self.change / self.change[-1], float(self.change[-1] / self.step)
        exact = np.interp(TWO_POINTS, share, self.time)
        if method == "least squares":
            from scipy.optimize import curve_fit

            (scale, lag, delay), _ = curve_fit(
                lambda time, scale, *times: scale * Path(1, *times).step_response(time),
                self.time,
                share,
                np.maximum([1, *_through(*exact)], 0),
                bounds=(0, np.inf),
                gtol=1e-14,
            )
            return Path(float(gain * scale), float(lag), float(delay))
        if method == "tangent":
            slopes = np.diff(share) / np.diff(self.time)
            k = int(slopes.argmax())
            return Path(gain, float(1 / slopes[k]), float(self.time[k] - share[k] / slopes[k]))
        read = {
            "two points": exact,
            "two nearest samples": DT * np.round(exact / DT),
            "two next samples": DT * np.ceil(exact / DT),
        }
        return Path(gain, *_through(*read[method]))


def _through(early: float, late: float) -> tuple[float, float]:
    """The lag and dead time that reach the `TWO_POINTS` at these times."""
    lag = 1.5 * (late - early)
    return float(lag), float(late - lag)


@cache
def reaction_curve(tank: int, step: str = "+10 %", g: float = GRAVITY) -> ReactionCurve:
    """For lower tank 0 or 1, from rest at the flows of (2-8); `step` is one of `readings.STEP`."""
    plant, pump = with_gravity(g), FLOWS[1 - tank]
    rest = plant.steady_state()
    size = {
        "+0.1 m³/h": 0.1,
        "+0.2 m³/h": 0.2,
        "+10 %": 0.1 * rest[pump],
        "+20 %": 0.2 * rest[pump],
        "to 2 m³/h": 2 - rest[pump],
        "−10 %": -0.1 * rest[pump],
    }[step]
    run = simulate(plant, {pump: rest[pump] + size}, Scenario(dt=DT, steps=61, start=rest))
    level = run[plant.outputs[tank]]
    return ReactionCurve(run.time, level - level[0], size)


def ziegler_nichols(path: Path) -> dict[str, float]:
    """The reaction-curve rule for a PID loop, as keywords for `PidTuning`."""
    if path.gain == 0 or not path.dead_time > 1e-6 * path.lag:
        raise ValueError(
            f"the Ziegler-Nichols rule divides by gain × delay = {path.gain:g} × "
            f"{path.dead_time:g}; tune a plant without dead time by another rule"
        )
    return {
        "gain": 1.2 * path.lag / (path.gain * path.dead_time),
        "integral_time": 2 * path.dead_time,
        "derivative_time": path.dead_time / 2,
    }
