"""Advancing a simulated plant, and checking that its integration can be trusted."""

from contextlib import redirect_stderr
from io import StringIO

import numpy as np

from loopbook.core.integration import Scheme
from loopbook.core.numerics import TINY, Array, FastFunction, all_finite
from loopbook.core.sampling import SampledPlant
from loopbook.core.variables import limits

# A sample's allowed error, against a state's size and its change: far below any sensor's noise.
_OF_SIZE, _OF_CHANGE = 1e-8, 1e-6
_ACROSS_A_JUMP = 1e-3  # of the size: equations that jump converge too slowly for more
_MOST_STEPS = 256  # of RK4 in a sample, past which we take the plant to be stiff
_LAST_RESORT = Scheme("rk4", 8192)  # for equations that jump, on which CVODES gives up
_PERTURBATION = 1e-11  # relative: well above rounding, and well below the allowed error
_COARSE = 0.01  # the error, as a share of the movement, at which chosen steps are too coarse
_CHECKED_SAMPLES = 24  # few enough that the check costs little beside the run


class Stepper:
    """A call with (z, u, d) gives the next state, or NaN.

    Where the steps are left to us, RK4's are halved until two results agree (step doubling).
    If that takes too many, the plant is stiff and CVODES takes over.
    """

    def __init__(self, sampled: SampledPlant) -> None:
        self._sampled = sampled
        self._functions: dict[Scheme, FastFunction] = {}
        self._schemes, scheme = [], sampled.scheme
        while scheme.method == "rk4" and scheme.steps <= _MOST_STEPS:
            self._schemes.append(scheme)
            scheme = scheme.finer
        self._level = 0  # which of the schemes served last
        self._size = np.zeros(sampled.size)  # the largest that each state has been
        self._limits = limits(sampled.plant.states)
        self._slopes = FastFunction(sampled.slopes()) if np.isfinite(self._limits).any() else None

    def __call__(self, z: Array, u: Array, d: Array) -> Array:
        if not self._sampled.automatic:
            return self._step(self._sampled.scheme, z, u, d)
        self._size = np.maximum(self._size, np.abs(z))
        self._level = max(self._level - 1, 0)
        for scheme in self._schemes[self._level :]:
            if (after := self._converged(scheme, _OF_SIZE, z, u, d)) is not None:
                return after
            self._level += 1
        after = self._step(Scheme("stiff", 1), z, u, d)
        if all_finite(after):
            return after
        rough = self._converged(_LAST_RESORT, _ACROSS_A_JUMP, z, u, d)
        return after if rough is None else rough

    @np.errstate(all="ignore")
    def _converged(self, scheme: Scheme, tolerance: float, *point: Array) -> Array | None:
        """The step by `scheme` if a finer one agrees with it, else None."""
        # An odd count shares no instant with the first, so both cannot miss a jump alike.
        finer = Scheme("rk4", 2 * scheme.steps + 1)
        coarse, fine = self._step(scheme, *point), self._step(finer, *point)
        error = np.abs(coarse - fine) + self._held_back(coarse, *point[1:])
        if not all_finite(error):
            return None
        size = np.maximum(self._size, np.abs(fine))
        allowed = tolerance * size + _OF_CHANGE * np.abs(fine - point[0])
        if not np.count_nonzero(error > allowed):
            return coarse
        return coarse if (error <= allowed + self._rounding(finer, *point)).all() else None

    def _step(self, scheme: Scheme, z: Array, u: Array, d: Array) -> Array:
        if scheme not in self._functions:
            inline = scheme == self._sampled.scheme and not self._sampled.automatic
            self._functions[scheme] = FastFunction(self._sampled.step(scheme, inline))
        if scheme.method != "stiff":
            return self._functions[scheme](z, u, d)[0]
        try:
            with redirect_stderr(StringIO()):  # CasADi would print its arguments
                return self._functions[scheme](z, u, d)[0]
        except RuntimeError:  # CVODES gave up
            return np.full_like(z, np.nan)

    def _held_back(self, z: Array, u: Array, d: Array) -> Array:
        """How far each state would move in a sample, if it sits at a limit that it is leaving.

        Two unstable steps can overshoot to the same limit, and so seem to agree.
        """
        low, high = self._limits
        x, held_back = z[: len(low)], np.zeros(len(z))
        if self._slopes and np.count_nonzero((x <= low) | (x >= high)):
            slope = self._slopes(z, u, d)[0]
            leaving = ((x <= low) & (slope > 0)) | ((x >= high) & (slope < 0))
            held_back[: len(x)] = np.where(leaving, np.abs(slope) * self._sampled.dt, 0)
        return held_back

    def _rounding(self, scheme: Scheme, *point: Array) -> Array:
        """A bound on rounding in a step, which is all there is of a state that rests at zero."""
        perturbed = []
        for i, values in enumerate(point):
            irregular = np.cos(np.arange(len(values)) + 7 * i)  # so that terms do not cancel
            perturbed.append(values * (1 + _PERTURBATION * irregular))
        return np.abs(self._step(scheme, *perturbed) - self._step(scheme, *point))

    def coarseness(self, zs: Array, us: Array, ds: Array) -> str:
        """A note if the steps that the user chose are too long for this run, else nothing.

        `zs` has one row more than the inputs. Only the samples of most movement are redone.
        """
        sampled = self._sampled
        chosen = not sampled.automatic and sampled.scheme.method in ("rk4", "euler")
        if not (chosen and sampled.plant.check_steps):
            return ""
        with np.errstate(all="ignore"):
            moves = np.nan_to_num(np.abs(np.diff(zs, axis=0)), nan=0, posinf=0)
            shares = (moves / (moves.max(axis=0) + TINY)).max(axis=1)
            # Rounded, so that samples that tie keep their order on every machine.
            rows = np.argsort(-shares.round(9), kind="stable")[:_CHECKED_SAMPLES]
            points = [(zs[k], us[k], ds[k]) for k in rows]
            fine = np.array([self._step(sampled.scheme.finer, *point) for point in points])
            error = np.nansum(np.abs(fine - zs[rows + 1]), axis=0)
            error += np.max([self._held_back(zs[k + 1], us[k], ds[k]) for k in rows], axis=0)
            allowed = _COARSE * np.maximum(moves[rows].sum(axis=0), np.ptp(zs[:-1], axis=0))
            if (error > allowed).any():
                allowed += sum(self._rounding(sampled.scheme.finer, *point) for point in points)
        if not (error > allowed).any():
            return ""
        name = sampled.state_names()[np.argmax(error > allowed)]
        return (
            f"Integration steps of {sampled.dt / sampled.scheme.steps:.3g} s are too coarse: "
            f"halving them changes the movement of {name} by over {_COARSE:.0%}. Lower max_step, "
            "or leave it and the integrator unset."
        )
