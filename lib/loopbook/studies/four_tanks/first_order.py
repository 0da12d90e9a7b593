"""A first-order lag with dead time, fitted to a step response."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loopbook.numerics import Array


@dataclass(frozen=True)
class FirstOrderDelay:
    """The model K e^(−Ls) / (Ts + 1).

    Attributes
    ----------
    gain
        K, in output units per input unit.
    time_constant, delay
        T and L, in seconds.
    """

    gain: float
    time_constant: float
    delay: float

    def step_response(self, time: ArrayLike) -> Array:
        """The output's change at each time after a unit step at time 0."""
        elapsed = np.maximum(np.asarray(time, float) - self.delay, 0)
        return -self.gain * np.expm1(-elapsed / self.time_constant)

    def ziegler_nichols(self) -> dict[str, float]:
        """The reaction-curve rule for a PID loop, as keywords for `PidTuning`."""
        if self.gain == 0 or not self.delay > 1e-6 * self.time_constant:
            raise ValueError(
                f"the Ziegler-Nichols rule divides by gain × delay = {self.gain:g} × "
                f"{self.delay:g}; tune a plant without dead time by another rule"
            )
        return {
            "gain": 1.2 * self.time_constant / (self.gain * self.delay),
            "integral_time": 2 * self.delay,
            "derivative_time": self.delay / 2,
        }


def fit_first_order_delay(time: ArrayLike, y: ArrayLike, step: float = 1.0) -> FirstOrderDelay:
    """Fit K, T and L by least squares.

    Parameters
    ----------
    time, y
        Seconds and outputs, both of shape (n,). The plant is at rest at the first sample, which
        is when the input steps.
    step
        The size of the input's step.
    """
    from scipy.optimize import least_squares

    t, output = np.asarray(time, float), np.asarray(y, float)
    if t.ndim != 1 or t.shape != output.shape or len(t) < 4:
        raise ValueError(
            f"time and y have shapes {t.shape} and {output.shape}; "
            "give one value of each for at least 4 samples"
        )
    if not (np.isfinite([t, output]).all() and (np.diff(t) > 0).all()):
        raise ValueError("time and y must be finite, and time must increase")
    if not 0 < abs(step) < np.inf or output[-1] == output[0]:
        raise ValueError("the step must be finite and not zero, and y must end away from its start")

    # On axes that both run from 0 to 1, the solver's tolerances suit any units.
    span, change = t[-1] - t[0], output[-1] - output[0]
    t, progress = (t - t[0]) / span, (output - output[0]) / change
    early, late = (t[np.argmax(progress >= share)] for share in (0.283, 0.632))
    lag = max(1.5 * (late - early), t[1])  # the two-point rule gives the first guess
    fit = least_squares(
        lambda p: FirstOrderDelay(*p).step_response(t) - progress,
        [1.0, lag, max(late - lag, t[1] / 2)],
        bounds=([0, 1e-9, 0], [np.inf, np.inf, 1]),
        ftol=1e-12,
        xtol=1e-12,
        gtol=1e-14,
    )
    if not fit.success:
        raise ValueError("the fit did not converge; record the response until it has settled")
    return FirstOrderDelay(*(fit.x * [change / step, span, span]).tolist())
