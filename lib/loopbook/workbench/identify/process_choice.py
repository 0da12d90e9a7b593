"""The simplest process model that no other clearly beats."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.progress import track
from loopbook.workbench.identify.initial_estimates import lags_and_dead_times
from loopbook.workbench.identify.process_fit import Fit, Problem, Shape, first_moves
from loopbook.workbench.identify.scoring import Stretch, folds, size

FIRST = Shape("first order", 2)
SECOND = Shape("second order", 3)
SWINGING = Shape("second order, underdamped", 3, swing=(0.25, 100))
LEADING = Shape("second order with a zero", 4, swing=(1e-3, 100))
INTEGRATOR = Shape("integrating", 1, integrating=True)
LAGGING = Shape("integrating with a lag", 2, integrating=True)

MARGIN = 0.05  # by which a rival must lower the error
PRICE = 12  # in deviance, which a rival must also pay for each further parameter
LOOSE_GAIN = 0.1  # the half-width, as a share of the gain, beyond which the gain is not fixed
_ALIKE = 0.7  # the correlation above which one input may pass for another
_FAR = 3  # a ratio of errors that needs no further test
_DISTINCT = 0.02  # the share of a response that no start may explain, if the start is to be fitted


class ProcessChoice(NamedTuple):
    """The chosen fit, its cross-validated error, and a larger one that fits clearly better."""

    fit: Fit
    error: float
    passed_over: Fit | None

    @property
    def structure(self) -> str:
        return self.fit.shape.name + ("" if any(self.fit.problem.free) else ", from rest")


def choose_process(data: Sequence[Stretch], rested: Sequence[bool]) -> ProcessChoice:
    """Every row is fitted, the first ones included. The `rested` records are known to be so."""
    every = [Stretch(u.reshape(len(y), -1), y, np.ones(len(y), bool)) for u, y, _ in data]
    fits = []
    for fit in _fits(every, rested):
        fits.append(fit)
        if fit.error < max((1 + MARGIN) * size(np.diff(fit.residual)) / 2**0.5, _rounding(fit)):
            break  # only white noise is left, so no rival can win
    best = next(fit for fit in fits if not any(_replaces(rival, fit) for rival in fits))
    alike = (fit for fit in fits if fit.shape.integrating == best.shape.integrating)
    passed_over = next((fit for fit in alike if not _mimics(fit) and beats(fit, best)), None)
    best = min([best, *exchanged(best)], key=lambda fit: fit.error)
    errors = [best.error_without(test) for _, test in folds(data)]
    return ProcessChoice(best, size(np.array(errors)), passed_over)


def exchanged(fit: Fit) -> Iterator[Fit]:
    """Refits in which two inputs that move alike have each other's lags and dead time."""
    u = np.vstack([s.u for s in fit.problem.data])
    for pair in map(list, combinations(range(u.shape[1]), 2)):
        if np.abs(np.corrcoef(u[:, pair].T)).min() > _ALIKE:
            guess = fit.parameters.copy()
            guess[pair] = guess[pair[::-1]]
            yield fit.problem.fit(fit.shape, [guess])


def with_second_lag(fit: Fit) -> Fit:
    return fit.problem.fit(SECOND, _guesses(SECOND, fit))


def _fits(data: Sequence[Stretch], rested: Sequence[bool]) -> Iterator[Fit]:
    """In the order of preference."""
    firsts = [_first_fit(Problem(data, [False] * len(data)), FIRST)]
    free = [not known and _start_shows(s, firsts[0]) for s, known in zip(data, rested, strict=True)]
    if any(free):
        firsts.append(_first_fit(Problem(data, free), FIRST))
        firsts.append(Problem(data, free, moving=True).fit(FIRST, [firsts[1].parameters]))
    closest = min(firsts, key=lambda fit: fit.error)
    if all(map(_begins_flat, data)) and firsts[0].error < _FAR / 2 * closest.error:
        closest, firsts = firsts[0], firsts[:1]
    firsts = [fit for fit in firsts if fit.error <= _FAR * closest.error + _rounding(fit)]

    def grown(shapes: Sequence[Shape], seeds: Sequence[Fit]) -> Iterator[Fit]:
        for shape, seed in track(list(product(shapes, seeds)), "process models"):
            yield seed.problem.fit(shape, _guesses(shape, seed))

    if min(path.lag for path in closest.paths) > closest.problem.length / 2:
        integrators = [_first_fit(fit.problem, INTEGRATOR) for fit in firsts]
        yield from integrators
        yield from grown([LAGGING], integrators)
    yield from firsts
    yield from grown([SECOND, SWINGING, LEADING], firsts)


def _first_fit(problem: Problem, shape: Shape) -> Fit:
    longest = 30.0 * problem.length
    lags = [longest] if shape.integrating else np.geomspace(0.3, longest / 10, 14).tolist()
    found = lags_and_dead_times(problem.data, problem.free, lags, problem.longest_dead_times)
    guess = np.array([(dead_time, math.log(lag)) for lag, dead_time in found])
    guesses = [guess]
    if len(found) > 1:  # one input can pass for another at a long dead time, so start short too
        guesses.append(np.tile([1, math.log(problem.length / 20)], (len(found), 1)))
    return min((problem.fit(shape, [g[:, : shape.size]]) for g in guesses), key=lambda f: f.error)


def _guesses(shape: Shape, seed: Fit) -> list[Array]:
    """Ways to share the simpler fit's dead time and lag among this shape's parameters."""
    swings = {SWINGING: (0.5, 2, 10), LEADING: (0.15, 1)}.get(shape, (0.1, 0.2))
    scales = (0.1, 0.3, 1) if shape in (SWINGING, LEADING) else (1,)
    leads = (-1, -0.3, 0.3, 2) if shape == LEADING else (0,)
    guesses = {}
    for kept, scale, swing, lead in product((0.1, 0.5, 0.9), scales, swings, leads):
        rows = []
        for path in seed.paths:
            moved = (1 - kept) * min(path.dead_time, math.inf if shape == LAGGING else 3 * path.lag)
            lag = scale * (path.lag + moved / 2) + 0.1
            rows.append((path.dead_time - moved, math.log(lag), math.log(swing), lead))
        guess = np.array(rows)[:, : shape.size]
        guesses[guess.tobytes()] = guess
    return list(guesses.values())


def _start_shows(stretch: Stretch, fit: Fit) -> bool:
    """Whether a fitted start could be told from the response. After an early step it cannot."""
    alone = Problem([stretch], [True], moving=True)
    shared, (start,) = alone.regressors([fit.shape.path(row) for row in fit.parameters])
    responses = shared[:, :-1]
    left = alone.beyond_starts(responses, [np.column_stack([start, shared[:, -1]])])
    moving = np.ptp(stretch.u, axis=0) > 0
    return bool((left.std(axis=0) >= _DISTINCT * responses.std(axis=0))[moving].all())


def _begins_flat(stretch: Stretch) -> bool:
    """Whether the output shows no trend in five rows or more before the first move."""
    y = stretch.y[: first_moves(stretch.u).min() + 1]
    time = np.arange(len(y)) - (len(y) - 1) / 2
    return len(y) > 5 and abs(time @ (y - y[0])) <= 2.5 * y.std() * np.linalg.norm(time)


def _replaces(rival: Fit, fit: Fit) -> bool:
    """Unless it fits far better, a larger model must also fix the gains and forecast as well."""
    if not beats(rival, fit):
        return False
    if rival.size <= fit.size or fit.error > _FAR * rival.error:
        return True
    if _mimics(rival):
        return False
    before, after = (np.min(f.gain_widths / np.abs(f.gains)) for f in (fit, rival))
    holds = bool(after <= max(before, 2 * LOOSE_GAIN))
    return holds and rival.forecast_error <= (1 + MARGIN) * fit.forecast_error


def _mimics(fit: Fit) -> bool:
    """A zero and a moving start together can mimic almost any gain."""
    return fit.shape == LEADING and fit.problem.moving


def beats(rival: Fit, fit: Fit) -> bool:
    if fit.error <= (1 + MARGIN) * rival.error + _rounding(fit):
        return False
    price = PRICE * max(rival.size - fit.size, 1)
    return fit.error > _FAR * rival.error or fit.evidence.deviance > rival.evidence.deviance + price


def _rounding(fit: Fit) -> float:
    return 1e-6 * float(np.ptp(fit.problem.y))
