"""Data-driven MPC, in the steps and symbols of the book's page. `weights.py` solves each rung."""

from dataclasses import dataclass

import numpy as np

from loopbook.control.data_driven.historian import Historian, Selection
from loopbook.control.data_driven.neighbours import UNCOVERED, NeighbourController, NeighbourTuning
from loopbook.control.data_driven.weights import Blender, ConvexBlender, SlackBlender
from loopbook.core.controller import Move, Observation
from loopbook.core.parameters import parameter

RUNGS = ("convex", "soft-reference", "slack", "slack-soft-reference", "nearest")
_STALLED = "The solver did not converge on one rung, so a later one was used"
_NEAREST = "No blend of the candidates gives the state, so the nearest one's input was applied"


@dataclass(frozen=True, kw_only=True)
class DataDrivenTuning(NeighbourTuning):
    """The candidates of `DataDrivenMpc`, and its prices for giving way when no blend fits.

    A price of 1 is that of a squared error in one sample, in the `Historian`'s scaled units.
    """

    reference_weight: float = parameter(
        100.0, "δ: price of missing the reference", low=1e-3, high=1e6, aliases=["delta"]
    )
    slack_weight: float = parameter(
        1000.0, "α: price of a weight outside 0 to 1", low=1e-3, high=1e6, aliases=["alpha"]
    )


class DataDrivenMpc(NeighbourController):
    """Apply the cheapest blend of stored trajectories that passes through the present state.

    A candidate's cost J is its squared distance from the present reference over the horizon. Each
    step tries these problems in turn. Its status, and the signal ``rung``, say which one served.

    1. ``convex``: minimise Σ β J, with β ≥ 0 blending both the state and the reference.
    2. ``soft-reference``: the same, but missing the reference is only a cost.
    3. ``slack``: β may leave [0, 1] at a cost, and Σ β² J² replaces Σ β J.
    4. ``slack-soft-reference``: both relaxations.
    5. ``nearest``: the nearest candidate's input, with a warning.

    Parameters
    ----------
    historian
        The log, as a `Historian`. Raises ValueError if it has too few candidates for the tuning.
    tuning
        The candidates and the prices; ``DataDrivenTuning()`` by default.

    Attributes
    ----------
    selection
        The last step's candidates and weights; None before the first.
    plan, prediction
        Their blended inputs from that sample on, shape (N, inputs), and outputs from the next,
        shape (N − 1, outputs); empty before the first step. The prediction is exact if the plant
        is affine and the blend gives the present state.

    See Also
    --------
    Historian, DataDrivenTuning, OffsetFree, Deepc

    References
    ----------
    Salvador, J. R., De La Peña, D. M., Ramirez, D. R. and Alamo, T. (2018). Historian data based
    predictive control of a water distribution network. *European Control Conference*.

    García Sánchez, J. L. (2020). *Control offset-free basado en datos de la planta de los cuatro
    tanques*. Master's thesis, Universidad de Sevilla.

    Examples
    --------
    Two runs began at 0. The second came nearer to the reference, so its input is the one applied.

    >>> import pandas as pd
    >>> from loopbook import LiveLoop
    >>> from loopbook.control import DataDrivenMpc, DataDrivenTuning, Historian
    >>> log = pd.DataFrame({"y": [0, 0.1, 0, 0.9], "u": [1, 0, 7, 0], "r": 1, "run": list("aabb")})
    >>> past = Historian(log, states=["y"], inputs=["u"], references={"y": "r"}, trajectory="run")
    >>> controller = DataDrivenMpc(past, DataDrivenTuning(neighbours=2, horizon=2))
    >>> round(LiveLoop(controller, dt=1, u=0).step(y=0, reference=1), 3)
    7.0
    """

    _tuning: DataDrivenTuning

    def __init__(self, historian: Historian, tuning: DataDrivenTuning | None = None) -> None:
        super().__init__(historian, tuning or DataDrivenTuning(), memory=False)

    def _start(self, now: Observation) -> None:
        self.selection = None
        self._ladder = self._problems(len(now.y))

    def _problems(self, outputs: int) -> list[Blender]:
        alpha, delta = self._tuning.slack_weight, self._tuning.reference_weight
        return [
            ConvexBlender(),  # (4)
            ConvexBlender(soft=outputs, soft_weight=delta),  # (5)
            SlackBlender(alpha),  # (6)
            SlackBlender(alpha, soft=outputs, soft_weight=delta),
        ]

    def _act(self, now: Observation) -> Move:
        log = self._log
        r = now.reference / log.y_scale
        warning = "" if log.covers(r) else UNCOVERED

        # Step 1: find the neighbours.
        present = np.concatenate([log.present_state(now), r])
        rows, copies, points = self._nearest(present)

        # Steps 2 and 3: choose the cheapest blend, on the first rung that has one.
        future = rows + np.arange(self._tuning.horizon)[:, None]
        J = np.square(log.y.T.take(future, axis=1) - r[:, None, None]).sum(axis=(0, 1))  # (3)
        rung, iterations = 1, 0
        for blender in self._ladder:
            beta, spent, stalled = blender.solve(points, present, J, copies)
            iterations += spent
            if stalled:
                warning = _STALLED
            if beta is not None:
                break
            rung += 1
        else:
            beta = np.zeros(len(rows))
            beta[0] = 1  # all on the nearest row
            if warning != _STALLED:
                warning = _NEAREST

        self.selection = Selection(rows, copies, beta)
        signals = {"rung": rung, "negative_share": self.selection.negative_share}
        return Move(beta @ log.u[rows] * log.u_scale, RUNGS[rung - 1], iterations, warning, signals)
