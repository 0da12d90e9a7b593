"""A plant's named quantities, and vectors of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from loopbook.core.numerics import Array

_NEAR_LOG = 0.1  # of a logged range: so little beyond it, we trust a model as we do within it


@dataclass(frozen=True)
class Variable:
    """A named quantity of a plant.

    Parameters
    ----------
    name, unit
        The name must be a Python identifier. The unit is a label: nothing is converted.
    nominal
        The value used wherever none is given: a state's start, an input's resting value.
    low, high
        Physical limits. Inputs saturate there, and states stop there (an overflowing tank).

    See Also
    --------
    Plant

    Examples
    --------
    >>> from loopbook import Variable
    >>> Variable("valve", "%", nominal=40, low=0, high=100)
    Variable(name='valve', unit='%', nominal=40, low=0, high=100)
    >>> Variable("valve", "%", nominal=140, low=0, high=100)
    Traceback (most recent call last):
    ValueError: valve: nominal = 140 must be finite and lie between low = 0 and high = 100
    """

    name: str
    unit: str = ""
    nominal: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        if not self.name.isidentifier():
            raise ValueError(f"variable name {self.name!r} must be a Python identifier")
        if not (math.isfinite(self.nominal) and self.low <= self.nominal <= self.high):
            raise ValueError(
                f"{self.name}: nominal = {self.nominal} must be finite and lie between "
                f"low = {self.low} and high = {self.high}"
            )


class LoggedInput(Variable):
    """A fitted model's input. Its `low` and `high` are the range in the log, and stop nothing."""

    def __post_init__(self) -> None:
        Variable(self.name, self.unit, self.nominal)  # the same checks, but it may rest anywhere


def beyond_log(variable: Variable, value: float) -> str:
    """A warning if a fitted model gets a value that its log does not cover."""
    margin = _NEAR_LOG * (variable.high - variable.low)
    if isinstance(variable, LoggedInput) and (
        value < variable.low - margin or value > variable.high + margin
    ):
        return (
            f"{variable.name} went beyond its logged range, {variable.low:g} to "
            f"{variable.high:g}, where the model is a guess; check it, or log a wider test"
        )
    return ""


def names(variables: Sequence[Variable]) -> list[str]:
    return [variable.name for variable in variables]


def vector(variables: Sequence[Variable], values: Mapping[str, float]) -> Array:
    """The variables' values in order, nominal where `values` has none."""
    return np.array([values.get(v.name, v.nominal) for v in variables], dtype=float)


def limits(variables: Sequence[Variable]) -> tuple[Array, Array]:
    """The lowest and highest values that the variables can take."""
    real = [Variable(v.name) if isinstance(v, LoggedInput) else v for v in variables]
    return np.array([v.low for v in real], float), np.array([v.high for v in real], float)


def require_order(whose: str, ours: Sequence[str], theirs: Sequence[str]) -> None:
    """Raise ValueError if a name that both lists hold has another place in each."""
    if any(name in theirs and theirs[i] != name for i, name in enumerate(ours)):
        raise ValueError(
            f"{whose} are {', '.join(ours)}, but the plant's are {', '.join(theirs)}; "
            "list them in the same order"
        )


def require_known(given: Any, valid: Sequence[str], kind: str) -> None:
    """Raise ValueError, listing the valid names, if a name in `given` is not among them."""
    for name in given:
        if name not in valid:
            raise ValueError(f"unknown {kind} {name!r}; choose from: {', '.join(valid) or 'none'}")
