"""The open-loop work of the thesis's chapters 2 and 3."""

import numpy as np

from loopbook.identification.first_order import FirstOrderDelay, fit_first_order_delay
from loopbook.numerics import Array
from loopbook.plants.four_tanks import FLOWS, GRAVITY, FourTankParameters, four_tanks
from loopbook.run import Run
from loopbook.scenario import Scenario
from loopbook.simulation import simulate
from loopbook.studies.four_tanks.database import DT, FIRST_FLOWS

STEP = 0.1  # of the nominal flow; the thesis does not give its step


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


def reaction_curve(tank: int) -> tuple[Run, FirstOrderDelay]:
    """Step the pump paired with a lower tank (0 or 1) from rest, and fit that tank's response."""
    plant, pump = four_tanks(), FLOWS[1 - tank]
    rest = plant.steady_state()
    step = STEP * rest[pump]
    run = simulate(plant, {pump: rest[pump] + step}, Scenario(dt=DT, steps=61, start=rest))
    return run, fit_first_order_delay(run.time, run[plant.outputs[tank]], step)
