"""A plant's equations, traced once into CasADi expressions and checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import casadi as ca

from loopbook.core.numerics import Array, Expression
from loopbook.core.variables import Variable, names, require_known, vector

Equations = Callable[[Any], Mapping[str, Expression]]
DeadTimes = Mapping[str | tuple[str, str], float]
_REMEDY = "The variables are symbols: use casadi.sqrt, exp, fmax, if_else and the like"


@dataclass(frozen=True, eq=False, kw_only=True)
class TracedPlant:
    """A plant as symbols and expressions: what sampling and the steady-state search work on.

    The fields are those of `Plant`. `check_steps` makes a run warn if fixed steps are too coarse.
    """

    states: Sequence[Variable]
    inputs: Sequence[Variable]
    equations: Equations
    outputs: Sequence[str]
    disturbances: Sequence[Variable]
    derived: Sequence[Variable]
    sample_time: float | None
    integrator: str
    max_step: float
    dead_time: DeadTimes
    check_steps: bool

    @property
    def units(self) -> dict[str, str]:
        groups = (self.states, self.inputs, self.disturbances, self.derived)
        return {variable.name: variable.unit for group in groups for variable in group}

    @property
    def sources(self) -> list[str]:
        """The names of what drives the plant: the inputs, then the disturbances."""
        return names([*self.inputs, *self.disturbances])

    @cached_property
    def vectors(self) -> list[ca.SX]:
        """The columns of symbols x, u and d."""
        groups = {"x": self.states, "u": self.inputs, "d": self.disturbances}
        return [ca.SX.sym(letter, len(group)) for letter, group in groups.items()]

    @cached_property
    def symbols(self) -> dict[str, ca.SX]:
        """The entries of x, u and d, by name."""
        entries = ca.vertsplit(ca.vertcat(*self.vectors))
        return dict(zip(names(self.states) + self.sources, entries, strict=True))

    @cached_property
    def expressions(self) -> dict[str, ca.SX]:
        """The right-hand side of each state's equation, and of each derived variable's."""
        return _trace(self.equations, self.symbols, names([*self.states, *self.derived]))

    @cached_property
    def dynamics(self) -> ca.Function:
        rates = ca.vertcat(*(self.expressions[name] for name in names(self.states)))
        return ca.Function("dynamics", self.vectors, [ca.densify(rates)])

    def reader(self, variables: Sequence[str]) -> ca.Function:
        values = self.symbols | {name: self.expressions[name] for name in names(self.derived)}
        require_known(variables, list(values), "variable")
        column = ca.vertcat(*(values[name] for name in variables))
        return ca.Function("read", self.vectors, [ca.densify(column)])

    def point(self, values: Mapping[str, float]) -> list[Array]:
        """x, u and d as numbers, nominal where `values` has none."""
        require_known(values, list(self.units), "variable")
        for name, value in values.items():
            if not math.isfinite(value):
                raise ValueError(f"{name} = {value} is not allowed: it must be finite")
        return [vector(group, values) for group in (self.states, self.inputs, self.disturbances)]

    def equations_from(self, column: ca.SX | None = None) -> Equations:
        """Equations that pickle, with `column` as their right-hand sides (by default, our own)."""
        if column is None:
            column = ca.vertcat(*self.expressions.values())
        function = ca.Function("equations", [ca.vertcat(*self.vectors)], [column])
        return _FunctionAsEquations(function, tuple(self.symbols), tuple(self.expressions))

    def __getstate__(self) -> dict[str, Any]:
        return field_values(self) | {"equations": self.equations_from()}


def field_values(instance: Any) -> dict[str, Any]:
    """A dataclass's fields by name. Unlike ``asdict``, it leaves their values as they are."""
    return {entry.name: getattr(instance, entry.name) for entry in fields(instance)}


def _trace(
    equations: Equations, symbols: Mapping[str, ca.SX], expected: Sequence[str]
) -> dict[str, ca.SX]:
    """The expression for each expected name."""
    try:
        results = equations(SimpleNamespace(**symbols))
    except RuntimeError as error:
        if "truth value" not in str(error):
            raise
        raise ValueError(f"the equations use if, min or max on a variable. {_REMEDY}") from error
    if not isinstance(results, Mapping):
        raise ValueError(f"the equations must return a dict with the keys {', '.join(expected)}")
    require_known(results, expected, "equation")
    if missing := [name for name in expected if name not in results]:
        raise ValueError(f"the equations give nothing for {', '.join(missing)}")
    traced = {name: ca.SX(results[name]) for name in expected}
    if wide := [name for name, expression in traced.items() if expression.numel() != 1]:
        raise ValueError(f"the equation for {wide[0]} must give one value, not a vector")
    arguments = [ca.vertcat(*symbols.values())]
    if _holds_nan(arguments, list(traced.values())):
        name = next(name for name in expected if _holds_nan(arguments, [traced[name]]))
        raise ValueError(
            f"the equation for {name} holds a NaN, from a parameter or from calling the math "
            f"module or float() on a variable. {_REMEDY}"
        )
    return traced


def _holds_nan(arguments: list[ca.SX], expressions: list[ca.SX]) -> bool:
    # Printing the graph is far quicker than walking its instructions from Python.
    function = ca.Function("f", arguments, [ca.vertcat(*expressions)], {"allow_free": True})
    return "nan" in function.str(True).lower() and any(
        function.instruction_id(k) == ca.OP_CONST and math.isnan(function.instruction_constant(k))
        for k in range(function.n_instructions())
    )


@dataclass(frozen=True)
class _FunctionAsEquations:
    """Equations that pickle, as a lambda or a closure does not."""

    function: ca.Function
    arguments: tuple[str, ...]
    results: tuple[str, ...]

    def __call__(self, values: Any) -> dict[str, Expression]:
        column = self.function(ca.vertcat(*(getattr(values, name) for name in self.arguments)))
        return dict(zip(self.results, ca.vertsplit(column), strict=True))
