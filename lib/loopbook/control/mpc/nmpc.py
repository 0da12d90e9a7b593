"""General nonlinear predictive control: the yardstick for the book's other methods."""

from loopbook.control.mpc.horizon import TIE, Horizon, Solution
from loopbook.control.mpc.nepsac import NepsacIteration
from loopbook.control.mpc.predictive import PredictiveController
from loopbook.control.mpc.shooting import MultipleShooting
from loopbook.control.tuning import Limits, MpcTuning, NepsacTuning
from loopbook.core.controller import Observation
from loopbook.core.numerics import Array
from loopbook.core.plant import Plant

_MOST_UNKNOWNS = 2000  # predicted states; past this the solvers are too slow to be of use


class Nmpc(PredictiveController):
    """Minimise the cost of `MpcTuning` on the nonlinear model, by multiple shooting.

    CasADi's SQP solver goes first, and IPOPT takes over where it fails. Their plan is then put
    to NEPSAC's iteration, which replaces it only if it finds a better one. That iteration also
    softens limits that cannot be met, and works alone past 2000 predicted states, as with a long
    dead time. The statuses are those of `Nepsac`.

    Parameters
    ----------
    model : Plant
        The controller's model, with the plant's inputs and outputs in the same order.
    tuning : MpcTuning, optional
        The horizons, the weights and the feedback. By default, ``MpcTuning()``.
    limits : Limits, optional
        On the inputs, their moves, the outputs and the states. By default only the ranges of the
        model's own inputs hold.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, inputs).
    prediction
        The outputs expected from that plan 1 to N2 samples ahead, shape (n2, outputs).

    See Also
    --------
    MpcTuning, Limits, Nepsac

    References
    ----------
    Rawlings, J. B., Mayne, D. Q. and Diehl, M. M. (2017). *Model Predictive Control: Theory,
    Computation, and Design*, 2nd edition. Nob Hill Publishing.

    Examples
    --------
    An output that rests at u² needs an input of 2 to reach 4.

    >>> from loopbook import Plant, Scenario, Variable, simulate
    >>> from loopbook.control import MpcTuning, Nmpc
    >>> plant = Plant(
    ...     states=[Variable("y", nominal=1)], inputs=[Variable("u", nominal=1)], outputs=["y"],
    ...     equations=lambda v: {"y": (v.u**2 - v.y) / 10},
    ... )
    >>> scenario = Scenario(dt=5, steps=30, reference={"y": 4})
    >>> print(simulate(plant, Nmpc(plant, MpcTuning(n2=5)), scenario)["u"][-1].round(3))
    2.0
    """

    _name = "NMPC"

    def __init__(
        self, model: Plant, tuning: MpcTuning | None = None, limits: Limits | None = None
    ) -> None:
        super().__init__(model, tuning or MpcTuning(), limits)

    def _build(self, horizon: Horizon) -> NepsacIteration:
        self._shooting = MultipleShooting(horizon)
        return NepsacIteration(horizon, NepsacTuning())

    def _start(self, now: Observation) -> None:
        super()._start(now)
        self._shooting.forget()

    def _solve(self, start: Array) -> Solution:
        horizon, spent = self._horizon, 0
        if len(horizon.internal.x) * self._tuning.n2 > _MOST_UNKNOWNS:
            return self._iteration.solve(start)
        if horizon.bounds.limits_outputs and horizon.merit(start).violation:
            # The solvers are slow to learn that the limits cannot be met, so find out first.
            nearest = self._iteration.solve(start)
            if nearest.plan is None or horizon.merit(nearest.plan).violation:
                return nearest
            start, spent = nearest.plan, nearest.iterations
        plan, iterations = self._shooting.solve(start)
        checked = self._iteration.solve(start if plan is None else plan)
        if plan is not None and checked.plan is not None:
            improved = horizon.merit(checked.plan).beats(horizon.merit(plan), TIE)
            if not improved:
                return Solution(plan, True, spent + iterations)
        return checked._replace(iterations=spent + iterations + checked.iterations)
