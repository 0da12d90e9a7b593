"""The parts from which visible checks are built. A failure says what is wrong, and where."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array


class CheckFailed(AssertionError):
    """An answer is not right yet."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback through the checker's own code."""
        return [f"Not yet: {self}"]


def require(condition: Any, explanation: str) -> None:
    if not condition:
        raise CheckFailed(explanation)


def numbers(answer: Any, shape: tuple[int, ...], name: str) -> Array:
    """The answer as a finite array of the given shape."""
    require(answer is not None, f"{name} is None; does your function end with a return?")
    try:
        array = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        raise CheckFailed(f"{name} must be an array of numbers, with rows of one length") from None
    require(array.shape == shape, f"{name} has shape {array.shape}, but {shape} is needed")
    require(np.isfinite(array).all(), f"{name} contains NaN or infinity")
    return array


def first_difference(
    found: ArrayLike, expected: ArrayLike, tolerance: float = 1e-8
) -> tuple[int, ...] | None:
    """The first index at which two arrays differ by over `tolerance` of the largest expected."""
    scale = np.abs(expected).max() or 1.0
    wrong = np.argwhere(~(np.abs(np.subtract(found, expected)) <= tolerance * scale))
    return tuple(wrong[0].tolist()) if len(wrong) else None


def require_close(answer: Any, expected: ArrayLike, name: str, tolerance: float = 1e-8) -> None:
    """Say where an answer is wrong, and keep the expected value back."""
    found = numbers(answer, np.shape(expected), name)
    if (index := first_difference(found, expected, tolerance)) is None:
        return
    flipped = first_difference(-found, expected, tolerance) is None
    require(not flipped, f"{name} has the right size and the wrong sign")
    where = f", first at index {list(index)}" if index else ""
    raise CheckFailed(f"{name} is wrong{where}")


def passed(what: str) -> None:
    print(f"Passed: {what}.")
