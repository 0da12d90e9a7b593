"""What every model of the form y(k) = f(past y, past u) can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, Expression, FastFunction
from loopbook.core.plant import Plant
from loopbook.core.sampling import require_dt, require_period
from loopbook.core.variables import Variable
from loopbook.identification.regressors import Lags, checked_record

_BLOCK = 256  # samples of a free run per call into CasADi
_NEWTON_STEPS = 100  # Newton's method needs about ten, unless it is circling
_INTEGRATING = 1e-9  # ∂f/∂y this near 1 is an integrator, which has no single steady output
_CONVERGED = 1e-12  # a residual of rounding's size, against the output
_AT_REST = 1e-10  # the same for a point that the user gives, against its largest regressor
_BRACKET_WIDTH = 1e-14  # of a bracket's first width: rounding's size
_BRACKETS = 2.0 ** np.arange(-10, 11)  # how far to look for a change of sign, against the guess


@dataclass(frozen=True, eq=False)
class LaggedModel(ABC):
    """A model with one input and one output. Subclasses say what f is."""

    lags: Lags
    sample_time: float | None = field(default=None, kw_only=True)

    @abstractmethod
    def evaluate(self, x: Array) -> Array:
        """The output, shape (rows,), for regressors `x` of shape (rows, regressors)."""

    @abstractmethod
    def expression(self, x: Expression) -> Expression:
        """f of a CasADi column of regressors."""

    @abstractmethod
    def frozen(self, x: Expression) -> Expression:
        """The column d for which f = d·x + constant, were the model's weights fixed at `x`."""

    def regressors(self, y: list[Expression], u: list[Expression]) -> Expression:
        """The column of regressors for the sample after two histories, each newest last."""
        return ca.vertcat(*(y[-lag] for lag in self.lags.y), *(u[-lag] for lag in self.lags.u))

    def predict(self, u: ArrayLike, y: ArrayLike, steps: int = 1) -> Array:
        """Each y(k) from the outputs `y` up to k − `steps` and the inputs `u` up to k − 1.

        All have shape (samples,). The result is NaN where there is too little past to predict.
        """
        if not (isinstance(steps, int | np.integer) and steps >= 1):
            raise ValueError(f"steps = {steps} must be a whole number, at least 1")
        memory = self.lags.memory
        u, y = checked_record(u, y, memory + steps)
        origins = len(y) - memory - steps + 1
        # Entry i of each history holds one value per origin; all origins advance together.
        outputs = [y[i : i + origins] for i in range(memory)]
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(memory, memory + steps):
                columns = [outputs[-lag] for lag in self.lags.y]
                columns += [u[k - lag : k - lag + origins] for lag in self.lags.u]
                outputs = [*outputs[1:], self.evaluate(np.array(columns).T)]
        return np.concatenate([np.full(len(y) - origins, np.nan), outputs[-1]])

    def free_run(self, u: ArrayLike, y: ArrayLike) -> Array:
        """The response to `u`, using only the first ``lags.memory`` values of `y`.

        All have shape (samples,), and the result starts with that many NaN. A model that
        diverges gives huge or non-finite values, and no exception.
        """
        memory = self.lags.memory
        u, y = checked_record(u, y, memory + 1)
        past, inputs = ca.SX.sym("y", memory), ca.SX.sym("u", memory)
        new = self.expression(self.regressors(ca.vertsplit(past), ca.vertsplit(inputs)))
        shifted = ca.vertcat(*ca.vertsplit(past)[1:], new)
        step = ca.Function("step", [past, inputs], [ca.densify(shifted)])
        block = FastFunction(step.mapaccum(_BLOCK))
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(u, (0, _BLOCK)), memory)
        state = y[:memory]
        parts = [np.full(memory, np.nan)]
        for start in range(0, len(y) - memory, _BLOCK):
            states = block(state, windows[start : start + _BLOCK].T)[0]
            state = states[:, -1]
            parts.append(states[-1].copy())
        return np.concatenate(parts)[: len(y)]

    def steady_output(self, u: float, guess: float = 0.0) -> float:
        """The output at which the model rests under a constant input `u`, searched from `guess`."""
        y = ca.SX.sym("y")
        memory = self.lags.memory
        gap = self.expression(self.regressors([y] * memory, [u] * memory)) - y
        newton = FastFunction(ca.Function("rest", [y], [gap, ca.densify(ca.jacobian(gap, y))]))
        start = guess
        for _ in range(_NEWTON_STEPS):
            value, slope = (float(result[0]) for result in newton(guess))
            if abs(slope) < _INTEGRATING or not math.isfinite(value):
                break
            guess -= value / slope
            if abs(value) <= _CONVERGED * abs(guess):
                return guess
        else:
            # Newton's method can circle where the residual nearly reaches 0, so bracket a root.
            if (root := _nearest_root(lambda y: float(newton(y)[0][0]), start)) is not None:
                return root
        raise ValueError(
            f"the model has no single steady output for u = {u:g} (an ARIX model never has); "
            "give the output at which it rests"
        )

    def to_plant(
        self,
        dt: float,
        input: Variable | None = None,
        output: Variable | None = None,
        *,
        settle: bool = True,
    ) -> Plant:
        """The model as a discrete `Plant`, to simulate or to give to a predictive controller.

        Parameters
        ----------
        dt
            The sampling period of the data, in seconds.
        input, output
            A `Variable` each; by default ``u`` and ``y``, nominally 0 and with no limits. A
            simulation starts at the nominal values.
        settle
            Replace the output's nominal value by the model's own steady output, searched from
            it. A model that integrates rests anywhere, so it keeps the value given.
        """
        require_dt(dt)
        require_period(self.sample_time, dt, "model")
        u, y = input or Variable("u"), output or Variable("y")
        rest = y.nominal
        if settle and not self._rests_at(u.nominal, rest):
            rest = self.steady_output(u.nominal, rest)
        y_names = [y.name, *(f"{y.name}_{i}" for i in range(1, max(self.lags.y, default=1)))]
        u_names = [u.name, *(f"{u.name}_{i}" for i in range(1, max(self.lags.u)))]

        def equations(v: Any) -> dict[str, Expression]:
            ys, us = ([getattr(v, name) for name in group] for group in (y_names, u_names))
            new = self.expression(self.regressors(ys[::-1], us[::-1]))
            return dict(zip(y_names + u_names[1:], [new, *ys[:-1], *us[:-1]], strict=True))

        states = [Variable(name, y.unit, rest, y.low, y.high) for name in y_names]
        states += [Variable(name, u.unit, u.nominal) for name in u_names[1:]]
        return Plant(
            states=states, inputs=[u], outputs=[y.name], equations=equations, sample_time=dt
        )

    def _rests_at(self, u: float, y: float) -> bool:
        x = np.array([[y] * len(self.lags.y) + [u] * len(self.lags.u)], dtype=float)
        return bool(abs(self.evaluate(x)[0] - y) <= _AT_REST * np.abs(x).max())

    def _store(self, name: str, shape: tuple[int, ...]) -> None:
        """Replace a field by a checked, read-only array."""
        values = np.array(getattr(self, name), dtype=float)
        if values.shape != shape or not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite with shape {shape}; got shape {values.shape}")
        values.flags.writeable = False
        object.__setattr__(self, name, values)


def _nearest_root(function: Callable[[float], float], start: float) -> float | None:
    from scipy.optimize import brentq

    here = function(start)
    size = abs(start) if start != 0 else 1.0
    for reach in size * _BRACKETS:
        for end in (start - reach, start + reach):
            if here * function(end) < 0:
                return brentq(function, start, end, xtol=_BRACKET_WIDTH * reach)
    return None
