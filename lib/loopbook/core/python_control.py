"""Systems of the python-control library as plants, and the reverse."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

import control
from loopbook.core.dead_time import delayed_equations, feedthrough, split
from loopbook.core.equations import DeadTimes, TracedPlant
from loopbook.core.numerics import TINY, Array, Expression
from loopbook.core.run import ControlWarning
from loopbook.core.sampling import SampledPlant
from loopbook.core.variables import Variable, names, require_known

PADE_ORDER = 6  # its phase is within a degree up to ωL = 7, well past a loop's crossover
_UNSTABLE = 1e-6  # relative margin, so that rounding does not make a marginal pole unstable
_RANK = 1e-7  # loose, since a repeated pole is found to only half the digits
_Realisation = tuple[Sequence[Array], list[str]]  # A, B, C and D, and the states' names


def plant_arguments(system: Any, dead_time: DeadTimes) -> dict[str, Any]:
    """The keyword arguments that make a `Plant` of `system`."""
    if not isinstance(system, control.TransferFunction | control.NonlinearIOSystem):
        raise ValueError(
            f"a {type(system).__name__} is not a python-control transfer function, state-space "
            "or nonlinear system"
        )
    if system.dt is True:
        raise ValueError("this discrete system has no sampling period; give it one in seconds")
    inputs, outputs = _identifiers(system.input_labels), _identifiers(system.output_labels)
    if isinstance(system, control.TransferFunction):
        system, dead_time = _realise(system, inputs, outputs, dead_time)
    elif isinstance(system, control.InterconnectedSystem) and not hasattr(system, "A"):
        raise ValueError(
            "python-control evaluates a nonlinear interconnection on numbers only; write it as "
            "one control.nlsys or one Plant, or pass its control.linearize"
        )
    if not (system.nstates or (system.nstates == 0 and dead_time)):
        raise ValueError("a plant needs at least one state or a dead time; this system has neither")
    states = _identifiers(system.state_labels)
    # A static gain gets the state that a plant must have. Nothing moves it, and nothing reads it.
    idle = [] if states else ["idle"]

    def equations(v: Any) -> dict[str, Expression]:
        x, u = (ca.vertcat(ca.SX(0, 1), *map(vars(v).get, group)) for group in (states, inputs))
        rates, values = _evaluate(system, x, u)
        for name, value in zip(outputs, values, strict=True):
            if name in states and not ca.is_equal(ca.SX(value), getattr(v, name)):
                raise ValueError(f"output {name!r} has a state's name but another value; rename it")
        if idle:
            rates = [0 if system.dt else -v.idle / (max(dead_time.values()) or 1)]
        return dict(zip(outputs + states + idle, values + rates, strict=True))

    return {
        "states": [Variable(name) for name in states + idle],
        "inputs": [Variable(name) for name in inputs],
        "derived": [Variable(name) for name in outputs if name not in states],
        "outputs": outputs,
        "equations": equations,
        "sample_time": system.dt or None,
        "dead_time": dead_time,
    }


def _identifiers(labels: Sequence[str]) -> list[str]:
    """``u[0]`` becomes ``u0``, or ``u`` if it is the only one."""
    plain = (re.sub(r"\[(\d+)\]", r"\1" if len(labels) > 1 else "", label) for label in labels)
    return [re.sub(r"\W|^(?=\d)", "_", label) for label in plain]


def _evaluate(system: Any, x: ca.SX, u: ca.SX) -> tuple[list[Expression], list[Expression]]:
    if isinstance(system, control.StateSpace):
        a, b, c, d = (ca.sparsify(ca.DM(m)) for m in control.ssdata(system))
        return ca.vertsplit(a @ x + b @ u), ca.vertsplit(c @ x + d @ u)
    time, arguments = ca.SX.sym("time"), (_object_array(x), _object_array(u), system.params)

    def call(function: Any) -> ca.SX:
        result = function(time, *arguments)
        return result if isinstance(result, ca.SX) else ca.SX(ca.vertcat(*result))

    try:
        rates = call(system.updfcn)
        values = call(system.outfcn) if system.outfcn else x
    except Exception as error:  # the user's functions can fail in any way on symbols
        raise ValueError(
            f"the system's functions cannot take symbols ({error}); write them as a Plant's "
            "equations, with casadi.sqrt, fmax, if_else and the like"
        ) from error
    if ca.depends_on(ca.vertcat(rates, values), time):
        raise ValueError("a plant cannot depend on time; make that signal an input")
    return ca.vertsplit(rates), ca.vertsplit(values)


def _object_array(column: ca.SX) -> np.ndarray:
    return np.fromiter(ca.vertsplit(column), dtype=object)


def _realise(
    system: Any, inputs: list[str], outputs: list[str], dead_time: DeadTimes
) -> tuple[Any, DeadTimes]:
    """Each entry gets states of its own, so that each can have its own dead time."""
    for key in dead_time:
        if isinstance(key, tuple):
            require_known(key[:1], inputs, "input in dead_time:")
            require_known(key[1:], outputs, "output in dead_time:")
    delays: dict[Any, float] = {
        key: seconds for key, seconds in dead_time.items() if not isinstance(key, tuple)
    }
    entries, states = [], []
    for i, output in enumerate(outputs):
        for j, source in enumerate(inputs):
            entry = control.ss(system[i, j]) if system.num[i][j].any() else _gain(0)
            own = [f"{output}_{source}_{k + 1}" for k in range(entry.nstates)]
            driven = [name for name, gain in zip(own, entry.B[:, 0], strict=True) if gain]
            if entry.D.any():
                driven.append(output)
            if (source, output) in dead_time:
                for target in driven:
                    delays[source, target] = dead_time[source, output]
            entries.append(entry)
            states += own
    spread = np.tile(np.eye(len(inputs)), (len(outputs), 1))
    gather = np.kron(np.eye(len(outputs)), np.ones(len(inputs)))
    a, b, c, d = control.ssdata(control.append(*entries))
    matrices = a, b @ spread, gather @ c, gather @ d @ spread
    _refuse_hidden_growth(*matrices[:3], discrete=bool(system.dt))
    return control.ss(*matrices, system.dt, states=states), delays


def _refuse_hidden_growth(a: Array, b: Array, c: Array, discrete: bool) -> None:
    """An unstable pole that several entries share would grow, unseen, in their separate states."""
    for pole in np.linalg.eigvals(a):
        unstable = abs(pole) > 1 + _UNSTABLE if discrete else pole.real > _UNSTABLE * abs(pole)
        if unstable and not (_observable(a, c, pole) and _observable(a.T, b.T, pole)):
            raise ValueError(
                f"the unstable pole at {pole:.4g} is shared by several entries, or "
                "cancelled by a zero; give the system in a minimal state-space form"
            )


def _observable(a: Array, c: Array, pole: complex) -> bool:
    """The Popov-Belevitch-Hautus test. Given Aᵀ and Bᵀ, it says whether `pole` is controllable."""
    shifted = (a - pole * np.eye(len(a))) / abs(pole)
    unit_rows = c / (np.linalg.norm(c, axis=1, keepdims=True) + TINY)
    return np.linalg.matrix_rank(np.vstack([shifted, unit_rows]), _RANK) == len(a)


def system_from(plant: TracedPlant, point: Mapping[str, float], dt: float | None) -> Any:
    x, u, d = plant.point(point)
    dt = dt or plant.sample_time
    matrices, states = _discrete(plant, dt, x, u, d) if dt else _continuous(plant, x, u, d)
    labels = {"states": states, "inputs": names(plant.inputs), "outputs": list(plant.outputs)}
    return control.ss(*matrices, dt or 0, **labels)


def _discrete(plant: TracedPlant, dt: float, x: Array, u: Array, d: Array) -> _Realisation:
    if plant.sample_time:
        sampled = SampledPlant(plant, dt)
        scheme = sampled.scheme
    else:
        sampled = SampledPlant(_linear_plant(plant, x, u, d), dt, after_jumps=True)
        _warn_of_jumps(sampled.plant, dt)
        scheme = sampled.scheme.finer.finer.finer  # one step only, so accuracy is cheap
    z = sampled.at_rest(x, u, d)
    a, b = _jacobians(sampled.step(scheme, inline=False), z, u, d)
    c, direct = _jacobians(sampled.reader(plant.outputs), z, u, d)
    return (a, b, c, direct), sampled.state_names()


def _warn_of_jumps(plant: TracedPlant, dt: float) -> None:
    if paths := [f"{u} to {y}" for u, y, late in feedthrough(plant) if not split(late, dt)[1]]:
        message = (
            f"The direct feedthrough from {', '.join(paths)} is sampled as python-control does it. "
            "A loop that reads just before it moves, as in simulate, sees it a sample later."
        )
        warnings.warn(message, ControlWarning, stacklevel=5)


def _continuous(plant: TracedPlant, x: Array, u: Array, d: Array) -> _Realisation:
    """The inputs' delays, the plant and the outputs' delays, in series."""
    channels, w, equations = delayed_equations(plant)
    values = plant.symbols | {name: equations[name] for name in names(plant.derived)}
    rates = ca.vertcat(*(equations[name] for name in names(plant.states)))
    outputs = ca.vertcat(*(values[name] for name in plant.outputs))
    held = np.append(u, d)[[channel.source for channel in channels]]
    a, b = _jacobians(ca.Function("rates", [plant.vectors[0], w], [rates]), x, held)
    c, direct = _jacobians(ca.Function("outputs", [plant.vectors[0], w], [outputs]), x, held)
    # A channel with no effect would only add states, but python-control needs at least one.
    of_inputs = [i for i, channel in enumerate(channels) if channel.source < len(u)]
    used = [i for i in of_inputs if b[:, i].any() or direct[:, i].any()] or of_inputs[:1]
    before = _delays([channels[i].seconds for i in used])
    after = _delays([plant.dead_time.get(name, 0) for name in plant.outputs])
    spread = _gain(np.eye(len(u))[[channels[i].source for i in used]])
    whole = after * control.ss(a, b[:, used], c, direct[:, used]) * before * spread
    extra = [f"delay_{k + 1}" for k in range(before.nstates + after.nstates)]
    states = [*extra[: before.nstates], *names(plant.states), *extra[before.nstates :]]
    return control.ssdata(whole), states


def _jacobians(function: ca.Function, *point: Array) -> list[Array]:
    """With respect to the function's first two arguments, at `point`."""
    arguments = function.mx_in()
    jacobians = [ca.jacobian(function(*arguments), v) for v in arguments[:2]]
    return [matrix.full() for matrix in ca.Function("j", arguments, jacobians)(*point)]


def _linear_plant(plant: TracedPlant, *point: Array) -> TracedPlant:
    """With each equation replaced by its tangent, so that the modes are those at the point."""
    column, at = ca.vertcat(*plant.expressions.values()), ca.SX(np.concatenate(point))
    tangents = plant.equations_from(ca.linearize(column, ca.vertcat(*plant.vectors), at))
    unlimited = [Variable(state.name, state.unit) for state in plant.states]
    return replace(plant, states=unlimited, equations=tangents, integrator="rk4", max_step=math.inf)


def _delays(seconds: Sequence[float]) -> Any:
    """Padé approximations, realised for one second and then scaled, which conditions them well."""
    a, b, c, d = control.ssdata(control.tf(*control.pade(1, PADE_ORDER)))
    return control.append(*(control.ss(a / s, b / s, c, d) if s else _gain(1) for s in seconds))


def _gain(value: Array | float) -> Any:
    return control.ss([], [], [], value)
