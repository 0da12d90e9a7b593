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

_ROUNDING = 1e-14  # of the terms summed: a smaller coefficient is what cancellation left of a zero
_NO_TURN = 1  # radians; the net turn is a multiple of π, so less than this is none


class Transfer(NamedTuple):
    """z^−delay num(z⁻¹) / den(z⁻¹), with coefficients in rising powers of z⁻¹."""

    num: Array
    den: Array
    delay: int = 0

    @property
    def gain(self) -> float:
        return self.num.sum() / self.den.sum()

    def parts(self, angle: Array) -> tuple[np.ndarray, np.ndarray]:
        """The numerator and the denominator at these frequencies, in radians a sample."""
        back = np.exp(-1j * angle)
        return polyval(back, self.num) * back**self.delay, polyval(back, self.den)

    def changed(self, factor: float, later: float) -> "Transfer":
        """With its gain multiplied by `factor`, and `later` more samples of dead time."""
        whole, part = divmod(later, 1)
        num = factor * np.convolve(self.num, [1 - part, part])
        return Transfer(num, self.den, self.delay + int(whole))

    def step_response(self, samples: int) -> Array:
        from scipy.signal import lfilter

        return lfilter(self.num, self.den, np.heaviside(np.arange(samples) - self.delay, 1))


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
    a = matrices[0].sparse().tocsr()
    b, c, direct = (matrix.full().ravel() for matrix in matrices[1:])

    # A dead time is a long chain of states without feedback, which adds no pole.
    groups = connected_components(a, connection="strong")[1]
    den = np.ones(1)
    for group in np.unique(groups[(np.bincount(groups)[groups] > 1) | (a.diagonal() != 0)]):
        den = np.convolve(den, np.poly(a[groups == group][:, groups == group].toarray()))
    impulse = [0.0, c @ b + direct[0]]  # the output is read before the input moves
    for _ in range(len(b)):
        b = a @ b
        impulse.append(c @ b)
    num = np.convolve(den, impulse)[: len(impulse)]
    rounding = _ROUNDING * np.convolve(np.abs(den), np.abs(impulse))[: len(impulse)]
    real = np.flatnonzero(np.abs(num) > rounding)
    first, last = (real[0], real[-1]) if real.size else (0, 0)
    return Transfer(num[first : last + 1], den, int(first))


def pid_transfer(tuning: PidTuning, dt: float) -> Transfer:
    """`Pid`'s own difference equations, from the reading to minus the input."""
    gain, ti, td = np.ravel([tuning.gain, tuning.integral_time, tuning.derivative_time])
    lag = td / tuning.derivative_filter
    filtered = [lag + dt, -lag]
    num = polyadd(np.convolve([1 + dt / ti, -1], filtered), td * np.array([1, -2, 1]))
    return Transfer(gain * num, np.convolve([1, -1], filtered))


@np.errstate(all="ignore")
def margins(plant: Transfer, tuning: PidTuning, dt: float) -> Margins:
    """The gain margin as a factor, the phase margin in degrees, and the delay margin in seconds."""
    # Sixteen frequencies to each half turn of the dead time, and a logarithmic grid for the lags.
    even = np.linspace(0, np.pi, 16 * (plant.delay + len(plant.num)))[1:]
    angle = np.union1d(np.geomspace(1e-7, np.pi, 8000), even)
    num, den = np.multiply(plant.parts(angle), pid_transfer(tuning, dt).parts(angle))
    # The closed loop's polynomial in z⁻¹ has no net turn over the half circle if it is stable.
    phase = np.unwrap(np.angle(num + den))
    if not (num.any() and abs(phase[-1] - np.pi * round(phase[0] / np.pi)) < _NO_TURN):
        return Margins(*[math.nan] * 4)
    loop = num / den

    def crossings(signal: Array) -> tuple[Array, np.ndarray]:
        i = np.flatnonzero(signal[:-1] * signal[1:] < 0)
        share = signal[i] / (signal[i] - signal[i + 1])
        at = angle[i] + share * (angle[i + 1] - angle[i])
        return at, loop[i] * (loop[i + 1] / loop[i]) ** share

    # The loop's gain wherever its phase is −180°, and its distance from that phase at unit gain.
    gains = -np.append(crossings(np.sin(np.angle(loop)))[1], loop[-1]).real
    crossovers, at_crossovers = crossings(np.log(np.abs(loop)))
    phase_margins = np.angle(-at_crossovers)
    return Margins(
        float(1 / gains[gains < 1].max(initial=0)),
        math.degrees(np.abs(phase_margins).min(initial=np.inf)),
        float((phase_margins % (2 * np.pi) / crossovers * dt).min(initial=np.inf)),
        float(np.abs(den / (num + den)).max()),
    )
