"""The offset-free law, in the symbols of the page "Four tanks: control by looking things up".

At each sample, `OffsetFree._act` takes four steps:

1. Gather in z all that the PI law (7) needs.
2. Find the Q stored rows z_i that are nearest to z.
3. Give them the smallest weights β that blend them into z, by (8) and (9).
4. Apply the same blend of their inputs.

Padding repeats a row many times. We keep such a row once, with a count of its `copies`.
"""

from dataclasses import dataclass

import numpy as np

from loopbook.control.data_driven.historian import Historian, Selection
from loopbook.control.data_driven.neighbours import UNCOVERED, NeighbourController, NeighbourTuning
from loopbook.control.data_driven.weights import FLAT, Equations
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.parameters import parameter

_APPROXIMATE = "No blend of the candidates gives the present exactly, so the closest one was used"


def smallest_weights(gaps: Array, copies: Array, cutoff: float = FLAT) -> tuple[Array, bool]:
    """Step 3: the β of (8), with the least Σ β², and whether its blend matches z.

    Row i of `gaps` is z_i − z. It stands for ``copies[i]`` candidates, and β_i is their total.
    """
    equal_shares = copies / copies.sum()  # 1/Q for each candidate
    mean_gap = equal_shares @ gaps  # z̄ − z
    Z = (gaps - mean_gap).T  # its columns are z_i − z̄
    # The page calls `pinv`. We make the rows of Σ β = 1 and Z β = z − z̄ orthonormal, so that the
    # pseudo-inverse is a transpose. The first row gives the 1/Q of (9), and the others the rest.
    equations = Equations(Z, -mean_gap, equal_shares, cutoff)
    beta = equal_shares * (equations.rows.T @ equations.target)  # (9): β = 1/Q + Z⁺ (z − z̄)
    return beta, equations.solvable


@dataclass(frozen=True, kw_only=True)
class OffsetFreeTuning(NeighbourTuning):
    """The candidates, and when an equation counts as repeating the others."""

    cutoff: float = parameter(
        FLAT,
        "an equation is dropped if the candidates' RMS spread along it is less than this, in the "
        "`Historian`'s scaled units",
        low=1e-12,
        high=0.1,
    )


class OffsetFree(NeighbourController):
    """Blend stored moments that match the present and also the previous state and input.

    The weights have the least Σ β² and either sign, so they have a closed form. Matching the
    previous input makes the law incremental, which passes on the integral action of the
    controllers in the log. Offset is zero if one PI law made the whole log and the blend
    matches the present. Mixed tunings, or derivative action, leave some.

    Equations that repeat others are dropped. If no blend matches, the closest is found by least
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

    García Sánchez, J. L. (2020). *Control offset-free basado en datos de la planta de los cuatro
    tanques*. Master's thesis, Universidad de Sevilla.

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

        # Step 1. All that the PI law (7) needs, scaled: z = (x(k), y(k), r, x(k − 1), u(k − 1)).
        x = log.present_state(now)
        y, r = now.y / log.y_scale, now.reference / log.y_scale
        z = np.concatenate([x, y, r, self._previous_x, now.u / log.u_scale])
        if log.reference_moves:  # (7) needs a constant reference, so ask for a change of zero
            z = np.append(z, np.zeros(len(r)))
        self._previous_x = x

        rows, copies, z_i = self._nearest(z)  # step 2
        beta, matched = smallest_weights(z_i - z, copies, self._tuning.cutoff)  # step 3
        u = beta @ log.u[rows] * log.u_scale  # step 4

        self.selection = Selection(rows, copies, beta)
        status, warning = ("ok", "") if matched else ("approximate", _APPROXIMATE)
        if not log.covers(r):
            warning = UNCOVERED
        return Move(u, status, 0, warning, {"negative_share": self.selection.negative_share})
