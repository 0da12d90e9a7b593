"""`Nepsac`, the controller that runs the iteration of nepsac.py at every sample."""

from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.nepsac import NepsacIteration
from loopbook.control.mpc.predictive import PredictiveController
from loopbook.control.tuning import Limits, NepsacTuning
from loopbook.core.plant import Plant


class Nepsac(PredictiveController):
    """Predictive control by repeated linearisation about a base sequence of inputs.

    At each sample it simulates the model under a base input, finds the slopes G of that response,
    and solves a quadratic program for a correction, until the correction is negligible. The plant
    gets the plan's first input. `loopbook.control.mpc.nepsac` holds these steps.

    Each step reports ``ok`` (the plan was simulated, and keeps to every limit); ``softened``
    (no plan met the limits on outputs or states, so their violation was minimised);
    ``not-converged`` (the latest plan was used); or ``held`` (a reading was missing or the solve
    failed, and the previous input was kept). Input and rate limits hold in every case. Clipping
    cannot honour the others, and reports ``softened`` when it breaks one. With the Kalman filter
    the run also records ``<state>_estimate``.

    Parameters
    ----------
    model : Plant
        The controller's model, with the plant's inputs and outputs in the same order.
    tuning : NepsacTuning, optional
        The horizons, the weights and the feedback. By default, ``NepsacTuning()``.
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
    NepsacTuning, Limits, Nmpc, tune

    References
    ----------
    De Keyser, R. and Donald, J. (2007). Application of the NEPSAC nonlinear predictive control
    strategy to a semiconductor reactor. In *Assessment and Future Directions of Nonlinear Model
    Predictive Control*. Springer.

    Oliden Semino, J. C. (2019). *Control predictivo no lineal de un evaporador para la producción
    de bioetanol*. Engineering thesis, Universidad de Piura.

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

    def _build(self, horizon: Horizon) -> NepsacIteration:
        return NepsacIteration(horizon, self._tuning)
