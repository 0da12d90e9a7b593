"""What the controllers that blend a log share: the search for neighbours, and the blend."""

import math
from dataclasses import dataclass

import numpy as np

from loopbook.control.data_driven.historian import Historian, Rows, Selection
from loopbook.control.guard import Guarded
from loopbook.control.tuning import MAX_HORIZON
from loopbook.core.controller import Observation
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter

UNCOVERED = "The reference lies outside those in the database and may be unreachable"


@dataclass(frozen=True, kw_only=True)
class NeighbourTuning(Parameters):
    """Which rows of the log are candidates for a blend."""

    neighbours: int = parameter(
        1000, "Q: how many of the log's nearest rows may enter a blend", low=1, high=20_000
    )
    horizon: int = parameter(
        5, "N: length of a candidate", "samples", low=1, high=MAX_HORIZON, aliases=["n", "n2"]
    )


class NeighbourController(Guarded):
    """With `memory`, a candidate must also resemble the previous state and input."""

    def __init__(self, historian: Historian, tuning: NeighbourTuning, memory: bool) -> None:
        self._log, self._tuning, self._memory = historian, tuning, memory
        self._index = historian.index(memory, tuning.horizon, tuning.neighbours)
        self.selection: Selection | None = None

    @property
    def plan(self) -> Array:
        return self._blend_ahead(self._log.u, first=0) * self._log.u_scale

    @property
    def prediction(self) -> Array:
        return self._blend_ahead(self._log.y, first=1) * self._log.y_scale

    def _blend_ahead(self, signal: Array, first: int) -> Array:
        """Computed on demand, since a step needs only the first input."""
        if self.selection is None:
            return signal[:0]
        ahead = np.arange(first, self._tuning.horizon)[:, None]
        return self.selection.weights @ signal[self.selection.rows + ahead]

    def _nearest(self, present: Array) -> tuple[Rows, Array, Array]:
        """The Q candidates: their rows, how many copies each stands for, and their features."""
        within = math.inf
        if self.selection is not None:  # none can lie further away than the last step's
            within = math.sqrt(np.square(self._points - present).sum(axis=1).max())
        rows, copies = self._index.nearest(present, self._tuning.neighbours, within)
        self._points: Array = self._log.features(rows, self._memory)
        return rows, copies, self._points

    def _also_read(self, now: Observation) -> list[float]:
        return [*now.reference.tolist(), *self._log.present_state(now).tolist()]
