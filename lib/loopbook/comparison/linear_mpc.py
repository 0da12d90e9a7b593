"""The twin of `Nepsac` on a linear model, which makes a trial about four times as fast.

All that does not change between samples is worked out once.
``test_linear_mpc_makes_the_moves_of_nepsac`` holds the two equal.
"""

import numpy as np

from loopbook import Move, Observation
from loopbook.control.bounds import Bounds
from loopbook.control.mpc.kalman import DisturbanceFilter
from loopbook.control.mpc.linear import Linear
from loopbook.control.mpc.planner import LinearPlanner
from loopbook.control.tuning import Limits, MpcTuning, per_channel


class LinearMpc(LinearPlanner):
    """The same moves as `Nepsac` from a plant at rest.

    The model has no feedthrough, and is in deviations from the start. Feedback is ``"output"``
    or ``"kalman"``, and N1 is 1.
    """

    def __init__(self, model: Linear, tuning: MpcTuning, limits: Limits) -> None:
        (states, inputs), outputs, n2 = model.b.shape, len(model.c), tuning.n2
        q = per_channel("output_weight", tuning.output_weight, outputs)
        if tuning.feedback == "kalman":
            ratio = per_channel("noise_ratio", tuning.noise_ratio, outputs)
            kalman = DisturbanceFilter(model, q, ratio, n2, settle=False)
            on_states, on_outputs = kalman.on_states, kalman.on_outputs
            self._gain = kalman.steady_gain(model)
        else:
            on_states, on_outputs = np.zeros((states, outputs)), np.eye(outputs)
            self._gain = (1 - tuning.disturbance_filter) * np.eye(
                states + outputs, outputs, -states
            )

        # The state is the model's, then the disturbances, then the input, and the last two stay.
        self._advance = np.eye(len(self._gain) + inputs)
        self._advance[:states] = np.hstack([model.a, on_states, model.b])
        self._read = row = np.hstack([model.c, on_outputs, model.d])
        self._free = np.vstack([row := row @ self._advance for _ in range(n2)])

        steps = np.pad(self._free[:, -inputs:], ((tuning.nu * outputs, 0), (0, 0)))
        effects = [steps[(tuning.nu - j) * outputs :][: n2 * outputs] for j in range(tuning.nu)]
        prices = np.tile(per_channel("move_weight", tuning.move_weight, inputs), tuning.nu)
        bounds = Bounds(limits, shape=(inputs, outputs))
        super().__init__(np.hstack(effects), q, prices, tuning.nu, bounds)

    def _start(self, now: Observation) -> None:
        self._forget()
        self._u, self._y = now.u, now.y
        self._state = np.zeros(len(self._advance))

    def _skip(self, now: Observation) -> None:
        self._state[len(self._gain) :] = now.u - self._u
        self._state = self._advance @ self._state

    def _act(self, now: Observation) -> Move:
        self._skip(now)
        self._state[: len(self._gain)] += self._gain @ (now.y - self._y - self._read @ self._state)
        free = (self._free @ self._state).reshape(self._n2, -1) + self._y
        return self._plan(now, free.ravel())
