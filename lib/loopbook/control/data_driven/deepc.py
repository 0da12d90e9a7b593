"""Data-enabled predictive control (Coulson, Lygeros and Dörfler 2019)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from loopbook.control.bounds import Bounds
from loopbook.control.mpc.planner import LinearPlanner
from loopbook.control.tuning import (
    INPUT_TARGET,
    INPUT_WEIGHT,
    MAX_HORIZON,
    MAX_MOVES,
    Limits,
    PerChannel,
    input_targets,
    per_channel,
    require_within_horizon,
)
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.run import ControlWarning
from loopbook.core.sampling import require_period

MAX_ROWS, MAX_ENTRIES = 1000, 20_000_000  # of the Hankel matrix: 160 MB, and seconds to factorise
_RANK = 1e-9  # a singular value, over the largest, below which there is only rounding
# Future inputs that leave more than this share of the past's residual variance seem to be idle.
# Idle ones leave about 1; the margin for chance is our judgement.
_UNEXPLAINED = 0.9
_OFFSET = 0.02  # of the run's largest error: the usual band within which a loop counts as settled
_STEADY = 0.1  # of an error: one that changes by less within past + n2 samples has come to stay
_OFFSET_LEFT = (
    "{name} has settled away from its reference, which the records predict that it will reach; "
    "lengthen past to cover the dead time and the lags, or set offset_free=True"
)


@dataclass(frozen=True, kw_only=True)
class DeepcTuning(Parameters):
    """The cost Σ q (r − y)² + Σ λ Δu² + λg ‖(I − Π) g‖², and how much of the past is matched.

    g weighs the stored windows. (I − Π) g is the part of it that changes the predicted outputs
    while leaving the past and the inputs as they are, which only noise and nonlinearity allow
    (Dörfler, Coulson and Markovsky 2023). An infinite `regularisation` forbids that part, and
    gives the least-squares predictor. `past` must be long enough to fix the plant's state: its
    order plus its dead time in samples always is. A longer one averages noise.

    With `offset_free`, each window is measured from its own last past sample, so a constant
    disturbance drops out and leaves no offset. Input targets work as in `MpcTuning`, but the
    response at N2 stands in for the steady state.
    """

    past: int = parameter(
        4, "length of the past that is matched", "samples", low=1, high=MAX_HORIZON
    )
    n2: int = parameter(10, "N2: how far the cost looks", "samples", low=1, high=MAX_HORIZON)
    nu: int = parameter(1, "Nu: how many inputs are planned", "samples", low=1, high=MAX_MOVES)
    move_weight: PerChannel = parameter(
        1.0, "λ: weight on squared moves, per input", low=0, high=1e30
    )
    output_weight: PerChannel = parameter(
        1.0, "q: weight on squared errors, per output", low=0, high=1e30
    )
    regularisation: float = parameter(
        math.inf, "λg: weight on ‖(I − Π) g‖²; infinity forbids it", positive=True, infinite=True
    )
    offset_free: bool = parameter(False, "match changes, and not levels")
    input_target: PerChannel = parameter(0.0, INPUT_TARGET)
    input_weight: PerChannel = parameter(0.0, INPUT_WEIGHT, low=0, high=1e30)

    def check(self) -> None:
        require_within_horizon("nu", self.nu, self.n2)
        if not np.any(self.output_weight):
            raise ValueError("output_weight must be above 0 for at least one output")
        if self.offset_free and self.past < 2:
            raise ValueError("offset_free needs past = 2 or more, since one sample shows no change")


class Deepc(LinearPlanner):
    """Predictive control with no model: the prediction is a blend of windows of recorded data.

    The blend matches the last `past` samples, and its weights sum to 1, so the data need no
    operating point. Before the run the plant is taken to have rested. A past that no blend gives,
    as when only the data are free of noise, is matched by least squares. Each step reports ``ok``,
    ``softened`` or ``held``, as `Nepsac` does. It warns if a wrong prediction leaves an offset.

    Parameters
    ----------
    records
        Pairs (u, y), of shape (samples,) or (samples, channels), in the plant's order. Row k holds
        the output read at sample k and the input applied then. Raises ValueError if they are too
        short or not persistently exciting, or if their Hankel matrix would have over 1000 rows or
        20 million entries. Warns if an output does not seem to follow the inputs.
    tuning
        Horizons and weights; ``DeepcTuning()`` by default.
    limits
        In the plant's units. None by default: DeePC does not know the actuators' range.
    sample_time
        The records' period in seconds. If it is given, a loop at another is refused.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, inputs).
    prediction
        The outputs expected from that plan 1 to N2 samples ahead, shape (n2, outputs).

    See Also
    --------
    DeepcTuning, DataDrivenMpc, Nepsac

    References
    ----------
    Coulson, J., Lygeros, J. and Dörfler, F. (2019). Data-enabled predictive control: In the
    shallows of the DeePC. *European Control Conference*.

    Dörfler, F., Coulson, J. and Markovsky, I. (2023). Bridging direct and indirect data-driven
    control formulations via regularizations and relaxations. *IEEE Transactions on Automatic
    Control*.

    Examples
    --------
    >>> import numpy as np
    >>> from loopbook import Plant, Scenario, Variable, simulate
    >>> from loopbook.control import Deepc
    >>> plant = Plant(
    ...     states=[Variable("y")],
    ...     inputs=[Variable("u")],
    ...     outputs=["y"],
    ...     equations=lambda v: {"y": (v.u - v.y) / 5},
    ... )
    >>> u = np.random.default_rng(0).normal(size=60)
    >>> test = simulate(plant, {"u": u}, Scenario(dt=1, steps=60))
    >>> deepc = Deepc([(u, test["y"])])
    >>> run = simulate(plant, deepc, Scenario(dt=1, steps=60, reference={"y": 2}))
    >>> print(f"{run['y'][-1]:.2f}")
    2.00
    """

    def __init__(
        self,
        records: Sequence[tuple[ArrayLike, ArrayLike]],
        tuning: DeepcTuning | None = None,
        limits: Limits | None = None,
        sample_time: float | None = None,
    ) -> None:
        self._tuning = tuning = tuning or DeepcTuning()
        if not isinstance(tuning, DeepcTuning):
            raise TypeError(f"Deepc needs a DeepcTuning, not a {type(tuning).__name__}")
        windows, m = _windows(records, tuning.past + tuning.n2)
        p = windows.shape[2] - m  # there are m inputs and p outputs
        self._period, self._shape = sample_time, (m, p)
        self._mean = windows.mean(axis=(0, 1))
        span = np.ptp(windows, axis=(0, 1))
        self._scale = np.where(span > 0, span, 1)
        windows = (windows - self._origin(windows[:, : tuning.past])) / self._scale

        self._from_past, self._from_inputs, spread = _predictor(windows, m, tuning)
        held = np.kron(
            np.tri(tuning.n2, tuning.nu), np.diag(1 / self._scale[:m])
        )  # inputs, from moves
        effects = self._from_inputs @ held
        prices = np.tile(per_channel("move_weight", tuning.move_weight, m), tuning.nu)
        if tuning.regularisation < math.inf:
            effects = np.hstack([effects, spread])
            prices = np.append(prices, np.full(spread.shape[1], tuning.regularisation))
        effects *= np.tile(self._scale[m:], tuning.n2)[:, None]
        q = per_channel("output_weight", tuning.output_weight, p)
        bounds = Bounds(limits or Limits(), shape=(m, p))
        super().__init__(effects, q, prices, tuning.nu, bounds, input_targets(tuning, m, p))

    def _origin(self, past: Array) -> Array:
        return past[..., -1:, :] if self._tuning.offset_free else self._mean[None]

    def _start(self, now: Observation) -> None:
        if (len(now.u), len(now.y)) != self._shape:
            raise ValueError(
                f"the records have {self._shape[0]} inputs and {self._shape[1]} outputs, but the "
                f"plant has {len(now.u)} and {len(now.y)}"
            )
        require_period(self._period, now.dt, "record")
        self._forget()
        self._past = np.tile(np.append(now.u, now.y), (self._tuning.past, 1))
        self._recent: list[tuple[Array, Array, Array]] = []
        self._largest_error, self._warning = _RANK / _OFFSET, ""  # less than this is rounding

    def _free(self, u: Array) -> Array:
        """The outputs if `u` is held from now on, a row per sample."""
        m, n2 = len(u), self._tuning.n2
        origin = self._origin(self._past)[0]
        past = (self._past - origin) / self._scale
        held = (u - origin[:m]) / self._scale[:m]
        y = self._from_past @ np.append(past, 1) + self._from_inputs @ np.concatenate([held] * n2)
        return origin[m:] + self._scale[m:] * y.reshape(n2, -1)

    def _remember(self, u: Array, y: Array) -> None:
        self._past[:-1] = self._past[1:]
        self._past[-1] = np.concatenate([u, y])

    def _act(self, now: Observation) -> Move:
        self._remember(now.u, now.y)
        move = self._plan(now, self._free(now.u).ravel())
        if move.status != "ok":
            return move
        self._recent.append((now.reference, now.y, self.prediction[-1]))
        if len(self._recent) == 2 * (self._tuning.past + self._tuning.n2):
            names = now.output_names or self._bounds.signals
            self._warning = "\n".join(_OFFSET_LEFT.format(name=names[i]) for i in self._offsets())
            self._recent.clear()
        return replace(move, warning=self._warning)

    def _offsets(self) -> list[int]:
        """The outputs that have stayed off a steady reference, while predicted to reach it."""
        reference, y, predicted = np.swapaxes(self._recent, 0, 1) / self._scale[self._shape[0] :]
        self._largest_error = max(self._largest_error, np.abs(reference - y).max())
        early, late = (half.mean(axis=0) for half in np.split(reference - y, 2))
        steady = np.abs(late - early) + np.ptp(reference, axis=0) < _STEADY * np.abs(late)
        large = np.abs(late) > np.maximum(_OFFSET * self._largest_error, y.std(axis=0))
        promised = (predicted - y).mean(axis=0) * late > late**2 / 2  # to go over half the way
        weighted = [aim.follows_reference for aim in self._stated_aims]
        return np.flatnonzero(steady & large & promised & weighted).tolist()

    def _skip(self, now: Observation) -> None:
        self._remember(now.u, self._free(now.u)[0])


def _windows(records: Sequence[tuple[ArrayLike, ArrayLike]], depth: int) -> tuple[Array, int]:
    """Every `depth` consecutive rows (u(k − 1), y(k)), and the number of inputs."""
    if not len(records) or any(not isinstance(r, tuple | list) or len(r) != 2 for r in records):
        raise ValueError("records must be a list of pairs, as in [(u, y)]")
    tables, shapes = [], set()
    for number, record in enumerate(records):
        u, y = (np.asarray(signal, dtype=float) for signal in record)
        if not ({u.ndim, y.ndim} <= {1, 2} and len(u) == len(y) > 1 and u.size and y.size):
            raise ValueError(
                f"record {number} has shapes {u.shape} and {y.shape}; give u and y a row per sample"
            )
        if not (np.isfinite(u).all() and np.isfinite(y).all()):
            raise ValueError(f"record {number} has a NaN or infinite value; split it at the gap")
        shapes.add((u[0].size, y[0].size))
        tables.append(np.column_stack([u[:-1], y[1:]]))
    if len(shapes) > 1:
        raise ValueError("the records differ in their number of inputs or outputs")
    rows = depth * tables[0].shape[1]
    columns = sum(max(len(table) - depth + 1, 0) for table in tables)
    if rows > MAX_ROWS or rows * columns > MAX_ENTRIES:
        raise ValueError(
            f"the Hankel matrix would be {rows} by {columns}, past the limit of {MAX_ROWS} rows or "
            f"{MAX_ENTRIES:,} entries; shorten past, n2 or the records"
        )
    if columns <= rows:
        raise ValueError(
            f"too little data: the records hold {columns} windows of past + n2 = {depth} samples, "
            f"and over {rows} are needed; record {rows + depth + 1} samples or more in one run"
        )
    views = [sliding_window_view(t, depth, axis=0) for t in tables if len(t) >= depth]
    return np.concatenate(views).transpose(0, 2, 1), shapes.pop()[0]


def _predictor(windows: Array, m: int, tuning: DeepcTuning) -> tuple[Array, Array, Array]:
    """The future outputs' matrices on the past and a 1, on the future inputs, and on (I − Π) g.

    The last is in an orthonormal basis, so the program is small however long the records are.
    """
    count, past = len(windows), tuning.past
    constant = np.zeros(count) if tuning.offset_free else np.ones(count)  # it makes Σ g = 1
    parts = [windows[:, :past], constant, windows[:, past:, :m], windows[:, past:, m:]]
    hankel = np.hstack([part.reshape(count, -1) for part in parts])  # transposed
    known = past * windows.shape[2] + 1
    # Only the rows' inner products matter, and the triangular factor keeps them.
    given, outputs = np.hsplit(np.linalg.qr(hankel, mode="r"), [known + m * tuning.n2])
    solution, _, rank, sizes = np.linalg.lstsq(given, outputs, rcond=_RANK)
    floor = _RANK * sizes[0]
    past_only = given[:, :known]
    free = rank - np.linalg.matrix_rank(past_only, floor)  # independent future inputs
    inputs = (windows[..., :m] - windows[:, :1, :m])[:, 1:].reshape(count, -1)
    if free < m * tuning.n2 or np.linalg.matrix_rank(inputs, floor) < inputs.shape[1]:
        raise ValueError(
            f"the inputs are not persistently exciting of order past + n2 = {past + tuning.n2}: "
            "some sequence of them is no blend of the recorded ones. Move every input, each by "
            "its own random signal, or shorten past or n2"
        )
    residual = outputs - given @ solution
    without = outputs - past_only @ np.linalg.lstsq(past_only, outputs, rcond=_RANK)[0]
    _warn_if_idle(
        residual / math.sqrt(count - rank), without / math.sqrt(count - rank + free), tuning
    )
    _, sizes, directions = np.linalg.svd(residual, full_matrices=False)
    return solution[:known].T, solution[known:].T, (directions.T * sizes)[:, sizes > floor]


def _warn_if_idle(with_inputs: Array, without: Array, tuning: DeepcTuning) -> None:
    """Takes the errors of the fit with and without the future inputs, per degree of freedom."""
    left, whole = (
        np.square(errors).sum(axis=0).reshape(tuning.n2, -1).sum(axis=0)
        for errors in (with_inputs, without)
    )
    if idle := np.flatnonzero(left + _RANK**2 > _UNEXPLAINED * whole).tolist():
        warnings.warn(
            f"The inputs explain under a tenth of what outputs {idle} do within n2 samples. Look "
            "for a dead sensor or a wild reading, move the inputs further, or lengthen n2",
            ControlWarning,
            stacklevel=4,
        )
