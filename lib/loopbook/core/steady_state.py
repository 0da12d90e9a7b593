"""A plant's steady states: for given inputs, or for wanted outputs."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from loopbook.core.equations import TracedPlant
from loopbook.core.equilibrium import System, find_root, find_root_of_same_signs, system_of
from loopbook.core.numerics import Array
from loopbook.core.variables import Variable, limits, names, require_known, vector

_ROUNDING = 1e-9  # of a value's size: a root may pass a limit, or zero, by this much


def for_inputs(plant: TracedPlant, values: Mapping[str, float]) -> dict[str, float]:
    require_known(values, list(plant.symbols), "variable")
    return _solve(plant, values, wanted=[], free=[])


def for_outputs(plant: TracedPlant, values: Mapping[str, float]) -> dict[str, float]:
    wanted = [name for name in values if name in (*plant.outputs, *names(plant.derived))]
    free = [variable for variable in plant.inputs if variable.name not in values]
    require_known(values, list(plant.units), "variable")
    if len(wanted) != len(free) or not wanted:
        raise ValueError(
            f"{len(wanted)} outputs are wanted and {len(free)} inputs are free, but they must "
            f"be as many; name more of {', '.join([*plant.outputs, *names(free)])}, or fewer"
        )
    rest = _solve(plant, values, wanted, free)
    for v, low, high in zip(free, *limits(free), strict=True):
        margin = _ROUNDING * max(abs(rest[v.name]), abs(v.nominal))
        if not low - margin <= rest[v.name] <= high + margin:
            raise ValueError(
                f"{values} needs {v.name} = {rest[v.name]:.6g}, outside its range of "
                f"{v.low:g} to {v.high:g}"
            )
    return rest


def _solve(
    plant: TracedPlant, values: Mapping[str, float], wanted: list[str], free: Sequence[Variable]
) -> dict[str, float]:
    """Solve for the states and the `free` inputs: nothing moves, and the `wanted` values hold."""
    _, u, d = plant.point(values)
    x = plant.vectors[0]
    symbols = {variable.name: plant.symbols[variable.name] for variable in free}
    inputs = ca.vertcat(*(symbols.get(v.name, u[i]) for i, v in enumerate(plant.inputs)))
    residuals = [plant.dynamics(x, inputs, d) - (x if plant.sample_time else 0)]
    residuals += [plant.reader([name])(x, inputs, d) - values[name] for name in wanted]
    system = system_of(ca.vertcat(x, *symbols.values()), ca.vertcat(*residuals))

    unknown = [*plant.states, *free]
    guess = vector(unknown, values)
    low, high = limits(plant.states)

    def within_limits(point: Array) -> bool:
        state = point[: len(low)]
        margin = _ROUNDING * (np.abs(state) + np.abs(guess[: len(low)]))
        return bool(((low - margin <= state) & (state <= high + margin)).all())

    root = find_root(system, guess, within_limits)
    guessed = any(name in values and name not in wanted for name in names(plant.states))
    if not guessed and (root is None or _jumps_zero(system, root, guess, len(plant.states))):
        # Balances often have a second root with negative concentrations. Prefer the other.
        other = find_root_of_same_signs(system, guess, within_limits)
        root = root if other is None else other
    if root is None:
        raise ValueError(
            f"found no steady state within the states' limits for {values or 'nominal values'}"
            "; there may be none, or the search needs a better guess of the states"
        )
    point = plant.point({**values, **dict(zip(names(unknown), root, strict=True))})
    numbers = plant.reader(list(plant.units))(*point).full().ravel()
    return dict(zip(plant.units, numbers.tolist(), strict=True))


def _jumps_zero(system: System, root: Array, guess: Array, states: int) -> bool:
    """Whether one of the first `states` unknowns changed its sign, though its rate stops it at 0.

    A concentration cannot reach such a root. A temperature in °C passes zero freely.
    """
    own_slopes = system(root)[1].diagonal()
    changed_sign = root * guess < -_ROUNDING * guess**2
    for i in np.flatnonzero(changed_sign[:states]):
        at_zero = root.copy()
        at_zero[i] = 0
        passes_zero = system(at_zero)[0][i] * guess[i] < 0
        if own_slopes[i] != 0 and not passes_zero:
            return True
    return False
