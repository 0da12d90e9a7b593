"""NEPSAC in the five steps, symbols and equations of the book's page "From EPSAC to NEPSAC".

1. Predict the base response Ȳ to a base input Ū.
2. Ask what a correction δU would do: Y = Ȳ + G δU.
3. Choose the δU that minimises the cost.
4. Iterate from Ū + δU, until no entry of δU exceeds ε.
5. Respect the limits, which make step 3 a quadratic program (QP).

The code drops the bars, as the page's does. U holds the next Nu inputs and Y the next N2 outputs,
one sample after another, so that the same equations serve several inputs and outputs. Each output
has a weight, in Q, where the page has 1.

`Nepsac` runs this iteration at every sample. The files beside this one serve or guard it:

- internal_model.py keeps the model's state and the bias n, and prediction.py simulates Ȳ and G.
- scaling.py and line_search.py keep each step sound, in any units.
- restarts.py and refinement.py run it again, from another base or with finer integration.
- predictive.py checks the plan, and sends its first input to the plant.
"""

import numpy as np

from loopbook.control.mpc import scaling
from loopbook.control.mpc.horizon import Horizon, Solution
from loopbook.control.mpc.line_search import LineSearch, is_small
from loopbook.control.qp import SoftenedQP, unconstrained
from loopbook.control.tuning import NepsacTuning
from loopbook.core.numerics import Array


class NepsacIteration:
    """Finds the best plan at one sample. To an optimiser, this is the Gauss–Newton method.

    The `horizon` holds the model, the weights and the limits. `tuning` says how to iterate.
    """

    def __init__(self, horizon: Horizon, tuning: NepsacTuning) -> None:
        self.horizon, self.tuning = horizon, tuning
        self.line_search = LineSearch(horizon, tuning)
        bounds, N2, Nu = horizon.bounds, horizon.tuning.n2, horizon.tuning.nu

        # D turns a correction of the inputs into a correction of their moves.
        I = np.eye(Nu * horizon.inputs)  # noqa: E741
        D = I - np.eye(len(I), k=-horizon.inputs)
        self._I_over_D = np.vstack([I, D])

        lam = np.diag(horizon.move_weights)
        if tuning.penalty == "correction":  # λ‖δU‖², as in (3)
            self._penalty_hessian = lam
            self._penalty_gradient = np.zeros_like(lam)
        else:  # λ‖ΔŪ + D δU‖², as under "What does λ weigh?"
            self._penalty_hessian = D.T @ lam @ D
            self._penalty_gradient = D.T @ lam

        # The two ends of (5). The QP needs only the rows that have a limit.
        input_ends = np.tile([bounds.u_min, bounds.u_max], Nu)
        move_ends = np.tile([-bounds.du_max, bounds.du_max], Nu)
        output_ends = np.tile([bounds.y_min, bounds.y_max], N2)
        ends = np.hstack([input_ends, move_ends, output_ends])
        self._limited = np.flatnonzero(np.isfinite(ends).any(axis=0))
        self._lowest, self._highest = ends[:, self._limited]

        # Limits on the outputs cannot always be met, so the QP may soften them.
        soft = int(np.isfinite(output_ends).any(axis=0).sum())
        self._qp = SoftenedQP(len(I), len(self._limited), soft, signals=soft // N2)

    def solve(self, U: Array) -> Solution:
        """Improve the base input `U`, which must keep to the limits on the inputs."""
        horizon, tuning = self.horizon, self.tuning
        R, Q = horizon.reference, horizon.q

        for iteration in range(1, tuning.max_iterations + 1):
            # Step 1: predict. Y is the model's response to U, plus the bias n of (1).
            base = horizon.predict(U, with_slopes=True)
            Y, moves = base.y, base.moves
            if base.tracking_cost == np.inf:  # the model gave NaN
                return Solution(None, False, iteration)

            # Step 2: ask what a correction would do. It adds G δU to the response, by (2).
            # The page nudges each input in turn; we differentiate the simulation, which is exact.
            G = base.slopes

            # Step 3: choose the correction, within the limits of step 5. Halved, the cost (3) is
            # ½ δUᵀ hessian δU + gradientᵀ δU, and a constant.
            GtQ = G.T * Q
            hessian = GtQ.dot(G) + self._penalty_hessian
            gradient = GtQ.dot(Y - R) + self._penalty_gradient.dot(moves)
            curvatures = scaling.regularise(hessian, horizon.inputs)
            if tuning.constraints == "clip":  # CNEPSAC solves (4), and clips the input at the end
                delta = unconstrained(hessian, gradient)
            else:
                delta = self._qp.solve(hessian, gradient, *self._limits(U, moves, Y, G))
            if delta is None:
                return Solution(U if iteration > 1 else None, False, iteration)

            # Step 4: iterate. Move the base, by less than δU if all of it would do harm.
            epsilon = scaling.tolerances(horizon, tuning, U + delta, curvatures)
            delta = self.line_search.shorten(U, delta, epsilon)
            if delta is None:
                return Solution(U, False, iteration)
            last_U, U = U, U + delta
            if tuning.max_iterations == 1:  # EPSAC stops after one correction
                return Solution(U, True, iteration)
            if is_small(delta, epsilon) and not self.line_search.restoring(last_U, U):
                return Solution(U, True, iteration)

        return Solution(U, False, tuning.max_iterations)

    def _limits(self, U: Array, moves: Array, Y: Array, G: Array) -> tuple[Array, Array, Array]:
        """Step 5: respect the limits. With the base's moves ΔŪ, (5) is

              u_min ≤  Ū + I δU ≤ u_max
            −Δu_max ≤ ΔŪ + D δU ≤ Δu_max
              y_min ≤  Ȳ + G δU ≤ y_max

        The QP wants the base on the other side: low ≤ rows δU ≤ high.
        """
        base = np.concatenate([U, moves, Y])[self._limited]
        rows = np.concatenate([self._I_over_D, G]).take(self._limited, axis=0)
        return rows, self._lowest - base, self._highest - base
