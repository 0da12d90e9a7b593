"""Records in which only some samples count, and the predictions by which models are compared."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopbook.core.metrics import rmse
from loopbook.core.numerics import Array
from loopbook.identification.arx import Arx
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.identification.volterra import VolterraModel
from loopbook.workbench.identify.saturation import Saturated
from loopbook.workbench.logs.codes import runs

WARM_UP = 20  # samples at the start of a record that set the initial state, and are not scored
RUNAWAY = 10  # a prediction this many output ranges from the data has diverged
BLOCKS, FOLDS = 15, 3  # each fold holds out five blocks, so that it spans the operating range
HELD_OUT = 0.25  # the share of a record that tests a model fitted to the rest
LONG_LOG = 15_000  # samples beyond which one fold, and fewer iterations, must do
TINY = 1e-100  # added to a norm, so that a column of zeros can be divided by it

Model = Arx | TakagiSugeno | Saturated | VolterraModel


class Segment(NamedTuple):
    """A record and the samples of it that count.

    A free run always starts at the record's beginning, so holding samples out hides their
    outputs without giving the model a fresh start in the middle. Several inputs are the columns
    of `u`.
    """

    u: Array
    y: Array
    counted: NDArray[np.bool_]


Split = tuple[list[Segment], list[Segment]]  # what to fit, and what to test on


def warm_up(samples: int) -> int:
    """`WARM_UP`, but at most a fifth of a short record."""
    return min(WARM_UP, samples // 5)


def whole(u: Array, y: Array) -> Segment:
    return Segment(u, y, np.arange(len(y)) >= warm_up(len(y)))


def input_moves(data: Sequence[Segment], column: int) -> bool:
    """Whether this input moves in time to show in a counted sample."""
    single = [s._replace(u=s.u.reshape(len(s.y), -1)[:, column]) for s in data]
    inputs = [u[:-1] for u, _ in pieces(single, 1)]
    return bool(inputs and np.ptp(np.concatenate(inputs)))


def folds(data: Sequence[Segment]) -> list[Split]:
    """For cross-validation: the counted samples in blocks, with every third held out."""
    found = []
    ends = np.cumsum([0, *(segment.counted.sum() for segment in data)])
    ranks = [end + np.cumsum(s.counted) - 1 for s, end in zip(data, ends, strict=False)]
    for fold in (1, 0, 2):  # a long log uses only the first, so that one leaves both ends in
        fit, test = _split(data, [rank * BLOCKS // ends[-1] % FOLDS == fold for rank in ranks])
        if all(input_moves(fit, column) for column in range(data[0].u[0].size)):
            found.append((fit, test))
    return found[:1] if ends[-1] > LONG_LOG else found


def forecast(data: Sequence[Segment]) -> Split:
    """Each record's last quarter, to be predicted from the rest."""
    return _split(data, [np.arange(len(s.y)) >= (1 - HELD_OUT) * len(s.y) for s in data])


def _split(data: Sequence[Segment], held_out: Sequence[NDArray[np.bool_]]) -> Split:
    fit = [s._replace(counted=s.counted & ~h) for s, h in zip(data, held_out, strict=True)]
    return fit, [s._replace(counted=s.counted & h) for s, h in zip(data, held_out, strict=True)]


def pieces(segments: Sequence[Segment], memory: int) -> list[tuple[Array, Array]]:
    """Plain records in which a model with this memory predicts only counted samples.

    If that would lose every move of the input, as in a step test that starts at once, the plant
    is taken to have rested before each record.
    """
    found = _counted_runs(segments, memory)
    if len(np.unique(np.concatenate([[], *(u[memory:-1] for u, _ in found)]))) > 1:
        return found
    rested = []
    for u, y, counted in segments:
        warm = warm_up(len(y))
        counted = np.concatenate([np.ones(memory + warm, dtype=bool), counted[warm:]])
        u, y = (np.pad(v, (memory, 0), mode="edge") for v in (u, y))
        rested.append(Segment(u, y, counted))
    return _counted_runs(rested, memory)


def _counted_runs(segments: Sequence[Segment], memory: int) -> list[tuple[Array, Array]]:
    found = []
    for u, y, counted in segments:
        for first, stop in zip(*runs(counted), strict=True):
            start = max(first - memory, 0)
            if stop - start > memory:
                found.append((u[start:stop], y[start:stop]))
    return found


def starts(u: Array, y: Array, memory: int) -> tuple[int, Array, list[Array]]:
    """Where a free run begins, its inputs from `memory` samples before, and two initial pasts.

    One past is the measured outputs. The other is their mean, which suits a noisy sensor: a slow
    model would take the difference between two noisy samples for a steep trend.
    """
    first = min(memory, warm_up(len(y)) // 2)
    inputs, measured = (np.pad(v, (memory - first, 0), mode="edge") for v in (u, y[:first]))
    return first, inputs, [measured, np.full(memory, y[:first].mean())]


def free_run(model: Model, u: Array, y: Array) -> Array:
    """The response to `u`. Of `y` it sees only the warm-up, which picks the initial past."""
    if isinstance(model, VolterraModel):
        return model.simulate(u)
    memory, warm = model.lags.memory, warm_up(len(y))
    first, inputs, pasts = starts(u, y, memory)

    def run(past: Array, stop: int) -> Array:
        ahead = stop - first
        response = model.free_run(inputs[: memory + ahead], np.pad(past, (0, ahead)))
        return np.concatenate([y[:first], response[memory:]])

    return run(min(pasts, key=lambda past: rms(run(past, warm) - y[:warm])), len(y))


def one_step(model: Model, u: Array, y: Array) -> Array:
    """Each output from the measurements before it. A Volterra model uses no outputs at all."""
    if isinstance(model, VolterraModel):
        return model.simulate(u)
    memory = model.lags.memory
    u, y = (np.pad(v, (memory, 0), mode="edge") for v in (u, y))
    return model.predict(u, y)[memory:]


def rms(error: Array) -> float:
    """The RMS value, infinite after an overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        value = rmse(error)
    return value if math.isfinite(value) else math.inf


def unexplained(target: Array, columns: Array) -> Array:
    """The residual of a least-squares fit."""
    return target - columns @ np.linalg.lstsq(columns, target, rcond=None)[0]


def residuals(segments: Sequence[Segment], predictions: Sequence[Array]) -> Array:
    pairs = zip(segments, predictions, strict=True)
    return np.concatenate([(s.y - predicted)[s.counted] for s, predicted in pairs])


def counted_samples(segments: Sequence[Segment]) -> tuple[Array, Array]:
    """The inputs and the outputs that count, end to end."""
    u = np.concatenate([s.u[s.counted] for s in segments])
    return u, np.concatenate([s.y[s.counted] for s in segments])


def output_range(segments: Sequence[Segment]) -> float:
    return float(max(s.y.max() for s in segments) - min(s.y.min() for s in segments))


def error_unless_diverged(errors: Array, span: float) -> float:
    """The RMS of free-run errors, or infinity if they leave the output's `span` far behind."""
    return rms(errors) if (np.abs(errors) <= RUNAWAY * span).all() else math.inf


def free_run_error(model: Model, segments: Sequence[Segment]) -> float:
    errors = residuals(segments, [free_run(model, u, y) for u, y, _ in segments])
    return error_unless_diverged(errors, output_range(segments))


def one_step_error(model: Model, segments: Sequence[Segment]) -> float:
    return rms(residuals(segments, [one_step(model, u, y) for u, y, _ in segments]))
