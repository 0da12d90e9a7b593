"""How often ±1.96 standard errors hold the truth. Run this file for the book's table."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from loopbook import Plant, Variable
from loopbook.identification import calibrate

ROWS, TRUTH = 600, np.array([2, 10, 1])
LAG = Plant(
    states=[Variable("y")],
    inputs=[Variable("u")],
    disturbances=[
        Variable("gain", "", 1.5),
        Variable("tau", "s", 14, 1),
        Variable("bias", "", 0.5),
    ],
    derived=[Variable("copy")],
    equations=lambda v: {"y": (v.gain * v.u + v.bias - v.y) / v.tau, "copy": v.y},
    outputs=["y", "copy"],
)


def lagged(signal, samples):
    pole = np.exp(-1 / samples)
    return lfilter([0, 1 - pole], [1, -pole], signal)


def drift(random, samples):
    return lagged(random.normal(size=4 * ROWS), samples)[-ROWS:] * np.sqrt(2 * samples)


NOISES = {
    "white": lambda r: r.normal(size=ROWS),
    "correlated over 10 samples": lambda r: drift(r, 10),
    "correlated over 100 samples": lambda r: drift(r, 100),
    "an oscillation, and white": lambda r: (
        np.sqrt(2) * np.sin(2 * np.pi * (np.arange(ROWS) / 90 + r.uniform())) + r.normal(size=ROWS)
    ),
    "two sensors, one drift": lambda r: drift(r, 30) + 0.3 * r.normal(size=(2, ROWS)),
}


def scores(noise, runs):
    """Each parameter's error over its standard error, and over the usual one for white noise."""
    ours, usual = [], []
    for seed in range(runs):
        random = np.random.default_rng(seed)
        u = np.repeat(random.normal(size=15), ROWS // 15)
        readings = np.atleast_2d(lagged(2 * u + 1, 10) + 0.1 * NOISES[noise](random))
        log = pd.DataFrame({"u": u, **dict(zip(LAG.outputs, readings, strict=False))})
        columns = {} if "copy" in log else {"copy": None}
        with warnings.catch_warnings(action="ignore"):
            result = calibrate(LAG, log, ["gain", "tau", "bias"], dt=1, columns=columns)
        error = result.table["value"].to_numpy()[:3] - TRUTH
        ours.append(error / result.table["standard_error"].to_numpy()[:3])
        by_tau = (lagged(2 * u + 1, 10.001) - lagged(2 * u + 1, 10)) / 0.001
        slopes = np.array([lagged(u, 10), by_tau, lagged(u**0, 10), np.exp(-np.arange(ROWS) / 10)])
        spread = np.sqrt(np.linalg.inv(len(readings) * slopes @ slopes.T).diagonal()[:3])
        usual.append(error / (result.fit.rmse["y"] * spread))
    return np.abs(ours), np.abs(usual)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["white", "correlated over 10 samples", "two sensors, one drift"])
def test_intervals_hold_the_truth_without_being_idly_wide(noise):
    ours, usual = scores(noise, 30)
    assert (ours < 1.96).mean() > 0.87
    assert np.sqrt(np.mean(ours**2)) > 0.6
    assert noise == "white" or (usual < 1.96).mean() < 0.6


if __name__ == "__main__":
    for name in NOISES:
        print(name, *((z < 1.96).mean(axis=0).round(2) for z in scores(name, 200)), flush=True)
