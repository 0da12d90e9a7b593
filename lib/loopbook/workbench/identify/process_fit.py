"""One shape of process model, fitted by output error. Time is counted in samples here."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify import noise
from loopbook.workbench.identify.process import Path, ProcessModel
from loopbook.workbench.identify.scoring import Stretch, forecast, size

SHORTEST_LAG, LONGEST_LAG = 0.05, 10  # in samples, and in lengths of the log
LONGEST_DEAD_TIME = 0.8  # of the rows that follow the input's first move
_EVALUATIONS = 60
_NUDGE = 1e-4  # of a parameter, for derivatives
_MOST_STARTS = 8  # with more records, no one start matters to the uncertainty
_ABSENT = (0.0, -math.inf, -math.inf, 0.0)  # the parameters that a shape lacks


class Shape(NamedTuple):
    """A path's parameters are its dead time, log lag, log(inertia / lag²) and lead / lag.

    A shape has the first `size` of them. `swing` bounds inertia / lag², which is ¼ at a double lag.
    """

    name: str
    size: int
    integrating: bool = False
    swing: tuple[float, float] = (1e-3, 0.25)

    def path(self, parameters: Array, gain: float = 1.0) -> Path:
        dead_time, log_lag, log_swing, lead = parameters.tolist() + list(_ABSENT[self.size :])
        lag = math.exp(log_lag)
        inertia = math.exp(log_swing) * lag**2
        return Path(gain, lag, dead_time, inertia, lead * lag, self.integrating)


class Problem:
    """Records with inputs of shape (samples, inputs), to be fitted where `counted`.

    A record starts at rest at its first input, unless it is `free`: then its start is fitted too.
    A free start is a rest at unknown inputs or, if `moving`, any state. If `drifting`, a ramp is
    fitted too, which serves to check a model and is no part of one.
    """

    def __init__(
        self,
        data: Sequence[Stretch],
        free: Sequence[bool],
        moving: bool = False,
        drifting: bool = False,
    ) -> None:
        self.data, self.free, self.moving, self.drifting = data, free, moving, drifting
        self.counted = np.concatenate([s.counted for s in data])
        self.y = np.concatenate([s.y for s in data])
        self.centred = self.y - self.y.mean()  # so that a large offset costs no precision
        self._ends = np.cumsum([len(s.y) for s in data]).tolist()
        self.length = max(len(s.y) for s in data)
        self.rested = [s.u[0] for s, loose in zip(data, free, strict=True) if not loose]
        self.reference = self.rested[0] if self.rested else np.vstack([s.u for s in data]).mean(0)
        after = np.max([len(s.y) - first_moves(s.u) for s in data], axis=0)
        self.longest_dead_times = np.maximum(LONGEST_DEAD_TIME * after, 1)

    def bounds(self, shape: Shape) -> tuple[Array, Array]:
        """The parameters' least and greatest values, each (inputs, shape.size)."""
        logs = np.log([(SHORTEST_LAG, LONGEST_LAG * self.length), shape.swing])
        table = np.array([[(0, most), *logs, (-10, 10)] for most in self.longest_dead_times])
        return table[:, : shape.size, 0], table[:, : shape.size, 1]

    def regressors(self, paths: Sequence[Path]) -> tuple[Array, list[Array]]:
        """Columns for the gains and for the level or drift, and each record's for its start."""
        integrating, shared, starts = paths[0].integrating, [], []
        for (u, y, _), free in zip(self.data, self.free, strict=True):
            steady = np.arange(len(y)) if integrating else np.ones(len(y))
            columns = [
                path.respond(column, 1.0) + (column[0] - reference) * steady
                for path, column, reference in zip(paths, u.T, self.reference, strict=True)
            ]
            columns += [np.arange(len(y), dtype=float)] * self.drifting
            balanced = integrating and self.rested  # then the drift is known to be nothing
            shared.append(np.column_stack(columns if balanced else [*columns, steady]))
            own = [np.ones(len(y))] if integrating else []
            for path in paths if free else ():
                # Earlier moves may be partly through the dead time, or through the lags.
                ages = (0, path.dead_time / 2, path.dead_time, path.dead_time + path.lag / 2)
                own.extend(path.unfinished(len(y), ages if self.moving else ages[:1]))
            starts.append(np.array(own).reshape(-1, len(y)).T)
        return np.concatenate(shared), starts

    def beyond_starts(self, table: Array, starts: Sequence[Array]) -> Array:
        """What each record's start leaves unexplained of these columns."""
        left = table.copy()
        for (_, y, counted), end, start in zip(self.data, self._ends, starts, strict=True):
            if start.size:
                piece = left[end - len(y) : end]
                piece -= start @ _solve(start.compress(counted, 0), piece.compress(counted, 0))
        return left

    def solve(self, shape: Shape, parameters: Array) -> tuple[Array, Array]:
        """The best gains and level for these dynamics, and every row's residual."""
        shared, starts = self.regressors([shape.path(row) for row in parameters])
        table = self.beyond_starts(np.column_stack([shared, self.centred]), starts)
        fitted = table.compress(self.counted, 0)
        linear = _solve(fitted[:, :-1], fitted[:, -1:])[:, 0]
        return linear, table[:, -1] - table[:, :-1] @ linear

    def fit(self, shape: Shape, guesses: Sequence[Array]) -> "Fit":
        """The least squares nearest to the best of the guesses."""
        from scipy.optimize import least_squares

        low, high = (bound.ravel() for bound in self.bounds(shape))
        unit = self.y.std() * math.sqrt(len(self.y))

        @lru_cache(maxsize=1)  # the slopes are wanted where the errors were just found
        def errors(*flat: float) -> Array:
            return self.solve(shape, np.reshape(flat, (-1, shape.size)))[1][self.counted] / unit

        def slopes(flat: Array) -> Array:
            here, nudged = errors(*flat), flat + _NUDGE * np.eye(len(flat))
            return (np.array([errors(*row) for row in nudged]) - here).T / (nudged - flat).sum(1)

        inside = [np.clip(guess.ravel(), low + 0.01, high - 0.01) for guess in guesses]
        start = min(inside, key=lambda flat: size(errors(*flat)))
        found = least_squares(
            lambda flat: errors(*flat),
            start,
            slopes,
            bounds=(low, high),
            x_scale="jac",
            ftol=1e-4,
            gtol=1e-14,
            max_nfev=_EVALUATIONS,
        )
        return Fit(self, shape, found.x.reshape(-1, shape.size), found.success)


class Fit:
    """A shape's parameters, (inputs, shape.size), with the gains and residuals that follow."""

    def __init__(self, problem: Problem, shape: Shape, parameters: Array, converged: bool) -> None:
        self.problem, self.shape = problem, shape
        self.parameters, self.converged = parameters, converged
        self.linear, self.residual = problem.solve(shape, parameters)
        self.error = size(self.residual[problem.counted])
        self.gains = self.linear[: len(parameters)]
        self.paths = list(map(shape.path, parameters, self.gains.tolist()))
        self.size = parameters.size + len(parameters) * (any(problem.free) + 2 * problem.moving)
        self.size += problem.drifting

    @cached_property
    def jacobian(self) -> Array:
        """The output's derivatives to the parameters, the gains and the level, in that order."""
        from scipy.linalg import block_diag

        problem, flat = self.problem, self.parameters.ravel()

        def residual(point: Array) -> Array:
            paths = [self.shape.path(row) for row in point.reshape(self.parameters.shape)]
            shared, starts = problem.regressors(paths)
            left = problem.centred - shared @ self.linear
            return problem.beyond_starts(left[:, None], starts)[:, 0]

        slopes = [(self.residual - residual(flat + h)) / _NUDGE for h in _NUDGE * np.eye(len(flat))]
        shared, starts = problem.regressors([self.shape.path(row) for row in self.parameters])
        own = block_diag(*starts) if len(starts) <= _MOST_STARTS else np.empty((len(shared), 0))
        return np.column_stack([*slopes, problem.beyond_starts(shared, starts), own])

    @cached_property
    def evidence(self) -> noise.Evidence:
        return noise.weigh(self.jacobian, self.residual)

    @cached_property
    def gain_widths(self) -> Array:
        """Half of each gain's 95 % interval."""
        variances = self.evidence.covariance.diagonal()[self.parameters.size :]
        return noise.COVERAGE * np.sqrt(variances[: len(self.gains)])

    def error_without(self, hidden: Sequence[Stretch]) -> float:
        """The error on the samples that these count, when refitted to the others."""
        old = self.problem
        kept = [s._replace(counted=~h.counted) for s, h in zip(old.data, hidden, strict=True)]
        problem = Problem(kept, old.free, old.moving)
        return size(problem.fit(self.shape, [self.parameters]).residual[~problem.counted])

    @cached_property
    def forecast_error(self) -> float:
        return self.error_without(forecast(self.problem.data)[1])

    def model(self, dt: float) -> ProcessModel:
        """In seconds."""
        gains, level, rest = self.gains, float(self.problem.y.mean()), self.problem.reference
        constant = float(self.linear[len(gains) :].sum())
        if self.shape.integrating:  # the drift becomes the inputs that balance it
            rest = rest - constant * gains / (gains @ gains)
        else:
            level += constant
        paths = tuple(in_seconds(path, dt) for path in self.paths)
        return ProcessModel(paths, tuple(rest.tolist()), level)


def in_seconds(path: Path, dt: float) -> Path:
    times = (path.lag * dt, path.dead_time * dt, path.inertia * dt**2, path.lead * dt)
    return Path(path.gain / dt if path.integrating else path.gain, *times, path.integrating)


def first_moves(u: Array) -> Array:
    """For each input, the first row a tenth of its range from the start, or else the length."""
    moved = np.abs(u - u[0]) > 0.1 * np.ptp(u, axis=0)
    return np.where(moved.any(axis=0), moved.argmax(axis=0), len(u))


def _solve(columns: Array, targets: Array) -> Array:
    """Least squares with a slight ridge, which keeps it smooth where columns coincide."""
    gram = columns.T @ columns
    scale = np.sqrt(gram.diagonal())[:, None] + 1e-100
    ridged = gram / scale / scale.T
    ridged.flat[:: len(gram) + 1] += 1e-9
    return np.linalg.solve(ridged, columns.T @ targets / scale) / scale
