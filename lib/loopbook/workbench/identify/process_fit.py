"""One structure of process model, fitted by output error. Time is counted in samples here."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify import noise
from loopbook.workbench.identify.process import Path, ProcessModel
from loopbook.workbench.identify.scoring import TINY, Segment, forecast, rms

# The bounds of the search. A log cannot show what lies beyond them.
SHORTEST_LAG, LONGEST_LAG = 0.05, 10  # in samples, and in lengths of the log
LONGEST_DEAD_TIME = 0.8  # of the rows that follow the input's first move
LONGEST_LEAD = 10  # in lags, of either sign
_ROUNDING = 1e-6  # of the output's range: errors that differ by less are equal
_INSIDE = 0.01  # how far inside them a search starts: on a bound, its first steps are tiny
_EVALUATIONS = 60  # a search that needs more is reported as not converged
_TOLERANCE = 1e-4  # of the cost: far less than the margins by which fits are compared
_DIFFERENCE = 1e-4  # the step of a forward difference; the parameters carry no user's unit
_RIDGE = 1e-9  # on columns of unit norm: above rounding, and too small to move a sound fit
_REAL_MOVE = 0.1  # of an input's range: less may be noise on a logged input
_MOST_STARTS = 8  # with more records, no one start matters to the uncertainty
_ABSENT = (0.0, -math.inf, -math.inf, 0.0)  # the parameters that a structure lacks


class Structure(NamedTuple):
    """A path's parameters are its dead time, log lag, log(inertia / lag²) and lead / lag.

    A structure has the first `size` of them. `ratios` bounds inertia / lag², which is 1 / (2ζ)²
    for a damping ratio ζ, and `longest` bounds the lag, in lengths of the log.
    """

    name: str
    size: int
    integrating: bool = False
    ratios: tuple[float, float] = (1e-3, 0.25)
    longest: float = LONGEST_LAG

    def path(self, parameters: Array, gain: float = 1.0) -> Path:
        dead_time, log_lag, log_ratio, lead = parameters.tolist() + list(_ABSENT[self.size :])
        lag = math.exp(log_lag)
        inertia = math.exp(log_ratio) * lag**2
        return Path(gain, lag, dead_time, inertia, lead * lag, self.integrating)


@dataclass(eq=False)
class Problem:
    """Records with inputs of shape (samples, inputs), to be fitted where `counted`.

    A record starts at rest at its first input, unless it is `free`: then its start is fitted too.
    A free start is a rest at unknown inputs or, if `moving`, any state. If `drifting`, a ramp is
    fitted too, which serves to check a model and is no part of one. If the records are `apart`,
    each after the first has a level of its own, as under another load.

    The last three fields serve the intervals: a residual for each unit of the ramp's slope, an
    input's index with the gain that it must have, and a further residual on the parameters.
    """

    data: Sequence[Segment]
    free: Sequence[bool]
    moving: bool = False
    apart: bool = False
    drifting: bool = False
    drift_cost: float = 0.0
    held_gain: tuple[int, float] | None = None
    penalty: Callable[[Array], float] = lambda parameters: 0.0

    def __post_init__(self) -> None:
        data = self.data
        self.u = np.vstack([s.u for s in data])
        self.counted = np.concatenate([s.counted for s in data])
        self.y = np.concatenate([s.y for s in data])
        self.centred = self.y - self.y.mean()  # so that a large offset costs no precision
        self.rounding = _ROUNDING * float(np.ptp(self.y))
        self._ends = np.cumsum([len(s.y) for s in data]).tolist()
        self.length = max(len(s.y) for s in data)
        self.rested = [s.u[0] for s, is_free in zip(data, self.free, strict=True) if not is_free]
        self.reference = self.rested[0] if self.rested else self.u.mean(axis=0)
        after = np.max([len(s.y) - first_moves(s.u) for s in data], axis=0)
        self.longest_dead_times = np.maximum(LONGEST_DEAD_TIME * after, 1)

    def bounds(self, structure: Structure) -> tuple[Array, Array]:
        """The parameters' least and greatest values, each (inputs, structure.size)."""
        logs = np.log([(SHORTEST_LAG, structure.longest * self.length), structure.ratios])
        leads = (-LONGEST_LEAD, LONGEST_LEAD)
        table = np.array([[(0, most), *logs, leads] for most in self.longest_dead_times])
        return table[:, : structure.size, 0], table[:, : structure.size, 1]

    def regressors(self, structure: Structure, parameters: Array) -> tuple[Array, list[Array]]:
        """Columns for the gains and for the level or drift, and each record's for its start."""
        paths = [structure.path(row) for row in parameters]
        shared, starts = [], list[Array]()
        for (u, y, _), free in zip(self.data, self.free, strict=True):
            steady = np.arange(float(len(y))) if structure.integrating else np.ones(len(y))
            columns = [
                path.respond(column, 1.0) + (column[0] - reference) * steady
                for path, column, reference in zip(paths, u.T, self.reference, strict=True)
            ]
            if self.drifting:
                columns.append(np.arange(len(y), dtype=float))
            if not (structure.integrating and self.rested):  # then it is known not to drift
                columns.append(steady)
            shared.append(np.column_stack(columns))
            own: list[Array] = [np.ones(len(y))] if structure.integrating else []
            own += [steady] if self.apart and starts else []
            for path in paths if free else ():
                # Earlier moves may be partly through the dead time, or through the lags.
                ages = (0, path.dead_time / 2, path.dead_time, path.dead_time + path.lag / 2)
                own.extend(path.transient(len(y), ages if self.moving else ages[:1]))
            starts.append(np.array(own).reshape(-1, len(y)).T)
        return np.concatenate(shared), starts

    def without_starts(self, table: Array, starts: Sequence[Array]) -> Array:
        """What each record's start leaves unexplained of these columns."""
        left = table.copy()
        for (_, y, counted), end, start in zip(self.data, self._ends, starts, strict=True):
            if start.size:
                piece = left[end - len(y) : end]
                piece -= start @ _solve(start.compress(counted, 0), piece.compress(counted, 0))
        return left

    def solve(self, structure: Structure, parameters: Array) -> tuple[Array, Array, Array]:
        """The best gains and level for these dynamics, every row's residual, and all that count."""
        shared, starts = self.regressors(structure, parameters)
        table = self.without_starts(np.column_stack([shared, self.centred]), starts)
        if self.held_gain:
            i, gain = self.held_gain
            table[:, -1] -= gain * table[:, i]
            table[:, i] = 0
        drift = self.drift_cost * (np.arange(table.shape[1]) == len(parameters))
        fitted = np.vstack([table.compress(self.counted, 0), drift])
        linear = _solve(fitted[:, :-1], fitted[:, -1:])[:, 0]
        weights = np.append(-linear, 1)
        return linear, table @ weights, np.append(fitted @ weights, self.penalty(parameters))

    def fit(
        self, structure: Structure, guesses: Sequence[Array], tolerance: float = _TOLERANCE
    ) -> "Fit":
        """A local least-squares search, from the best of the guesses."""
        from scipy.optimize import least_squares

        low, high = (bound.ravel() for bound in self.bounds(structure))
        scale = self.y.std() * math.sqrt(len(self.y))

        @lru_cache(maxsize=1)  # the Jacobian is wanted where the errors were just found
        def errors(*flat: float) -> Array:
            return self.solve(structure, np.reshape(flat, (-1, structure.size)))[2] / scale

        def jacobian(flat: Array) -> Array:
            here = errors(*flat)
            moved = flat + _DIFFERENCE * np.eye(len(flat))
            return (np.array([errors(*row) for row in moved]) - here).T / (moved - flat).sum(1)

        inside = [np.clip(guess.ravel(), low + _INSIDE, high - _INSIDE) for guess in guesses]
        start = min(inside, key=lambda flat: rms(errors(*flat)))
        found = least_squares(
            lambda flat: errors(*flat),
            start,
            jacobian,
            bounds=(low, high),
            x_scale="jac",
            ftol=tolerance,
            gtol=1e-14,  # absolute, so a larger one would cut short a nearly exact fit
            max_nfev=_EVALUATIONS,
        )
        return Fit(self, structure, found.x.reshape(-1, structure.size), found.success)


@dataclass(eq=False)
class Fit:
    """A structure's parameters, a row for each input, with the gains and residuals that follow."""

    problem: Problem
    structure: Structure
    parameters: Array
    converged: bool

    def __post_init__(self) -> None:
        problem, structure, parameters = self.problem, self.structure, self.parameters
        self.linear, self.residual, errors = problem.solve(structure, parameters)
        self.cost = float(errors @ errors)
        self.error = rms(self.residual[problem.counted])
        self.gains = self.linear[: len(parameters)]
        pairs = zip(parameters, self.gains.tolist(), strict=True)
        self.paths = [structure.path(row, gain) for row, gain in pairs]
        # A start counts for each input, and more if it moves.
        per_start = int(any(problem.free)) + (2 if problem.moving else 0)
        self.unknowns = parameters.size + len(parameters) * per_start + int(problem.drifting)

    @cached_property
    def jacobian(self) -> Array:
        """The output's derivatives to the parameters, the gains and the level, in that order."""
        from scipy.linalg import block_diag

        problem, flat = self.problem, self.parameters.ravel()

        def residual(point: Array) -> Array:
            shared, starts = problem.regressors(self.structure, point.reshape(len(self.gains), -1))
            left = problem.centred - shared @ self.linear
            return problem.without_starts(left[:, None], starts)[:, 0]

        steps = _DIFFERENCE * np.eye(len(flat))
        slopes = [(self.residual - residual(flat + step)) / _DIFFERENCE for step in steps]
        shared, starts = problem.regressors(self.structure, self.parameters)
        own = block_diag(*starts) if len(starts) <= _MOST_STARTS else np.empty((len(shared), 0))
        return np.column_stack([*slopes, problem.without_starts(shared, starts), own])

    @cached_property
    def allowance(self) -> float:
        """By how much the true model's `cost` may exceed this one's."""
        exact = len(self.residual) * self.problem.rounding**2
        stuck = noise.stuck_allowance(self.problem.y, self.error)
        return max(noise.allowance(self.jacobian, self.residual), stuck, exact)

    @cached_property
    def gain_widths(self) -> Array:
        """Half of each gain's interval, were the model linear in its parameters."""
        variances = noise.unit_variances(self.jacobian)[self.parameters.size :]
        return np.sqrt(self.allowance * variances[: len(self.gains)])

    def error_without(self, hidden: Sequence[Segment]) -> float:
        """The error on the samples that these count, when refitted to the others."""
        old = self.problem
        kept = [s._replace(counted=~h.counted) for s, h in zip(old.data, hidden, strict=True)]
        problem = replace(old, data=kept)
        return rms(problem.fit(self.structure, [self.parameters]).residual[~problem.counted])

    @cached_property
    def forecast_error(self) -> float:
        return self.error_without(forecast(self.problem.data)[1])

    def model(self, dt: float) -> ProcessModel:
        """In seconds."""
        gains, rest = self.gains, self.problem.reference
        level = float(self.problem.y.mean())
        constant = float(self.linear[len(gains) :].sum())
        if self.structure.integrating:  # the drift becomes the inputs that balance it
            rest = rest - constant * gains / (gains @ gains)
        else:
            level += constant
        paths = tuple(in_seconds(path, dt) for path in self.paths)
        return ProcessModel(paths, tuple(rest.tolist()), level, load_varies=self.problem.apart)


def in_seconds(path: Path, dt: float) -> Path:
    times = (path.lag * dt, path.dead_time * dt, path.inertia * dt**2, path.lead * dt)
    return Path(path.gain / dt if path.integrating else path.gain, *times, path.integrating)


def first_moves(u: Array) -> Array:
    """For each input, the first row at which it has really moved, or else the length."""
    moved = (np.abs(u - u[0]) > _REAL_MOVE * np.ptp(u, axis=0)).reshape(len(u), -1)
    return np.where(moved.any(axis=0), moved.argmax(axis=0), len(u))


def _solve(columns: Array, targets: Array) -> Array:
    """Least squares with a slight ridge, which keeps it smooth where columns coincide."""
    gram = columns.T @ columns
    scale = np.sqrt(gram.diagonal())[:, None] + TINY
    ridged = gram / scale / scale.T
    ridged.flat[:: len(gram) + 1] += _RIDGE
    return np.linalg.solve(ridged, columns.T @ targets / scale) / scale
