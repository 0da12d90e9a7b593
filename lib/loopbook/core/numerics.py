"""Array types, and cheap calls into NumPy and CasADi.

A loop's arrays are so small that a call costs more than its arithmetic.
"""

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Expression = Any  # a number or a CasADi symbol; equations are written for both
TINY = 1e-300  # added to a divisor that may be 0, it makes 0 / 0 come out as 0


def all_finite(values: Array) -> bool:
    """Counting is several times quicker than an array's ``all``."""
    return np.count_nonzero(np.isfinite(values)) == values.size


def within(low: Array, values: Array, high: Array) -> bool:
    """Whether all `values` lie between their ends. A NaN does not."""
    return np.count_nonzero((low <= values) & (values <= high)) == values.size


def clip(values: Array, low: Array, high: Array) -> Array:
    """As NumPy's, without its costly checks of the arguments."""
    return np.minimum(np.maximum(values, low), high)


class FastFunction:
    """Call a CasADi function on NumPy arrays through fixed buffers.

    An ordinary call spends tens of microseconds converting arguments, which is more than most
    of our functions take to run. Arguments and results must be dense; column vectors come back
    one-dimensional. One instance must not be shared between threads.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._buffer, self._evaluate = function.buffer()
        self._arguments = [_storage(function.sparsity_in(i)) for i in range(function.n_in())]
        self._results = [_storage(function.sparsity_out(i)) for i in range(function.n_out())]
        for i, argument in enumerate(self._arguments):
            self._buffer.set_arg(i, argument.reshape(-1, order="F").data)
        for i, result in enumerate(self._results):
            self._buffer.set_res(i, result.reshape(-1, order="F").data)

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        for storage, value in zip(self._arguments, arguments, strict=False):
            storage[...] = value
        self._evaluate()
        if self._buffer.ret():  # the buffers would still hold the last call's results
            raise RuntimeError(f"{self.function.name()} could not be evaluated")
        return [result.copy() for result in self._results]

    def stats(self) -> dict[str, Any]:
        """A solver's report on the last call."""
        return self._buffer.stats()

    def __reduce__(self) -> tuple[type, tuple[ca.Function]]:
        return FastFunction, (self.function,)


def _storage(sparsity: ca.Sparsity) -> Array:
    if not sparsity.is_dense():
        raise ValueError("FastFunction needs dense arguments and results; use casadi.densify")
    rows, columns = sparsity.shape
    return np.zeros(rows if columns == 1 else (rows, columns), order="F")
