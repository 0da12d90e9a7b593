"""The data that the methods get from the true plant, and the models fitted to them."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from loopbook import Controller, Run, simulate
from loopbook.comparison.trials import Seed, close_loop, columns, noisy
from loopbook.control import Historian
from loopbook.control.mpc.linear import Linear
from loopbook.core.numerics import Array
from loopbook.identification import (
    Arx,
    Lags,
    TakagiSugeno,
    VolterraModel,
    fit_arx,
    fit_takagi_sugeno,
    fit_volterra,
)
from loopbook.studies.cases import Case
from loopbook.workbench.identify.refinement import refine, with_linear_rules
from loopbook.workbench.identify.saturation import Stops
from loopbook.workbench.identify.scoring import whole

Record = tuple[Array, Array]

SAMPLES = 1000
HOLDS = (1, 20)  # samples for which the test signal stays at a level
RULES, MEMORY = 3, 40  # of the Takagi-Sugeno and the Volterra model
RUNS, SCATTER = 5, 0.25  # of the log: its tunings, and their spread
_ITERATIONS = 40


def record_of(run: Run) -> Record:
    """The inputs and the measured outputs, a row per sample."""
    u, y = columns(run, run.inputs), columns(run, run.outputs, "_measured")
    u.flags.writeable = y.flags.writeable = False  # caches share them
    return u, y


@lru_cache(maxsize=256)
def experiment(case: Case, seed: Seed, samples: int = SAMPLES) -> Record:
    """In open loop, each input under its own random levels between its limits."""
    random, signals = np.random.default_rng(seed), {}
    for v in case.plant.inputs:
        levels = random.uniform(v.low, v.high, samples)
        holds = random.integers(*HOLDS, samples, endpoint=True)
        signals[v.name] = np.repeat(levels, holds)[:samples]
    u, y = record_of(simulate(case.plant, signals, noisy(case, samples, random)))
    if len(y) < samples or not np.isfinite(y).all():
        raise ValueError("the plant diverged in the open-loop test; narrow its inputs' limits")
    return u, y


def one_loop_experiment(case: Case, seed: Seed, samples: int) -> Record:
    u, y = experiment(case, seed, samples)
    return u[:, 0], y[:, 0]


@lru_cache(maxsize=256)
def arx_model(case: Case, seed: Seed, samples: int = SAMPLES) -> Arx:
    """Refined on its free run, since sensor noise biases least squares."""
    record = one_loop_experiment(case, seed, samples)
    start = fit_arx([record], Lags.orders(2, 2, case.delay + 1))
    return refine([start], [whole(*record)], Stops(), _ITERATIONS)


@lru_cache(maxsize=256)
def fuzzy_model(case: Case, seed: Seed, samples: int = SAMPLES) -> TakagiSugeno:
    """Rules that all start as the ARX model, and are refined in the same way."""
    record, linear = one_loop_experiment(case, seed, samples), arx_model(case, seed, samples)
    start = with_linear_rules(fit_takagi_sugeno([record], linear.lags, RULES, iterations=0), linear)
    return refine([start], [whole(*record)], Stops(), _ITERATIONS)


@lru_cache(maxsize=256)
def volterra_model(case: Case, seed: Seed, samples: int = SAMPLES) -> VolterraModel:
    """Diagonal, as in its source, and regularised."""
    memory = MEMORY + case.delay
    return fit_volterra([one_loop_experiment(case, seed, samples)], memory, memory, regularise=True)


def historian(runs: Sequence[Run], length: int) -> Historian:
    """What the sensors saw in these runs, cut into trajectories of `length` samples."""
    frames = []
    for number, run in enumerate(runs):
        piece = np.arange(len(run.time)) // length
        frames.append(pd.DataFrame(run.signals).assign(trajectory=number * len(piece) + piece))
    references = {f"{name}_measured": f"{name}_reference" for name in runs[0].outputs}
    return Historian(
        pd.concat(frames),
        states=list(references),
        inputs=runs[0].inputs,
        references=references,
        trajectory="trajectory",
    )


def operation(case: Case, teacher: Callable[[float, float], Controller], seed: Seed) -> list[Run]:
    """Runs with random references and disturbances, each under a tuning near the teacher's.

    `teacher` takes factors on its gains and on its integral times.
    """
    random, runs = np.random.default_rng(seed), []
    steps = SAMPLES // RUNS
    count = math.ceil(steps / case.hold)
    for _ in range(RUNS):
        levels = [case.resting_outputs(s) for s in random.random((count, len(case.spans)))]
        profiles = np.repeat(levels, case.hold, axis=0)[:steps].T
        upsets = {
            name: case.start[name] + size * np.repeat(random.uniform(-1, 1, count), case.hold)
            for name, size in case.upsets.items()
        }
        events = noisy(
            case,
            steps,
            random,
            reference=dict(zip(case.plant.outputs, profiles, strict=True)),
            # Half way between the references' steps, or the two could not be told apart.
            disturbances={n: np.roll(d, case.hold // 2)[:steps] for n, d in upsets.items()},
        )
        runs.append(close_loop(case, teacher(*random.uniform(1 - SCATTER, 1 + SCATTER, 2)), events))
    return runs


def fit_linear(case: Case, records: Sequence[Record], drifting: bool = False) -> Linear:
    """A stable second-order ARX model for each output, in deviations from the case's start.

    It is fitted to its free-run error, which sensor noise does not bias. If disturbances were
    `drifting`, that error is taken for a random walk plus noise, and its innovations are fitted.
    """
    u = np.array([u - [case.start[v.name] for v in case.plant.inputs] for u, _ in records])
    y = np.array([y - [case.start[name] for name in case.plant.outputs] for _, y in records])
    late = np.pad(u / case.spans, ((0, 0), (case.delay + 2, 0), (0, 0)))
    lagged = np.concatenate([late[:, 1:][:, : u.shape[1]], late[:, : u.shape[1]]], axis=2)
    inputs, outputs, delayed = u.shape[2], y.shape[2], case.delay * u.shape[2]

    # Two states for each output, and then the inputs that are still inside the dead time.
    size = 2 * outputs + delayed
    ab, c = np.zeros((size, size + inputs)), np.zeros((outputs, size))
    ab[2 * outputs :, 2 * outputs + inputs :] = np.eye(delayed)
    for j, band in enumerate(case.bands):
        a, b = _fit_output(lagged, y[..., j] / band, drifting)
        own = slice(2 * j, 2 * j + 2)
        ab[own, own], c[j, 2 * j] = [[-a[1], 1], [-a[2], 0]], 1
        ab[own, 2 * outputs : 2 * outputs + inputs] = b.reshape(2, inputs) * band / case.spans
    return Linear(ab[:, :size], ab[:, size:], c, np.zeros((outputs, inputs)))


def _fit_output(lagged: Array, y: Array, drifting: bool) -> tuple[Array, Array]:
    """A and B. For a given A the rest is linear, so only the poles are searched for."""
    from scipy.optimize import least_squares  # late, since SciPy is slow to import
    from scipy.signal import lfilter

    def fitted(theta: Array) -> tuple[Array, Array, Array]:
        a = np.array([1, -theta[0] * (1 + theta[1]), theta[1]])  # stable while both are within ±1
        both = np.dstack([lfilter([1], a, lagged, axis=1), np.ones_like(y), y])
        if drifting:
            both = lfilter([1, -1], [1, -theta[2]], both, axis=1)
        table = both.reshape(y.size, -1)
        b = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=None)[0]
        return table[:, -1] - table[:, :-1] @ b, a, b[:-1]

    start = [0.9, 0.3, 0.5] if drifting else [0.9, 0.3]
    theta = least_squares(lambda t: fitted(t)[0], start, bounds=(-0.999, 0.999), ftol=1e-12).x
    return fitted(theta)[1:]
