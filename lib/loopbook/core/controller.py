"""What a controller is told at each sample, and what it may answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, all_finite


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """What a controller knows at one sample. Arrays follow the order of the plant's variables.

    Attributes
    ----------
    k, time, dt
        The sample's number, its time and the sampling period, in seconds.
    y, x
        Measured outputs and states. An output-feedback controller reads `x` only in ``reset``.
    u
        The input applied since the previous sample, after saturation.
    d
        The disturbances that the scenario says are measured, by name.
    references
        The known references, shape (samples, outputs), from now on. One row without preview.
    state_names, input_names, output_names
        The names of the entries of `x`, `u` and `y`, where they are known.
    manual
        The positions in `u` of the inputs that an operator set, as far as `LiveLoop` can tell.
    """

    k: int
    time: float
    dt: float
    y: Array
    x: Array
    u: Array
    d: Mapping[str, float]
    references: Array
    state_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    output_names: tuple[str, ...] = ()
    manual: tuple[int, ...] = ()

    @property
    def reference(self) -> Array:
        """The present reference, one value per output."""
        return self.references[0]

    def future_reference(self, samples: int) -> Array:
        """The reference 1 to `samples` steps ahead; the last known one is held."""
        return self.references.take(np.arange(1, samples + 1), axis=0, mode="clip")


@dataclass(frozen=True, slots=True, eq=False)
class Move:
    """An input with a report on how it was found.

    Attributes
    ----------
    u
        One value per input.
    status, iterations
        How the solve ended, in a word, and how many iterations it took. The run records both.
    warning
        A fixed phrase that says what went wrong, if anything did. It ends up in `Run.notes`.
        Several go on separate lines.
    log
        Further numbers to record as signals.
    """

    u: ArrayLike
    status: str = "ok"
    iterations: int = 0
    warning: str = ""
    log: Mapping[str, float] = field(default_factory=dict)


class Flagged(np.ndarray):
    """An input that carries a report, for controllers whose callers expect an array."""

    move: Move | None = None

    @classmethod
    def of(cls, move: Move) -> "Flagged":
        flagged = np.array(move.u, float).view(cls)
        flagged.move = move
        return flagged


class Controller(Protocol):
    """Anything with these two methods can close a loop.

    See Also
    --------
    simulate, LiveLoop, Observation, Move

    Examples
    --------
    >>> from loopbook import LiveLoop
    >>> class Thermostat:
    ...     def reset(self, now):
    ...         pass
    ...     def step(self, now):
    ...         return 100 * (now.y < now.reference)
    >>> loop = LiveLoop(Thermostat(), dt=1, u=0)
    >>> loop.step(y=18, reference=20), loop.step(y=21, reference=20)
    (100.0, 0.0)
    """

    def reset(self, now: Observation) -> None:
        """Forget any earlier run. Called once, with the first observation as `now`."""

    def step(self, now: Observation) -> Move | ArrayLike:
        """From the observation `now`, the input to hold until the next sample: shape (inputs,)."""


def usable(answer: Move | ArrayLike, previous: Array) -> tuple[Move, Array]:
    """The controller's report, and its input as an array that is sure to be finite."""
    if isinstance(answer, Flagged) and answer.move:
        answer = answer.move
    move = answer if isinstance(answer, Move) else Move(answer)
    u = np.asarray(move.u, dtype=float).ravel()
    if u.size != previous.size:
        raise ValueError(f"the controller returned {u.size} inputs; the plant has {previous.size}")
    if all_finite(u):
        return move, u
    warning = "The controller's input was not finite, so the previous one was held"
    return Move(previous, "held", move.iterations, warning, move.log), previous
