"""The identification experiments: the Wang series and the turbine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from loopbook import Scenario, simulate
from loopbook.core.numerics import Array
from loopbook.identification import Arx, fit_arx
from loopbook.identification.regressors import Lags, Records, checked_records
from loopbook.plants.gas_turbine import fuel_to_power
from loopbook.studies.gas_turbine.printed import fuzzy_model
from loopbook.studies.gas_turbine.readings import BINARY, FAST_SINE, HELD, SLOW_SINE, WHITE
from loopbook.studies.readings import SEEDS

Record = tuple[Array, Array]
REDUCED = Lags.orders(2, 2)
# Rule 2 of Table 5.3 has centre 0.627 and width 0.195; a uniform input here has the same.
DEMAND_RANGE = (0.29, 0.965)
_TURBINE_SAMPLES = 1500
RESIDUAL = 0.21973  # MW, the one-step error of the fuzzy model in Table 5.2
_turbine = cache(fuel_to_power)


def wang_series(u: Array) -> Array:
    """The response of (3.48) from rest."""
    inputs, y = [0.0, 0.0, *u.tolist()], [0.0, 0.0, 0.0]
    for k in range(len(u)):
        y3, y2, y1 = y[-3:]
        y.append((y1 * y2 * y3 * inputs[k] * (y3 - 1) + inputs[k + 1]) / (1 + y3**2 + y2**2))
    return np.array(y[3:])


@cache
def wang_records(seed: int, lowest: float = 0.0, validation: str = WHITE) -> tuple[Record, Record]:
    """200 samples to fit, under white input on [`lowest`, 1], and the next 200 to validate."""
    u = np.random.default_rng(seed).uniform(lowest, 1, 400)
    if validation == HELD:
        u[200:] = np.repeat(u[200:240], 5)
    elif validation == BINARY:
        u[200:] = np.where(u[200:] > (lowest + 1) / 2, 1, lowest)
    elif validation != WHITE:
        period = {SLOW_SINE: 250, FAST_SINE: 25}[validation]
        u[200:] = lowest + (1 - lowest) * (1 + np.sin(2 * np.pi * np.arange(200) / period)) / 2
    return _halves(u, wang_series(u))


@cache
def turbine_records(seed: int) -> tuple[Record, Record]:
    """1500 samples of fuel demand and power (MW) to fit and the next 1500 to validate."""
    u = np.random.default_rng(seed).uniform(*DEMAND_RANGE, 2 * _TURBINE_SAMPLES)
    run = simulate(_turbine(), {"fuel_demand": u}, Scenario(dt=1.0, steps=len(u)))
    return _halves(u, run["power"])


@cache
def fuzzy_records() -> list[tuple[Record, Record]]:
    """The same for each of `SEEDS`, from the thesis's fuzzy model with white noise as its error."""
    generators, samples = [np.random.default_rng(seed) for seed in SEEDS], 2 * _TURBINE_SAMPLES
    u = np.array([rng.uniform(*DEMAND_RANGE, samples) for rng in generators])
    y = np.array([rng.normal(0, RESIDUAL, samples) for rng in generators])
    y[:, :2] += fuzzy_model().steady_output(np.mean(DEMAND_RANGE).item(), 34)
    for k in range(2, samples):
        regressors = np.column_stack([y[:, k - 1], y[:, k - 2], u[:, k - 1], u[:, k - 2]])
        y[:, k] += fuzzy_model().evaluate(regressors)
    return [_halves(*record) for record in zip(u, y, strict=True)]


def _halves(u: Array, y: Array) -> tuple[Record, Record]:
    u.flags.writeable = y.flags.writeable = False  # records are cached and shared
    half = len(u) // 2
    return (u[:half], y[:half]), (u[half:], y[half:])


def fit_arix(records: Records, lags: Lags) -> Arx:
    """An ARX model of the increments Δy and Δu, which suits drifting disturbances.

    The result is written in levels: both polynomials carry the factor 1 − z⁻¹, so its memory is
    one sample longer than that of `lags`.
    """
    pairs = checked_records(records, lags.memory + 2)
    increments = fit_arx([(np.diff(u), np.diff(y)) for u, y in pairs], lags, offset=False)
    a, b = (np.convolve(polynomial, [1, -1]) for polynomial in increments.polynomials)
    return Arx.from_polynomials(a, b)


@dataclass(frozen=True)
class Benchmark:
    """One system with the thesis's three model structures for it."""

    records: Callable[[int], tuple[Record, Record]]
    linear: Callable[[Records], Arx]
    full: Lags
    rules: int


# (3.50) has nine outputs, seven inputs and no constant. It labels the first input u(k−2), but
# (3.48) responds to u(k−1), without which no model comes near the published error.
_WANG_LINEAR = partial(fit_arx, lags=Lags.orders(9, 7), offset=False)
WANG = Benchmark(wang_records, _WANG_LINEAR, Lags.orders(5, 5), 3)
WANG_SIGNED = Benchmark(partial(wang_records, lowest=-1.0), _WANG_LINEAR, Lags.orders(5, 5), 3)
TURBINE = Benchmark(
    turbine_records, partial(fit_arix, lags=Lags.orders(5, 4)), Lags.orders(10, 10), 2
)
NOISY_TURBINE = replace(TURBINE, records=lambda seed: fuzzy_records()[seed])
