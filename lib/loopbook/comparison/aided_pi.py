"""PI with the additions that practice gives it: a filter, a Smith predictor and a decoupler."""

from dataclasses import replace

import numpy as np

from loopbook import Observation
from loopbook.control import Pid, PidTuning
from loopbook.control.mpc.linear import Linear
from loopbook.core.numerics import Array
from loopbook.studies.cases import Case


class AidedPi:
    """One loop for each output, on a plant that the inverse of its static gains has decoupled.

    The readings pass through a first-order filter of `lag` samples. With a dead time, Smith's
    predictor adds the change that `model` says is already on its way to them.
    """

    def __init__(self, case: Case, tuning: PidTuning, lag: float, model: Linear) -> None:
        self._pid, self._model, self._share = Pid(tuning), model, 1 - np.exp(-1 / lag)
        self._gains = case.gains
        self._decoupler = case.spans[:, None] * np.linalg.pinv(case.gains * case.spans)
        # No input reaches the outputs within the dead time, so the state alone predicts that far.
        self._on_its_way = model.c @ np.linalg.matrix_power(model.a, case.delay) - model.c

    def reset(self, now: Observation) -> None:
        self._rest, self._filtered, self._x = now.u, now.y, np.zeros(len(self._model.a))
        self._pid.reset(replace(now, u=np.zeros_like(now.y)))

    def step(self, now: Observation) -> Array:
        applied = now.u - self._rest
        self._x = self._model.a @ self._x + self._model.b @ applied
        ahead = now.y + self._on_its_way @ self._x
        self._filtered = self._filtered + self._share * (ahead - self._filtered)
        wish = self._pid.step(replace(now, y=self._filtered, u=self._gains @ applied))
        return self._rest + self._decoupler @ wish
