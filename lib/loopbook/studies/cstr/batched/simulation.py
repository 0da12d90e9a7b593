"""The twin of `simulate` for explicit laws, from the same equations and laws.

It is five times as fast on one run, and about a hundred times on 400.
``tests/cstr/test_batch.py`` holds the two equal.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from loopbook import ControlWarning, Plant
from loopbook.control.law import Law, Symbols
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.progress import track
from loopbook.core.scenario import Profile, Scenario, sample
from loopbook.core.simulation import check_names, sensor_noise
from loopbook.core.variables import names, vector
from loopbook.studies.cstr.batched.vectorised import Vectorised, can_vectorise
from loopbook.studies.cstr.saturation import saturate

MAX_VALUES = 60_000_000  # in the record, or in the profiles: about 0.5 GB
_SIDE_BY_SIDE = 80  # from this many runs, NumPy across the runs beats CasADi along each
_Signal = tuple[Array, NDArray[np.intp]]  # distinct profiles as columns, and each run's column


@dataclass(frozen=True, eq=False)
class Batch:
    """Signals by name, each of shape (runs, samples), at the instants `time` in seconds.

    `completed`, shape (runs,), is False where a state or an input stopped being finite.
    """

    time: Array
    signals: Mapping[str, Array]
    completed: NDArray[np.bool_]

    def __getitem__(self, name: str) -> Array:
        if name not in self.signals:
            raise KeyError(f"no signal {name!r}; the batch recorded: {', '.join(self.signals)}")
        return self.signals[name]


def simulate_batch(
    plant: Plant,
    law: Law,
    scenarios: Sequence[Scenario],
    record: Sequence[str] | None = None,
    every: int = 1,
) -> Batch:
    """What `simulate` gives for each scenario.

    Parameters
    ----------
    law
        An explicit law, such as a PID formula, state feedback or a network. It sees neither
        future references nor measured disturbances.
    scenarios
        All with the same `dt` and `steps`, and a reference for every output. Profiles that are
        the same object are stored once.
    record, every
        The variables to keep (outputs and inputs by default), at every `every`-th sample.
        The record may hold 60 million numbers at most.
    """
    record = list([*plant.outputs, *names(plant.inputs)] if record is None else record)
    if not isinstance(law, Law):
        raise ValueError(f"{type(law).__name__} is not an explicit law; run it with simulate")
    if len({(scenario.dt, scenario.steps) for scenario in scenarios}) != 1:
        raise ValueError("a batch needs at least one scenario, and the same dt and steps in all")
    if not (isinstance(every, int) and every >= 1):
        raise ValueError(f"every = {every!r} is not allowed: it must be a whole number, at least 1")
    time = scenarios[0].time
    shape = (len(record), len(scenarios), len(time[::every]))
    _require_room(int(np.prod(shape)), "record")
    for scenario in scenarios:
        check_names(plant, scenario)

    noisy = any(scenario.noise for scenario in scenarios)
    step = _step_function(plant, law, scenarios[0].dt, record, noisy)
    loop = [*plant.states, *plant.inputs]
    start = np.array([[*vector(loop, s.start), *law.memory, 0.0] for s in scenarios]).T
    signals, kept = _signals(plant, scenarios, noisy), np.empty(shape)
    together = len(scenarios) >= _SIDE_BY_SIDE and can_vectorise(step)
    engine = _side_by_side if together else _run_by_run
    end = engine(step, start, signals, len(time), every, kept)
    completed = np.asarray(np.isfinite(end).all(axis=0))
    if not completed.all():
        message = f"{(~completed).sum()} of {len(scenarios)} runs diverged; see Batch.completed."
        warnings.warn(message, ControlWarning, stacklevel=2)
    return Batch(time[::every], dict(zip(record, kept, strict=True)), completed)


def _run_by_run(
    step: ca.Function, start: Array, signals: list[_Signal], steps: int, every: int, kept: Array
) -> Array:
    """Fill `kept`, of shape (variables, runs, samples), and return the last states."""
    end, whole_run = start.copy(), FastFunction(step.mapaccum(steps))
    for i in track(range(start.shape[1]), "runs"):
        given = [np.broadcast_to(table[:, index[i]], steps) for table, index in signals]
        path, values = whole_run(start[:, i], np.squeeze(given))
        end[:, i] = path.reshape(-1, steps)[:, -1]
        kept[:, i] = values.reshape(-1, steps)[:, ::every]
    return end


def _side_by_side(
    step: ca.Function, start: Array, signals: list[_Signal], steps: int, every: int, kept: Array
) -> Array:
    """As `_run_by_run`, but all the runs take each sample together."""
    program = Vectorised(step, start.shape[1])
    (state, given), (after, values) = program.arguments, program.results
    state[:] = start
    rows = list(zip(given, signals, strict=True))
    varying = [(row, signal) for row, signal in rows if len(signal[0]) > 1]
    with np.errstate(all="ignore"):  # the caller reports runs that diverge
        for k in track(range(steps), f"{start.shape[1]} runs"):
            for row, (table, index) in varying if k else rows:
                table[k].take(index, out=row, mode="clip")
            program.evaluate()
            if k % every == 0:
                kept[..., k // every] = values
            state[:] = after
    return state


def _step_function(
    plant: Plant, law: Law, dt: float, record: Sequence[str], noisy: bool
) -> ca.Function:
    """(x, last input, memory, total), signals → the same a sample on, and the record.

    The total adds up the inputs before saturation, which would hide one that is not finite.
    """
    stepper, nx, ny = plant.stepper(dt), len(plant.states), len(plant.outputs)
    symbol = ca.SX.sym if stepper.is_a("SXFunction") else ca.MX.sym
    x, held, memory, total = (symbol("z", n) for n in (nx, len(plant.inputs), len(law.memory), 1))
    reference, d = symbol("reference", ny), symbol("d", len(plant.disturbances))
    noise = [symbol("on_y", ny), symbol("on_x", nx)] if noisy else []
    y = plant.reader(plant.outputs)(x, held, d)
    seen = (y + noise[0], x + noise[1]) if noisy else (y, x)
    wanted, remembered = law.equations(memory, Symbols(*seen, held, reference, dt))
    if wanted.numel() != held.numel():
        raise ValueError(f"the law gives {wanted.numel()} inputs; the plant has {held.numel()}")
    u = saturate(plant, wanted)
    after = ca.vertcat(stepper(x, u, d), u, remembered, total + ca.sum1(wanted))
    # As in a `Run`, outputs are read before the move and everything else after it.
    values = [plant.reader([name])(x, held if name in plant.outputs else u, d) for name in record]
    arguments = [ca.vertcat(x, held, memory, total), ca.vertcat(reference, d, *noise)]
    results = [ca.densify(after), ca.densify(ca.vertcat(*values))]
    return ca.Function("loop", arguments, results, {"cse": True})


def _signals(plant: Plant, scenarios: Sequence[Scenario], noisy: bool) -> list[_Signal]:
    """References, disturbances and sensor noise, in the order that the step function takes."""
    time = scenarios[0].time
    stored = 0

    def shared(name: str, profiles: Sequence[Profile]) -> _Signal:
        nonlocal stored
        if all(isinstance(profile, int | float) for profile in profiles):
            constants = sample(name, np.array(profiles, float), np.zeros(len(profiles)))
            return constants[np.newaxis], np.arange(len(profiles))
        keys = [p if isinstance(p, int | float) else (id(p),) for p in profiles]
        distinct = dict(zip(keys, profiles, strict=True))
        _require_room(stored := stored + len(distinct) * len(time), "profiles")
        column = {key: i for i, key in enumerate(distinct)}
        table = np.column_stack([sample(name, profile, time) for profile in distinct.values()])
        return table, np.array([column[key] for key in keys])

    signals = [shared(name, [s.reference[name] for s in scenarios]) for name in plant.outputs]
    for v in plant.disturbances:
        profiles = [s.disturbances.get(v.name, s.start.get(v.name, v.nominal)) for s in scenarios]
        signals.append(shared(v.name, profiles))
    if noisy:
        sensors = len(plant.outputs) + len(plant.states)
        _require_room(stored + sensors * len(scenarios) * len(time), "sensor noise")
        noise = np.stack([np.hstack(sensor_noise(plant, s)).T for s in scenarios], axis=-1)
        signals += [(table, np.arange(len(scenarios))) for table in noise]
    return signals


def _require_room(values: int, what: str) -> None:
    if values > MAX_VALUES:
        raise ValueError(
            f"the {what} of this batch would hold {values:,} numbers, and at most {MAX_VALUES:,} "
            "fit; split the batch, or record fewer variables or samples"
        )
