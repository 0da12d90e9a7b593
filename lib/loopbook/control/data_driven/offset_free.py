"""The offset-free controller, in the symbols of the book's page."""

from dataclasses import dataclass

import numpy as np

from loopbook.control.data_driven.historian import Historian, Selection
from loopbook.control.data_driven.neighbours import UNCOVERED, NeighbourController, NeighbourTuning
from loopbook.control.data_driven.weights import FLAT, Equations
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.parameters import parameter

_APPROXIMATE = "No blend of the candidates gives the present exactly, so the closest one was used"


@dataclass(frozen=True, kw_only=True)
class OffsetFreeTuning(NeighbourTuning):
    """The candidates, and when a constraint counts as redundant."""

    cutoff: float = parameter(
        FLAT,
        "least RMS spread of the candidates along an equation, or it is dropped",
        "scaled",
        low=1e-12,
        high=0.1,
    )


class OffsetFree(NeighbourController):
    """Blend stored moments that match the present and also the previous state and input.

    The weights have the least Σ β² and either sign, so they have a closed form. Matching the
    previous input makes the law incremental, which passes on the integral action of the
    controllers in the log. Offset is zero if one PI law made the whole log and the constraints
    can be met. Mixed tunings, or derivative action, leave some.

    Redundant constraints are dropped. If they contradict each other they are met by least
    squares, and the step reports ``approximate``, with a warning, in place of ``ok``.

    Parameters
    ----------
    historian
        The log, as a `Historian`. Raises ValueError if it has too few candidates for the tuning.
    tuning
        The candidates; ``OffsetFreeTuning()`` by default. The horizon only keeps the last rows of
        a trajectory from being candidates.

    Attributes
    ----------
    selection
        The last step's candidates and weights; None before the first.
    plan, prediction
        As in `DataDrivenMpc`. They follow from the weights, but play no part in choosing them.

    See Also
    --------
    Historian, OffsetFreeTuning, DataDrivenMpc

    References
    ----------
    Salvador, J. R., Ramirez, D. R., Alamo, T. and De La Peña, D. M. (2019). Offset free data driven
    control: Application to a process control trainer. *IET Control Theory & Applications*.

    García Sánchez, J. L. (2020). Control offset-free basado en datos de la planta de los cuatro
    tanques. Master's thesis, Universidad de Sevilla.

    Examples
    --------
    In this log each move equals the error. So an error of 0.25 takes the input from 2 to 2.25.

    >>> import pandas as pd
    >>> from loopbook import LiveLoop
    >>> from loopbook.control import Historian, OffsetFree, OffsetFreeTuning
    >>> log = pd.DataFrame({"y": [0, 0.5, 0.2, 0.9, 0.4, 1.3, 0.8], "r": 1})
    >>> log["u"] = (log.r - log.y).cumsum()
    >>> past = Historian(log, states=["y"], inputs=["u"], references={"y": "r"})
    >>> controller = OffsetFree(past, OffsetFreeTuning(neighbours=6, horizon=1))
    >>> round(LiveLoop(controller, dt=1, u=2).step(y=0.75, reference=1), 3)
    2.25
    """

    _tuning: OffsetFreeTuning

    def __init__(self, historian: Historian, tuning: OffsetFreeTuning | None = None) -> None:
        super().__init__(historian, tuning or OffsetFreeTuning(), memory=True)

    def _start(self, now: Observation) -> None:
        self.selection = None
        self._previous_x = self._log.present_state(now)  # as if the plant had been at rest

    def _skip(self, now: Observation) -> None:
        self._started = False  # after a missing reading the previous state is unknown: start again

    def _act(self, now: Observation) -> Move:
        log = self._log

        # All that the PI law (7) needs, scaled: z = (x(k), y(k), r, x(k − 1), u(k − 1)).
        x, y, r = log.present_state(now), now.y / log.y_scale, now.reference / log.y_scale
        z = np.concatenate([x, y, r, self._previous_x, now.u / log.u_scale])
        if log.reference_moves:  # (7) needs a constant reference, so ask for a change of zero
            z = np.append(z, np.zeros(len(r)))
        self._previous_x = x

        # Find the Q nearest rows, weigh them, and blend what the logged loops did.
        rows, copies, z_i = self._nearest(z)
        beta, matched = smallest_weights(z_i - z, copies, self._tuning.cutoff)
        u = beta @ log.u[rows] * log.u_scale

        self.selection = Selection(rows, copies, beta)
        status, warning = ("ok", "") if matched else ("approximate", _APPROXIMATE)
        if not log.covers(r):
            warning = UNCOVERED
        return Move(u, status, 0, warning, {"negative_share": self.selection.negative_share})


def smallest_weights(gaps: Array, copies: Array, cutoff: float = FLAT) -> tuple[Array, bool]:
    """The β of (8), with the least Σ β², and whether its blend matches z.

    Row i of `gaps` is z_i − z. It stands for ``copies[i]`` candidates, and β_i is their total.
    """
    equal_shares = copies / copies.sum()  # 1/Q for each candidate
    mean_gap = equal_shares @ gaps  # z̄ − z
    Z = (gaps - mean_gap).T  # its columns are z_i − z̄
    # Rewrite Σ β = 1 and Z β = z − z̄ with orthonormal rows, whose pseudo-inverse is a transpose.
    equations = Equations(Z, -mean_gap, equal_shares, cutoff)
    beta = equal_shares * (equations.rows.T @ equations.target)  # (9): β = 1/Q + Z⁺ (z − z̄)
    return beta, equations.solvable
