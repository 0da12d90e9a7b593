"""The least-squares search for a plant's parameters and its trials' initial states."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.variables import Variable, limits
from loopbook.workbench.calibrate.runs import FreeRun

READINGS_PER_UNKNOWN = 2  # the fewest that leave as many for the noise as for the fit
_PASSES, _EVALUATIONS = 8, 150  # a search that needs more is reported as not converged
_MOST_STEPS = 64  # of the integrator, in a sample; a faster plant needs its own max_step
_MOST_SLOPES = 20_000_000  # entries of the Jacobian, which then takes 160 MB
_WEIGHTS_SETTLED = 1e-3  # the share by which an output's weight may still change
# Halving the steps may move an output by a share of its error, plus one of its spread.
_OF_ERROR, _OF_SPREAD = 0.02, 1e-5  # the first cannot show in a fit; the second serves an exact one
_EXACT = 1e-6  # of an output's spread: a smaller error earns it no more weight


class Search:
    """The unknowns are the parameters, then the free initial states of each run in turn.

    Attributes
    ----------
    values
        The unknowns' present values.
    noise
        The size of each output's error, by which it is divided.
    """

    def __init__(
        self, runs: Sequence[FreeRun], parameters: Sequence[Variable], guess: Sequence[float]
    ) -> None:
        self.runs, self.values = runs, np.array(guess, float)
        self.unknowns = [*parameters, *(v for run in runs for v in run.free)]
        ends = np.cumsum([len(parameters), *(len(run.free) for run in runs)])
        self.places = [np.r_[: len(parameters), first:last] for first, last in pairwise(ends)]
        self.y = np.vstack([run.trial.y for run in runs])
        if self.y.size * len(guess) > _MOST_SLOPES:
            raise ValueError(
                f"{self.y.size:,} readings times {len(guess)} unknowns is more than "
                f"{_MOST_SLOPES:,}; use fewer or shorter logs, or sample them more slowly"
            )
        if self.y.size < READINGS_PER_UNKNOWN * len(guess):
            raise ValueError(f"{self.y.size} readings are too few for {len(guess)} unknowns")
        spread = self.y.std(axis=0)
        self.noise = self._spread = np.where(np.ptp(self.y, axis=0), spread, abs(self.y[0]))
        self._spread[self._spread == 0] = 1

    def errors(self, values: Array) -> list[Array]:
        """For each run, predicted less measured, over `noise`."""
        pairs = zip(self.runs, self.places, strict=True)
        return [(run(values[place])[0] - run.trial.y) / self.noise for run, place in pairs]

    def slopes(self, values: Array) -> list[Array]:
        """The derivatives of `errors`, each of shape (samples, outputs, unknowns)."""
        every = [np.zeros((*run.trial.y.shape, len(values))) for run in self.runs]
        for slopes, run, place in zip(every, self.runs, self.places, strict=True):
            slopes[..., place] = run(values[place], slopes=True)[1] / self.noise[:, None]
        if not all(np.isfinite(slopes).all() for slopes in every):
            raise ValueError(
                "the outputs have no finite derivative on the way to a fit; bound the parameters, "
                "and give a low or high to any state under a root or a logarithm"
            )
        return every

    def jacobian(self, values: Array) -> Array:
        return np.concatenate(self.slopes(values)).reshape(-1, len(values))

    @np.errstate(all="ignore")
    def solve(self, notes: list[str]) -> None:
        """Fit, and fit again until the outputs' weights and the integration steps are settled."""
        while not np.isfinite(np.sum(np.vstack(self.errors(self.values)) ** 2)):
            if not self._refine(self.runs):
                raise ValueError(
                    "the plant diverges over the log, or has no rest to start from; give its "
                    "parameters and states nominal values nearer the truth, and its states limits"
                )
        for _ in range(_PASSES):
            converged = self._descend() if len(self.values) else True
            ratio = np.sqrt(np.mean(np.vstack(self.errors(self.values)) ** 2, axis=0))
            noise = np.maximum(ratio * self.noise, _EXACT * self._spread)
            settled = converged and np.allclose(noise / self.noise, 1, atol=_WEIGHTS_SETTLED)
            self.noise = noise
            coarse = self._coarse_runs()
            if not self._refine(coarse) and settled:
                break
        else:
            notes.append("The search did not converge; try other nominal values, or fit fewer.")
        if coarse:
            notes.append(
                "The integration steps are too coarse for this fit; lower the plant's max_step, "
                "or bound the parameters that make it fast."
            )

    def _descend(self) -> bool:
        from scipy.optimize import least_squares

        # Each unknown starts at 1, in the unit that moves the outputs by their present error.
        origin = self.values
        low, high = limits(self.unknowns)
        effect = np.sqrt(np.mean(self.jacobian(origin) ** 2, axis=0))
        own_size = np.where(np.isfinite(high - low), high - low, np.abs(origin))
        own_size[own_size == 0] = np.inf
        scale = np.minimum(1 / effect, own_size)
        scale[np.isinf(scale)] = 1

        def values(z: Array) -> Array:
            return np.clip(origin + scale * (z - 1), low, high)

        result = least_squares(
            lambda z: np.vstack(self.errors(values(z))).ravel(),
            np.ones(len(origin)),
            lambda z: self.jacobian(values(z)) * scale,
            bounds=(1 + (low - origin) / scale, 1 + (high - origin) / scale),
            max_nfev=_EVALUATIONS,
        )
        self.values = values(result.x)
        return result.status > 0

    def _coarse_runs(self) -> list[FreeRun]:
        """Those in which halving the steps moves an output by a notable part of its error."""
        coarse = []
        for run, place in zip(self.runs, self.places, strict=True):
            if run.scheme.method != "exact":
                now = run(self.values[place])[0]
                finer = run(self.values[place], scheme=run.scheme.finer)[0]
                gap = np.sqrt(np.mean((now - finer) ** 2, axis=0))
                if not (gap <= _OF_ERROR * self.noise + _OF_SPREAD * self._spread).all():
                    coarse.append(run)
        return coarse

    def _refine(self, runs: Sequence[FreeRun]) -> bool:
        able = [run for run in runs if run.automatic and run.scheme.steps < _MOST_STEPS]
        for run in able:
            run.scheme = run.scheme.finer
        return bool(able)
