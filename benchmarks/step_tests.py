"""``identify`` on seeded, simulated experiments: its intervals' coverage and width, and its verdicts.

Usage: python -m benchmarks.step_tests [TRIALS [FIRST_SEED]]. The plants are simulated by SciPy, and not by the
models that are fitted.
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import cont2discrete, lfilter, step

from loopbook.identification import identify

# Numerator and denominator in s, for a main time constant of 1.
PLANTS = {
    "first order": ([1], [1, 1]),
    "second order": ([1], [0.3, 1.3, 1]),
    "fourth order": ([1], np.poly([-3] * 4) / 81),
    "underdamped": ([1], [0.25, 0.4, 1]),
    "inverse response": ([-0.6, 1], [0.3, 1.3, 1]),
    "integrating": ([1], [1, 0]),
}
NOISES = ("white", "coloured", "smooth", "quantised", "drifting")
FAR = 0.25  # an error in the gain, or in the time to 63 % of a step, that "good" must not hide
QUANTITIES = ("gain", "time_constant", "dead_time")


def sampled(plant: str, lag: float, delay: int) -> tuple[np.ndarray, np.ndarray]:
    b, a, _ = cont2discrete(PLANTS[plant], 1 / lag)
    return np.pad(b[0], (delay, 0)), a


def two_points(plant: str) -> tuple[float, float]:
    """The lag and dead time that pass 28 % and 63 % of a step when the plant does."""
    if plant == "integrating":
        return 0.0, 0.0
    time, y = step(PLANTS[plant], T=np.linspace(0, 3, 3001))
    early, late = (time[np.argmax(y >= 1 - np.exp(-mark))] for mark in (1 / 3, 1))
    wait = max(late - 1.5 * (late - early), 0)
    return late - wait, wait


def experiment(
    seed: int, plant: str, noise: str, steps: int = 1, lags: float | None = None
) -> tuple[pd.DataFrame, float, dict[str, float]]:
    """A log about `lags` time constants long, its period, and the truth.

    The noise is 0.3 to 5 % of the response, and a drift up to 15 %.
    """
    random = np.random.default_rng(seed)
    rows, dt = int(random.integers(150, 600)), float(random.choice([0.1, 1, 5, 120]))
    first = int(random.choice([1, 3, 0.1 * rows, 0.25 * rows, 0.5 * rows]))
    lag = (rows - first) / (lags or random.uniform(4, 10)) / steps**0.7
    delay = int(lag * random.uniform(0, 1))
    moves = np.zeros(rows)
    levels = [1, *random.uniform(-1, 1, steps - 1)]
    moves[first:] = np.repeat(levels, -(-(rows - first) // steps))[: rows - first]
    y = lfilter(*sampled(plant, lag, delay), moves)
    errors = random.normal(size=rows + 500)
    for _ in range({"coloured": 1, "smooth": 2}.get(noise, 0)):
        errors = lfilter([1], [1, -np.exp(-1 / random.uniform(2, 20))], errors)
    level = np.ptp(y) * 10 ** random.uniform(-2.5, -1.3)
    y += level * errors[500:] / errors.std() * (0.3 if noise == "quantised" else 1)
    if noise == "drifting":
        y += np.ptp(y) * random.uniform(-0.15, 0.15) * np.linspace(0, 1, rows)
    if noise == "quantised":
        y = np.round(y / (2 * level)) * 2 * level
    gain, height = random.choice([-1, 1], 2) * 10 ** random.uniform(-2, 2, 2)
    u0, y0 = random.uniform(-100, 100, 2)
    log = pd.DataFrame({"u": u0 + height * moves, "y": y0 + gain * height * y})
    gain /= lag * dt if plant == "integrating" else 1
    constant, wait = two_points(plant)
    times = {"time_constant": constant * lag * dt, "dead_time": (wait * lag + delay) * dt}
    return log, dt, {"gain": gain, **times}


def closed_loop(seed: int, set_point_moves: bool) -> tuple[pd.DataFrame, float, dict[str, float]]:
    """A first-order plant under PI control, with a wandering load and a noisy, rounded sensor."""
    random = np.random.default_rng(seed)
    lag, delay, rows = random.uniform(8, 30), int(random.integers(0, 6)), 400
    gain, pole = random.choice([-1, 1]) * 10 ** random.uniform(-1, 1), np.exp(-1 / lag)
    kp = lag / (gain * (delay + lag * random.uniform(0.4, 1.5)))
    wanted = np.repeat([0, *random.uniform(-5, 5, 7)], rows // 8) * set_point_moves
    load = lfilter([0.03], [1, -0.97], random.normal(size=rows))
    noise = random.normal(0, 10 ** random.uniform(-2, -1), rows)
    u, y, x, total = np.zeros(rows), np.zeros(rows), 0.0, 0.0
    for k in range(rows):
        y[k] = round(x + load[k] + noise[k], 2)
        total += (error := wanted[k] - y[k])
        u[k] = kp * (error + total / lag)
        x = pole * x + (1 - pole) * gain * (u[k - delay] if k >= delay else 0)
    log = pd.DataFrame({"u": 50 + u.round(3), "y": 60 + y})
    return log, 1.0, {"gain": gain, "time_constant": lag, "dead_time": delay}


def outcome(log: pd.DataFrame, dt: float, truth: dict[str, float]) -> dict[str, float]:
    """A width is half the interval, over the true gain or the true time to 63 % of a step."""
    result = identify(log, "u", "y", dt=dt)
    (found,) = result.model.process
    duration = truth["time_constant"] + truth["dead_time"] if truth["time_constant"] else np.nan
    gain_error = abs(found.gain / truth["gain"] - 1)
    far = gain_error > FAR or abs((found.time_constant + found.dead_time) / duration - 1) > FAR
    row = {verdict: result.verdict == verdict for verdict in ("good", "rough", "poor")}
    row |= {"far": far, "good but far": far and row["good"], "right": gain_error <= 0.1}
    row["feedback"] = "Feedback alone" in " ".join(result.notes)
    for name in QUANTITIES:
        low, high = found.interval(name)
        size = abs(truth["gain"]) if name == "gain" else duration
        row[f"covers {name}"] = low <= truth[name] <= high
        row[f"width {name}"] = (high - low) / 2 / size
    return row


def case(kind: str, seed: int) -> tuple[pd.DataFrame, float, dict[str, float]]:
    plant = list(PLANTS)[seed % len(PLANTS)]
    if kind in NOISES:
        return experiment(seed, plant, kind)
    if kind in ("feedback alone", "set-point changes"):
        return closed_loop(seed, kind == "set-point changes")
    steps, lags = (10, None) if kind == "ten steps" else (1, 1.2)
    return experiment(seed, plant, NOISES[seed % len(NOISES)], steps, lags)


def trials(kind: str, count: int, start: int = 0) -> pd.DataFrame:
    return pd.DataFrame([outcome(*case(kind, seed)) for seed in range(start, start + count)])


def summary(rows: pd.DataFrame) -> str:
    widths = rows.filter(like="width")
    counts = [f"{name} {count}" for name, count in rows.drop(columns=widths.columns).sum().items()]
    medians = [f"median {name} {100 * share:.0f} %" for name, share in widths.median().items()]
    return ", ".join([f"trials {len(rows)}", *counts, *medians])


# Each with the divisor of its number of trials. A kind of noise stands for one step in it.
KINDS = dict.fromkeys(NOISES, 1) | {
    "cut short": 2,
    "ten steps": 4,
    "feedback alone": 8,
    "set-point changes": 8,
}


def main(count: int = 18, first_seed: int = 5000) -> None:
    """The rules were settled on seeds below 1000."""
    for k, (kind, divisor) in enumerate(KINDS.items()):
        rows = trials(kind, count // divisor, first_seed + k * count)
        print(f"{kind}: {summary(rows)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
