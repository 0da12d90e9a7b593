"""An extended Kalman filter with integrating disturbances."""

import numpy as np

from loopbook.control.mpc.linear import Linear
from loopbook.core.equilibrium import rank
from loopbook.core.numerics import Array

_SETTLING_ROUNDS = 500  # bounds the set-up; a slower filter goes on settling during the run
_SETTLED = 1e-9  # a relative change in the gain that is little more than rounding
_GAIN_RANGE = 10  # an input's effect within this factor of the design's is of the same order


class DisturbanceFilter:
    """The covariance and gain for z⁺ = f(z, u) + E p, y = h(z, u) + F p, and p⁺ = p + noise.

    There is one disturbance p per output, which is what removes offset (Pannocchia and Rawlings
    2003). Each enters like an input where the readings can tell it from the state, and otherwise
    at an output or a state. It is scaled to move some output by one unit within `horizon`, and
    changes by one standard deviation a sample. The sensors' noise is `noise_ratio` such units.

    Attributes
    ----------
    on_states, on_outputs
        E and F.
    like_inputs
        The inputs that the first disturbances enter like.
    noise
        The variance of each sensor.
    """

    def __init__(
        self, linear: Linear, weights: Array, noise_ratio: Array, horizon: int, settle: bool = True
    ) -> None:
        states = len(linear.a)
        entries, places = _entry_points(linear, horizon)
        self.like_inputs = [place for place in places if place < linear.b.shape[1]]
        reach, effect = linear._replace(b=entries[:states], d=entries[states:]).reach(horizon)
        weighted = (np.sqrt(weights)[:, None] * effect).max(axis=0, initial=0)
        size = 1 / np.where(weighted > 0, weighted, effect.max(axis=0, initial=0))
        self.on_states, self.on_outputs = np.split(entries * size, [states])
        self._size = size
        self._reach = np.where(reach > 0, reach * size, np.inf)
        self._strength = np.abs(self.on_states / self._reach).max(axis=0)
        unit = (effect * size).max(axis=1, initial=0)
        self.noise: Array = np.square(noise_ratio * np.where(unit > 0, unit, 1))
        self._process_noise = np.diag(np.repeat([0.0, 1.0], [states, len(size)]))

        # Start as if the filter had always run, or the first upset would meet a gain of zero.
        self._covariance = self._process_noise
        gain = np.zeros((len(self._process_noise), len(unit)))
        for k in range(_SETTLING_ROUNDS if settle else 0):
            self.predict(linear.a)
            gain, last = self.correct(linear.c), gain
            if k > states and (np.abs(gain - last) <= _SETTLED * np.abs(last)).all():
                break

    def steady_gain(self, linear: Linear) -> Array:
        """The gain at which the filter settles on a linear model. It need not have `settle`d."""
        from scipy.linalg import solve_discrete_are  # late, since SciPy is slow to import

        transition = self._transition(linear.a)
        read = np.hstack([linear.c, self.on_outputs]) / np.sqrt(self.noise)[:, None]
        self._covariance = solve_discrete_are(
            transition.T, read.T, self._process_noise, np.eye(len(read))
        )
        return self.correct(linear.c)

    def follow(self, linear: Linear) -> None:
        """Keep those disturbances acting as their inputs do at a new operating point.

        Not where an input all but loses its effect, as at a full tank: it would take an enormous
        disturbance to explain anything.
        """
        for i, place in enumerate(self.like_inputs):
            column = linear.b[:, place] * self._size[i]
            strength, designed = np.abs(column / self._reach[:, i]).max(), self._strength[i]
            if designed / _GAIN_RANGE < strength < designed * _GAIN_RANGE:
                self.on_states[:, i] = column

    def predict(self, a: Array) -> None:
        """A sample passes, in which the state's sensitivity to itself was `a`."""
        transition = self._transition(a)
        self._covariance = transition @ self._covariance @ transition.T + self._process_noise

    def _transition(self, a: Array) -> Array:
        """Of the state and the disturbances together."""
        states = len(a)
        transition = np.eye(len(self._process_noise))
        transition[:states, :states], transition[:states, states:] = a, self.on_states
        return transition

    def correct(self, c: Array) -> Array:
        """The gain from the error in the predicted readings to the state and the disturbances."""
        sensitivity, spread = np.hstack([c, self.on_outputs]), np.sqrt(self.noise)
        scaled = sensitivity / spread[:, None]
        shared = scaled @ self._covariance
        gain = np.linalg.solve(shared @ scaled.T + np.eye(len(c)), shared).T
        # Joseph's form keeps the covariance positive under rounding.
        kept = np.eye(len(gain)) - gain @ scaled
        self._covariance = kept @ self._covariance @ kept.T + gain @ gain.T
        return gain / spread


def _entry_points(linear: Linear, horizon: int) -> tuple[Array, list[int]]:
    """Columns of E over F, and their places among the inputs, outputs and states.

    Each is taken in turn if it explains a steady reading that none before it did.
    """
    a, b, c, d = linear
    states, outputs = len(a), len(c)
    steady = np.vstack([a - np.eye(states), c])
    candidates = np.hstack([np.vstack([b, d]), np.roll(np.eye(states + outputs), outputs, axis=1)])
    places: list[int] = []
    explained = rank(steady)
    for place, column in enumerate(candidates.T[:, :, None]):
        if len(places) == outputs:
            break
        observable = linear._replace(b=column[:states], d=column[states:]).reach(horizon)[1].any()
        if observable and rank(np.hstack([steady, candidates[:, [*places, place]]])) > explained:
            places.append(place)
            explained += 1
    return candidates[:, places], places
