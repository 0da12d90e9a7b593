"""What a model's linearisation tells a controller about it."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, FastFunction, all_finite

_DOUBLINGS = 22  # an impulse response that outlasts 2²² samples does not die out
_DIED_OUT = 1e-6  # of its peak: more than rounding leaves after so many samples
POLE_MARGIN = 1e-4  # we do not trust a computed pole this near 1 to be on its side of 1
_RIDGE = 1e-12  # of the Hessian's diagonal: just enough for a move with no effect and no weight


class Linear(NamedTuple):
    """z⁺ = a z + b u and y = c z + d u, where y is read just before the next move."""

    a: Array
    b: Array
    c: Array
    d: Array

    @property
    def finite(self) -> bool:
        return all(map(all_finite, self))

    def reach(self, samples: int) -> tuple[Array, Array]:
        """How far a unit step in each input moves each state, and each output, in `samples`.

        The growth of an unstable mode is taken out, since a controller will not allow it.
        """
        a = self.a / max(1.0, np.abs(np.linalg.eigvals(self.a)).max())
        path = [self.b]
        for _ in range(samples - 1):
            path.append(a @ path[-1] + self.b)
        return np.abs(path).max(axis=0), np.abs(self.c @ np.array(path) + self.d).max(axis=0)

    def persistence(self) -> float:
        """What is left of the impulse responses at last, over their early peak: 0 if stable."""
        if np.abs(np.linalg.eigvals(self.a)).max() < 1 - POLE_MARGIN:
            return 0.0
        power, response, peak = self.a, self.b, np.abs(self.c @ self.b)
        with np.errstate(all="ignore"):
            for _ in range(len(self.a)):  # a dead time may hide everything until then
                response = self.a @ response
                peak = np.maximum(peak, np.abs(self.c @ response))
            for _ in range(_DOUBLINGS):
                power = power @ power
                left = np.abs(self.c @ power @ self.b)
                if not np.isfinite(left).all():
                    return np.inf
                if not power.any():
                    break
                share = float((left[peak > 0] / peak[peak > 0]).max(initial=0))
        return share if power.any() and share > _DIED_OUT else 0.0

    @np.errstate(all="ignore")
    def closed_loop_growth(self, q: Array, move_weights: Array) -> float:
        """The largest pole under unconstrained MPC, with a row of output weights `q` a sample."""
        states, inputs = self.b.shape
        # The state is z and the previous input, and the controller chooses moves.
        a = np.block([[self.a, self.b], [np.zeros((inputs, states)), np.eye(inputs)]])
        b = a[:, states:]
        row = np.hstack([self.c, self.d])
        free, steps = [], []  # at each sample, the responses to the state and to a move
        for _ in q:
            steps.append(row @ b)
            row = row @ a
            free.append(row)
        moves = len(move_weights) // inputs
        delayed = np.pad(steps, ((moves, 0), (0, 0), (0, 0)))
        g = np.hstack([delayed[moves - j :][: len(q)].reshape(-1, inputs) for j in range(moves)])
        weighted = g.T * q.ravel()
        hessian = weighted @ g + np.diag(move_weights)
        hessian += np.diag(np.where(hessian.diagonal() == 0, 1, _RIDGE * hessian.diagonal()))
        try:
            gain = np.linalg.solve(hessian, weighted @ np.vstack(free))[:inputs]
            return float(np.abs(np.linalg.eigvals(a - b @ gain)).max())
        except np.linalg.LinAlgError:  # the horizon overflows, so nothing can be said
            return 0.0


class Slopes:
    """Calls give the derivatives of a CasADi function of (z, u, d) to z and to u."""

    def __init__(self, function: ca.Function) -> None:
        arguments, self._rows = function.sx_in(), function.numel_out(0)
        value = function(*arguments)
        slopes = [ca.densify(ca.jacobian(value, v)) for v in arguments[:2]]
        self._function = FastFunction(ca.Function("slopes", arguments, slopes))

    def __call__(self, z: Array, u: Array, d: Array) -> tuple[Array, Array]:
        to_z, to_u = self._function(z, u, d)
        return to_z.reshape(self._rows, -1), to_u.reshape(self._rows, -1)


def first_effects(structure: Linear, samples: int) -> Array:
    """The first sample at which each input can reach each output, or infinity.

    `structure` holds 1 where an entry can differ from zero.
    """
    first, reached = np.full(structure.d.shape, np.inf), structure.b
    for k in range(1, samples + 1):
        felt = structure.c @ reached + structure.d > 0
        first[felt] = np.minimum(first[felt], k)
        further = np.sign(reached + structure.a @ reached)
        if (further == reached).all():
            break
        reached = further
    return first
