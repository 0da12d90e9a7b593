"""A log of closed-loop operation, searchable for the moments most like the present."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopbook.control.data_driven.weights import in_convex_hull
from loopbook.core.controller import Observation
from loopbook.core.numerics import Array
from loopbook.core.sampling import require_period
from loopbook.core.variables import require_known, require_order

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 20_000_000  # a dozen columns of as many rows take 2 GB
_NEGATIVE = -1e-9  # a weight between this and zero is only a solver's rounding
_PERIOD_ROWS = 10_000  # enough for a median step, and quick on a long log
# The k-d tree's bound is strict, so we widen it: past rounding, and past zero even when squared.
_WIDER, _ABOVE_ZERO = 1 + 1e-9, 1e-100
Rows = NDArray[np.intp]


class Selection(NamedTuple):
    """One step's candidates, nearest first.

    Attributes
    ----------
    rows
        Their positions in the log. A stretch of identical rows is listed once.
    copies, weights
        How many candidates each entry stands for, and their total weight.
    """

    rows: Rows
    copies: Array
    weights: Array

    @property
    def negative_share(self) -> float:
        """The share of the candidates that have a negative weight."""
        return float(self.copies @ (self.weights < _NEGATIVE) / self.copies.sum())


class Historian:
    """The database of the data-driven controllers.

    Parameters
    ----------
    log
        One row per sample, in time order, at the period at which the controller will run. A row
        holds the state at that sample and the input applied then. At most 20 million rows.
        If the index holds times, as in `Run.to_frame`, a loop at another period is refused.
    states, inputs
        Column names. States are matched to the plant's by name if it has them all, and otherwise
        by position. Inputs follow the plant's order.
    references
        From each controlled variable's column to its reference's, in the order of the plant's
        outputs: ``{"level": "level_reference"}``.
    trajectory
        A column whose value changes where one run ends and the next begins. Without it the log
        is one run.
    scales
        What to divide a state, input or output by before taking distances and costs. The default
        is the column's range in the log. A reference takes its output's scale.
    missing
        ``"refuse"`` raises ValueError on a NaN or infinite value. ``"split"`` skips such rows and
        starts a new trajectory after each gap.

    Attributes
    ----------
    x, u, y, r
        The scaled states, inputs, outputs and references, one row per row of the log.
    x_scale, u_scale, y_scale
        The scales, in the log's units.

    See Also
    --------
    DataDrivenMpc, OffsetFree

    Examples
    --------
    >>> import pandas as pd
    >>> from loopbook.control import Historian
    >>> log = pd.DataFrame({"level": [1, 2, 3], "valve": [80, 60, 40], "wanted": 3})
    >>> past = Historian(log, states=["level"], inputs=["valve"], references={"level": "wanted"})
    >>> print(len(past), past.x_scale, past.u_scale)
    3 [2.] [40.]
    """

    def __init__(
        self,
        log: "pd.DataFrame",
        *,
        states: Sequence[str],
        inputs: Sequence[str],
        references: Mapping[str, str],
        trajectory: str | None = None,
        scales: Mapping[str, float] | None = None,
        missing: str = "refuse",
    ) -> None:
        require_known([missing], ["refuse", "split"], "treatment of missing values")
        if isinstance(states, str) or isinstance(inputs, str) or not (len(states) and len(inputs)):
            raise ValueError("states and inputs must each be a list of at least one column name")
        if not (isinstance(references, Mapping) and references):
            raise ValueError("references must map each output's column to its reference's column")
        if not 0 < len(log) <= MAX_ROWS:
            raise ValueError(f"the log has {len(log)} rows; it needs 1 to {MAX_ROWS}")
        scaled = list(dict.fromkeys([*states, *inputs, *references]))
        used = [*scaled, *references.values()]
        named = [*used, trajectory] if trajectory else used
        require_known(named, [str(column) for column in log.columns], "column")
        require_known(scales or {}, scaled, "scale")
        values = {name: _numbers(log, name, missing) for name in used}
        valid = np.logical_and.reduce([np.isfinite(column) for column in values.values()])
        if not valid.any():
            raise ValueError("the log has no complete row: each has a NaN or infinite value")

        scale = {name: _scale(name, values[name], valid, scales or {}) for name in scaled}
        scale |= {column: scale[output] for output, column in references.items()}
        groups = (states, inputs, references, references.values())
        self.x, self.u, self.y, self.r = (
            np.array([values[name] / scale[name] for name in group]).T for group in groups
        )
        self.x_scale, self.u_scale, self.y_scale = (
            np.array([scale[name] for name in group]) for group in groups[:3]
        )
        self.states, self._inputs, self._outputs = tuple(states), tuple(inputs), tuple(references)
        self._sample_time = _period(log)

        joined = valid[1:] & valid[:-1]  # whether a row continues the one before it
        if trajectory:
            if log[trajectory].isna().any():
                raise ValueError(f"column {trajectory!r} has missing values; label every row")
            labels = log[trajectory].to_numpy()
            joined &= labels[1:] == labels[:-1]
        self._valid = valid
        self._run = np.append(0, np.cumsum(~joined))  # the number of each row's trajectory
        changed = (self.r[1:] != self.r[:-1]).any(axis=1)
        self.reference_moves = bool((changed & joined).any())  # within a trajectory
        self._references = np.unique(self.r[valid & np.append(True, changed | ~joined)], axis=0)
        self._covered: tuple[bytes, bool] = (b"", False)
        self._indexes: dict[tuple[bool, int], NeighbourIndex] = {}

    def __len__(self) -> int:
        return len(self.x)

    def candidates(self, before: int, after: int) -> Rows:
        """The rows that have this many rows of their own trajectory before and after them."""
        span = before + after
        first = self._run[: max(len(self) - span, 0)]
        rows = np.flatnonzero(first == self._run[span:]) + before
        return rows[self._valid[rows]]

    def features(self, rows: Rows, memory: bool) -> Array:
        """What distances are taken on: (x, r), or with `memory` (x, y, r, x(−1), u(−1)).

        A PI kicks when its reference moves. If that happens within a trajectory, `memory` adds
        the reference's change, so that a blend can leave the kicks out.
        """
        now = [self.x, self.y, self.r] if memory else [self.x, self.r]
        before = [self.x, self.u] if memory else []
        parts = [signal.T.take(rows, axis=1) for signal in now]
        parts += [signal.T.take(rows - 1, axis=1) for signal in before]
        if memory and self.reference_moves:
            parts.append((self.r[rows] - self.r[rows - 1]).T)
        return np.concatenate(parts).T

    def index(self, memory: bool, horizon: int, neighbours: int) -> "NeighbourIndex":
        """The search over rows that begin `horizon` samples of one trajectory; built once."""
        key = (memory, horizon)
        before = 1 if memory else 0
        known = self._indexes.get(key)
        rows = self.candidates(before, horizon - 1) if known is None else known.rows
        if len(rows) < neighbours:
            raise ValueError(
                f"the database is too small: {len(rows)} of its {len(self)} rows can start a "
                f"candidate of {horizon} samples, but neighbours = {neighbours}; record more "
                "data, or lower neighbours or the horizon"
            )
        if known is None:
            # Candidates are copies if they agree over the whole span that a controller reads.
            columns = [*self.x.T, *self.u.T, *self.y.T, *self.r.T]
            moved = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
            changes = np.append(0, np.cumsum(moved))
            still = changes[rows[1:] + horizon - 1] == changes[rows[:-1] - before]
            first = np.flatnonzero(np.append(True, ~still | (np.diff(rows) > 1)))
            self._indexes[key] = NeighbourIndex(rows, first, self.features(rows[first], memory))
        return self._indexes[key]

    def covers(self, reference: Array) -> bool:
        """Whether a scaled reference lies in the convex hull of the recorded ones."""
        if self._covered[0] != reference.tobytes():
            self._covered = (reference.tobytes(), in_convex_hull(self._references, reference))
        return self._covered[1]

    def present_state(self, now: Observation) -> Array:
        """The log's states in an observation, scaled. Refuses a plant that does not fit."""
        require_period(self._sample_time, now.dt, "log")
        ours = (len(self.states), len(self.u_scale), len(self.y_scale))
        outputs = now.output_names if len(now.x) else self._outputs  # a device gives only those
        if set(self.states) <= set(now.state_names):
            x = now.x[[now.state_names.index(name) for name in self.states]]
        elif set(self.states) <= set(outputs) and len(now.y) == len(outputs):
            x = now.y[[outputs.index(name) for name in self.states]]
        else:
            x = now.x
        if ours != (len(x), len(now.u), len(now.y)):
            raise ValueError(
                f"the log has {ours} states, inputs and references, but the plant has "
                f"{(len(now.x), len(now.u), len(now.y))}; name the columns that match the plant"
            )
        require_order("the log's inputs", self._inputs, now.input_names)
        require_order("the log's outputs", self._outputs, now.output_names)
        return x / self.x_scale


class NeighbourIndex:
    """A k-d tree over candidate rows. A stretch of identical rows is stored once."""

    def __init__(self, rows: Rows, first: Rows, points: Array) -> None:
        from scipy.spatial import KDTree

        self.rows, self._first = rows, first
        self._copies = np.diff(first, append=len(rows))
        # Sliding-midpoint splits build faster than medians and suit data that lie along curves.
        self._tree = KDTree(points, leafsize=64, balanced_tree=False, compact_nodes=False)

    def nearest(self, point: Array, count: int, within: float = math.inf) -> tuple[Rows, Array]:
        """The `count` rows nearest to `point`, nearest first, as rows and their copies.

        The search is quicker if it knows a distance `within` which that many lie.
        """
        most = min(count, len(self._first))
        bound = within * _WIDER + _ABOVE_ZERO
        found = np.atleast_1d(self._tree.query(point, most, distance_upper_bound=bound)[1])
        found = found[found < len(self._first)]
        total = np.cumsum(self._copies[found])
        found = found[: total.searchsorted(count) + 1]
        copies = self._copies[found].astype(float)
        copies[-1] -= total[len(found) - 1] - count
        return self.rows[self._first[found]], copies


def _period(log: "pd.DataFrame") -> float | None:
    """The usual step of an index of dates, of durations, or of seconds named ``time``."""
    index = log.index[:_PERIOD_ROWS]
    if len(index) < 2 or not (index.dtype.kind in "mM" or index.name == "time"):
        return None
    if index.dtype.kind in "mM":
        index = (index - index[0]).total_seconds()
    step = float(np.median(np.diff(index))) if index.dtype.kind in "iuf" else 0
    return step if step > 0 else None


def _numbers(log: "pd.DataFrame", name: str, missing: str) -> Array:
    try:
        column = log[name].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"column {name!r} must hold numbers; convert it first") from None
    if column.ndim != 1:
        raise ValueError(f"the log has several columns named {name!r}; keep one")
    if missing == "refuse" and (bad := np.flatnonzero(~np.isfinite(column))).size:
        raise ValueError(
            f"column {name!r} is NaN or infinite in {len(bad)} of {len(log)} rows, first at index "
            f"{log.index[bad[0]]}; fill them, or pass missing='split' to cut the log there"
        )
    return column


def _scale(name: str, column: Array, valid: NDArray[np.bool_], given: Mapping[str, float]) -> float:
    if name not in given:
        values = column[valid]
        if np.ptp(values) > 0:
            return float(np.ptp(values))
        return float(abs(values[0])) if values[0] != 0 else 1.0  # a constant has no range
    if not 0 < given[name] < math.inf:
        raise ValueError(f"the scale of {name} = {given[name]} must be finite and above 0")
    return float(given[name])
