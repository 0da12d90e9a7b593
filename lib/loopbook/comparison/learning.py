"""The data that the data-based methods get from the true plant, and the models fitted to them."""

from functools import lru_cache

import numpy as np
import pandas as pd

from loopbook.comparison.protocol import close_loop, noisy, stream
from loopbook.control.data_driven.historian import Historian
from loopbook.control.pid import Pid, PidTuning
from loopbook.core.numerics import Array
from loopbook.core.simulation import simulate
from loopbook.identification.arx import Arx, fit_arx
from loopbook.identification.regressors import Lags
from loopbook.identification.takagi_sugeno import TakagiSugeno, fit_takagi_sugeno
from loopbook.identification.volterra import VolterraModel, fit_volterra
from loopbook.studies.loops import Loop
from loopbook.workbench.identify.refinement import refine, with_linear_rules
from loopbook.workbench.identify.saturation import Stops
from loopbook.workbench.identify.scoring import whole

SAMPLES = 1000
HOLDS = (1, 20)  # samples for which the test signal stays at a level
LAGS, RULES, MEMORY = Lags.orders(2, 2), 3, 40
RUNS, SCATTER, DWELL = 5, 0.25, 20  # of the log: its PI tunings, their spread, a reference's life
_ITERATIONS = 40


@lru_cache(maxsize=256)
def experiment(loop: Loop, seed: int, samples: int = SAMPLES) -> tuple[Array, Array]:
    """Inputs and measured outputs in open loop, under random levels between the input's limits."""
    random, u = stream(seed, "experiment"), loop.actuator
    levels = random.uniform(u.low, u.high, samples)
    signal = np.repeat(levels, random.integers(*HOLDS, samples, endpoint=True))[:samples]
    run = simulate(loop.plant, {loop.input: signal}, noisy(loop, samples, random))
    measured = run[f"{loop.output}_measured"]
    signal.flags.writeable = measured.flags.writeable = False  # the cache shares them
    return signal, measured


@lru_cache(maxsize=256)
def linear_model(loop: Loop, seed: int, samples: int = SAMPLES) -> Arx:
    return fit_linear(experiment(loop, seed, samples), LAGS)


def fit_linear(record: tuple[Array, Array], lags: Lags) -> Arx:
    """Refined on its free run, since sensor noise biases least squares."""
    return refine([fit_arx([record], lags)], [whole(*record)], Stops(), _ITERATIONS)


@lru_cache(maxsize=256)
def fuzzy_model(loop: Loop, seed: int, samples: int = SAMPLES) -> TakagiSugeno:
    return fit_fuzzy(experiment(loop, seed, samples), linear_model(loop, seed, samples))


def fit_fuzzy(record: tuple[Array, Array], linear: Arx) -> TakagiSugeno:
    """Rules that all start as the linear model, and are refined in the same way."""
    start = with_linear_rules(fit_takagi_sugeno([record], linear.lags, RULES, iterations=0), linear)
    return refine([start], [whole(*record)], Stops(), _ITERATIONS)


@lru_cache(maxsize=256)
def volterra_model(loop: Loop, seed: int, samples: int = SAMPLES) -> VolterraModel:
    """Diagonal, as in its source, and regularised."""
    return fit_volterra([experiment(loop, seed, samples)], MEMORY, MEMORY, regularise=True)


def operating_log(loop: Loop, tuning: PidTuning, seed: int, samples: int = SAMPLES) -> Historian:
    """Random references and disturbances, under PI tunings scattered about `tuning`."""
    random, steps, frames = stream(seed, "log"), samples // RUNS, []
    for number in range(RUNS):
        gain, time = random.uniform(1 - SCATTER, 1 + SCATTER, 2)
        pi = PidTuning(gain=gain * tuning.gain, integral_time=time * tuning.integral_time)
        reference = loop.level(np.repeat(random.random(steps), DWELL)[:steps])
        upsets = loop.upset * np.repeat(random.uniform(-1, 1, steps), DWELL)[:steps]
        events = noisy(
            loop,
            steps,
            random,
            reference={loop.output: reference},
            disturbances={loop.disturbance: loop.undisturbed + upsets},
        )
        run = close_loop(loop, Pid(pi, loop.limits), events)
        columns = {"y": run[f"{loop.output}_measured"], "u": run[loop.input], "r": reference}
        # As in the source, a trajectory has one reference: no regressor could explain a PI's kick.
        trajectory = number * steps + np.arange(steps) // DWELL
        frames.append(pd.DataFrame(columns).assign(run=trajectory))
    return Historian(
        pd.concat(frames), states=["y"], inputs=["u"], references={"y": "r"}, trajectory="run"
    )
