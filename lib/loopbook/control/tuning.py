"""The tuning and limits that the predictive controllers share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter

# Samples. A problem that needs more is better sampled more slowly.
MAX_HORIZON = 200
MAX_MOVES = 50

PerChannel = float | tuple[float, ...]

INPUT_TARGET = "where each input with an input_weight should come to rest, in the input's unit"
INPUT_WEIGHT = (
    "w, the cost of an input's squared distance from its rest, per (input's unit)². Raise it to "
    "return sooner, and to give way less where the targets conflict. With 0 it has no target"
)


@dataclass(frozen=True, kw_only=True)
class Limits(Parameters):
    """What a controller must keep to, in the plant's units.

    Give one number for all inputs or outputs, or a tuple with one for each. The limits on the
    inputs always hold, but an input that starts outside its range may jump into it. Those on
    outputs and states are softened, with a warning, when no input can meet them. They are checked
    at the samples, and in `Nepsac` and `Nmpc` also just after a move, where that makes them jump.
    A fitted model's logged range binds only an input that has no `u_min` or `u_max`.

    Parameters
    ----------
    x_min, x_max : dict, optional
        The lowest and highest values of states or derived variables, by name, as in
        ``x_max={"heater": 80}``; for `Nepsac` and `Nmpc`. They hold for the model's values, so
        let feedback correct those: ``feedback="kalman"`` or ``"state"``.
    """

    u_min: PerChannel = parameter(-math.inf, "lowest input, in the input's unit", infinite=True)
    u_max: PerChannel = parameter(math.inf, "highest input, in the input's unit", infinite=True)
    du_max: PerChannel = parameter(
        math.inf,
        "Δu_max, the rate limit: the most that an input may change, up or down, from one sample "
        "to the next, in the input's unit",
        positive=True,
        infinite=True,
        aliases=["rate_limit"],
    )
    y_min: PerChannel = parameter(-math.inf, "lowest output, in the output's unit", infinite=True)
    y_max: PerChannel = parameter(math.inf, "highest output, in the output's unit", infinite=True)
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

    The first sum is over the errors between the reference r and the predicted output y, N1 to N2
    samples ahead. The second is over the next Nu moves Δu, the changes from one input to the next.
    A weight is one number for all outputs or inputs, or a tuple with one for each.

    With more inputs than weighted outputs, `input_weight` adds Σ w (u − u_rest)² over the N2
    samples. The outputs come first, so a target leaves no offset: u_rest is the `input_target`
    where the references and the limits allow, and otherwise the nearest to it that they do.

    With ``feedback="output"`` the model runs beside the plant, and the gap between their outputs,
    the bias n, is added to every prediction; the plant must be stable. With ``"state"``
    predictions start from the measured state, and the last one-step prediction error is added at
    every step. With ``"kalman"`` an extended Kalman filter estimates the state and integrating
    disturbances, from the outputs alone. That also serves integrating and unstable plants.

    Parameters
    ----------
    disturbances_at : tuple of str, optional
        Where the Kalman filter's disturbances enter: as many names as there are outputs, from the
        model's disturbances, inputs and outputs. By default one enters at every input, and the
        outputs take what those cannot explain.
    """

    n1: int = parameter(
        1,
        "N1: how many samples ahead the cost begins. Raise it to pass over a dead time or an "
        "inverse response",
        "samples",
        low=1,
        high=MAX_HORIZON,
    )
    n2: int = parameter(
        10,
        "N2, the prediction horizon: how many samples ahead the cost looks. It should cover any "
        "dead time and most of the plant's response to a step",
        "samples",
        low=1,
        high=MAX_HORIZON,
    )
    nu: int = parameter(
        1,
        "Nu, the control horizon: how many inputs are planned, of which the last is held to the "
        "end of the prediction. With more, a plan can push and then ease off. At most n2",
        "samples",
        low=1,
        high=MAX_MOVES,
    )
    move_weight: PerChannel = parameter(
        1.0,
        "λ, the cost of a squared move, per (input's unit)², or per (scaled input)² for "
        "`VolterraMpc`. Raise it for a calmer, slower loop",
        low=0,
        high=1e30,
        aliases=["lambda", "lam", "λ"],
    )
    output_weight: PerChannel = parameter(
        1.0,
        "q, the cost of a squared error, per (output's unit)². With 0 an output is not steered "
        "to its reference, but its limits hold",
        low=0,
        high=1e30,
    )
    feedback: str = parameter(
        "output",
        "what corrects the model: the measured outputs, for a stable plant; the measured state; "
        "or a Kalman filter on the outputs, for any plant. `MpcTuning` says how",
        choices=["output", "state", "kalman"],
    )
    disturbance_filter: float = parameter(
        0.0,
        "the share of the old disturbance estimate that is kept at each sample, under output or "
        "state feedback. 0 is unfiltered; nearer 1 passes less noise, but meets an upset later",
        low=0,
        high=1,
    )
    noise_ratio: PerChannel = parameter(
        1.0,
        "for the Kalman filter: each sensor's noise over the disturbance's change in a sample, "
        "as standard deviations at the output. Raise it for a calmer, slower estimate",
        low=1e-4,
        high=1e6,
    )
    model_start: str = parameter(
        "state",
        "where the model starts under output feedback: at the plant's state if that is observed, "
        "as in `simulate`, or at rest under the first input, as on a device",
        choices=["state", "rest"],
    )
    input_target: PerChannel = parameter(0.0, INPUT_TARGET)
    input_weight: PerChannel = parameter(0.0, INPUT_WEIGHT, low=0, high=1e30)
    disturbances_at: tuple[str, ...] = ()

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
        given = self.disturbances_at
        places = tuple(given) if isinstance(given, tuple | list) else (given,)
        if not all(isinstance(name, str) for name in places):
            raise ValueError(f"disturbances_at = {given!r} must be names, as in ('feed', 'level')")
        if places and self.feedback != "kalman":
            raise ValueError("disturbances_at is for the Kalman filter; set feedback='kalman' too")
        object.__setattr__(self, "disturbances_at", places)


@dataclass(frozen=True, kw_only=True)
class NepsacTuning(MpcTuning):
    """The cost Σ q (r − y)² + Σ λ Δu² and the feedback of `MpcTuning`, and how NEPSAC iterates.

    r is the reference, y the predicted output, and Δu a move: the change from one input to the
    next. A weight is one number for all outputs or inputs, or a tuple with one for each.

    Parameters
    ----------
    disturbances_at : tuple of str, optional
        Where the Kalman filter's disturbances enter, by name, as in `MpcTuning`.
    """

    penalty: str = parameter(
        "move",
        "what λ weighs: the moves Δu, as in most predictive controllers, or each iteration's "
        "correction δU. Then it only damps the iteration, and drops out as that converges",
        choices=["move", "correction"],
    )
    constraints: str = parameter(
        "qp",
        "how the limits are met: by a quadratic program, or by solving without them and clipping "
        "the input (CNEPSAC), which cannot hold a limit on an output",
        choices=["qp", "clip"],
    )
    tolerance: float = parameter(
        0.0,
        "ε, in the input's unit: the iteration stops when no entry of the correction δU exceeds "
        "it. With 0 it is 1e-5 of each input's size, or 1e-4 if λ weighs the correction",
        low=0,
    )
    max_iterations: int = parameter(
        100, "the most corrections at one sample. 1 is plain EPSAC", low=1, high=1000
    )


def require_within_horizon(name: str, value: int, n2: int) -> None:
    if value > n2:
        raise ValueError(
            f"{name} = {value} is not allowed: it must be at most the prediction horizon, n2 = {n2}"
        )


def input_targets(tuning: Any, inputs: int, outputs: int) -> tuple[Array, Array]:
    """A tuning's target and weight for each input. Refuses those that could have no effect."""
    targets = per_channel("input_target", tuning.input_target, inputs)
    weights = per_channel("input_weight", tuning.input_weight, inputs)
    steered = np.count_nonzero(per_channel("output_weight", tuning.output_weight, outputs))
    if (targets.any() or weights.any()) and inputs <= steered:
        raise ValueError(
            "input_target and input_weight need more inputs than weighted outputs, since the "
            f"references come first; here there are {inputs} and {steered}"
        )
    if targets.any() and not weights.any():
        raise ValueError("input_target has no effect without an input_weight above 0")
    return targets, weights


def per_channel(name: str, value: PerChannel, channels: int) -> Array:
    """One number per channel."""
    if np.size(value) not in (1, channels):
        raise ValueError(f"{name} has {np.size(value)} values; give one, or {channels}")
    return np.broadcast_to(np.asarray(value, dtype=float), channels).copy()
