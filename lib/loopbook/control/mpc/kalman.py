"""An extended Kalman filter with integrating disturbances."""

import numpy as np

from loopbook.control.mpc.disturbance_model import disturbance_model, steady, unseen
from loopbook.control.mpc.linear import Linear
from loopbook.core.numerics import Array

_SETTLING_ROUNDS = 500  # bounds the set-up; a slower filter goes on settling during the run
_SETTLED = 1e-9  # a relative change in the gain that is little more than rounding
_GAIN_RANGE = 10  # an input's effect within this factor of the design's is of the same order
_FADING = 1e-3  # a sample: slower than a loop, yet it bounds the variance of what no reading shows


class DisturbanceFilter:
    """The covariance and gain for z⁺ = f(z, u) + E p, y = h(z, u) + F p, and p⁺ = p + noise.

    The disturbances p are those of `disturbance_model`, and each changes by one standard deviation
    a sample. The sensors' noise is `noise_ratio` times as far as that moves their outputs.

    Attributes
    ----------
    on_states, on_outputs
        E and F.
    size
        Of the first disturbances, which enter like the inputs of `linear`, in those inputs' units.
    mixtures
        How a surprise in each reading moves the disturbances, once the filter has settled.
    noise
        The variance of each sensor.
    """

    def __init__(
        self, linear: Linear, weights: Array, noise_ratio: Array, horizon: int, settle: bool = True
    ) -> None:
        states, given = linear.b.shape
        model, self.size, unit = disturbance_model(linear, weights, horizon)
        first = model.only(range(given))
        reach = first.reach(horizon)[0]
        self._reach = np.where(reach > 0, reach, np.inf)
        self._strength = np.abs(first.b / self._reach).max(axis=0)
        self.noise: Array = np.square(noise_ratio * unit)

        self.on_states, self.on_outputs = model.b, model.d
        self._process_noise = np.diag(np.repeat([0.0, 1.0], model.b.shape))
        self._lasting = np.eye(len(self._process_noise))
        self._lasting[: states + given, states : states + given] -= (
            _FADING * unseen(first, given)[1]
        )

        # Start as if the filter had always run, or the first upset would meet a gain of zero.
        self._covariance = self._process_noise
        gain = np.zeros((len(self._lasting), len(linear.c)))
        for k in range(_SETTLING_ROUNDS if settle else 0):
            self.predict(linear.a)
            gain, last = self.correct(linear.c), gain
            if k > states and (np.abs(gain - last) <= _SETTLED * np.abs(last)).all():
                break
        self.mixtures = gain[states:]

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
        for i, column in enumerate((linear.b * self.size).T):
            strength, designed = np.abs(column / self._reach[:, i]).max(), self._strength[i]
            if designed / _GAIN_RANGE < strength < designed * _GAIN_RANGE:
                self.on_states[:, i] = column

    def direction(self, linear: Linear) -> float:
        """The sign of the disturbances' steady effect, which turns at a peak of the output."""
        others = np.vstack([self.on_states, self.on_outputs])[:, len(self.size) :]
        whole = linear.scaled(self.size).with_columns(others)
        mixed = whole._replace(b=whole.b @ self.mixtures, d=whole.d @ self.mixtures)
        return float(np.linalg.slogdet(steady(mixed)).sign)

    def predict(self, a: Array) -> None:
        """A sample passes, in which the state's sensitivity to itself was `a`."""
        transition = self._transition(a)
        self._covariance = transition @ self._covariance @ transition.T + self._process_noise

    def _transition(self, a: Array) -> Array:
        """Of the errors in the state and the disturbances together."""
        states = len(a)
        transition = self._lasting.copy()
        transition[:states, :states] = a
        transition[:states, states:] += self.on_states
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
