"""Skogestad's (2003) SIMC rule for PI and PID settings."""

import math

from loopbook.control.pid import PidTuning
from loopbook.workbench.identify.response import Response

_MOST_SPEED_UP = 10  # a loop that is faster still than its plant would chase noise


def reduced(process: Response, dt: float, derivative: bool) -> tuple[float, float, float]:
    """The dominant lag, the lag that the derivative cancels, and the effective dead time.

    PI takes the one-lag equivalent. An integrator is an infinite lag, and by the half rule half of
    the lag after it becomes dead time. The hold between samples is half a sample of dead time.
    """
    first, second, dead_time = process.time_constant, 0.0, process.dead_time
    if process.integrating:
        first, second = math.inf, first
        if not derivative:
            second, dead_time = 0.0, dead_time + second / 2
    elif derivative and process.second_time_constant:
        first, second = process.first_time_constant, process.second_time_constant
        dead_time = process.pure_dead_time
    # With no lag the rule gives pure integral action, which Kc and Ti can only approach.
    negligible_lag = dt / 100
    return max(first, negligible_lag), second, dead_time + dt / 2


def default_time(process: Response, dt: float) -> float:
    """The closed-loop time for PI and PID alike: the effective dead time, at its longest.

    A fit trades dead time against a second lag, so the small dead time that two lags leave is no
    safe guide.
    """
    lag, _, dead_time = reduced(process, dt, derivative=False)
    if (longest := process.interval("dead_time")[1]) < math.inf:
        dead_time += longest - process.dead_time
    return dead_time if process.integrating else max(dead_time, lag / _MOST_SPEED_UP)


def simc(process: Response, dt: float, closed_loop_time: float, derivative: bool) -> PidTuning:
    """The settings, converted from the rule's series form to the one that `Pid` takes."""
    first, second, dead_time = reduced(process, dt, derivative)
    slope = process.gain if process.integrating else process.gain / first
    gain = 1 / (slope * (closed_loop_time + dead_time))
    integral_time = min(first, 4 * (closed_loop_time + dead_time))
    factor = 1 + second / integral_time
    return PidTuning(
        gain=gain * factor, integral_time=integral_time * factor, derivative_time=second / factor
    )
