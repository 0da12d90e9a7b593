"""Decentralised PID control with anti-windup."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopbook.control.bounds import Bounds, refuse_state_limits
from loopbook.control.guard import Guarded, aims_within
from loopbook.control.tuning import Limits, PerChannel, per_channel
from loopbook.core.controller import Flagged, Move, Observation
from loopbook.core.numerics import Array, clip
from loopbook.core.parameters import Parameters, parameter

_PAST_LIMIT = "That is a limit which a PID cannot hold; use Nepsac or Nmpc"


@dataclass(frozen=True, kw_only=True)
class PidTuning(Parameters):
    """u = u0 + K (e + ∫e dt / Ti − Td dy/dt), where e = r − y and u0 is the input before the run.

    Give one value for all loops, or a tuple with one per input. A set-point weight below 1 softens
    reference steps and not regulation: it weighs the reference's distance from the first reading.
    """

    gain: PerChannel = parameter(
        1.0, "K, the input's change per unit of error; negative if raising u lowers y"
    )
    integral_time: PerChannel = parameter(
        math.inf, "Ti; inf gives no integral action", "s", positive=True, infinite=True
    )
    derivative_time: PerChannel = parameter(0.0, "Td; 0 gives no derivative action", "s", low=0)
    derivative_filter: float = parameter(
        10.0, "N: the derivative is smoothed by a lag of Td/N", positive=True
    )
    setpoint_weight: PerChannel = parameter(
        1.0, "b: the share of a reference step that the proportional term sees", low=0
    )


class Pid(Guarded):
    """One PID loop per input, starting from the input held before the run.

    The derivative acts on the measurement. While an input is limited, by `limits` or by the
    plant, its integral does not grow in the limited direction. In a `LiveLoop` it carries on
    from an operator's move without a bump.

    Parameters
    ----------
    tuning
        The gain and times, as a `PidTuning`.
    limits
        None by default. A PID cannot hold an output limit, so the run warns if one is passed.
    pairing
        For each input, the index of the output that it controls. By default the same index.

    See Also
    --------
    PidTuning, Limits, tune, Nepsac

    References
    ----------
    Åström, K. J. and Murray, R. M. (2021). *Feedback Systems*, 2nd ed. Princeton University Press.

    Examples
    --------
    An error of 1 moves the input by K at once, and by K dt / Ti more at each sample.

    >>> from loopbook import LiveLoop
    >>> from loopbook.control import Limits, Pid, PidTuning
    >>> pid = Pid(PidTuning(gain=2, integral_time=2), Limits(u_max=45))
    >>> loop = LiveLoop(pid, dt=1, u=40)
    >>> [loop.step(y=49, reference=50) for _ in range(4)]
    [43.0, 44.0, 45.0, 45.0]
    """

    _returns_array = True

    def __init__(
        self, tuning: PidTuning, limits: Limits | None = None, pairing: Sequence[int] | None = None
    ) -> None:
        self._tuning, self._pairing = tuning, pairing
        self._limits = limits or Limits()
        refuse_state_limits(self._limits)

    def reset(self, now: Observation) -> None:
        loops, outputs = len(now.u), range(len(now.y))
        paired = list(range(loops) if self._pairing is None else self._pairing)
        if len(paired) != loops or not set(paired) <= set(outputs):
            raise ValueError(
                f"pairing = {paired} must name, for each of {loops} inputs, "
                f"an output from 0 to {len(outputs) - 1}"
            )
        self._paired = np.array(paired)
        self._bounds = Bounds(self._limits, shape=(loops, len(outputs)))
        self._stated_aims = aims_within(self._bounds, np.isin(outputs, paired), _PAST_LIMIT)
        super().reset(now)

    def _start(self, now: Observation) -> None:
        loops, tuning = len(now.u), self._tuning
        self._gain, self._ti, self._td = (
            per_channel(name, getattr(tuning, name), loops)
            for name in ("gain", "integral_time", "derivative_time")
        )
        self._unseen = 1 - per_channel("setpoint_weight", tuning.setpoint_weight, loops)
        self._origin = now.y[self._paired]
        self._elapsed = now.dt  # since the last good reading
        self._integral, self._wanted = now.u.copy(), now.u.copy()
        self._y = now.y[self._paired]
        self._derivative, self._integral_step = np.zeros(loops), np.zeros(loops)

    def _act(self, now: Observation) -> Array:
        self._follow_operator(now)
        # Anti-windup: take back as much of the last integral step as was not delivered.
        undelivered = self._wanted - now.u
        self._integral -= clip(
            undelivered, np.minimum(self._integral_step, 0), np.maximum(self._integral_step, 0)
        )
        y, reference = now.y[self._paired], now.reference[self._paired]
        error = reference - y
        self._integral_step = self._gain * now.dt / self._ti * error
        self._integral += self._integral_step
        lag = self._td / self._tuning.derivative_filter
        kick = self._gain * self._td * (y - self._y)
        self._derivative = (lag * self._derivative - kick) / (lag + self._elapsed)
        self._y = y
        self._elapsed = now.dt
        weighted_error = error - self._unseen * (reference - self._origin)
        self._wanted = self._gain * weighted_error + self._integral + self._derivative
        u = self._bounds.clip(self._wanted, now.u)
        return u if self._bounds.kept(now.y) else Flagged.of(Move(u, "softened"))

    def _skip(self, now: Observation) -> None:
        self._follow_operator(now)
        self._elapsed += now.dt

    def _follow_operator(self, now: Observation) -> None:
        """Bumpless transfer: the integral takes the value that would have given their input."""
        for i in now.manual:
            u = clip(now.u, self._bounds.u_min, self._bounds.u_max)[i]
            self._integral[i] += u - self._wanted[i]
            self._wanted[i], self._integral_step[i] = u, 0
