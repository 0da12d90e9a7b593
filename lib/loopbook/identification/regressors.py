"""Records of one input and one output, and the lagged values that a model regresses on."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array

MAX_LAG = 200  # samples; a longer memory calls for slower sampling
MAX_ENTRIES = 200_000_000  # of a regression matrix: 1.6 GB

Records = Sequence[tuple[ArrayLike, ArrayLike]]


@dataclass(frozen=True)
class Lags:
    """Which past samples predict y(k): ``Lags(y=(1, 2), u=(1,))`` is y(k−1), y(k−2), u(k−1).

    Parameters
    ----------
    y, u
        Lags in samples, from 1 to 200. Regressors come in this order, outputs first.

    See Also
    --------
    fit_arx, fit_takagi_sugeno

    Examples
    --------
    >>> from loopbook.identification import Lags
    >>> lags = Lags.orders(na=1, nb=2, delay=3)
    >>> lags.names, lags.memory
    (['y(k−1)', 'u(k−3)', 'u(k−4)'], 4)
    """

    y: tuple[int, ...]
    u: tuple[int, ...]

    def __post_init__(self) -> None:
        for name in ("y", "u"):
            lags = tuple(getattr(self, name))
            whole = all(isinstance(lag, Integral) and 1 <= int(lag) <= MAX_LAG for lag in lags)
            if not whole or len(set(lags)) < len(lags):
                raise ValueError(
                    f"lags of {name} = {lags} must be distinct whole numbers from 1 to {MAX_LAG}"
                )
            object.__setattr__(self, name, tuple(map(int, lags)))
        if not self.u:
            raise ValueError("a model needs at least one lag of the input u")

    @classmethod
    def orders(cls, na: int, nb: int, delay: int = 1) -> "Lags":
        """The last `na` outputs, and `nb` inputs from u(k − `delay`) back.

        An input first shows a sample later, so `delay` is 1 plus the dead time in samples.
        """
        if not (0 <= na <= MAX_LAG and 1 <= nb <= MAX_LAG):
            raise ValueError(f"na = {na} must be 0 to {MAX_LAG}, and nb = {nb} 1 to {MAX_LAG}")
        return cls(tuple(range(1, na + 1)), tuple(range(delay, delay + nb)))

    def __len__(self) -> int:
        return len(self.y) + len(self.u)

    @property
    def memory(self) -> int:
        """The longest lag: how many samples must pass before the first prediction."""
        return max(self.y + self.u)

    @property
    def names(self) -> list[str]:
        """The regressors, in order."""
        return [f"y(k−{lag})" for lag in self.y] + [f"u(k−{lag})" for lag in self.u]

    def matrix(self, u: Array, y: Array) -> Array:
        """The regressors of y[memory:], one row per sample."""
        first, end = self.memory, len(y)
        pairs = [(y, lag) for lag in self.y] + [(u, lag) for lag in self.u]
        return np.column_stack([signal[first - lag : end - lag] for signal, lag in pairs])


def checked_record(u: ArrayLike, y: ArrayLike, shortest: int) -> tuple[Array, Array]:
    """The pair as float arrays, or a ValueError that says what is wrong with it."""
    u, y = np.asarray(u, dtype=float), np.asarray(y, dtype=float)
    if u.ndim != 1 or y.ndim != 1:
        raise ValueError(f"u and y have shapes {u.shape} and {y.shape}; give one number per sample")
    if len(u) != len(y):
        raise ValueError(f"there are {len(u)} inputs and {len(y)} outputs; make them equally long")
    if len(y) < shortest:
        raise ValueError(
            f"a record has {len(y)} samples but needs {shortest}; use more data or shorter lags"
        )
    for name, signal in (("u", u), ("y", y)):
        if not np.isfinite(signal).all():
            raise ValueError(
                f"{name} is not finite at sample {np.argmin(np.isfinite(signal))}; "
                "split the record there"
            )
    return u, y


def checked_records(records: Records, shortest: int) -> list[tuple[Array, Array]]:
    """Every record checked."""
    if not len(records):
        raise ValueError("too little data: the list of (u, y) records is empty")
    if any(not hasattr(r, "__len__") or len(r) != 2 for r in records):
        raise ValueError("records must be a list of (u, y) pairs; for one, write [(u, y)]")
    checked = []
    for number, (u, y) in enumerate(records, start=1):
        try:
            checked.append(checked_record(u, y, shortest))
        except ValueError as error:
            raise ValueError(f"record {number}: {error}") from None
    return checked


def regression(records: Records, lags: Lags, unknowns: int = 0) -> tuple[Array, Array]:
    """Regressors, shape (rows, len(lags)), and the outputs they predict, shape (rows,).

    No row mixes two records. With `unknowns`, the data must be able to fix that many parameters.
    """
    pairs = checked_records(records, lags.memory + 1)
    rows = sum(len(y) - lags.memory for _, y in pairs)
    if rows < unknowns:
        raise ValueError(
            f"{rows} usable samples cannot fix {unknowns} parameters; "
            "use more data or a smaller model"
        )
    if rows * max(unknowns, len(lags)) > MAX_ENTRIES:
        raise ValueError(
            f"{rows} samples by {max(unknowns, len(lags))} parameters is over the limit of "
            f"{MAX_ENTRIES} entries; use less data or a smaller model"
        )
    x = np.vstack([lags.matrix(u, y) for u, y in pairs])
    if unknowns and not np.ptp(x[:, len(lags.y) :], axis=0).any():
        raise ValueError("the input is constant, so the data say nothing about its effect")
    return x, np.concatenate([y[lags.memory :] for _, y in pairs])


def spread(values: Array) -> Array:
    """The standard deviation of each column, with 1 for a constant one: a safe divisor."""
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)
