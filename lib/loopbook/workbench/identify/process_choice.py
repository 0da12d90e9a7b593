"""The simplest process model that no other clearly beats. One that starts at rest is simpler."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.progress import track
from loopbook.workbench.identify.initial_estimates import lags_and_dead_times
from loopbook.workbench.identify.process_fit import (
    LONGEST_LAG,
    Fit,
    Problem,
    Structure,
    first_moves,
)
from loopbook.workbench.identify.scoring import Segment, rms

FIRST_ORDER = Structure("first order", 2)
SECOND_ORDER = Structure("second order", 3)
UNDERDAMPED = Structure("second order, underdamped", 3, ratios=(0.25, 100))  # ζ from 1 to 0.05
WITH_ZERO = Structure("second order with a zero", 4, ratios=(1e-3, 100), longest=1)
INTEGRATOR = Structure("integrating", 1, integrating=True)
LAG_INTEGRATOR = Structure("integrating with a lag", 2, integrating=True)

MARGIN = 0.05  # by which another fit must lower the error to matter in practice
VAGUE_GAIN = 0.2  # the share of a gain beyond which its uncertainty leaves it only roughly known
_LIKELY = 0.3  # of the allowance: enough for a further lag, which does little harm if it is false
_ALIKE = 0.7  # the correlation at which two inputs share half their variance, and may be confused
_ASTRAY = 0.2  # of the output's spread: more than a free run's simpler start can account for
_FAR = 3  # a ratio of errors that needs no further test
_STILL_AT_REST = 1.5  # the ratio by which a fitted start must win, if the log begins flat
_OTHER_LOAD = 1.5  # the same for a level in each log, with which a nonlinear plant also fits better
_DISTINCT = 0.02  # the share of a response that no start may explain, if the start is to be fitted
_RAMP_LAG = 0.5  # of the log's length: a longer lag looks like a ramp, so we try integrators
_AS_LONG = 0.9  # of the log's length: a search stops just short of its bound
_HIDDEN_LAG = 3  # times the fitted lag: the most dead time that we try as a second lag
_FLAT_ROWS = 5  # the fewest before the first move in which a trend could show
_TREND = 2.5  # standard errors of a slope, which white noise seldom reaches


class ProcessChoice(NamedTuple):
    """The chosen fit, and a larger one that fits clearly better but was not to be trusted."""

    fit: Fit
    passed_over: Fit | None


def choose_process(data: Sequence[Segment], rested: Sequence[int]) -> ProcessChoice:
    """Every row is fitted, the first too. `rested` lists the records known to start at rest."""
    every = [Segment(u.reshape(len(y), -1), y, np.ones(len(y), bool)) for u, y, _ in data]
    fits = sorted(_fits(every, rested), key=lambda fit: (any(fit.problem.free), fit.unknowns))
    fits = [fit for fit in fits if not _runs_away(fit)] or fits
    sound = [fit for fit in fits if not _mimics_drift(fit)] or fits
    best = next(fit for fit in sound if not any(_replaces(other, fit) for other in sound))
    alike = (fit for fit in fits if fit.structure.integrating == best.structure.integrating)
    passed_over = next((fit for fit in alike if not _hides_gain(fit) and beats(fit, best)), None)
    return ProcessChoice(min([best, *swapped_fits(best)], key=lambda fit: fit.error), passed_over)


def swapped_fits(fit: Fit) -> Iterator[Fit]:
    """Refits in which two inputs that move alike have each other's lags and dead time."""
    for i, j in combinations(range(len(fit.paths)), 2):
        if np.abs(np.corrcoef(fit.problem.u[:, [i, j]].T)).min() > _ALIKE:
            guess = fit.parameters.copy()
            guess[[i, j]] = guess[[j, i]]
            yield fit.problem.fit(fit.structure, [guess])


def with_second_lag(fit: Fit) -> Fit:
    """The fit with one more lag, unless it has two already."""
    larger = {FIRST_ORDER: SECOND_ORDER, INTEGRATOR: LAG_INTEGRATOR}.get(fit.structure)
    return fit.problem.fit(larger, _guesses(larger, fit)) if larger else fit


def with_drift(fit: Fit) -> Fit:
    """The fit with a ramp added to the output. The ramp may have passed for any damping."""
    structure = fit.structure._replace(ratios=WITH_ZERO.ratios, longest=LONGEST_LAG)
    return replace(fit.problem, drifting=True).fit(structure, [fit.parameters])


def _fits(data: Sequence[Segment], rested: Sequence[int]) -> list[Fit]:
    firsts = [_first_fit(Problem(data, [False] * len(data)), FIRST_ORDER)]
    free = [k not in rested and _start_shows(s, firsts[0]) for k, s in enumerate(data)]
    if any(free):
        firsts.append(_first_fit(Problem(data, free), FIRST_ORDER))
        firsts.append(Problem(data, free, moving=True).fit(FIRST_ORDER, [firsts[1].parameters]))
    if len(data) > 1:
        firsts = [_with_own_levels(fit) for fit in firsts]
    closest = min(firsts, key=lambda fit: fit.error)
    if all(_begins_flat(s) for s in data) and firsts[0].error < _STILL_AT_REST * closest.error:
        closest, firsts = firsts[0], firsts[:1]
    firsts = [fit for fit in firsts if fit.error <= _FAR * closest.error + fit.problem.rounding]

    fits = []
    if min(path.lag for path in closest.paths) > _RAMP_LAG * closest.problem.length:
        fits = [_first_fit(fit.problem, INTEGRATOR) for fit in firsts]
        fits += [with_second_lag(fit) for fit in fits]
    fits += firsts
    larger = list(product([SECOND_ORDER, UNDERDAMPED, WITH_ZERO], firsts))
    for structure, seed in track(larger, "process models"):
        preferred = (
            fit for fit in fits if fit.problem is seed.problem or not any(fit.problem.free)
        )
        if not any(map(_leaves_white_noise, preferred)):
            fits.append(seed.problem.fit(structure, _guesses(structure, seed)))
    return fits


def _with_own_levels(fit: Fit) -> Fit:
    """The fit with a level for each record, if that is far better."""
    apart = _first_fit(replace(fit.problem, apart=True), fit.structure)
    return apart if fit.error > _OTHER_LOAD * apart.error + fit.problem.rounding else fit


def _runs_away(fit: Fit) -> bool:
    """Whether the model itself misses the log, which only a far-fetched start let it match."""
    model = replace(fit.model(1.0), sample_time=1.0)
    errors = [y - model.free_run(u, y, len(y)) for u, y, _ in fit.problem.data]
    return rms(np.concatenate(errors)) > _FAR * fit.error + _ASTRAY * fit.problem.y.std()


def _mimics_drift(fit: Fit) -> bool:
    """A zero beside a lag as long as the log adds little more than a ramp."""
    slowest = max(path.lag for path in fit.paths)
    return fit.structure == WITH_ZERO and slowest > _AS_LONG * fit.problem.length


def _leaves_white_noise(fit: Fit) -> bool:
    """Then no larger model can win."""
    white_noise = rms(np.diff(fit.residual)) / math.sqrt(2)  # differencing doubles a variance
    return fit.error < max((1 + MARGIN) * white_noise, fit.problem.rounding)


def _first_fit(problem: Problem, structure: Structure) -> Fit:
    """From a grid of lags. One of 30 times the log's length stands in for an integrator."""
    length = problem.length
    lags = [30.0 * length] if structure.integrating else np.geomspace(0.3, 3 * length, 14).tolist()
    found = lags_and_dead_times(problem.data, problem.free, lags, problem.longest_dead_times)
    guesses = [np.array([(dead_time, math.log(lag)) for lag, dead_time in found])]
    if len(found) > 1:  # one input can pass for another at a long dead time, so start short too
        guesses.append(np.tile([1, math.log(length / 20)], (len(found), 1)))
    fits = [problem.fit(structure, [start[:, : structure.size]]) for start in guesses]
    return min(fits, key=lambda fit: fit.error)


def _guesses(structure: Structure, seed: Fit) -> list[Array]:
    """A coarse grid of ways to share the simpler fit's dead time and lag among more parameters."""
    ratios = {UNDERDAMPED: (0.5, 2, 10), WITH_ZERO: (0.15, 1)}.get(structure, (0.1, 0.2))
    scales = (0.1, 0.3, 1) if structure in (UNDERDAMPED, WITH_ZERO) else (1,)
    leads = (-1, -0.3, 0.3, 2) if structure == WITH_ZERO else (0,)
    guesses = {}  # by their bytes, to drop repeats
    for kept, scale, ratio, lead in product((0.1, 0.5, 0.9), scales, ratios, leads):
        rows = []
        for path in seed.paths:
            movable = path.dead_time
            if structure != LAG_INTEGRATOR:
                movable = min(movable, _HIDDEN_LAG * path.lag)
            moved = (1 - kept) * movable
            lag = scale * (path.lag + moved / 2) + 0.1  # clear of its lower bound
            rows.append((path.dead_time - moved, math.log(lag), math.log(ratio), lead))
        guess = np.array(rows)[:, : structure.size]
        guesses[guess.tobytes()] = guess
    return list(guesses.values())


def _start_shows(segment: Segment, fit: Fit) -> bool:
    """Whether a fitted start could be told from the response. After an early step it cannot."""
    alone = Problem([segment], [True], moving=True)
    shared, (start,) = alone.regressors(fit.structure, fit.parameters)
    responses = shared[:, :-1]
    left = alone.without_starts(responses, [np.column_stack([start, shared[:, -1]])])
    moving = np.ptp(segment.u, axis=0) > 0
    return bool((left.std(axis=0) >= _DISTINCT * responses.std(axis=0))[moving].all())


def _begins_flat(segment: Segment) -> bool:
    """Whether the output shows no trend before the first move."""
    y = segment.y[: first_moves(segment.u).min() + 1]
    time = np.arange(len(y)) - (len(y) - 1) / 2
    return len(y) > _FLAT_ROWS and abs(time @ (y - y[0])) <= _TREND * y.std() * np.linalg.norm(time)


def _replaces(other: Fit, fit: Fit) -> bool:
    """Unless it fits far better, a larger model must also fix the gains and forecast as well."""
    same_kind = other.problem is fit.problem and not fit.structure.integrating
    if not beats(other, fit, _LIKELY if same_kind else 1):
        return False
    if other.unknowns <= fit.unknowns or fit.error > _FAR * other.error:
        return True
    if _hides_gain(other):
        return False
    moves = np.ptp(fit.problem.u, axis=0)
    before, after = (
        max(f.gain_widths * moves) / max(np.abs(f.gains) * moves) for f in (fit, other)
    )
    fixes_gain = bool(after <= max(before, VAGUE_GAIN))
    return fixes_gain and other.forecast_error <= (1 + MARGIN) * fit.forecast_error


def _hides_gain(fit: Fit) -> bool:
    """A zero and a moving start together can mimic almost any gain."""
    return fit.structure == WITH_ZERO and fit.problem.moving


def beats(other: Fit, fit: Fit, proof: float = 1) -> bool:
    """Whether `other` fits better by enough to matter, and by more than chance allows."""
    if fit.error <= (1 + MARGIN) * other.error + fit.problem.rounding:
        return False
    return fit.cost - other.cost > proof * other.allowance * max(other.unknowns - fit.unknowns, 1)
