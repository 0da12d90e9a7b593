"""A user's equations, traced once into CasADi expressions and checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import casadi as ca

from loopbook.core.numerics import Expression
from loopbook.core.variables import require_known

Equations = Callable[[Any], Mapping[str, Expression]]
_REMEDY = "The variables are symbols: use casadi.sqrt, exp, fmax, if_else and the like"


def trace(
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
class Traced:
    """Equations that pickle, as a lambda or a closure does not."""

    function: ca.Function
    arguments: tuple[str, ...]
    results: tuple[str, ...]

    def __call__(self, values: Any) -> dict[str, Expression]:
        column = self.function(ca.vertcat(*(getattr(values, name) for name in self.arguments)))
        return dict(zip(self.results, ca.vertsplit(column), strict=True))
