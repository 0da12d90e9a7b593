"""Many runs of one loop at once, from the same equations and laws as `simulate`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from loopbook.control.law import Symbols, saturate
from loopbook.numerics import Array, Expression, FastFunction
from loopbook.plant import Plant, Variable, names, vector
from loopbook.progress import track
from loopbook.run import ControlWarning
from loopbook.scenario import Profile, Scenario, sample
from loopbook.simulation import check_names, sensor_noise

MAX_VALUES = 60_000_000  # in the record, or in the profiles: about 0.5 GB
_SIDE_BY_SIDE = 80  # from this many runs, NumPy across the runs beats CasADi along each
_UFUNCS: dict[int, Callable[..., Any]] = {
    getattr(ca, f"OP_{operation}"): getattr(np, ufunc)
    for operation, ufunc in {
        **{"ADD": "add", "SUB": "subtract", "MUL": "multiply", "DIV": "divide", "NEG": "negative"},
        **{"SQ": "square", "SQRT": "sqrt", "INV": "reciprocal", "FABS": "abs", "EXP": "exp"},
        **{"LOG": "log", "TANH": "tanh", "FMIN": "fmin", "FMAX": "fmax", "NOT": "logical_not"},
        **{"LT": "less", "LE": "less_equal"},
    }.items()
} | {
    ca.OP_TWICE: lambda a, out: np.add(a, a, out),
    ca.OP_IF_ELSE_ZERO: lambda test, a, out: np.copyto(out, np.where(test, a, 0.0)),
}


class ExplicitLaw(Protocol):
    """A controller written as equations. `loopbook.control.law.Law` is the usual base."""

    memory: Array

    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        """The input before saturation, and the memory for the next sample."""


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
    law: ExplicitLaw,
    scenarios: Sequence[Scenario],
    record: Sequence[str] | None = None,
    every: int = 1,
) -> Batch:
    """What `simulate` gives for each scenario, many times faster.

    Parameters
    ----------
    law
        An explicit law, such as a PID formula, state feedback or a network. It sees neither
        future references nor measured disturbances.
    scenarios
        All with the same `dt` and `steps`. Profiles that are the same object are stored once.
    record, every
        The variables to keep (outputs and inputs by default), at every `every`-th sample.
        The record may hold 60 million numbers at most.
    """
    record = list([*plant.outputs, *names(plant.inputs)] if record is None else record)
    if not hasattr(law, "equations"):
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
    program = _Vectorised.of(step, len(scenarios)) if len(scenarios) >= _SIDE_BY_SIDE else None
    if program:
        end = program.run(start, signals, len(time), every, kept)
    else:
        end, whole_run = start.copy(), FastFunction(step.mapaccum(len(time)))
        for i in track(range(len(scenarios)), "runs"):
            given = [np.broadcast_to(table[:, index[i]], len(time)) for table, index in signals]
            path, values = whole_run(start[:, i], np.squeeze(given))
            end[:, i] = path.reshape(-1, len(time))[:, -1]
            kept[:, i] = values.reshape(-1, len(time))[:, ::every]

    completed = np.isfinite(end).all(axis=0) & (end[-1] == 0)
    if not completed.all():
        message = f"{(~completed).sum()} of {len(scenarios)} runs diverged; see Batch.completed."
        warnings.warn(message, ControlWarning, stacklevel=2)
    return Batch(time[::every], dict(zip(record, kept, strict=True)), completed)


def _step_function(
    plant: Plant, law: ExplicitLaw, dt: float, record: Sequence[str], noisy: bool
) -> ca.Function:
    """(x, last input, memory, count of bad inputs), signals → the same a sample on, the record."""
    stepper, nx, ny = plant.stepper(dt), len(plant.states), len(plant.outputs)
    symbol = ca.SX.sym if stepper.is_a("SXFunction") else ca.MX.sym
    x, held, memory, bad = (symbol("z", n) for n in (nx, len(plant.inputs), len(law.memory), 1))
    sizes = (ny, len(plant.disturbances), ny * noisy, nx * noisy)
    reference, d, y_noise, x_noise = given = [symbol("s", n) for n in sizes]
    y = plant.reader(plant.outputs)(x, held, d)
    seen = (y + y_noise, x + x_noise) if noisy else (y, x)
    wanted, remembered = law.equations(memory, Symbols(*seen, held, reference, dt))
    if wanted.numel() != held.numel():
        raise ValueError(f"the law gives {wanted.numel()} inputs; the plant has {held.numel()}")
    u = saturate(plant, wanted)
    finite = ca.fabs(ca.sum1(wanted)) < np.inf
    after = ca.vertcat(stepper(x, u, d), u, remembered, bad + ca.logic_not(finite))
    # As in a `Run`, outputs are read before the move and everything else after it.
    values = [plant.reader([name])(x, held if name in plant.outputs else u, d) for name in record]
    arguments = [ca.vertcat(x, held, memory, bad), ca.vertcat(*given)]
    results = [ca.densify(after), ca.densify(ca.vertcat(*values))]
    return ca.Function("loop", arguments, results, {"cse": True})


_Signal = tuple[Array, NDArray[np.intp]]  # distinct profiles as columns, and each run's column


def _signals(plant: Plant, scenarios: Sequence[Scenario], noisy: bool) -> list[_Signal]:
    """References, disturbances and sensor noise, in the order that the step function takes."""
    time, read = scenarios[0].time, FastFunction(plant.reader(plant.outputs))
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

    def disturbance(s: Scenario, v: Variable) -> Profile:
        return s.disturbances.get(v.name, s.start.get(v.name, v.nominal))

    def reference(s: Scenario, i: int, name: str) -> Profile:
        if name in s.reference:
            return s.reference[name]
        d = [sample(v.name, disturbance(s, v), time)[0] for v in disturbances]
        return float(read(vector(plant.states, s.start), vector(plant.inputs, s.start), d)[0][i])

    disturbances = plant.disturbances
    signals = [
        shared(name, [reference(s, i, name) for s in scenarios])
        for i, name in enumerate(plant.outputs)
    ]
    for v in disturbances:
        signals.append(shared(v.name, [disturbance(s, v) for s in scenarios]))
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


class _Vectorised:
    """A CasADi function's own list of scalar operations, each applied to all runs by NumPy."""

    def __init__(self, step: ca.Function, runs: int) -> None:
        self._arguments = [np.zeros((step.numel_in(i), runs)) for i in range(2)]
        self._results = [np.zeros((step.numel_out(i), runs)) for i in range(2)]
        self._operations: list[tuple[Callable[..., Any], tuple[Any, ...]]] = []
        scratch = np.zeros((step.sz_w(), runs))
        slots: dict[int, Any] = {}  # what each of CasADi's work slots holds at this point
        for k in range(step.n_instructions()):
            kind, reads = step.instruction_id(k), step.instruction_input(k)
            target, *entry = step.instruction_output(k)
            if kind == ca.OP_CONST:
                slots[target] = np.array(step.instruction_constant(k))
            elif kind == ca.OP_INPUT:
                slots[target] = self._arguments[reads[0]][reads[1]]
            elif kind == ca.OP_OUTPUT:
                destination = self._results[target][entry[0]]
                self._operations.append((np.positive, (slots[reads[0]], destination)))
            else:
                operands = [slots[slot] for slot in reads]
                slots[target] = scratch[target]
                self._operations.append((_UFUNCS[kind], (*operands, slots[target])))

    @classmethod
    def of(cls, step: ca.Function, runs: int) -> "_Vectorised | None":
        """None if the function holds a solver, or an operation that is not in our table."""
        known = {*_UFUNCS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}
        kinds = map(step.instruction_id, range(step.n_instructions()))
        return cls(step, runs) if step.is_a("SXFunction") and known.issuperset(kinds) else None

    def run(
        self, start: Array, signals: Sequence[_Signal], steps: int, every: int, kept: Array
    ) -> Array:
        """Fill `kept` and return the last state."""
        (state, given), (after, values) = self._arguments, self._results
        state[:] = start
        rows = list(zip(given, signals, strict=True))
        varying = [(row, signal) for row, signal in rows if len(signal[0]) > 1]
        with np.errstate(all="ignore"):  # the caller reports runs that diverge
            for k in track(range(steps), f"{start.shape[1]} runs"):
                for row, (table, index) in varying if k else rows:
                    table[k].take(index, out=row, mode="clip")
                for operation, operands in self._operations:
                    operation(*operands)
                if k % every == 0:
                    kept[:, :, k // every] = values
                state[:] = after
        return state
