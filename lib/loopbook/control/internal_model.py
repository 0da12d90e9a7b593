"""A controller's own copy of the plant, corrected by feedback."""

import casadi as ca
import numpy as np

from loopbook.control.tuning import MpcTuning
from loopbook.numerics import Array, FastFunction
from loopbook.plant import Plant
from loopbook.simulation import Observation


class InternalModel:
    """Keeps the state from which predictions start, and the disturbance estimates.

    The disturbance model is integrated white noise, whose best forecast is its present value.

    Attributes
    ----------
    x
        The state from which to predict.
    drift, bias
        To be added to every predicted state and output.
    step, read
        The model's CasADi functions of (x, u, d).
    """

    def __init__(self, model: Plant, tuning: MpcTuning, dt: float) -> None:
        if model.sample_time is None and model.integrator == "stiff":
            raise ValueError("a controller's model needs integrator='rk4' or 'euler', not 'stiff'")
        self.dt = dt
        self.step: ca.Function = model.stepper(dt)
        self.read: ca.Function = model.reader(model.outputs)
        self._model, self._tuning = model, tuning
        self._advance, self._measure = FastFunction(self.step), FastFunction(self.read)

    def reset(self, now: Observation) -> None:
        """Start from the plant's state, or from the nominal one if the model has other states."""
        model = self._model
        if (len(now.u), len(now.y)) != (len(model.inputs), len(model.outputs)):
            raise ValueError(
                f"the model has {len(model.inputs)} inputs and {len(model.outputs)} outputs, "
                f"but the plant has {len(now.u)} and {len(now.y)}"
            )
        self._same_states = now.state_names == tuple(v.name for v in model.states)
        if self._tuning.feedback == "state" and not self._same_states:
            raise ValueError("feedback='state' needs a model with the plant's states")
        nominal = np.array([v.nominal for v in model.states])
        self.x: Array = now.x.copy() if self._same_states else nominal
        self.d: Array = self._disturbances(now)
        self.drift: Array = np.zeros(len(self.x))
        self.bias: Array = now.y - self._measure(self.x, now.u, self.d)[0]
        self._fresh = True

    def update(self, now: Observation) -> None:
        """Advance by the input that was really applied, then compare with the measurement."""
        if self._fresh:
            self._fresh = False
            return
        gain = 1 - self._tuning.disturbance_filter
        self.x = self._advance(self.x, now.u, self.d)[0]
        if not np.isfinite(self.x).all():  # a diverged model would never recover by itself
            self.reset(now)
            self._fresh = False
            return
        if self._tuning.feedback == "state":
            self.drift = self.drift + gain * (now.x - self.x - self.drift)
            self.x = now.x.copy()
        self.d = self._disturbances(now)
        gap = now.y - self._measure(self.x, now.u, self.d)[0]
        self.bias = self.bias + gain * (gap - self.bias)

    def _disturbances(self, now: Observation) -> Array:
        """The measured disturbances that the model knows by name; the others are nominal."""
        return np.array([now.d.get(v.name, v.nominal) for v in self._model.disturbances])
