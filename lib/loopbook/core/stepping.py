"""Advancing a simulated plant, and checking that its integration can be trusted."""

from collections.abc import Sequence
from contextlib import redirect_stderr
from io import StringIO

import casadi as ca
import numpy as np

from loopbook.core.integration import Scheme
from loopbook.core.numerics import TINY, Array, Expression, FastFunction, all_finite
from loopbook.core.sampling import SampledPlant

# A sample's allowed error, against a state's size and its change: far below any sensor's noise.
_OF_SIZE, _OF_CHANGE = 1e-8, 1e-6
_ACROSS_A_JUMP = 1e-3  # of the size: equations that jump converge too slowly for more
_MOST_STEPS = 256  # of RK4 in a sample, past which we take the plant to be stiff
_LAST_RESORT = Scheme("rk4", 8192)  # for equations that jump, on which CVODES gives up
_CVODES = Scheme("stiff", 1)
_PERTURBATION = 1e-11  # relative: well above rounding, and well below the allowed error
_ALIKE = 0.1  # stable steps answer a perturbation this much alike, unlike unstable ones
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
        self._trials: dict[Scheme, FastFunction] = {}
        self._schemes = _doublings(sampled.scheme)
        self._level = 0  # which of the schemes served last
        self._size = np.zeros(sampled.size)  # the largest that each state has been

    def __call__(self, z: Array, u: Array, d: Array) -> Array:
        if not self._sampled.automatic:
            return self._step(self._sampled.scheme, z, u, d)
        self._size = np.maximum(self._size, np.abs(z))
        self._level = max(self._level - 1, 0)
        for scheme in self._schemes[self._level :]:
            if (after := self._converged(scheme, z, u, d)) is not None:
                return after
            self._level += 1
        after = self._step(_CVODES, z, u, d)
        if all_finite(after):
            return after
        rough = self._converged(_LAST_RESORT, z, u, d)
        return after if rough is None else rough

    def _converged(self, scheme: Scheme, *point: Array) -> Array | None:
        if scheme not in self._trials:
            self._trials[scheme] = FastFunction(_trial(self._sampled, scheme))
        after, agreed = self._trials[scheme](*point, self._size)
        return after if agreed[0] else None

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
            error += sampled.held_back(zs[rows + 1].T, us[rows].T, ds[rows].T).full().max(axis=1)
            allowed = _COARSE * np.maximum(moves[rows].sum(axis=0), np.ptp(zs[:-1], axis=0))
            if (error > allowed).any():
                finer = sampled.step(sampled.scheme.finer, inline=False)
                allowed += sum(abs(_rounding(finer, p, finer(*p)).full().ravel()) for p in points)
        if not (error > allowed).any():
            return ""
        name = sampled.state_names()[np.argmax(error > allowed)]
        return (
            f"Integration steps of {sampled.dt / sampled.scheme.steps:.3g} s are too coarse: "
            f"halving them changes the movement of {name} by over {_COARSE:.0%}. Lower max_step, "
            "or leave it and the integrator unset."
        )


def checked_step(sampled: SampledPlant) -> ca.Function:
    """`Stepper` as a CasADi function (z, u, d) → z, which has no memory of earlier samples."""
    if not sampled.automatic:
        return sampled.step()
    schemes = _doublings(sampled.scheme)
    if not ca.vertcat(*sampled.plant.expressions.values()).is_smooth():
        schemes.append(_LAST_RESORT)  # before CVODES, since an expression cannot catch its failure
    step = sampled.step(_CVODES)
    point = step.mx_in()
    for scheme in reversed(schemes):
        _, agreed = _trial(sampled, scheme)(*point, ca.fabs(point[0]))
        either = ca.Function.if_else("either", sampled.step(scheme, inline=False), step)
        step = ca.Function("step", point, [either(agreed, *point)])
    # Inlined among SX symbols, every branch would be built and evaluated.
    return ca.Function("step", point, [step(*point)], {"never_inline": True})


def _doublings(scheme: Scheme) -> list[Scheme]:
    explicit = scheme.method == "rk4" and scheme.steps <= _MOST_STEPS
    return [scheme, *_doublings(scheme.finer)] if explicit else []


def _trial(sampled: SampledPlant, scheme: Scheme) -> ca.Function:
    """(z, u, d, the states' sizes) → the step by `scheme`, and whether a finer one agrees."""
    # An odd count shares no instant with the first, so both cannot miss a jump alike.
    finer = sampled.step(Scheme("rk4", 2 * scheme.steps + 1), inline=False)
    step = sampled.step(scheme, inline=False)
    z, u, d = point = finer.mx_in()
    size = ca.MX.sym("size", sampled.size)
    coarse, fine = step(*point), finer(*point)
    error = ca.fabs(coarse - fine) + sampled.held_back(coarse, u, d)
    tolerance = _ACROSS_A_JUMP if scheme == _LAST_RESORT else _OF_SIZE
    allowed = tolerance * ca.fmax(size, ca.fabs(fine)) + _OF_CHANGE * ca.fabs(fine - z)
    rounding = _rounding(finer, point, fine)
    stable = ca.fabs(rounding - _rounding(step, point, coarse)) < _ALIKE * ca.fabs(rounding)
    allowed += ca.if_else(stable, ca.fabs(rounding), 0)
    agreed = ca.mmin(ca.logic_and(error <= allowed, error < np.inf))
    # A step that diverged must not put its NaN into the derivatives of the one that is taken.
    return ca.Function("trial", [*point, size], [coarse, agreed], {"is_diff_in": [False] * 4})


def _rounding(step: ca.Function, point: Sequence[Expression], after: Expression) -> Expression:
    """A signed bound on rounding in a step, which is all there is of a state that rests at zero."""
    perturbed = []
    for i, values in enumerate(point):
        irregular = np.cos(np.arange(values.shape[0]) + 7 * i)  # so that terms do not cancel
        perturbed.append(values * ca.DM(1 + _PERTURBATION * irregular))
    return step(*perturbed) - after
