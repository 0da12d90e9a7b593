"""Systems of the python-control library as plants, and the reverse."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

import control
from loopbook.core.dead_time import check_dead_times, delayed_equations
from loopbook.core.equations import DeadTimes, TracedPlant
from loopbook.core.numerics import Array, Expression
from loopbook.core.sampling import SampledPlant
from loopbook.core.variables import Variable, names, require_known

PADE_ORDER = 6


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
    if not system.nstates:
        raise ValueError("a plant needs at least one state, and this system has none")
    states = _identifiers(system.state_labels)

    def equations(v: Any) -> dict[str, Expression]:
        x, u = (ca.vertcat(*(getattr(v, name) for name in group)) for group in (states, inputs))
        rates, values = _evaluate(system, x, u)
        for name, value in zip(outputs, values, strict=True):
            if name in states and not ca.is_equal(ca.SX(value), getattr(v, name)):
                raise ValueError(f"output {name!r} has a state's name but another value; rename it")
        return dict(zip(outputs, values, strict=True)) | dict(zip(states, rates, strict=True))

    return {
        "states": [Variable(name) for name in states],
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
    time, arrays = ca.SX.sym("time"), [np.empty(v.numel(), object) for v in (x, u)]
    for array, column in zip(arrays, (x, u), strict=True):
        for i, symbol in enumerate(ca.vertsplit(column)):
            array[i] = symbol
    try:
        results = [
            f(time, *arrays, system.params) if f else x for f in (system.updfcn, system.outfcn)
        ]
        rates, values = (r if isinstance(r, ca.SX) else ca.SX(ca.vertcat(*r)) for r in results)
    except Exception as error:  # the user's functions can fail in any way on symbols
        raise ValueError(
            f"the system's functions cannot take symbols ({error}); write them as a Plant's "
            "equations, with casadi.sqrt, fmax, if_else and the like"
        ) from error
    if ca.depends_on(ca.vertcat(rates, values), time):
        raise ValueError("a plant cannot depend on time; make that signal an input")
    return ca.vertsplit(rates), ca.vertsplit(values)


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
            entry = (
                control.ss(system[i, j]) if system.num[i][j].any() else control.ss([], [], [], 0)
            )
            own = [f"{output}_{source}_{k + 1}" for k in range(entry.nstates)]
            driven = [name for name, gain in zip(own, entry.B[:, 0], strict=True) if gain]
            if (source, output) in dead_time:
                for target in driven + [output] * bool(entry.D.any()):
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
        if (abs(pole) > 1 + 1e-6) if discrete else (pole.real > 1e-6 * abs(pole)):
            shifted = (a - pole * np.eye(len(a))) / abs(pole)
            for matrix in (b.T, c):
                ports = matrix / (np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-300)
                stacked = np.vstack([shifted if matrix is c else shifted.T, ports])
                if np.linalg.matrix_rank(stacked, 1e-7) < len(a):
                    raise ValueError(
                        f"the unstable pole at {pole:.4g} is shared by several entries, or "
                        "cancelled by a zero; give the system in a minimal state-space form"
                    )


def system_from(plant: TracedPlant, point: Mapping[str, float], dt: float | None) -> Any:
    x, u, d = plant.point(point)
    labels = {"inputs": names(plant.inputs), "outputs": list(plant.outputs)}
    if dt := dt or plant.sample_time:
        linear = plant if plant.sample_time else _linear_plant(plant, x, u, d)
        sampled = SampledPlant(linear, dt)
        scheme = sampled.scheme if plant.sample_time else sampled.scheme.finer.finer.finer
        functions = sampled.step(scheme, inline=False), sampled.reader(plant.outputs)
        at = sampled.at_rest(x, u, d), u, d
        a, b, c, direct = (m.full() for f in functions for m in _slopes(f)(*at))
        if direct.any() and not plant.sample_time:
            raise ValueError(
                "an output depends directly on an input; leave dt out, and sample that"
            )
        return control.ss(a, b, c, direct, dt, states=sampled.state_names(), **labels)

    channels, w, equations = delayed_equations(plant)
    values = plant.symbols | {name: equations[name] for name in names(plant.derived)}
    columns = [equations[name] for name in names(plant.states)], [values[y] for y in plant.outputs]
    arguments, held = [plant.vectors[0], w], np.append(u, d)[[c.source for c in channels]]
    functions = tuple(ca.Function("f", arguments, [ca.vertcat(*column)]) for column in columns)
    a, b, c, direct = (m.full() for f in functions for m in _slopes(f)(x, held))
    used = [i for i, channel in enumerate(channels) if channel.source < len(u)]
    used = [i for i in used if b[:, i].any() or direct[:, i].any()] or used[:1]
    before = _delays([channels[i].seconds for i in used])
    after = _delays([plant.dead_time.get(name, 0) for name in plant.outputs])
    spread = control.ss([], [], [], np.eye(len(u))[[channels[i].source for i in used]])
    whole = after * control.ss(a, b[:, used], c, direct[:, used]) * before * spread
    extra = [f"delay_{k + 1}" for k in range(before.nstates + after.nstates)]
    states = [*extra[: before.nstates], *names(plant.states), *extra[before.nstates :]]
    return control.ss(*control.ssdata(whole), states=states, **labels)


def _slopes(function: ca.Function) -> ca.Function:
    """Its Jacobians to its first two arguments."""
    arguments = function.mx_in()
    return ca.Function(
        "j", arguments, [ca.jacobian(function(*arguments), v) for v in arguments[:2]]
    )


def _linear_plant(plant: TracedPlant, *point: Array) -> TracedPlant:
    """With each equation replaced by its tangent, so that the modes are those at the point."""
    column, at = ca.vertcat(*plant.expressions.values()), ca.SX(np.concatenate(point))
    tangents = plant.equations_from(ca.linearize(column, ca.vertcat(*plant.vectors), at))
    unlimited = [Variable(state.name, state.unit) for state in plant.states]
    linear = replace(
        plant, states=unlimited, equations=tangents, integrator="rk4", max_step=math.inf
    )
    check_dead_times(linear)
    return linear


def _delays(seconds: Sequence[float]) -> Any:
    """Padé approximations, realised for one second and then scaled, which conditions them well."""
    a, b, c, d = control.ssdata(control.tf(*control.pade(1, PADE_ORDER)))
    none = control.ss([], [], [], 1)
    return control.append(*(control.ss(a / s, b / s, c, d) if s else none for s in seconds))
