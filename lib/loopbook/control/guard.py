"""What every controller does about a missing reading, and tells the check of its run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopbook.control.bounds import Bounds
from loopbook.core.controller import Flagged, Move, Observation
from loopbook.core.run_check import Aim

BAD_READING = "A reading or reference was not finite, so the previous input was held"
_LEAVE_A_MARGIN = "A disturbance or an error in the model can do that; leave a margin"


class Guarded(ABC):
    """Keeps NaN out of a controller's memory. Subclasses see only finite observations.

    A bad step reports ``held``. If the very first is bad, the controller starts at the first
    good one.
    """

    _reads_state = False
    _returns_array = False
    _started: bool | None = None
    _stated_aims: Sequence[Aim] = ()  # for the run's check: the outputs, then other limited signals

    @abstractmethod
    def _start(self, now: Observation) -> None:
        """Forget any earlier run."""

    @abstractmethod
    def _act(self, now: Observation) -> Any:
        """One step."""

    def _skip(self, now: Observation) -> None:  # noqa: B027  (most have nothing to keep up)
        """Let a sample pass in which only ``now.u`` can be trusted."""

    def reset(self, now: Observation) -> None:
        """Forget any earlier run, and start from `now`, the first `Observation` of a new one.

        `simulate` and `LiveLoop` call this for you, before the first `step`.
        """
        self._last = now.u
        self._started = self._is_finite(now)
        if self._started:
            self._start(now)

    def step(self, now: Observation) -> Any:
        """The input to hold until the next sample, given this sample's `Observation`, `now`.

        It has one value for each input, in the plant's units: as an array, or as the ``u`` of a
        `Move` that also reports a status. If a reading or a reference is not finite, the
        previous input is held.
        """
        if self._started is None:
            raise RuntimeError("call reset before the first step")
        if self._is_finite(now):
            if not self._started:
                self.reset(now)
            answer = self._act(now)
            self._last = getattr(answer, "u", answer)
            return answer
        self._last = np.where(np.isfinite(now.u), now.u, self._last)
        if self._started:
            self._skip(replace(now, u=self._last))
        move = Move(self._last, "held", 0, BAD_READING)
        return Flagged.of(move) if self._returns_array else move

    def _is_finite(self, now: Observation) -> bool:
        readings = [*now.y.tolist(), *now.u.tolist(), *self._also_read(now)]
        return math.isfinite(sum(readings))  # one NaN or infinity spoils the sum

    def _also_read(self, now: Observation) -> list[float]:
        """The further numbers that a step depends on."""
        return [*now.reference.tolist(), *(now.x.tolist() if self._reads_state else ())]


def aims_within(bounds: Bounds, weights: ArrayLike = 1, remedy: str = _LEAVE_A_MARGIN) -> list[Aim]:
    """The aims of a controller with these limits, and these weights on its outputs' errors."""
    follows = np.resize(weights, len(bounds.signals)) > 0
    columns = bounds.signals, bounds.y_min.tolist(), bounds.y_max.tolist(), follows.tolist()
    return [Aim(*entries, remedy) for entries in zip(*columns, strict=True)]
