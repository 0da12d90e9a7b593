"""The tuning and limits that the predictive controllers share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter

MAX_HORIZON = 200
MAX_MOVES = 50

PerChannel = float | tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Limits(Parameters):
    """Constraints, in the plant's units: one number for all channels, or one each.

    `x_min` and `x_max` limit states or derived variables by name, ``x_max={"heater": 80}``, for
    `Nepsac` and `Nmpc`. They hold for the model's values, so let feedback correct those:
    ``feedback="kalman"`` or ``"state"``.
    """

    u_min: PerChannel = parameter(-math.inf, "lowest input", infinite=True)
    u_max: PerChannel = parameter(math.inf, "highest input", infinite=True)
    du_max: PerChannel = parameter(
        math.inf, "largest move per sample", positive=True, infinite=True, aliases=["rate_limit"]
    )
    y_min: PerChannel = parameter(-math.inf, "lowest output", infinite=True)
    y_max: PerChannel = parameter(math.inf, "highest output", infinite=True)
    x_min: Mapping[str, float] = field(default_factory=dict, hash=False)
    x_max: Mapping[str, float] = field(default_factory=dict, hash=False)

    def check(self) -> None:
        for side, given in (("x_min", self.x_min), ("x_max", self.x_max)):
            if not (
                isinstance(given, Mapping) and all(isinstance(v, Real) for v in given.values())
            ):
                raise ValueError(f"{side} = {given!r} must map names to numbers, as in {{'h': 2}}")
            object.__setattr__(self, side, dict(given))
        for name in {**self.x_min, **self.x_max}:
            ends = self.x_min.get(name, -math.inf), self.x_max.get(name, math.inf)
            if not ends[0] < ends[1]:
                raise ValueError(f"x_min = {ends[0]} of {name} must be below x_max = {ends[1]}")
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
    With ``"kalman"`` an extended Kalman filter estimates the state and one integrating
    disturbance per output, from the outputs alone. That also serves integrating and unstable
    plants. Raise `noise_ratio` for a calmer, slower estimate.

    Under output feedback the model starts from the plant's state if the observation holds it,
    as in `simulate`. ``model_start="rest"`` starts it as on a device: at rest under the input.
    """

    n1: int = parameter(1, "first predicted sample in the cost", low=1, high=MAX_HORIZON)
    n2: int = parameter(10, "prediction horizon", "samples", low=1, high=MAX_HORIZON)
    nu: int = parameter(1, "control horizon", "samples", low=1, high=MAX_MOVES)
    move_weight: PerChannel = parameter(
        1.0, "λ, per input", low=0, high=1e30, aliases=["lambda", "lam", "λ"]
    )
    output_weight: PerChannel = parameter(1.0, "q, per output", low=0, high=1e30)
    feedback: str = parameter(
        "output", "what corrects the model", choices=["output", "state", "kalman"]
    )
    disturbance_filter: float = parameter(
        0.0, "pole of the disturbance estimate; 0 is unfiltered", low=0, high=1
    )
    noise_ratio: PerChannel = parameter(
        1.0, "Kalman filter: sensor noise over a sample's disturbance", low=1e-4, high=1e6
    )
    model_start: str = parameter("state", "where the model starts", choices=["state", "rest"])

    def check(self) -> None:
        require_within_horizon("n1", self.n1, self.n2)
        require_within_horizon("nu", self.nu, self.n2)
        if not np.any(self.output_weight):
            raise ValueError("output_weight must be above 0 for at least one output")
        if self.feedback == "kalman" and self.disturbance_filter:
            raise ValueError(
                "feedback='kalman' has no disturbance_filter; raise noise_ratio instead"
            )
        if self.feedback != "kalman" and np.any(np.not_equal(self.noise_ratio, 1)):
            raise ValueError("noise_ratio tunes the Kalman filter; set feedback='kalman' too")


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
