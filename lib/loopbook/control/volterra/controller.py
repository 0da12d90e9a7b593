"""`VolterraMpc` and its tuning. The algorithm is in `iteration.py`."""

from dataclasses import dataclass

import numpy as np

from loopbook.control.tuning import Limits, MpcTuning
from loopbook.control.volterra.problem import VolterraController, VolterraProblem
from loopbook.control.volterra.safeguards import SafeguardedIteration
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.parameters import parameter
from loopbook.identification.volterra import VolterraModel


@dataclass(frozen=True, kw_only=True)
class VolterraTuning(MpcTuning):
    """The cost Σ q (r − y)² + Σ λ Δv² of `VolterraMpc`, and how it iterates.

    Here λ weighs moves of the model's scaled input, Δv = Δu / u_scale, whatever the input's unit.
    `feedback` must be ``"output"``, and `noise_ratio` and `model_start` play no part.

    Parameters
    ----------
    disturbances_at : tuple of str, optional
        Refused, since it is for the Kalman filter.
    """

    constraints: str = parameter(
        "clip",
        "how the limits are met: by solving without them and clipping the input, or by a "
        "quadratic program",
        choices=["clip", "qp"],
    )
    tolerance: float = parameter(
        1e-3, "δ: stop when the first move of the scaled input changes by less", positive=True
    )
    max_iterations: int = parameter(
        30, "the most rounds at one sample, before it reports not-converged", low=2, high=1000
    )


class VolterraMpc(VolterraController):
    """Freeze the quadratic terms, solve the linear problem that remains, and repeat.

    With a model that has no quadratic kernel this is linear MPC, and takes one iteration. The
    iteration need not converge, and its fixed point is close to the optimum but not on it.

    Each step reports ``ok``; ``softened`` (no plan met the output limits); or ``diverged`` or
    ``not-converged``. In the last two cases every iterate is clipped to the input limits, and the
    cheapest of them is used, or the input is held if that is cheaper still. Input and rate limits
    hold in every case. Clipping cannot honour output limits, and reports ``softened`` when it
    breaks one. A missing reading holds the input, as ``held``.

    Parameters
    ----------
    model
        A `VolterraModel`, sampled at the loop's period. The plant is taken to start at rest.
    tuning
        Horizons, weights and when to stop iterating; ``VolterraTuning()`` by default.
    limits
        In the plant's units. None by default: the model does not know the actuator's range.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, 1), in the plant's unit.

    See Also
    --------
    VolterraTuning, loopbook.identification.fit_volterra, Nepsac

    References
    ----------
    Maner, B. R., Doyle, F. J., Ogunnaike, B. A. and Pearson, R. K. (1996). Nonlinear model
    predictive control of a simulated multivariable polymerization reactor using second-order
    Volterra models. *Automatica*.

    Gruber, J. K. and Bordons, C. (2007). *Control predictivo no lineal basado en modelos de
    Volterra. Aplicación a una planta piloto*. CEA-IFAC.

    Examples
    --------
    The plant y(k) = u(k−1) + 0.25 u(k−1)² reaches 1.25 with an input of 1.

    >>> from loopbook import Scenario, simulate
    >>> from loopbook.control import VolterraMpc, VolterraTuning
    >>> from loopbook.identification import VolterraModel
    >>> model = VolterraModel(h0=0, linear=[1], quadratic=[0.25])
    >>> controller = VolterraMpc(model, VolterraTuning(n2=3, move_weight=0.1))
    >>> scenario = Scenario(dt=1, steps=10, reference={"y": 1.25})
    >>> run = simulate(model.to_plant(dt=1), controller, scenario)
    >>> print(f"u = {run['u'][-1]:.2f}, y = {run['y'][-1]:.2f}")
    u = 1.00, y = 1.25
    """

    def __init__(
        self,
        model: VolterraModel,
        tuning: VolterraTuning | None = None,
        limits: Limits | None = None,
    ) -> None:
        self._tuning = tuning = tuning or VolterraTuning()
        if not isinstance(tuning, VolterraTuning):
            raise TypeError(f"VolterraMpc needs a VolterraTuning, not a {type(tuning).__name__}")
        super().__init__(VolterraProblem(model, tuning, limits))
        clipped = tuning.constraints == "clip"
        self._iteration = SafeguardedIteration(self._problem, tuning.tolerance, clipped)
        self.plan: Array = np.empty((0, 1))

    @property
    def prediction(self) -> Array:
        """The outputs expected from `plan` 1 to N2 samples ahead, shape (n2, 1)."""
        if not len(self.plan):
            return self.plan
        V = self._problem.model.normalise(self.plan[:, 0])
        return self._problem.prediction.Y(V)[:, None]

    def _act(self, now: Observation) -> Move:
        self._problem.update(now)
        V, status, rounds = self._iteration.plan(self._tuning.max_iterations)
        self.plan = self._problem.inputs(V)
        return self._problem.move(V, now, status, rounds, self._iteration.clipped)
