"""The open-loop work of the thesis's chapters 2 and 3."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from loopbook.numerics import Array
from loopbook.plants.four_tanks import FLOWS, GRAVITY, FourTankParameters, four_tanks
from loopbook.scenario import Scenario
from loopbook.simulation import simulate
from loopbook.studies.four_tanks.database import DT, FIRST_FLOWS, UPPER_RANGE
from loopbook.studies.four_tanks.first_order import FirstOrderDelay, fit_first_order_delay

TWO_POINTS = (0.283, 0.632)  # the shares of its rise that a lag covers in T/3 and in T


def steady_experiments(seed: int, noise: float = 0.005, count: int = 114) -> tuple[Array, Array]:
    """Simulated flows (count, 2) and their steady levels (count, 4), read with `noise` metres."""
    rng = np.random.default_rng([seed, 114])
    flows = rng.uniform(*FIRST_FLOWS, (count, 2))
    return flows, FourTankParameters().steady_levels(flows) + rng.normal(0, noise, (count, 4))


def fit_outlets(flows: Array, levels: Array) -> Array:
    """The four outlets in cm², by least squares: upper tanks (2-2), then lower ones (2-3)."""
    p, (qa, qb) = FourTankParameters(), flows.T / 3600
    speed = np.sqrt(2 * GRAVITY * levels.T)

    def outlet(tank: int, inflow: Array) -> float:
        return float(speed[tank - 1] @ inflow / (speed[tank - 1] @ speed[tank - 1]))

    a3, a4 = outlet(3, (1 - p.split_b) * qb), outlet(4, (1 - p.split_a) * qa)
    a1, a2 = outlet(1, a3 * speed[2] + p.split_a * qa), outlet(2, a4 * speed[3] + p.split_b * qb)
    return 1e4 * np.array([a1, a2, a3, a4])


def static_gain(a: Array, b: Array) -> Array:
    """From the flows (columns) to the lower levels (rows), in m per m³/h."""
    return np.asarray(-np.linalg.solve(a, b)[:2], float)


def relative_gains(gain: Array) -> Array:
    """Bristol's relative gain array."""
    return gain * np.linalg.inv(gain).T


def transmission_zeros(a: Array, b: Array) -> Array:
    """The two zeros in 1/s, in rising order: the upper tanks' poles while h1 and h2 are held."""
    return np.sort(np.linalg.eigvals(a[2:, 2:] - b[2:] @ np.linalg.solve(b[:2], a[:2, 2:])).real)


def denominator(a: Array, b: Array, tank: int, pump: int) -> Array:
    """Coefficients of d(s), highest first, where 1/d(s) leads from a pump to a lower tank.

    Both are counted from 0.
    """
    path = [tank] if tank == pump else [tank, tank + 2]
    polynomial = np.poly(np.diag(a)[path])
    return polynomial / (polynomial[-1] * static_gain(a, b)[tank, pump])


def with_gravity(g: float) -> FourTankParameters:
    """The rig under another g, which enters the equations only in the products a √g."""
    p = FourTankParameters()
    names = [f"outlet_{i}" for i in "1234"]
    return replace(p, **{name: getattr(p, name) * math.sqrt(g / GRAVITY) for name in names})


@cache
def linear_model(g: float = GRAVITY) -> tuple[Array, Array]:
    """A and B at the point (2-8)."""
    a, b, _, _ = four_tanks(with_gravity(g)).linearise({})
    return a, b


def two_lag_settling(polynomial: Array, rule: str) -> float:
    """The settling time of 1/d(s) by one of the rules in `readings.SETTLING`."""
    decay, lags = polynomial[1] / (2 * polynomial[0]), -1 / np.roots(polynomial)  # ζωn, and τ
    return {
        "π/(ζωn)": math.pi / decay,
        "3/(ζωn)": 3 / decay,
        "4/(ζωn)": 4 / decay,
        "3 × the longer": 3 * lags.max(),
        "3 × their sum": 3 * lags.sum(),
    }[rule]


class ReactionCurve(NamedTuple):
    """A lower level's change at each sample after a `step` of the pump paired with it."""

    time: Array
    change: Array
    step: float

    def fit(self, method: str) -> FirstOrderDelay:
        """A lag with dead time, by one of the methods in `readings.FIT`."""
        if method == "least squares":
            return fit_first_order_delay(self.time, self.change, self.step)
        share = self.change / self.change[-1]
        if method == "tangent":
            slopes = np.diff(share) / np.diff(self.time)
            k = int(slopes.argmax())
            lag, delay = 1 / slopes[k], self.time[k] - share[k] / slopes[k]
        else:
            exact = np.interp(TWO_POINTS, share, self.time)
            early, late = {
                "two points": exact,
                "two nearest samples": DT * np.round(exact / DT),
                "two next samples": DT * np.ceil(exact / DT),
            }[method]
            lag = 1.5 * (late - early)
            delay = late - lag
        return FirstOrderDelay(float(self.change[-1] / self.step), float(lag), float(delay))


@cache
def reaction_curve(tank: int, step: str = "+10 %", g: float = GRAVITY) -> ReactionCurve:
    """For lower tank 0 or 1, from rest at the flows of (2-8); `step` is one of `readings.STEP`."""
    plant, pump = four_tanks(with_gravity(g)), FLOWS[1 - tank]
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


def feasible_map(points: int = 41) -> tuple[Array, Array]:
    """Steady flows (n, n, 2) and levels (n, n, 4) on a grid of the allowed upper levels."""
    p, upper = FourTankParameters(), np.linspace(*UPPER_RANGE, points)
    outflows = p.discharge[2:] * np.sqrt(np.stack(np.meshgrid(upper, upper), axis=-1))
    flows = outflows @ np.linalg.inv(p.routing[2:]).T
    return flows, p.steady_levels(flows)
