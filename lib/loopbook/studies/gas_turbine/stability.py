"""The poles of the supervised loop near its operating point, when the model is wrong."""

from functools import cache

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power
from loopbook.studies.gas_turbine.closed_loop import control_law, pi_law
from loopbook.studies.gas_turbine.economics import Economics
from loopbook.studies.gas_turbine.printed import TARGET, fuzzy_model

Polynomials = tuple[Array, Array]  # in z⁻¹, from z⁰ up


@cache
def plant_polynomials(lag: float = 1.0) -> Polynomials:
    """A and B of our turbine at its design point, with the fuel system `lag` times slower."""
    from scipy.signal import cont2discrete, ss2tf

    fuel_time = lag * GasTurbineParameters().fuel_time
    plant = fuel_to_power(GasTurbineParameters(fuel_time=fuel_time))
    b, a = ss2tf(*cont2discrete(plant.linearise(plant.steady_state()), 1.0)[:4])
    return a, b[0]


@cache
def law_polynomials(form: str, move_weight: float = Economics().move_weight) -> Polynomials:
    """R and S of R u = −S y, for a supervisor or the ``"constant"`` set-point's PI controller.

    The fuzzy laws are linearised where their model rests at the requested power.
    """
    from scipy.optimize import brentq

    economics = Economics(move_weight=move_weight)
    law = pi_law(TARGET) if form == "constant" else control_law(form, economics, iterations=4)
    demand = brentq(lambda u: fuzzy_model().steady_output(u, TARGET) - TARGET, 0.5, 0.7)
    y, u = (ca.SX.sym(name, law.numel_in(0)) for name in "yu")
    slopes = ca.Function("slopes", [y, u], [ca.gradient(law(y, u, 0), past) for past in (y, u)])
    on_y, on_u = (slope.full().ravel()[::-1] for slope in slopes(TARGET, demand))
    on_u[0] += 1  # the move is added to u(k−1)
    return np.append(1, -on_u), -on_y


def largest_pole(law: Polynomials, gain: float = 1.0, lag: float = 1.0) -> float:
    """Of A R + `gain` B S, in magnitude. The loop is stable if it is under 1."""
    from numpy.polynomial.polynomial import polyadd

    (a, b), (r, s) = plant_polynomials(lag), law
    return float(np.abs(np.roots(polyadd(np.convolve(a, r), gain * np.convolve(b, s)))).max())


def stable_gains(law: Polynomials, lag: float = 1.0) -> tuple[float, float]:
    """The span of stable factors on the turbine's gain around 1. Under 0.001 counts as 0."""
    from scipy.optimize import brentq

    def excess(gain: float) -> float:
        return largest_pole(law, gain, lag) - 1

    def edge(factor: float) -> float:
        gain = 1.0
        while excess(factor * gain) < 0:
            gain *= factor
            if gain < 1e-3:
                return 0.0
        return brentq(excess, gain, factor * gain)

    if excess(1.0) >= 0:
        raise ValueError(f"the loop is unstable at the turbine's own gain, with lag = {lag:g}")
    return edge(1 / 1.2), edge(1.2)
