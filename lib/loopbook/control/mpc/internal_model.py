"""A controller's own copy of the plant, corrected by feedback."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.mpc.disturbance_model import explained, objection
from loopbook.control.mpc.kalman import DisturbanceFilter
from loopbook.control.mpc.linear import Jacobians, Linear
from loopbook.control.tuning import MpcTuning, per_channel
from loopbook.core.controller import Observation
from loopbook.core.equilibrium import newton, system_of
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array, FastFunction, all_finite, clip
from loopbook.core.plant import Plant, discretise
from loopbook.core.variables import limits, names, require_known, vector

_SETTLING_SAMPLES = 2000  # ten of the longest horizons
_ROUNDING = 1e-9  # states that differ by a smaller share are the same
_REST_ROUNDS = 3  # the inputs' effect depends on the rest, and the rest on it, so we alternate


class InternalModel:
    """Keeps the state from which predictions start, and the disturbance estimates.

    The disturbance model is integrated white noise, whose best forecast is its present value.

    Attributes
    ----------
    x
        The state from which to predict, with the signals still inside any dead time.
    drift, bias
        To be added to every predicted state and output.
    step, read
        The model's CasADi functions of (x, u, d).
    """

    def __init__(self, model: Plant, tuning: MpcTuning, dt: float) -> None:
        self.dt, self.sampled = dt, discretise(model, dt)
        self._model, self._tuning = model, tuning
        self._states = len(model.states)
        self.read: ca.Function = self.sampled.reader(model.outputs)
        self._measure, self._read_slopes = FastFunction(self.read), Jacobians(self.read, to_d=True)
        self._state_limits = limits(model.states)
        self._every_place = [*names(model.inputs), *names(model.disturbances), *model.outputs]
        require_known(tuning.disturbances_at, self._every_place, "input, disturbance or output")
        # CVODES cannot be differentiated as an expression, so such a model gets our own steps.
        by_solver = self.sampled.scheme.method == "stiff"
        self.automatic = self.sampled.automatic or by_solver
        self.first_scheme = self.sampled.suited_scheme() if by_solver else self.sampled.scheme
        self._built: dict[Scheme, tuple[FastFunction, Jacobians]] = {}
        self.use(self.first_scheme)

    def use(self, scheme: Scheme) -> None:
        """Integrate by `scheme` from here on."""
        self.scheme, self.step = scheme, self.sampled.step(scheme)
        if scheme not in self._built:
            self._built[scheme] = FastFunction(self.step), Jacobians(self.step, to_d=True)
        self._advance, self._step_slopes = self._built[scheme]

    def linear(self, x: Array, u: Array) -> Linear:
        return self._linear(x, u).only(range(len(u)))

    def _linear(self, x: Array, u: Array) -> Linear:
        """With the disturbances after the inputs."""
        return Linear(*self._step_slopes(x, u, self.d), *self._read_slopes(x, u, self.d))

    def _disturbed(self, x: Array, u: Array) -> Linear:
        """With the places at which the filter's disturbances enter as its inputs."""
        outputs = len(self._model.outputs)
        at_outputs = np.eye(len(x) + outputs, outputs, -len(x))
        return self._linear(x, u).with_columns(at_outputs).only(self._places)

    def reset(self, now: Observation) -> None:
        """Start from the plant's state where that is offered and wanted, and otherwise at rest."""
        model, tuning = self._model, self._tuning
        self.use(self.first_scheme)
        self.d: Array = np.array([now.d.get(v.name, v.nominal) for v in model.disturbances])
        offered = set(names(model.states)) <= set(now.state_names)
        if tuning.feedback == "state" and not offered:
            raise ValueError(
                f"feedback='state' needs readings of {', '.join(names(model.states))}; "
                "with outputs alone use feedback='kalman'"
            )
        self._positions = [now.state_names.index(v.name) for v in model.states] if offered else []
        wanted = tuning.feedback == "state" or (
            tuning.feedback == "output" and tuning.model_start == "state"
        )
        if offered and wanted and all_finite(now.x):
            self.x: Array = self.sampled.at_rest(now.x[self._positions], now.u, self.d)
        else:
            self.x = self._resting_state(now)
        self.drift: Array = np.zeros(len(self.x))
        self.bias: Array = now.y - self._measure(self.x, now.u, self.d)[0]
        if tuning.feedback == "kalman":
            self._start_filter(now, tuning.disturbances_at or names(model.inputs))
        self._just_reset = True

    def update(self, now: Observation) -> None:
        """Advance by the input that was really applied, then compare with the measurement."""
        self.advance(now.u)
        if self._just_reset:
            self._just_reset = False
            return
        self.d = np.array([now.d.get(v.name, v.nominal) for v in self._model.disturbances])
        if all_finite(self.x):
            if self._tuning.feedback == "kalman":
                self._correct_by_filter(now)
            else:
                self._correct(now)
        if not (all_finite(self.x) and all_finite(self.bias)):  # it would never recover by itself
            self.reset(now)
            self._just_reset = False

    def advance(self, u: Array) -> None:
        """Advance a sample with no measurement."""
        if self._just_reset:
            return
        if self._tuning.feedback == "kalman":
            linear = self._disturbed(self.x, u)
            with np.errstate(all="ignore"):
                self._filter.follow(linear)
                self.drift = self._filter.on_states @ self._p
                self._filter.predict(linear.a)
        self.x = self._advance(self.x, u, self.d)[0] + self.drift

    def blame_outputs(self, now: Observation, bounds: Bounds) -> bool:
        """Move the default filter's disturbances there, if they have reversed the model's gain.

        A plant that falls short of its model's peak looks like an ever larger load at the input.
        Only more input tells the two apart, so this is for when there is no more to give.
        """
        if self._tuning.feedback != "kalman" or self._tuning.disturbances_at:
            return False
        if not bounds.at_end(now.u).any():
            return False
        linear = self._disturbed(self.x, now.u)
        try:
            undisturbed = self.x - np.linalg.solve(np.eye(len(self.x)) - linear.a, self.drift)
        except np.linalg.LinAlgError:  # an integrator has no rest without its disturbance
            return False
        there = self._disturbed(undisturbed, now.u)
        reversed_gain = self._filter.direction(linear) * self._filter.direction(there) < 0
        if not reversed_gain or linear.persistence():  # one that cannot settle needs the inputs'
            return False
        self._start_filter(now, self._model.outputs)
        return True

    def estimates(self) -> dict[str, float]:
        """The filter's estimate of each state, to be logged."""
        if self._tuning.feedback != "kalman":
            return {}
        states = zip(self._model.states, self.x.tolist(), strict=False)
        return {f"{state.name}_estimate": value for state, value in states}

    def _correct(self, now: Observation) -> None:
        """Unfiltered, the bias is n = y − y_model, equation (1) of the page on NEPSAC."""
        gain = 1 - self._tuning.disturbance_filter
        if self._tuning.feedback == "state":
            measured = slice(self._states)
            readings = now.x[self._positions]
            self.drift[measured] += gain * (readings - self.x[measured])
            self.x[measured] = readings
        gap = now.y - self._measure(self.x, now.u, self.d)[0]
        self.bias = self.bias + gain * (gap - self.bias)

    def _correct_by_filter(self, now: Observation) -> None:
        innovation = now.y - self._measure(self.x, now.u, self.d)[0] - self.bias
        with np.errstate(all="ignore"):
            change = self._filter.correct(self._read_slopes(self.x, now.u, self.d)[0]) @ innovation
        self._estimate(np.concatenate([self.x, self._p]) + change)

    def _estimate(self, both: Array) -> None:
        self.x, self._p = both[: len(self.x)], both[len(self.x) :]
        self.x[: self._states] = clip(self.x[: self._states], *self._state_limits)
        self.drift = self._filter.on_states @ self._p
        self.bias = self._filter.on_outputs @ self._p

    def _guess(self, now: Observation) -> Array:
        """The nominal state, but with the readings in place of the states that are read."""
        model = self._model
        readings = dict(zip(model.outputs, now.y.tolist(), strict=True))
        x = np.array([readings.get(v.name, v.nominal) for v in model.states], float)
        return self.sampled.at_rest(clip(x, *self._state_limits), now.u, self.d)

    def rest_near(self, x: Array, u: Array) -> Array | None:
        """The state at which the model rests under `u`, searched from `x`."""
        z = ca.SX.sym("z", len(x))
        return newton(system_of(z, self.step(z, u, self.d) - z), x)

    def _resting_state(self, now: Observation) -> Array:
        guess = self._guess(now)
        if self._tuning.feedback == "kalman":  # it finds its rest with the disturbances
            return guess
        rest = self.rest_near(guess, now.u)
        if rest is not None:
            return rest
        # An integrator out of balance has no rest, and Newton's method can miss one at a limit.
        rest = guess
        for _ in range(_SETTLING_SAMPLES):
            rest, before = self._advance(rest, now.u, self.d)[0], rest
        return rest if np.allclose(rest, before, rtol=_ROUNDING, atol=0) else guess

    def _start_filter(self, now: Observation, places: Sequence[str]) -> None:
        """At the state and disturbances under which the model rests and gives these readings."""
        self._places = [self._every_place.index(name) for name in places]
        self._filter = kalman = self._designed_filter(now)
        z, shares = ca.SX.sym("z", len(self.x)), ca.SX.sym("shares", len(now.y))
        p, both = ca.DM(kalman.mixtures) @ shares, np.pad(self.x, (0, len(now.y)))
        for _ in range(_REST_ROUNDS):
            kalman.follow(self._disturbed(both[: len(self.x)], now.u))
            resting = self.step(z, now.u, self.d) + ca.DM(kalman.on_states) @ p - z
            reading = self.read(z, now.u, self.d) + ca.DM(kalman.on_outputs) @ p - now.y
            rest = newton(system_of(ca.vertcat(z, shares), ca.vertcat(resting, reading)), both)
            if rest is not None and self._within_limits(rest):
                both = rest
        x, found = np.split(both, [len(self.x)])
        self._estimate(np.append(x, kalman.mixtures @ found))

    def _within_limits(self, x: Array) -> bool:
        own = x[: self._states]
        return np.allclose(own, clip(own, *self._state_limits), rtol=_ROUNDING, atol=0)

    def _designed_filter(self, now: Observation) -> DisturbanceFilter:
        """For the nominal point, and so the same from any start, unless that point is poor."""
        model, tuning = self._model, self._tuning
        weights = per_channel("output_weight", tuning.output_weight, len(now.y))
        ratio = per_channel("noise_ratio", tuning.noise_ratio, len(now.y))
        u = vector(model.inputs, {})
        nominal = self.sampled.at_rest(vector(model.states, {}), u, self.d)
        points = self._disturbed(nominal, u), self._disturbed(self.x, now.u)
        linears = [linear for linear in points if linear.finite]
        if not linears:
            raise ValueError(
                "the model has no finite slope at its nominal point, so the filter cannot start; "
                "give its states and inputs nominal values near the plant's"
            )
        linear = max(linears, key=explained)
        if (named := tuning.disturbances_at) and (cause := objection(linear, named, tuning.n2)):
            raise ValueError(f"disturbances_at = {named} will not do: {cause}")
        return DisturbanceFilter(linear, weights, ratio, tuning.n2)
