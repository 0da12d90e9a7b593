"""The one closed loop that serves every study."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from loopbook.core.controller import Controller, Move, Observation, usable
from loopbook.core.numerics import Array, FastFunction, all_finite, clip
from loopbook.core.plant import Plant, discretise, traced
from loopbook.core.run import ControlWarning, Run
from loopbook.core.run_check import RunCheck, aims_of
from loopbook.core.scenario import Profile, Scenario, sample
from loopbook.core.stepping import Stepper
from loopbook.core.variables import beyond_log, limits, names, require_known


def simulate(
    plant: Plant, controller: Controller | Mapping[str, Profile], scenario: Scenario
) -> Run:
    """Run `controller` against `plant` through `scenario`, and return every signal as a `Run`.

    For an open-loop run pass, in the controller's place, a profile for each input to move.
    Inputs saturate at the plant's limits. A non-finite input never reaches the plant: the
    previous one is held. A run that meets trouble warns once, with `ControlWarning`. That includes
    a loop that runs away, and a signal that passes the controller's `Limits` by more than the
    scenario's noise explains.

    See Also
    --------
    Plant, Controller, Scenario, Run, LiveLoop

    Examples
    --------
    After one time constant, a lag of gain 2 has covered 63 % of a step.

    >>> from loopbook import Plant, Scenario, Variable, simulate
    >>> lag = Plant(
    ...     states=[Variable("y")], inputs=[Variable("u")], outputs=["y"],
    ...     equations=lambda v: {"y": (2 * v.u - v.y) / 10},
    ... )
    >>> simulate(lag, {"u": 1}, Scenario(dt=10, steps=3))["y"].round(2).tolist()
    [0.0, 1.26, 1.73]
    """
    check_names(plant, scenario)
    time = scenario.time
    states, inputs, outputs = names(plant.states), names(plant.inputs), list(plant.outputs)
    sampled = discretise(plant, scenario.dt, open_loop=isinstance(controller, Mapping))
    advance, read = Stepper(sampled), FastFunction(sampled.reader([*outputs, *states]))
    x, u, d_before = traced(plant).point(scenario.start)
    z = sampled.at_rest(x, u, d_before)
    u_low, u_high = limits(plant.inputs)
    if isinstance(controller, Mapping):
        require_known(controller, inputs, "input")
        controller = _Playback(_table(inputs, controller, u, time))

    d = _table(names(plant.disturbances), scenario.disturbances, d_before, time)
    sensed = {name: d[:, names(plant.disturbances).index(name)] for name in scenario.measured}
    labels = tuple(states), tuple(inputs), tuple(outputs)
    first_output = read(z, u, d[0])[0][: len(outputs)]
    if not all_finite(first_output):
        raise ValueError("the plant's outputs are not finite at the scenario's start")
    references = _table(outputs, scenario.reference, first_output, time)
    noise = np.hstack(sensor_noise(plant, scenario))

    rows: list[tuple[Array, Array, Array]] = []
    moves: list[Move] = []
    began = perf_counter()
    for k, instant in enumerate(time.tolist()):
        acting = d[k]
        [values] = read(z, u, acting)
        if not all_finite(values):
            break
        noisy = values + noise[k]
        known = references[k:] if scenario.preview else references[k : k + 1]
        seen = {name: column[k] for name, column in sensed.items()}
        y, x = noisy[: len(outputs)], noisy[len(outputs) :]
        now = Observation(k, instant, scenario.dt, y, x, u.copy(), seen, known, *labels)
        if k == 0:
            controller.reset(now)
        move, wanted = usable(controller.step(now), u)
        u = clip(wanted, u_low, u_high)
        if plant.sample_time:  # a discrete plant's y(k) may depend on u(k)
            [values] = read(z, u, acting)
        rows.append((z, u, values))
        moves.append(move)
        z = advance(z, u, acting)
    seconds = perf_counter() - began

    done = len(rows)
    zs, us, ys = (np.array(column) for column in zip(*rows, strict=True))
    measured = ys + noise[:done]
    units = plant.units
    every = sampled.reader(list(units)).map(done)(zs.T, us.T, d[:done].T).full()
    signals = dict(zip(units, every, strict=True))
    for i, name in enumerate(outputs):
        signals[name] = ys[:, i]  # as read before the move, which matters with feedthrough
        for suffix, values in (("measured", measured), ("reference", references[:done])):
            signals[f"{name}_{suffix}"] = values[:, i]
            units[f"{name}_{suffix}"] = units[name]
    for name in dict.fromkeys(name for move in moves for name in move.log):
        if name in signals:
            raise ValueError(f"the controller logs {name!r}, which is already a signal")
        signals[name] = np.array([move.log.get(name, np.nan) for move in moves])
        units[name] = ""

    coarse = advance.coarseness(np.vstack([zs, z]), us, d)
    ignored = _ignored_start(plant, scenario, signals)
    check = _checked(controller, plant, scenario, signals)
    notes = (*_notes(plant, moves, us, time, check), *filter(None, [coarse, ignored]))
    if notes:
        warnings.warn(" ".join(notes), ControlWarning, stacklevel=2)
    return Run(
        time=time[:done],
        signals=signals,
        units=units,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        status=np.array([move.status for move in moves]),
        iterations=np.array([move.iterations for move in moves]),
        notes=notes,
        completed=done == len(time),
        loop_seconds=seconds,
    )


@dataclass
class _Playback:
    inputs: Array

    def reset(self, now: Observation) -> None:
        pass

    def step(self, now: Observation) -> Array:
        return self.inputs[now.k]


def check_names(plant: Plant, scenario: Scenario) -> None:
    require_known(scenario.start, list(plant.units), "start variable")
    require_known(scenario.reference, plant.outputs, "output")
    require_known(
        [*scenario.disturbances, *scenario.measured], names(plant.disturbances), "disturbance"
    )
    require_known(scenario.noise, _measurable(plant), "measured variable")


def _measurable(plant: Plant) -> list[str]:
    return list(dict.fromkeys([*plant.outputs, *names(plant.states)]))


def _table(
    columns: Sequence[str], profiles: Mapping[str, Profile], defaults: Array, time: Array
) -> Array:
    table = np.empty((len(time), len(columns)))
    for i, name in enumerate(columns):
        table[:, i] = sample(name, profiles.get(name, defaults[i]), time)
    table.flags.writeable = False  # controllers get views of it
    return table


def sensor_noise(plant: Plant, scenario: Scenario) -> tuple[Array, Array]:
    """Noise on outputs and on states; a variable that is both has one sensor."""
    sensors = _measurable(plant)
    noise = np.zeros((scenario.steps, len(sensors)))
    for i, name in enumerate(sensors):
        if name in scenario.noise:
            # A stream per sensor, so that adding one leaves the others' noise as it was.
            stream = np.random.default_rng([scenario.seed, i])
            noise[:, i] = stream.normal(0, scenario.noise[name], scenario.steps)
    state_columns = [sensors.index(name) for name in names(plant.states)]
    return noise[:, : len(plant.outputs)], noise[:, state_columns]


def _checked(
    controller: Controller, plant: Plant, scenario: Scenario, signals: Mapping[str, Array]
) -> RunCheck:
    """The check of the run, on the true signals."""
    stated, outputs = aims_of(controller, len(plant.outputs)), plant.outputs
    # If some outputs were given a reference, the others are free to grow, as a batch does.
    asked = [] if isinstance(controller, _Playback) else scenario.reference or outputs
    aims = [
        replace(aim, name=name, follows_reference=aim.follows_reference and name in asked)
        for name, aim in zip(outputs, stated, strict=False)
    ]
    aims += [aim for aim in stated[len(outputs) :] if aim.name in plant.units]
    noisy = {name: deviation for name, deviation in scenario.noise.items() if deviation}
    # Feedback carries noise to the signals that have none of their own, by an unknown amount.
    check = RunCheck(aims, len(outputs), noisy or dict.fromkeys(signals, 0.0))
    # The first move may take a signal straight to its limit, so its span counts from before that.
    start = plant.reader([aim.name for aim in aims])(*traced(plant).point(scenario.start))
    check.update(0, 0, start.full().ravel().tolist(), [np.nan] * len(outputs))
    values = np.transpose([signals[aim.name] for aim in aims]).tolist()
    references = np.transpose([signals[f"{name}_reference"] for name in outputs]).tolist()
    for k, row in enumerate(zip(scenario.time.tolist(), values, references, strict=False)):
        check.update(k, *row)
    return check


def _notes(
    plant: Plant, moves: Sequence[Move], inputs: Array, time: Array, check: RunCheck
) -> tuple[str, ...]:
    troubles: dict[str, list[int]] = {}
    for k, (move, u) in enumerate(zip(moves, inputs.tolist(), strict=True)):
        lines = [*move.warning.splitlines(), *map(beyond_log, plant.inputs, u)]
        for warning in dict.fromkeys(filter(None, lines)):
            troubles.setdefault(warning, []).append(k)
    notes = [
        f"{warning} ({len(steps)} of {len(moves)} steps, first at {time[steps[0]]:g} s)."
        for warning, steps in troubles.items()
        if not check.refutes(warning)
    ]
    notes += check.notes().values()
    if len(moves) < len(time):
        notes.append(
            f"The plant diverged, so the run stops at {time[len(moves)]:g} s. It is unstable, or "
            "a state left the range of its equations and needs a low or high."
        )
    return tuple(notes)


def _ignored_start(plant: Plant, scenario: Scenario, signals: Mapping[str, Array]) -> str:
    start = scenario.start
    if any(name in start for name in names(plant.states)):
        return ""
    missed = [n for n in names(plant.derived) if n in start and start[n] != signals[n][0]]
    return f"The start of {missed[0]} was ignored: it follows from the states." if missed else ""
