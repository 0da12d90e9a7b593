"""EPSAC and its nonlinear, iterated form NEPSAC (De Keyser)."""

from dataclasses import dataclass

from loopbook.control.mpc.gauss_newton import GaussNewton, Solution
from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.predictive import PredictiveController
from loopbook.control.tuning import Limits, MpcTuning
from loopbook.core.numerics import Array
from loopbook.core.parameters import parameter
from loopbook.core.plant import Plant


@dataclass(frozen=True, kw_only=True)
class NepsacTuning(MpcTuning):
    """`MpcTuning`, and how NEPSAC iterates.

    With ``penalty="move"`` λ weighs the moves Δu, as in most predictive controllers. With
    ``"correction"`` it weighs each iteration's correction δu, so it damps the iteration and
    drops out as that converges. ``max_iterations=1`` is plain EPSAC. A `tolerance` is in the
    input's unit; the default follows each input's own size.
    """

    penalty: str = parameter("move", "what λ weighs", choices=["move", "correction"])
    constraints: str = parameter(
        "qp", "solve with the limits, or without and clip", choices=["qp", "clip"]
    )
    tolerance: float = parameter(0.0, "ε: the correction at which to stop; 0 is relative", low=0)
    max_iterations: int = parameter(100, "most iterations per sample", low=1, high=1000)


class Nepsac(PredictiveController):
    """Predictive control by repeated linearisation about a base sequence of inputs.

    Each step reports ``ok`` (the plan was simulated, and keeps to every limit); ``softened``
    (no plan met the limits on outputs or states, so their violation was minimised);
    ``not-converged`` (the latest plan was used); or ``held`` (a reading was missing or the solve
    failed, and the previous input was kept). Input and rate limits hold in every case. Clipping
    cannot honour the others, and reports ``softened`` when it breaks one. With the Kalman filter
    the run also records ``<state>_estimate``.

    Parameters
    ----------
    model
        The controller's model, with the plant's inputs and outputs in the same order.
    tuning, limits
        Unconstrained by default.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, inputs).
    prediction
        The outputs expected from that plan 1 to N2 samples ahead, shape (n2, outputs).

    Examples
    --------
    A lag of gain 2 needs an input of 0.5 to reach 1. The limit holds the first move back.

    >>> from loopbook import Plant, Scenario, Variable, simulate
    >>> from loopbook.control import Limits, Nepsac, NepsacTuning
    >>> lag = Plant(
    ...     states=[Variable("y")], inputs=[Variable("u")], outputs=["y"],
    ...     equations=lambda v: {"y": (2 * v.u - v.y) / 10},
    ... )
    >>> controller = Nepsac(lag, NepsacTuning(n2=5), Limits(du_max=0.2))
    >>> run = simulate(lag, controller, Scenario(dt=5, steps=30, reference={"y": 1}))
    >>> run["u"][[0, -1]].round(3).tolist()
    [0.2, 0.5]
    """

    _name = "NEPSAC"
    _tuning: NepsacTuning

    def __init__(
        self, model: Plant, tuning: NepsacTuning | None = None, limits: Limits | None = None
    ) -> None:
        tuning = tuning or NepsacTuning()
        if not isinstance(tuning, NepsacTuning):
            raise TypeError(f"Nepsac needs a NepsacTuning, not a {type(tuning).__name__}")
        super().__init__(model, tuning, limits)

    def _build(self, horizon: Horizon) -> GaussNewton:
        t = self._tuning
        return GaussNewton(horizon, t.penalty, t.constraints, t.tolerance, t.max_iterations)

    def _solve(self, start: Array) -> Solution:
        return self._iteration.solve(start)
