"""The record of one simulation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from loopbook.core.numerics import Array

if TYPE_CHECKING:
    import pandas as pd


class ControlWarning(UserWarning):
    """A run needed a fallback, gave up a constraint, or diverged."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Run:
    """Signals by name: ``run["steam"]``. Row k holds the state at t_k and the input applied then.

    Attributes
    ----------
    time
        Sampling instants in seconds.
    signals, units
        Every variable of the plant; ``<output>_measured`` and ``<output>_reference``; and
        whatever the controller logged.
    inputs, outputs
        Names of the plant's inputs and outputs.
    status, iterations
        What the controller reported at each step.
    notes
        One sentence for each kind of trouble met. Empty after a clean run.
    completed
        False if the plant diverged; the signals then end early.
    loop_seconds
        Wall time of the loop, the controller's set-up included.

    See Also
    --------
    simulate

    Examples
    --------
    >>> from loopbook import Scenario, simulate
    >>> from loopbook.plants.evaporator import evaporator
    >>> run = simulate(evaporator(), {"steam": {0: 5, 60: 6}}, Scenario(dt=60, steps=3))
    >>> run["steam"].tolist(), run.units["steam"], run.notes
    ([5.0, 6.0, 6.0], 'kg/s', ())
    >>> run.to_frame().index.tolist()
    [0.0, 60.0, 120.0]
    """

    time: Array
    signals: Mapping[str, Array]
    units: Mapping[str, str]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    status: NDArray[np.str_]
    iterations: NDArray[np.int64]
    notes: tuple[str, ...] = ()
    completed: bool = True
    loop_seconds: float = 0.0

    def __getitem__(self, name: str) -> Array:
        if name not in self.signals:
            raise KeyError(f"no signal {name!r}; the run has: {', '.join(self.signals)}")
        return self.signals[name]

    def __repr__(self) -> str:
        return f"Run({len(self.time)} steps; {', '.join(self.signals)})"

    def to_frame(self) -> "pd.DataFrame":
        """The run as a DataFrame indexed by time, with the units in ``attrs["units"]``."""
        import pandas as pd

        columns = {**self.signals, "status": self.status, "iterations": self.iterations}
        frame = pd.DataFrame(columns, index=pd.Index(self.time, name="time"))
        frame.attrs["units"] = {"time": "s", **self.units}
        return frame
