"""``identify`` on seeded, simulated experiments: how often it is right, and how often it warns.

Usage: python -m benchmarks.step_tests [TRIALS]. The plants are simulated by SciPy, and not by the
models that are fitted.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
from scipy.signal import cont2discrete, lfilter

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
NOISES = ("white", "coloured", "smooth", "quantised")
WARNINGS = {
    "gain": "cannot fix the gain",
    "feedback": "Feedback alone",
    "limit": "at its limit",
    "flat test": "no excitation",
    "test error": "exceeds the spread",
}


def sampled(plant: str, lag: float, delay: int) -> tuple[np.ndarray, np.ndarray]:
    b, a, _ = cont2discrete(PLANTS[plant], 1 / lag)
    return np.pad(b[0], (delay, 0)), a


def experiment(
    seed: int, plant: str, noise: str, steps: int = 1, lags: float | None = None
) -> tuple[pd.DataFrame, float, dict[str, float]]:
    """A log about `lags` time constants long, its period, and the truth. Noise is 0.3 to 5 %."""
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
    if noise == "quantised":
        y = np.round(y / (2 * level)) * 2 * level
    gain, height = random.choice([-1, 1], 2) * 10 ** random.uniform(-2, 2, 2)
    u0, y0 = random.uniform(-100, 100, 2)
    log = pd.DataFrame({"u": u0 + height * moves, "y": y0 + gain * height * y})
    gain /= lag * dt if plant == "integrating" else 1
    return log, dt, {"gain": gain, "time_constant": lag * dt, "dead_time": delay * dt}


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


def outcome(log: pd.DataFrame, dt: float, truth: dict[str, float], first_order: bool) -> Counter:
    result = identify(log, "u", "y", dt=dt)
    (found,), notes = result.model.process, " ".join(result.notes)
    counts = Counter({name: int(words in notes) for name, words in WARNINGS.items()})
    ratio, warned = found.gain / truth["gain"], counts["gain"] or counts["feedback"]
    counts.update(trials=1, right=abs(ratio - 1) <= 0.1)
    counts["wrong in silence"] += not (abs(ratio - 1) <= 0.1 or warned)
    counts["wrong sign in silence"] += not (ratio > 0 or warned)
    for name in truth if first_order else ["gain"]:
        width = getattr(found, f"{name}_uncertainty")
        counts[f"covers {name}"] += abs(getattr(found, name) - truth[name]) <= width
    return counts


def trials(kind: str, count: int, start: int = 0) -> Counter:
    total: Counter = Counter()
    for seed in range(start, start + count):
        plant, noise = list(PLANTS)[seed % 6], NOISES[seed // 6 % 4]
        if kind in ("feedback alone", "set-point changes"):
            case = closed_loop(seed, kind == "set-point changes")
        elif kind == "coloured, first order":
            case = experiment(seed, "first order", NOISES[1 + seed % 2])
        else:
            steps, lags = 10 if kind == "ten steps" else 1, 1.2 if kind == "cut short" else None
            case = experiment(seed, plant, noise, steps, lags)
        total.update(outcome(*case, first_order=kind == "coloured, first order"))
    return total


KINDS = {
    "one step": 1,
    "coloured, first order": 1,
    "cut short": 4,
    "ten steps": 8,
    "feedback alone": 16,
    "set-point changes": 16,
}  # each with the divisor of its number of trials

if __name__ == "__main__":
    for kind, divisor in KINDS.items():
        counts = trials(kind, int(sys.argv[1] if sys.argv[1:] else 48) // divisor)
        print(f"{kind}:", ", ".join(f"{name} {int(n)}" for name, n in counts.items()), flush=True)
