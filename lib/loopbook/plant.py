"""A plant: named variables and one set of equations, from which everything else derives."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Literal

import casadi as ca
import numpy as np

from loopbook.numerics import Array, Expression, FastFunction

MAX_SUBSTEPS = 1000


@dataclass(frozen=True)
class Variable:
    """A named quantity of a plant.

    Parameters
    ----------
    name, unit
        The name must be a Python identifier.
    nominal
        The value used wherever none is given: a state's start, an input's resting value.
    low, high
        Physical limits. Inputs saturate there, and states stop there (an overflowing tank).
    """

    name: str
    unit: str = ""
    nominal: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        if not self.name.isidentifier():
            raise ValueError(f"variable name {self.name!r} must be a Python identifier")
        if not (math.isfinite(self.nominal) and self.low <= self.nominal <= self.high):
            raise ValueError(
                f"{self.name}: nominal = {self.nominal} must be finite and lie between "
                f"low = {self.low} and high = {self.high}"
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """A dynamic model with named states, inputs and disturbances. Time is in seconds.

    Parameters
    ----------
    states, inputs, disturbances
        The controller sets the inputs; the scenario sets the disturbances.
    equations
        Takes an object with every state, input and disturbance as an attribute (CasADi symbols,
        so use ``casadi.exp`` and the like). Returns a mapping from each state's name to its time
        derivative, and from each derived variable's name to its value.
    outputs
        Names of the states or derived variables that are measured and controlled.
    derived
        Further quantities to record, such as flows.
    sample_time
        Makes the plant discrete: `equations` then gives each state's next value.
    integrator, max_step
        ``"rk4"`` and ``"euler"`` divide a sample into equal steps of at most `max_step`.
        ``"stiff"`` is adaptive (CVODES), for simulation only.
    """

    states: Sequence[Variable]
    inputs: Sequence[Variable]
    equations: Callable[[Any], Mapping[str, Expression]]
    outputs: Sequence[str]
    disturbances: Sequence[Variable] = ()
    derived: Sequence[Variable] = ()
    sample_time: float | None = None
    integrator: Literal["rk4", "euler", "stiff"] = "rk4"
    max_step: float = math.inf

    def __post_init__(self) -> None:
        every = names([*self.states, *self.inputs, *self.disturbances, *self.derived])
        if repeated := sorted({name for name in every if every.count(name) > 1}):
            raise ValueError(f"variable names must be unique; repeated: {', '.join(repeated)}")
        if isinstance(self.outputs, str) or not (self.states and self.inputs and self.outputs):
            raise ValueError("states, inputs and outputs must each be a list of at least one")
        require_known(self.outputs, names([*self.states, *self.derived]), "output")
        if self.integrator not in ("rk4", "euler", "stiff"):
            raise ValueError(f"integrator = {self.integrator!r} must be rk4, euler or stiff")
        if not self.max_step > 0:
            raise ValueError(f"max_step = {self.max_step} must be above 0 s")
        self.dynamics  # noqa: B018  (a mistake in the equations should show here, not mid-run)

    @property
    def units(self) -> dict[str, str]:
        """The unit of every variable, by name."""
        groups = (self.states, self.inputs, self.disturbances, self.derived)
        return {variable.name: variable.unit for group in groups for variable in group}

    @cached_property
    def _symbolic(self) -> tuple[list[ca.SX], dict[str, ca.SX]]:
        groups = {"x": self.states, "u": self.inputs, "d": self.disturbances}
        vectors = [ca.SX.sym(letter, len(group)) for letter, group in groups.items()]
        symbols = {
            variable.name: vector[i]
            for vector, group in zip(vectors, groups.values(), strict=True)
            for i, variable in enumerate(group)
        }
        results = self.equations(SimpleNamespace(**symbols))
        expected = names([*self.states, *self.derived])
        require_known(results, expected, "equation")
        if missing := [name for name in expected if name not in results]:
            raise ValueError(f"the equations give nothing for {', '.join(missing)}")
        values = {name: ca.SX(results[name]) for name in names(self.derived)}
        rates = ca.vertcat(*(ca.SX(results[name]) for name in names(self.states)))
        return [*vectors, ca.densify(rates)], symbols | values

    @cached_property
    def dynamics(self) -> ca.Function:
        """CasADi function (x, u, d) → dx/dt, or the next state of a discrete plant."""
        *arguments, rates = self._symbolic[0]
        return ca.Function("dynamics", arguments, [rates])

    def reader(self, variables: Sequence[str]) -> ca.Function:
        """CasADi function (x, u, d) → the named variables."""
        (*arguments, _), values = self._symbolic
        require_known(variables, list(values), "variable")
        column = ca.vertcat(*(values[name] for name in variables))
        return ca.Function("read", arguments, [ca.densify(column)])

    def stepper(self, dt: float) -> ca.Function:
        """CasADi function (x, u, d) → the state `dt` seconds later, with u and d held."""
        if dt not in self._steppers:
            self._steppers[dt] = self._build_stepper(dt)
        return self._steppers[dt]

    @cached_property
    def _steppers(self) -> dict[float, ca.Function]:
        return {}

    def _build_stepper(self, dt: float) -> ca.Function:
        if self.sample_time is not None and not math.isclose(dt, self.sample_time):
            raise ValueError(f"dt = {dt} s, but this plant is sampled every {self.sample_time} s")
        if self.sample_time is None and self.integrator == "stiff":
            return self._stiff_stepper(dt)
        x, u, d, _ = self._symbolic[0]
        substeps = max(1, math.ceil(dt / self.max_step - 1e-9))
        if substeps > MAX_SUBSTEPS:
            raise ValueError(
                f"dt = {dt} s needs {substeps} steps of {self.max_step} s; at most {MAX_SUBSTEPS}"
            )
        state = x
        for _ in range(1 if self.sample_time else substeps):
            state = self._within_limits(self._advance(state, u, d, dt / substeps))
        return ca.Function("step", [x, u, d], [ca.densify(state)])

    def _advance(self, x: ca.SX, u: ca.SX, d: ca.SX, h: float) -> ca.SX:
        k1 = self.dynamics(x, u, d)
        if self.sample_time is not None:
            return k1
        if self.integrator == "euler":
            return x + h * k1
        k2 = self.dynamics(x + h / 2 * k1, u, d)
        k3 = self.dynamics(x + h / 2 * k2, u, d)
        k4 = self.dynamics(x + h * k3, u, d)
        return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    def _stiff_stepper(self, dt: float) -> ca.Function:
        x, u, d, rates = self._symbolic[0]
        problem = {"x": x, "p": ca.vertcat(u, d), "ode": rates}
        solver = ca.integrator("cvodes", "cvodes", problem, 0, dt, {"reltol": 1e-9})
        x, u, d = (ca.MX.sym("v", vector.numel()) for vector in (x, u, d))
        end = solver(x0=x, p=ca.vertcat(u, d))["xf"]
        return ca.Function("step", [x, u, d], [self._within_limits(end)])

    def _within_limits(self, x: Expression) -> Expression:
        # Not fmax and fmin: they would turn a NaN into the limit and hide a diverged run.
        entries = ca.vertsplit(x)
        for i, state in enumerate(self.states):
            if state.low > -math.inf:
                entries[i] = ca.if_else(entries[i] < state.low, state.low, entries[i])
            if state.high < math.inf:
                entries[i] = ca.if_else(entries[i] > state.high, state.high, entries[i])
        return ca.vertcat(*entries)

    def _point(self, values: Mapping[str, float]) -> list[Array]:
        groups = (self.states, self.inputs, self.disturbances)
        require_known(values, [name for group in groups for name in names(group)], "variable")
        for name, value in values.items():
            if not math.isfinite(value):
                raise ValueError(f"{name} = {value} is not allowed: it must be finite")
        return [vector(group, values) for group in groups]

    def steady_state(self, /, **values: float) -> dict[str, float]:
        """Every variable at the equilibrium for the given inputs and disturbances.

        Those not given are nominal. A state's value is the guess from which to search, which
        matters when there are several equilibria. Raises ValueError if none is found.
        """
        from scipy.optimize import root

        guess, u, d = self._point(values)
        x = self._symbolic[0][0]
        residual = self.dynamics(x, u, d) - (x if self.sample_time else 0)
        system = FastFunction(
            ca.Function("f", [x], [ca.densify(residual), ca.densify(ca.jacobian(residual, x))])
        )

        def with_jacobian(state: Array) -> tuple[Array, Array]:
            value, jacobian = system(state)
            return value, jacobian.reshape(len(state), -1)

        low, high = limits(self.states)
        for method in ("hybr", "lm"):
            found = root(with_jacobian, guess, jac=True, method=method, tol=1e-13).x
            value, jacobian = with_jacobian(found)
            balanced = np.abs(value) <= 1e-9 * (np.abs(jacobian) @ (1 + np.abs(found)))
            if balanced.all() and (found >= low - 1e-9).all() and (found <= high + 1e-9).all():
                every = list(self.units)
                numbers = self.reader(every)(found, u, d).full().ravel()
                return dict(zip(every, numbers.tolist(), strict=True))
        raise ValueError(
            f"found no steady state within the states' limits for {values or 'nominal values'}; "
            "there may be none, or the search needs a better guess of the states"
        )

    def linearise(self, point: Mapping[str, float]) -> tuple[Array, Array, Array, Array]:
        """The matrices A, B, C, D from inputs to outputs at `point`, such as a steady state."""
        at = self._point({k: v for k, v in point.items() if k not in names(self.derived)})
        x, u, d, rates = self._symbolic[0]
        y = self.reader(self.outputs)(x, u, d)
        jacobians = [ca.jacobian(f, v) for f in (rates, y) for v in (x, u)]
        a, b, c, direct = ca.Function("jacobians", [x, u, d], jacobians)(*at)
        return a.full(), b.full(), c.full(), direct.full()


def names(variables: Sequence[Variable]) -> list[str]:
    return [variable.name for variable in variables]


def vector(variables: Sequence[Variable], values: Mapping[str, float]) -> Array:
    """The variables' values in order, nominal where `values` has none."""
    return np.array([values.get(v.name, v.nominal) for v in variables], dtype=float)


def limits(variables: Sequence[Variable]) -> tuple[Array, Array]:
    return np.array([v.low for v in variables], float), np.array([v.high for v in variables], float)


def require_known(given: Any, valid: Sequence[str], kind: str) -> None:
    """Raise ValueError, listing the valid names, if a name in `given` is not among them."""
    for name in given:
        if name not in valid:
            raise ValueError(f"unknown {kind} {name!r}; choose from: {', '.join(valid) or 'none'}")
