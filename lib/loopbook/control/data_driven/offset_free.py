"""Two controllers with no model, which blend the inputs of similar moments in a log.

The methods are those of Salvador and co-authors, as García Sánchez (2020) states them.
"""

import math
from dataclasses import dataclass

import numpy as np

from loopbook.control.data_driven.historian import Historian, NeighbourIndex, Rows, Selection
from loopbook.control.data_driven.weights import (
    FLAT,
    Blender,
    ConvexBlender,
    Equations,
    SlackBlender,
)
from loopbook.control.guard import Guarded
from loopbook.control.tuning import MAX_HORIZON
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter

RUNGS = ("convex", "soft-reference", "slack", "slack-soft-reference", "nearest")
_UNCOVERED = "The reference lies outside those in the database and may be unreachable"
_STALLED = "The solver did not converge on one rung, so a later one was used"
_NEAREST = "No blend of the candidates gives the state, so the nearest one's input was applied"
_APPROXIMATE = "No blend of the candidates gives the present exactly, so the closest one was used"


@dataclass(frozen=True, kw_only=True)
class NeighbourTuning(Parameters):
    """Which rows of the log are candidates."""

    neighbours: int = parameter(1000, "Q: candidates at each step", low=1, high=20_000)
    horizon: int = parameter(
        5, "N: length of a candidate", "samples", low=1, high=MAX_HORIZON, aliases=["n", "n2"]
    )


@dataclass(frozen=True, kw_only=True)
class DataDrivenTuning(NeighbourTuning):
    """The candidates, and the prices of relaxing a constraint. Costs are in scaled units."""

    reference_weight: float = parameter(
        100.0, "δ: on missing the reference", low=1e-3, high=1e6, aliases=["delta"]
    )
    slack_weight: float = parameter(
        1000.0, "α: on weights outside 0 to 1", low=1e-3, high=1e6, aliases=["alpha"]
    )


@dataclass(frozen=True, kw_only=True)
class OffsetFreeTuning(NeighbourTuning):
    """The candidates, and when a constraint counts as redundant."""

    cutoff: float = parameter(
        FLAT, "least RMS spread of the candidates along a constraint", "scaled", low=1e-12, high=0.1
    )


class _FromLog(Guarded):
    _log: Historian
    _tuning: NeighbourTuning
    _index: NeighbourIndex
    _points: Array  # the features of the last step's candidates
    selection: Selection | None = None

    @property
    def plan(self) -> Array:
        return self._blend_ahead(self._log.u, first=0) * self._log.u_scale

    @property
    def prediction(self) -> Array:
        return self._blend_ahead(self._log.y, first=1) * self._log.y_scale

    def _blend_ahead(self, signal: Array, first: int) -> Array:
        """Computed on demand, since a step needs only the first input."""
        if self.selection is None:
            return signal[:0]
        ahead = np.arange(first, self._tuning.horizon)[:, None]
        return self.selection.weights @ signal[self.selection.rows + ahead]

    def _search(self, present: Array, memory: bool) -> tuple[Rows, Array]:
        """Find the candidates, and keep their features. None lies further than the last ones."""
        within = math.inf
        if self.selection is not None:
            within = math.sqrt(np.square(self._points - present).sum(axis=1).max())
        rows, copies = self._index.nearest(present, self._tuning.neighbours, within)
        self._points = self._log.features(rows, memory)
        return rows, copies

    def _also_read(self, now: Observation) -> list[float]:
        return [*now.reference.tolist(), *self._log.present_state(now).tolist()]


class DataDrivenMpc(_FromLog):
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
    historian, tuning
        Raises ValueError if the log has fewer candidates than ``tuning.neighbours``.

    Attributes
    ----------
    selection
        The last step's candidates and weights; None before the first.
    plan, prediction
        Their blended inputs from that sample on, shape (N, inputs), and outputs from the next,
        shape (N − 1, outputs); empty before the first step. The prediction is exact if the plant
        is affine and the blend gives the present state.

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
        self._log, self._tuning = historian, tuning or DataDrivenTuning()
        self._index = historian.index(False, self._tuning.horizon, self._tuning.neighbours)

    def _start(self, now: Observation) -> None:
        self.selection = None
        self._ladder = self._problems(len(now.y))

    def _problems(self, outputs: int) -> list[Blender]:
        alpha, soft = self._tuning.slack_weight, (outputs, self._tuning.reference_weight)
        return [
            ConvexBlender(),
            ConvexBlender(*soft),
            SlackBlender(alpha),
            SlackBlender(alpha, *soft),
        ]

    def _act(self, now: Observation) -> Move:
        log, reference = self._log, now.reference / self._log.y_scale
        present = np.concatenate([log.present_state(now), reference])
        rows, copies = self._search(present, memory=False)
        future = rows + np.arange(self._tuning.horizon)[:, None]
        errors = log.y.T.take(future, axis=1) - reference[:, None, None]
        cost = np.square(errors).sum(axis=(0, 1))
        iterations, warning = 0, "" if log.covers(reference) else _UNCOVERED
        for rung, blender in enumerate(self._ladder):  # noqa: B007  (read after the loop)
            weights, spent, stalled = blender.solve(self._points, present, cost, copies)
            iterations, warning = iterations + spent, _STALLED if stalled else warning
            if weights is not None:
                break
        else:
            rung, weights = len(self._ladder), np.eye(1, len(rows))[0]
            warning = warning if warning == _STALLED else _NEAREST
        self.selection = Selection(rows, copies, weights)
        signals = {"rung": rung + 1, "negative_share": self.selection.negative_share}
        return Move(_blend(log, self.selection), RUNGS[rung], iterations, warning, signals)


class OffsetFree(_FromLog):
    """Blend stored moments that match the present and also the previous state and input.

    The weights have the least Σ β² and either sign, so they have a closed form. Matching the
    previous input makes the law incremental, which passes on the integral action of the
    controllers in the log. Offset is zero if one PI law made the whole log and the constraints
    can be met. Mixed tunings, or derivative action, leave some.

    Redundant constraints are dropped. If they contradict each other they are met by least
    squares, and the step reports ``approximate``, with a warning, in place of ``ok``.

    Parameters
    ----------
    historian, tuning
        Raises ValueError if the log has fewer candidates than ``tuning.neighbours``. The horizon
        only keeps the last rows of a trajectory from being candidates.

    Attributes
    ----------
    selection
        The last step's candidates and weights; None before the first.
    plan, prediction
        As in `DataDrivenMpc`. They follow from the weights, but play no part in choosing them.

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
        self._log, self._tuning = historian, tuning or OffsetFreeTuning()
        self._index = historian.index(True, self._tuning.horizon, self._tuning.neighbours)

    def _start(self, now: Observation) -> None:
        self.selection = None
        self._previous = self._log.present_state(now)  # as if the plant were at rest

    def _skip(self, now: Observation) -> None:
        self._started = False  # the state before the gap is not the previous one

    def _act(self, now: Observation) -> Move:
        log, reference = self._log, now.reference / self._log.y_scale
        present = log.present_features(now, self._previous)
        self._previous = present[: len(self._previous)]
        rows, copies = self._search(present, memory=True)
        system = Equations(self._points - present, copies, self._tuning.cutoff)
        self.selection = Selection(rows, copies, system.smallest_weights())
        status, warning = ("ok", "") if system.solvable else ("approximate", _APPROXIMATE)
        warning = warning if log.covers(reference) else _UNCOVERED
        signals = {"negative_share": self.selection.negative_share}
        return Move(_blend(log, self.selection), status, 0, warning, signals)


def _blend(log: Historian, selection: Selection) -> Array:
    return selection.weights @ log.u[selection.rows] * log.u_scale
