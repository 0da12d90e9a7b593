"""Second-order Volterra models of one input and one output, and their least-squares fit."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal

import casadi as ca
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, Expression
from loopbook.core.plant import Plant
from loopbook.core.progress import track
from loopbook.core.sampling import require_dt, require_period
from loopbook.core.variables import Variable
from loopbook.identification.regressors import Records, checked_records
from loopbook.identification.volterra_prior import regularised_kernels

MAX_MEMORY = 500  # samples; a longer memory calls for slower sampling
MAX_COEFFICIENTS = 1500  # the work of a fit grows as their square, and with a prior as their cube
_FEWEST_ROWS = 20  # for a regularised fit, whose prior's three parameters also come from the data
_CHUNK = 4096  # rows of regressors held at once
_QR_BLOCK = 16  # columns that LAPACK takes at once; it affects the speed only
_LEAST_SINGULAR_VALUE = 1e-9  # of the largest: below it, the input did not excite that direction


@dataclass(frozen=True, eq=False)
class VolterraModel:
    """y(k) = h0 + Σ a_i v(k−i) + Σ b_ij v(k−i) v(k−j), with v = (u − u_centre) / u_scale.

    Attributes
    ----------
    h0
        The output at rest with ``u = u_centre``. It and both kernels are in the output's unit.
    linear
        a, shape (na,). Entry 0 multiplies the previous input: there is no direct feedthrough.
    quadratic
        b. Shape (nb,) for a diagonal model, in which b_i multiplies v(k−i)²; (nb, nb) for a full
        one, which the fit makes upper triangular; empty for a linear one.
    u_centre, u_scale
        The middle and the half-width of the input's range, in its unit.
    sample_time
        The data's sampling period in seconds, if known. A loop at another is then refused.

    See Also
    --------
    fit_volterra, VolterraMpc

    Examples
    --------
    y(k) = 10 + u(k−1) + 0.5 u(k−2) + 0.25 u(k−1)², after a pulse of 2:

    >>> from loopbook.identification import VolterraModel
    >>> model = VolterraModel(h0=10, linear=[1, 0.5], quadratic=[0.25])
    >>> model.simulate([0, 2, 0, 0, 0]).tolist()
    [10.0, 10.0, 13.0, 11.0, 10.0]
    """

    h0: float
    linear: Array
    quadratic: Array = field(default_factory=lambda: np.zeros(0))
    u_centre: float = 0.0
    u_scale: float = 1.0
    sample_time: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("h0", "linear", "quadratic", "u_centre", "u_scale"):
            value = np.array(getattr(self, name), dtype=float)
            if not np.isfinite(value).all():
                raise ValueError(f"{name} must be finite")
            value.flags.writeable = False
            kernel = name in ("linear", "quadratic")
            object.__setattr__(self, name, value if kernel else float(value))
        a, b = self.linear, self.quadratic
        if a.ndim != 1 or not a.size or b.ndim not in (1, 2) or b.shape[0] != b.shape[-1]:
            raise ValueError(
                f"the kernels have shapes {a.shape} and {b.shape}; linear needs (na,) with na at "
                "least 1, and quadratic (nb,) or (nb, nb)"
            )
        if self.memory > MAX_MEMORY:
            raise ValueError(f"the kernels span {self.memory} samples; at most {MAX_MEMORY}")
        if self.u_scale <= 0:
            raise ValueError(f"u_scale = {self.u_scale} must be above 0")

    @property
    def memory(self) -> int:
        """How many past inputs the output depends on."""
        return max(len(self.linear), len(self.quadratic))

    def normalise(self, u: Expression) -> Expression:
        """v for an input in its own unit."""
        return (u - self.u_centre) / self.u_scale

    def steady_output(self, u: ArrayLike) -> Array:
        """The static curve, a parabola, at each of the inputs `u`."""
        v = self.normalise(np.asarray(u, dtype=float))
        return self.h0 + self.linear.sum() * v + self.quadratic.sum() * v**2

    def simulate(self, u: ArrayLike, before: float | None = None) -> Array:
        """The output, shape (samples,), for inputs `u` of that shape.

        The input rests at `before` (by default ``u[0]``) until the first sample. If it did not,
        disregard the first `memory` outputs.
        """
        inputs = _column("u", u)
        if before is None:
            before = inputs[0] if len(inputs) else 0.0
        rest = np.full(self.memory, before, dtype=float)
        v = self.normalise(np.concatenate([_column("before", rest), inputs]))
        a, b = self.linear, self.quadratic
        pieces = [np.zeros(0)]
        for past in _histories(v, self.memory):
            recent = past[:, : len(b)]
            second = recent**2 @ b if b.ndim == 1 else ((recent @ b) * recent).sum(axis=1)
            pieces.append(self.h0 + past[:, : len(a)] @ a + second)
        return np.concatenate(pieces)

    def to_plant(
        self, dt: float, input: Variable | None = None, output: Variable | None = None
    ) -> Plant:
        """The model as a discrete plant sampled every `dt` seconds, whose states are past inputs.

        `input` and `output` give the names and units, and the input's limits. The plant starts at
        rest at ``input.nominal`` (by default `u_centre`).
        """
        require_dt(dt)
        require_period(self.sample_time, dt, "model")
        source = input or Variable("u", nominal=self.u_centre)
        output = output or Variable("y")
        lags = [f"{source.name}_lag_{i + 1}" for i in range(self.memory)]
        a, b = self.linear, self.quadratic

        def equations(values: Any) -> dict[str, Expression]:
            line = [getattr(values, name) for name in (source.name, *lags)]
            v = self.normalise(ca.vertcat(*line[1:]))
            level = self.h0 + ca.dot(a, v[: len(a)])
            if b.size:
                recent = v[: len(b)]
                level += ca.dot(recent, ca.DM(b) * recent if b.ndim == 1 else ca.DM(b) @ recent)
            return dict(zip(lags, line, strict=False)) | {output.name: level}

        return Plant(
            states=[Variable(name, source.unit, source.nominal) for name in lags],
            inputs=[source],
            derived=[output],
            equations=equations,
            outputs=[output.name],
            sample_time=dt,
        )


def fit_volterra(
    records: Records,
    linear_memory: int,
    quadratic_memory: int = 0,
    *,
    structure: Literal["diagonal", "full"] = "diagonal",
    regularise: bool = False,
) -> VolterraModel:
    """Fit a `VolterraModel` by least squares, with the range of the input scaled to ±1.

    Time grows in proportion to the rows, and the regressors are never held all at once.

    Parameters
    ----------
    records
        One ``(u, y)`` pair per experiment, each of shape (samples,). Row k holds the output at
        t_k and the input applied from then on. The first outputs of each record, as many as the
        longer memory, depend on inputs that were not logged, and are not fitted.
    linear_memory, quadratic_memory
        The kernels' lengths in samples, at most 500, and at most 1500 coefficients in all.
        A quadratic memory of 0 gives a linear impulse-response model.
    structure
        Squares only, or all products of two past inputs.
    regularise
        Prefer kernels that are smooth and decay, as strongly as the data's marginal likelihood
        advises. This needs fewer rows and less excitation.

    Raises
    ------
    ValueError
        If the records are malformed, too short, or do not excite every coefficient.

    See Also
    --------
    VolterraModel, pseudo_random_sequence, identify

    References
    ----------
    Doyle, F. J., Pearson, R. K. and Ogunnaike, B. A. (2002). *Identification and Control Using
    Volterra Models*. Springer.

    Pillonetto, G., Dinuzzo, F., Chen, T., De Nicolao, G. and Ljung, L. (2014). Kernel methods in
    system identification, machine learning and function estimation: a survey. *Automatica*.

    Examples
    --------
    >>> from loopbook.identification import VolterraModel, fit_volterra, pseudo_random_sequence
    >>> u = pseudo_random_sequence([-1, 0, 1], degree=3, seed=0)
    >>> y = VolterraModel(h0=10, linear=[1, 0.5], quadratic=[0.25]).simulate(u)
    >>> fit = fit_volterra([(u, y)], linear_memory=2, quadratic_memory=1)
    >>> print(f"{fit.h0:.2f}", fit.linear.round(2), fit.quadratic.round(2))
    10.00 [1.  0.5] [0.25]
    """
    from scipy.linalg import lapack, solve_triangular, svdvals

    first, second = _product_lags(linear_memory, quadratic_memory, structure)
    size = 1 + linear_memory + len(first)
    memory = max(linear_memory, quadratic_memory)
    usable = [(u, y) for u, y in checked_records(records, 0) if len(u) > memory]
    rows = sum(len(u) - memory for u, _ in usable)
    needed = min(size, _FEWEST_ROWS) if regularise else size
    if rows < needed:
        raise ValueError(
            f"too little data: {size} coefficients need at least {needed} rows after the first "
            f"{memory} of each record, and there are {rows}; log for longer or shorten the memories"
        )
    centre, scale = _input_range([u[:-1] for u, _ in usable], quadratic_memory > 0)

    # The triangular factor of [regressors, output] is all that least squares needs of the data.
    factor = np.zeros((size + 1, size + 1))
    level = float(usable[0][1].mean())  # taken off the output, so that a large one costs no digits
    for u, y in usable:
        chunks = _histories((u - centre) / scale, memory)
        starts = track(range(memory, len(y), _CHUNK), "Volterra fit")
        for start, past in zip(starts, chunks, strict=True):
            lags, target = past.T, y[start : start + _CHUNK] - level
            columns = np.ones(len(past)), lags[:linear_memory], lags[first] * lags[second], target
            # LAPACK's QR of a triangle above further rows takes a third of the time of NumPy's.
            block = np.vstack(columns).T
            factor = lapack.dtpqrt(0, min(_QR_BLOCK, size), factor, block, overwrite_b=True)[0]

    if regularise:
        # Leaving out the first row and column removes the offset, which gets no prior.
        kernels = regularised_kernels(factor[1:, 1:], rows - 1, linear_memory, first, second)
    else:
        singular = svdvals(factor[:-1, :-1])
        if (rank := int((singular > _LEAST_SINGULAR_VALUE * singular[0]).sum())) < size:
            raise ValueError(
                f"poor excitation: the input determines only {rank} of the {size} coefficients; "
                "move it more often and less regularly, shorten the memories, or regularise"
            )
        kernels = solve_triangular(factor[1:-1, 1:-1], factor[1:-1, -1])
    h0 = level + (factor[0, -1] - factor[0, 1:-1] @ kernels) / factor[0, 0]
    quadratic = kernels[linear_memory:]
    if structure == "full" and quadratic_memory:
        quadratic = np.zeros((quadratic_memory, quadratic_memory))
        quadratic[first, second] = kernels[linear_memory:]
    return VolterraModel(h0, kernels[:linear_memory], quadratic, centre, scale)


def _histories(v: Array, memory: int) -> Iterator[Array]:
    """The rows [v(k−1), ..., v(k−memory)] for k from `memory` on, a chunk at a time."""
    for start in range(0, len(v) - memory, _CHUNK):
        stop = min(start + _CHUNK + memory, len(v)) - 1
        yield sliding_window_view(v[start:stop], memory)[:, ::-1]


def _product_lags(linear: int, quadratic: int, structure: str) -> tuple[np.ndarray, np.ndarray]:
    """The positions in the history of the two factors of each quadratic term."""
    for name, value, least in (("linear", linear, 1), ("quadratic", quadratic, 0)):
        if not (isinstance(value, Integral) and least <= value <= MAX_MEMORY):
            raise ValueError(
                f"{name}_memory = {value!r} must be a whole number, {least} to {MAX_MEMORY}"
            )
    if structure not in ("diagonal", "full"):
        raise ValueError(f"structure = {structure!r} must be diagonal or full")
    lags = np.arange(quadratic)
    first, second = np.triu_indices(quadratic) if structure == "full" else (lags, lags)
    if (size := 1 + linear + len(first)) > MAX_COEFFICIENTS:
        raise ValueError(
            f"the model would have {size} coefficients, and at most {MAX_COEFFICIENTS} are "
            "allowed; shorten the memories or use the diagonal structure"
        )
    return first, second


def _column(name: str, values: ArrayLike) -> Array:
    column = np.asarray(values, dtype=float)
    if column.ndim != 1:
        raise ValueError(f"{name} has shape {column.shape}; give one number per sample")
    if (bad := np.flatnonzero(~np.isfinite(column))).size:
        raise ValueError(f"{name} is not finite at index {bad[0]}; split the record there")
    return column


def _input_range(inputs: list[Array], quadratic: bool) -> tuple[float, float]:
    """The middle and the half-width of the inputs' range."""
    low, high = min(u.min() for u in inputs), max(u.max() for u in inputs)
    if low == high:
        raise ValueError(f"poor excitation: the input stays at {low:g}; it must move")
    if quadratic and not any(((low < u) & (u < high)).any() for u in inputs):
        raise ValueError(
            "poor excitation: the input has only two levels, so its square cannot be told from "
            "the offset; use three levels, or a quadratic memory of 0"
        )
    return float(low + high) / 2, float(high - low) / 2
