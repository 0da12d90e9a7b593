"""Limits as arrays for one model, and the check that a prediction keeps to them."""

from copy import copy

import numpy as np
from numpy.typing import NDArray

from loopbook.control.qp import SOFTENED
from loopbook.control.tuning import Limits, per_channel
from loopbook.core.numerics import Array, clip, within
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable, limits, names, require_known

# A limit counts as met within these shares of its signal's span and of its size. The first is the
# accuracy that a QP's solution must show, and the second allows for rounding.
_MET, _ROUNDING = 1e-6, 1e-12
_AT_END = 0.01  # of an input's range: so near a limit, it has no more to give
_NO_LIMITS = np.array([-np.inf, np.inf])
CLIPPED = "Clipping cannot hold a limit on a predicted signal; use constraints='qp' for"


def refuse_state_limits(given: Limits) -> None:
    if given.x_min or given.x_max:
        raise ValueError("x_min and x_max need a model with named states: use Nepsac or Nmpc")


class Bounds:
    """`Limits` as arrays for one model, narrowed to what its actuators can do.

    With no model, `shape` counts the inputs, which have no range of their own, and the outputs.

    Attributes
    ----------
    signals
        The outputs, then any other limited variables. `y_min` and `y_max` cover them all.
    spans
        Of each signal's limits and values so far. Unlike a size, it is the same in K and °C.
    """

    def __init__(
        self, given: Limits, model: Plant | None = None, shape: tuple[int, int] = (1, 1)
    ) -> None:
        lowest, highest = limits(model.inputs if model else [Variable("u")] * shape[0])
        unnamed = [f"output {i}" for i in range(shape[1])] if shape[1] > 1 else ["the output"]
        outputs = list(model.outputs) if model else unnamed
        inputs = len(lowest)
        self.u_min = np.maximum(per_channel("u_min", given.u_min, inputs), lowest)
        self.u_max = np.minimum(per_channel("u_max", given.u_max, inputs), highest)
        self.du_max = per_channel("du_max", given.du_max, inputs)
        if (self.u_min > self.u_max).any():
            raise ValueError(
                f"u_min = {given.u_min} and u_max = {given.u_max} lie outside the actuator's "
                f"range, {lowest.tolist()} to {highest.tolist()}"
            )
        named = [*given.x_min, *given.x_max]
        if model:
            require_known(named, names([*model.states, *model.derived]), "limited variable")
        else:
            refuse_state_limits(given)
        self.signals = list(dict.fromkeys([*outputs, *named]))
        self._outputs = len(outputs)
        self.y_min = np.array([given.x_min.get(name, -np.inf) for name in self.signals], float)
        self.y_max = np.array([given.x_max.get(name, np.inf) for name in self.signals], float)
        low, high = self.y_min[: len(outputs)], self.y_max[: len(outputs)]
        low[:] = np.maximum(low, per_channel("y_min", given.y_min, len(outputs)))
        high[:] = np.minimum(high, per_channel("y_max", given.y_max, len(outputs)))
        if (low >= high).any():
            raise ValueError("x_min and x_max contradict y_min and y_max on the same output")
        self.limits_outputs = bool(self.limited.any())
        self._limits_moves = bool(np.isfinite(self.du_max).any())
        self._reach = self.u_min - self.du_max, self.u_max + self.du_max
        self.forget()

    @property
    def limited(self) -> NDArray[np.bool_]:
        """For each signal, whether it has a limit."""
        return np.isfinite(self.y_min) | np.isfinite(self.y_max)

    def extended(self, names: list[str]) -> "Bounds":
        """With further signals. One that is there already has the same limits again."""
        if not names:
            return self
        ends = dict(zip(self.signals, np.column_stack([self.y_min, self.y_max]), strict=True))
        longer = copy(self)
        longer.signals = [*self.signals, *names]
        longer.y_min, longer.y_max = np.transpose([ends.get(n, _NO_LIMITS) for n in longer.signals])
        longer.forget()
        return longer

    def forget(self) -> None:
        """Drop what earlier runs showed of the signals."""
        ends = np.array([self.y_min, self.y_max])
        ends[np.isinf(ends)] = np.nan  # which fmin and fmax pass over
        self._seen = np.array([np.fmin(*ends), np.fmax(*ends)])
        self.spans: Array = np.fmax(self._seen[1] - self._seen[0], 0)

    def observe(self, values: Array) -> None:
        """Note values of the signals, or of the outputs alone, with a row per sample."""
        lowest, highest = self._seen[0, : values.shape[1]], self._seen[1, : values.shape[1]]
        if not within(lowest, values, highest):
            np.fmin(lowest, values.min(axis=0), out=lowest)
            np.fmax(highest, values.max(axis=0), out=highest)
            self.spans = np.fmax(self._seen[1] - self._seen[0], 0)

    def kept(self, y: Array) -> bool:
        """Whether predictions keep to the limits without their margin, which is quick to tell."""
        return not self.limits_outputs or within(
            self.y_min, y.reshape(-1, len(self.signals)), self.y_max
        )

    def excess(self, y: Array) -> Array:
        """How far predictions, a row per sample, lie beyond the limits and their margin."""
        margin = _MET * self.spans + _ROUNDING * np.abs(y).max(axis=0)
        return np.maximum(np.maximum(y - self.y_max, self.y_min - y) - margin, 0)

    def violation(self, y: Array) -> float:
        """The sum of the squares of the predictions' `excess`, each over its signal's span."""
        excess = self.excess(y.reshape(-1, len(self.signals)))
        return float(np.square(excess / np.where(self.spans > 0, self.spans, 1)).sum())

    def missed(self, y: Array, clipped: bool = False) -> str:
        """A line for each limit that these predictions break; empty if they break none."""
        if self.kept(y):
            return ""
        y = y.reshape(-1, len(self.signals))
        broken = self.excess(y) > 0
        lines = []
        for side, ends, beyond in (
            ("min", self.y_min, y < self.y_min),
            ("max", self.y_max, y > self.y_max),
        ):
            for i in np.flatnonzero((broken & beyond).any(axis=0)):
                output = self.signals[i] in self.signals[: self._outputs]
                limit = f"{'y' if output else 'x'}_{side} = {ends[i]:g} of {self.signals[i]}"
                softened = SOFTENED if output else SOFTENED.replace("output", "state")
                lines.append(f"{CLIPPED} {limit}" if clipped else f"{softened}: {limit}")
        return "\n".join(dict.fromkeys(lines))

    def at_end(self, u: Array) -> NDArray[np.bool_]:
        """Whether each input is at a limit. One with an open range counts, as it never will be."""
        return np.minimum(u - self.u_min, self.u_max - u) <= _AT_END * (self.u_max - self.u_min)

    def clip(self, u: Array, previous: Array) -> Array:
        """The nearest allowed input. Where the level and rate limits conflict, the level wins."""
        if self._limits_moves:
            u = clip(u, previous - self.du_max, previous + self.du_max)
        return clip(u, self.u_min, self.u_max)

    def ramp(self, plan: Array, previous: Array) -> Array:
        """A plan with a row per sample, each row clipped in turn."""
        if not self._limits_moves:
            return self.clip(plan, previous)
        rows = []
        for wanted in plan:
            previous = self.clip(wanted, previous)
            rows.append(previous)
        return np.array(rows)

    def anchor(self, previous: Array) -> Array:
        """The input from which moves are counted: `previous`, unless it is out of reach."""
        return clip(previous, *self._reach)
