"""A plant as a sampled transfer function, and the margins of `Pid` around it."""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.polynomial.polynomial import polyadd, polyval

from loopbook.control.pid import PidTuning
from loopbook.core.numerics import Array
from loopbook.core.plant import Plant, discretise
from loopbook.core.variables import vector


class Transfer(NamedTuple):
    """z^−delay top(z⁻¹) / bottom(z⁻¹), with coefficients in rising powers of z⁻¹."""

    top: Array
    bottom: Array
    delay: int = 0

    def parts(self, angle: Array) -> tuple[np.ndarray, np.ndarray]:
        """The numerator and the denominator at these frequencies, in radians a sample."""
        back = np.exp(-1j * angle)
        return polyval(back, self.top) * back**self.delay, polyval(back, self.bottom)

    def step_response(self, samples: int) -> Array:
        from scipy.signal import lfilter

        return lfilter(self.top, self.bottom, (np.arange(samples) >= self.delay) * 1.0)


class Margins(NamedTuple):
    """How far a loop is from instability. All four are NaN if it is unstable."""

    gain_margin: float
    phase_margin: float
    delay_margin: float
    peak_sensitivity: float


def transfer(plant: Plant, dt: float) -> Transfer:
    """From the only input to the only output, linearised at the nominal point and sampled."""
    from scipy.sparse.csgraph import connected_components

    sampled = discretise(plant, dt)
    step, read = sampled.step(), sampled.reader(plant.outputs)
    arguments = step.sx_in()
    slopes = [ca.jacobian(f(*arguments), v) for f in (step, read) for v in arguments[:2]]
    x, u, d = (vector(group, {}) for group in (plant.states, plant.inputs, plant.disturbances))
    matrices = ca.Function("slopes", arguments, slopes)(sampled.at_rest(x, u, d), u, d)
    a, (b, c, direct) = matrices[0].sparse().tocsr(), (m.full().ravel() for m in matrices[1:])

    # A dead time is a long chain of states without feedback, which adds no pole.
    groups = connected_components(a, connection="strong")[1]
    bottom = np.ones(1)
    for group in np.unique(groups[(np.bincount(groups)[groups] > 1) | (a.diagonal() != 0)]):
        bottom = np.convolve(bottom, np.poly(a[groups == group][:, groups == group].toarray()))
    impulse = [0.0, c @ b + direct[0]]  # the output is read before the input moves
    for _ in range(len(b)):
        b = a @ b
        impulse.append(c @ b)
    top = np.convolve(bottom, impulse)[: len(impulse)]
    rounding = 1e-14 * np.convolve(np.abs(bottom), np.abs(impulse))[: len(impulse)]
    real = np.flatnonzero(np.abs(top) > rounding)
    first, last = (real[0], real[-1]) if real.size else (0, 0)
    return Transfer(top[first : last + 1], bottom, int(first))


def pid_transfer(tuning: PidTuning, dt: float) -> Transfer:
    """`Pid`'s own difference equations, from the reading to minus the input."""
    gain, ti, td = np.ravel([tuning.gain, tuning.integral_time, tuning.derivative_time])
    lag = td / tuning.derivative_filter
    filtered = [lag + dt, -lag]
    top = polyadd(np.convolve([1 + dt / ti, -1], filtered), td * np.array([1, -2, 1]))
    return Transfer(gain * top, np.convolve([1, -1], filtered))


@np.errstate(all="ignore")
def margins(plant: Transfer, tuning: PidTuning, dt: float) -> Margins:
    """The gain margin as a factor, the phase margin in degrees, and the delay margin in seconds."""
    even = np.linspace(0, np.pi, 16 * (plant.delay + len(plant.top)))[1:]
    angle = np.union1d(np.geomspace(1e-7, np.pi, 8000), even)
    top, bottom = np.multiply(plant.parts(angle), pid_transfer(tuning, dt).parts(angle))
    # The closed loop's polynomial in z⁻¹ has no net turn over the half circle if it is stable.
    phase = np.unwrap(np.angle(top + bottom))
    if not (top.any() and abs(phase[-1] - np.pi * round(phase[0] / np.pi)) < 1):
        return Margins(*[math.nan] * 4)
    loop = top / bottom

    def crossings(signal: Array) -> tuple[Array, np.ndarray]:
        i = np.flatnonzero(signal[:-1] * signal[1:] < 0)
        share = signal[i] / (signal[i] - signal[i + 1])
        at = angle[i] + share * (angle[i + 1] - angle[i])
        return at, loop[i] * (loop[i + 1] / loop[i]) ** share

    opposed = -np.append(crossings(np.sin(np.angle(loop)))[1], loop[-1]).real
    at, unity = crossings(np.log(np.abs(loop)))
    spare = np.angle(-unity)
    return Margins(
        float(1 / opposed[opposed < 1].max(initial=0)),
        math.degrees(np.abs(spare).min(initial=np.inf)),
        float((spare % (2 * np.pi) / at * dt).min(initial=np.inf)),
        float(np.abs(bottom / (top + bottom)).max()),
    )
