"""The linear model of the thesis's chapter 2, and the feasible levels of its chapter 3.

The claims need no python-control, so gains and zeros are closed forms here. Tests compare the two.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from loopbook import Plant
from loopbook.core.numerics import Array
from loopbook.plants.four_tanks import GRAVITY, FourTankParameters, four_tanks
from loopbook.studies.four_tanks.database import UPPER_RANGE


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


@cache
def with_gravity(g: float) -> Plant:
    """The rig under another g, which enters the equations only in the products a √g."""
    p = FourTankParameters()
    names = [f"outlet_{i}" for i in "1234"]
    outlets = {name: getattr(p, name) * math.sqrt(g / GRAVITY) for name in names}
    return four_tanks(replace(p, **outlets))


@cache
def linear_model(g: float = GRAVITY) -> tuple[Array, Array]:
    """A and B at the point (2-8)."""
    a, b, _, _ = with_gravity(g).linearise({})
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


def feasible_map(points: int = 41) -> tuple[Array, Array]:
    """Steady flows (n, n, 2) and levels (n, n, 4) on a grid of the allowed upper levels."""
    p, upper = FourTankParameters(), np.linspace(*UPPER_RANGE, points)
    outflows = p.discharge[2:] * np.sqrt(np.stack(np.meshgrid(upper, upper), axis=-1))
    flows = outflows @ np.linalg.inv(p.routing[2:]).T
    return flows, p.steady_levels(flows)
