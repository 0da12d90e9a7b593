"""Stepping a controller from your own loop, such as one that talks to real hardware."""

import math
import warnings
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.controller import Controller, Move, Observation, usable
from loopbook.core.numerics import Array
from loopbook.core.run import ControlWarning
from loopbook.core.run_check import RunCheck, aims_of
from loopbook.core.sampling import require_dt
from loopbook.core.variables import require_known

# A read-back misses the returned input by its noise or its offset. An operator's move is over
# _BY_HAND times the median miss of the last _MEMORY samples, which is four deviations of noise.
_BY_HAND, _MEMORY = 6, 100


class LiveLoop:
    """Any controller, fed with plain numbers once every `dt` seconds.

    The first `step` takes the plant to be at rest under `u`, so a plant that is on target gets
    no bump. After a spell in manual, make a new `LiveLoop` with the input in force. Each kind of
    trouble warns once, with `ControlWarning`. That includes a loop that runs away, and a reading
    that passes the controller's `Limits` by more than its own scatter explains.

    Parameters
    ----------
    controller
        Give it `Limits`, since nothing else knows the actuator's range.
    dt
        The sampling period in seconds. Keeping to it is up to your loop.
    u
        The input in force now: a number, or one per input. `step` answers in the same form.

    Attributes
    ----------
    move
        The controller's report on the last step, with its ``status`` and ``warning``.

    See Also
    --------
    simulate

    Examples
    --------
    >>> from loopbook import LiveLoop
    >>> from loopbook.control import Pid, PidTuning
    >>> loop = LiveLoop(Pid(PidTuning(gain=2)), dt=1, u=40)
    >>> loop.step(y=50, reference=50), loop.step(y=49, reference=50)
    (40.0, 42.0)
    """

    def __init__(self, controller: Controller, dt: float, u: ArrayLike) -> None:
        require_dt(dt)
        self._controller, self._dt = controller, float(dt)
        self._u, self._scalar = _numbers("u", u), np.ndim(u) == 0
        self._k = self._outputs = 0
        if not np.isfinite(self._u).all():
            raise ValueError(f"u = {u!r} is not allowed: it must be finite")
        self._names: dict[str, list[str]] = {}
        self._warned: set[str | int] = set()
        self._applied, self._manual = self._u, np.zeros(len(self._u), bool)
        self._misses = deque(np.zeros((2, len(self._u))), _MEMORY)  # at first we trust it
        self.move = Move(self._u)

    def step(
        self,
        y: ArrayLike | None,
        reference: ArrayLike,
        *,
        applied: ArrayLike | None = None,
        disturbances: Mapping[str, float] | None = None,
        states: Mapping[str, float] | None = None,
    ) -> Any:
        """The input to apply now.

        Parameters
        ----------
        y, reference
            One value per output, in the controller's order. A reading that is missing, as None
            or NaN, holds the input. For preview, give the reference a row for each sample.
        applied
            The input really applied since the last step, if it was not the one returned. One that
            went further from the returned value, by far more than it usually misses, is an
            operator's, and a `Pid` carries on from it. One that only fell short has met a limit.
        disturbances, states
            Measured values by name, for a controller that uses them. The first step fixes the
            names; one that is left out later is a missing reading.
        """
        references = _numbers("reference", reference, flat=False)
        if self._k == 0:
            self._outputs = references.shape[-1] if y is None else np.size(y)
        outputs = self._outputs
        readings = np.full(outputs, np.nan) if y is None else _numbers("y", y)
        if outputs == 1 and references.ndim == 1:
            references = references[:, None]
        references = np.atleast_2d(references)
        if not len(readings) == references.shape[1] == outputs or references.ndim > 2:
            raise ValueError(
                f"y has {len(readings)} values and the reference {references.shape[-1]}; "
                f"each needs {outputs}"
            )
        u = self._u if applied is None else _numbers("applied", applied)
        if len(u) != len(self._u):
            raise ValueError(f"applied has {len(u)} values; the loop has {len(self._u)} inputs")
        u = np.where(np.isfinite(u), u, self._u)
        d, x = self._by_name("disturbances", disturbances), self._by_name("states", states)
        time, state = self._k * self._dt, np.array(list(x.values()))
        now = Observation(
            self._k, time, self._dt, readings, state, u.copy(), d, references, tuple(x)
        )
        now = replace(now, manual=self._set_by_hand(u))
        if self._k == 0:
            self._controller.reset(now)
            self._aims = aims_of(self._controller, outputs)
            self._check = RunCheck(self._aims, outputs, noise={})
        self.move, self._u = usable(self._controller.step(now), u)
        self._k += 1
        for trouble, note in self._troubles(now, x):
            if trouble not in self._warned:
                self._warned.add(trouble)
                warnings.warn(note, ControlWarning, stacklevel=2)
        return self._u.item() if self._scalar else self._u.tolist()

    def _troubles(self, now: Observation, x: Mapping[str, float]) -> list[tuple[str | int, str]]:
        """Each kind of trouble at this step, with its note."""
        others = [x.get(aim.name, math.nan) for aim in self._aims[len(now.y) :]]
        self._check.update(now.k, now.time, now.y.tolist() + others, now.reference.tolist())
        lines = [line for line in self.move.warning.splitlines() if not self._check.refutes(line)]
        reported = [(line, f"{line} (first at {now.time:g} s).") for line in lines]
        return [*reported, *self._check.notes().items()]

    def _set_by_hand(self, u: Array) -> tuple[int, ...]:
        """No limit takes an input further from what was asked, so an operator did, or holds it."""
        miss = np.abs(u - self._u)
        moved = miss > np.abs(self._applied - self._u)
        if moved.any():
            moved &= miss > _BY_HAND * np.median(self._misses, axis=0)
        self._misses.append(miss)
        held = self._manual & (u == self._applied) & (u != self._u)
        self._applied, self._manual = u, moved | held
        return tuple(np.flatnonzero(self._manual).tolist())

    def _by_name(self, kind: str, given: Mapping[str, float] | None) -> dict[str, float]:
        given = given or {}
        if self._k == 0:
            self._names[kind] = list(given)
        require_known(given, self._names[kind], f"name in {kind}, as the first step gave them:")
        return {name: _numbers(name, given.get(name)).item() for name in self._names[kind]}


def _numbers(name: str, values: Any, flat: bool = True) -> Array:
    try:
        array = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        array = np.empty(0)
    if not array.size or (flat and array.ndim > 1):
        raise ValueError(f"{name} = {values!r} must be a number or a list of numbers")
    return array
