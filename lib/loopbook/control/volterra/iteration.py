"""The three steps of the page "Volterra control by fixed-point iteration", in its symbols.

Inputs are scaled, as v. V is the plan, V_p the past inputs, and Y and R the next outputs and
references. At each sample `VolterraMpc` calls `record`, `correct` and `iterate`, and applies the
plan's first input, clipped to its limits. `safeguards.py` adds what to do when the iteration
fails, and `full_model.py` the models that are not diagonal.
"""

import numpy as np

from loopbook.core.numerics import Array, Expression
from loopbook.identification.volterra import VolterraModel

# With λ = 0, (5) has no single solution if a late move has no effect inside the horizon. So we add
# this share of its largest diagonal entry to λ, which is just above rounding.
_RIDGE = 1e-14


def convolution_matrices(kernel: Array, N2: int, Nu: int, memory: int) -> tuple[Array, Array]:
    """G (N2, Nu) and H (N2, memory): a kernel's response to planned and to past inputs."""
    padded = np.concatenate([kernel, np.zeros(N2 + memory)])  # zero beyond the kernel's memory
    row = np.arange(N2)[:, None]
    G = np.tril(padded[row - np.arange(Nu)])
    G[:, -1] = G[:, -1].cumsum()  # the last planned input is held, so this is a step response
    H = padded[row + 1 + np.arange(memory)]
    return G, H


class Prediction:
    """Step 1: predict. Y = G V + f(V) + c, which is equation (1)."""

    def __init__(self, model: VolterraModel, N2: int, Nu: int) -> None:
        self.a, self.b = model.linear, model.quadratic  # the kernels
        self.G, self.H = convolution_matrices(self.a, N2, Nu, model.memory)
        self._prepare_squares(N2, Nu, model.memory)

    def _prepare_squares(self, N2: int, Nu: int, memory: int) -> None:
        self.G2, self.H2 = convolution_matrices(self.b, N2, Nu, memory)

    def present(self, V_p: Array) -> float:
        """The model's output now, less h0."""
        return float(self.a @ V_p[: len(self.a)] + self.b @ V_p[: len(self.b)] ** 2)

    def free(self, V_p: Array) -> Array:
        """The free response: what the past inputs add to the next outputs."""
        return self.H @ V_p + self.H2 @ V_p**2

    def f(self, V: Expression, V_p: Expression) -> Expression:
        """The quadratic terms that involve the plan. Only a full model's depend on V_p too."""
        return self.G2 @ V**2

    def reset(self, v: float, y: float) -> None:
        """Take the plant to have rested at this input and output."""
        self.V_p = np.full(self.H.shape[1], v)
        self._level = y - self.present(self.V_p)  # h0 + d

    def record(self, v: float) -> None:
        """Put the input that was last applied at the head of the past."""
        self.V_p = np.concatenate([[v], self.V_p[:-1]])

    def correct(self, y: float, disturbance_filter: float) -> None:
        """Estimate the bias d from the measurement, and find c. The page has no filter."""
        level = y - self.present(self.V_p)  # h0 + d
        self._level += (1 - disturbance_filter) * (level - self._level)
        self.c: Array = self.free(self.V_p) + self._level  # the known part of (1)

    def Y(self, V: Array) -> Array:
        return self.c + self.G @ V + self.f(V, self.V_p)  # (1)


class Iteration:
    """Steps 2 and 3, for the cost J = q ‖R − Y‖² + λ ‖ΔV‖², which is equation (2).

    The cost counts the samples in `window`. The page counts them all, and has q = 1.
    """

    def __init__(
        self, prediction: Prediction, window: slice, q: float, lam: float, delta: float
    ) -> None:
        self.prediction, self.window, self.delta = prediction, window, delta
        self.Nu = Nu = prediction.G.shape[1]
        self.L = np.tri(Nu)  # (3)
        self.G_ones = prediction.G.sum(axis=1)  # G 1
        G_star = prediction.G[window] @ self.L  # (4)
        # Equation (5) is left @ ΔV = right @ (R − c* − f). Its gain K never changes.
        self.right = q * G_star.T
        self.left = self.right @ G_star + lam * np.eye(Nu)
        self.left += _RIDGE * self.left.diagonal().max() * np.eye(Nu)
        self.K = np.linalg.solve(self.left, self.right)

    def solve(self, R: Array, c_star: Array, f: Array) -> Array:
        """Step 2: the best moves ΔV, with the squares frozen."""
        return self.K @ (R - (c_star + f)[self.window])  # (5)

    def iterate(self, previous: float, R: Array, rounds: int) -> Array:
        """Step 3: compute f from the plan and the plan from f, in turn. `previous` is v(k − 1)."""
        prediction = self.prediction
        c_star = prediction.c + previous * self.G_ones  # (4)
        V = np.full(self.Nu, previous)  # the first guess: no moves
        self.plans = [V]  # kept for the fallback
        for _ in range(rounds):
            f = prediction.f(V, prediction.V_p)  # freeze the squares
            V = previous + self.L @ self.solve(R, c_star, f)  # (3)
            self.plans.append(V)
            if self.converged(V, self.plans[-2]):
                break
        return V

    def converged(self, V: Array, before: Array) -> bool:
        """Whether the first move has changed by less than δ."""
        return abs(V[0] - before[0]) < self.delta
