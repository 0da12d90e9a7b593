"""The tuning and limits that the predictive controllers share."""

import math
from dataclasses import dataclass

import numpy as np

from loopbook.numerics import Array
from loopbook.parameters import Parameters, parameter
from loopbook.plant import Plant, Variable, limits

MAX_HORIZON = 200
MAX_MOVES = 50

PerChannel = float | tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Limits(Parameters):
    """Constraints, in the plant's units: one number for all channels, or one each."""

    u_min: PerChannel = parameter(-math.inf, "lowest input", infinite=True)
    u_max: PerChannel = parameter(math.inf, "highest input", infinite=True)
    du_max: PerChannel = parameter(
        math.inf, "largest move per sample", positive=True, infinite=True, aliases=["rate_limit"]
    )
    y_min: PerChannel = parameter(-math.inf, "lowest output", infinite=True)
    y_max: PerChannel = parameter(math.inf, "highest output", infinite=True)

    def check(self) -> None:
        for name, low, high in (("u", self.u_min, self.u_max), ("y", self.y_min, self.y_max)):
            if len({np.size(low), np.size(high)} - {1}) > 1:
                raise ValueError(f"{name}_min and {name}_max differ in their number of channels")
            if np.any(np.greater_equal(low, high)):
                raise ValueError(f"{name}_min = {low} must be below {name}_max = {high}")


@dataclass(frozen=True, kw_only=True)
class MpcTuning(Parameters):
    """Horizons and weights of the cost Σ q (r − y)² + Σ λ Δu², and how the model is corrected.

    With ``feedback="output"`` the model runs beside the plant, and the gap between their outputs
    is added to every prediction; the plant must be stable. With ``"state"`` predictions start
    from the measured state, and the last one-step prediction error is added at every step.
    """

    n1: int = parameter(1, "first predicted sample in the cost", low=1, high=MAX_HORIZON)
    n2: int = parameter(10, "prediction horizon", "samples", low=1, high=MAX_HORIZON)
    nu: int = parameter(1, "control horizon", "samples", low=1, high=MAX_MOVES)
    move_weight: PerChannel = parameter(
        1.0, "λ, per input", low=0, high=1e30, aliases=["lambda", "lam", "λ"]
    )
    output_weight: PerChannel = parameter(1.0, "q, per output", low=0, high=1e30)
    feedback: str = parameter("output", "what corrects the model", choices=["output", "state"])
    disturbance_filter: float = parameter(
        0.0, "pole of the disturbance estimate; 0 is unfiltered", low=0, high=1
    )

    def check(self) -> None:
        require_within_horizon("n1", self.n1, self.n2)
        require_within_horizon("nu", self.nu, self.n2)
        if not np.any(self.output_weight):
            raise ValueError("output_weight must be above 0 for at least one output")


def require_within_horizon(name: str, value: int, n2: int) -> None:
    if value > n2:
        raise ValueError(
            f"{name} = {value} is not allowed: it must be at most the prediction horizon, n2 = {n2}"
        )


def per_channel(name: str, value: PerChannel, channels: int) -> Array:
    """One number per channel."""
    if np.size(value) not in (1, channels):
        raise ValueError(f"{name} has {np.size(value)} values; give one, or {channels}")
    return np.broadcast_to(np.asarray(value, dtype=float), channels).copy()


class Bounds:
    """`Limits` as arrays for one model, narrowed to what its actuators can do.

    With no model there is one output, and one input with no range of its own.
    """

    def __init__(self, given: Limits, model: Plant | None = None) -> None:
        lowest, highest = limits(model.inputs if model else [Variable("u")])
        inputs, outputs = len(lowest), len(model.outputs) if model else 1
        self.u_min = np.maximum(per_channel("u_min", given.u_min, inputs), lowest)
        self.u_max = np.minimum(per_channel("u_max", given.u_max, inputs), highest)
        self.du_max = per_channel("du_max", given.du_max, inputs)
        self.y_min = per_channel("y_min", given.y_min, outputs)
        self.y_max = per_channel("y_max", given.y_max, outputs)
        if (self.u_min > self.u_max).any():
            raise ValueError(
                f"u_min = {given.u_min} and u_max = {given.u_max} lie outside the actuator's "
                f"range, {lowest.tolist()} to {highest.tolist()}"
            )
        self.limits_outputs = bool(np.isfinite([self.y_min, self.y_max]).any())

    def clip(self, u: Array, previous: Array) -> Array:
        """The nearest allowed input. Where the level and rate limits conflict, the level wins."""
        reachable = np.minimum(np.maximum(u, previous - self.du_max), previous + self.du_max)
        return np.minimum(np.maximum(reachable, self.u_min), self.u_max)

    def anchor(self, previous: Array) -> Array:
        """The input from which moves are counted: `previous`, unless it is out of reach."""
        return np.minimum(np.maximum(previous, self.u_min - self.du_max), self.u_max + self.du_max)
