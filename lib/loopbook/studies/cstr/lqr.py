"""Linear-quadratic regulation, with integral action."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook import Plant
from loopbook.control.law import Law, Symbols
from loopbook.control.tuning import PerChannel, per_channel
from loopbook.core.numerics import Array, Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.variables import vector
from loopbook.studies.cstr.saturation import saturate


def lqr_gain(a: Array, b: Array, q: Array, r: Array) -> Array:
    """The K, shape (inputs, states), for which u = −K x minimises ∫ xᵀQx + uᵀRu dt."""
    from scipy.linalg import solve_continuous_are

    try:
        gain = np.linalg.solve(r, b.T @ solve_continuous_are(a, b, q, r))
        stable = np.linalg.eigvals(a - b @ gain).real.max() < -1e-9
    except np.linalg.LinAlgError:
        stable = False
    if not stable:
        raise ValueError(
            "no gain stabilises this system: every mode that does not decay, each integrator "
            "included, must be moved by the inputs and weighted in the cost"
        )
    return gain


def with_integrators(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """A and B after appending the integrals of `c @ x` to the state."""
    extra = len(c)
    grown = np.block([[a, np.zeros((len(a), extra))], [c, np.zeros((extra, extra))]])
    return grown, np.vstack([b, np.zeros((extra, b.shape[1]))])


@dataclass(frozen=True, kw_only=True)
class LqiTuning(Parameters):
    """The cost ∫ q e² + qi (∫e)² + qx x² + ρ u² dt, on deviations from the steady state."""

    output_weight: PerChannel = parameter(1.0, "q, per tracked quantity", low=0, high=1e12)
    integral_weight: PerChannel = parameter(1.0, "qi, likewise", positive=True, high=1e12)
    state_weight: PerChannel = parameter(0.0, "qx, per state", low=0, high=1e12)
    input_weight: PerChannel = parameter(1.0, "ρ, per input", low=1e-12, high=1e12)


class Lqi(Law):
    """State feedback with one integrator for each tracked quantity.

    The design is in continuous time, so sample well above the loop's bandwidth. An integrator
    pauses while it would push the saturated inputs further.

    Parameters
    ----------
    model, point
        A continuous plant, and the steady state at which to linearise it.
    tracked
        Shape (quantities, outputs): the combinations of outputs to hold at their references.
        By default each output. The inputs must be able to set them independently.

    Attributes
    ----------
    gain
        Shape (inputs, states + quantities).
    """

    def __init__(
        self,
        model: Plant,
        point: Mapping[str, float],
        tuning: LqiTuning | None = None,
        tracked: ArrayLike | None = None,
    ) -> None:
        tuning = tuning or LqiTuning()
        if model.sample_time is not None or any(model.dead_time.values()):
            raise ValueError("Lqi needs a continuous model, with no sample_time and no dead_time")
        a, b, c, direct = model.linearise(point)
        self._tracked = np.eye(len(c)) if tracked is None else np.array(tracked, float, ndmin=2)
        if self._tracked.shape[1] != len(c) or direct.any():
            raise ValueError(
                f"tracked needs one column for each of {len(c)} outputs, "
                "and no output may depend directly on an input"
            )
        c, states = self._tracked @ c, len(a)
        on_states = per_channel("state_weight", tuning.state_weight, states)
        q = np.diag([*on_states, *per_channel("integral_weight", tuning.integral_weight, len(c))])
        q[:states, :states] += c.T * per_channel("output_weight", tuning.output_weight, len(c)) @ c
        r = np.diag(per_channel("input_weight", tuning.input_weight, b.shape[1]))
        self.gain = lqr_gain(*with_integrators(a, b, c), q, r)
        self.memory = np.zeros(len(c))

        # The steady state moves with the reference; of those that serve, take the least input.
        reach = -np.linalg.pinv(a) @ b
        spread = np.linalg.solve(r, (c @ reach).T)
        self._u_shift = spread @ np.linalg.pinv(c @ reach @ spread)
        self._x_shift, self._model = reach @ self._u_shift, model
        self._x, self._u = vector(model.states, point), vector(model.inputs, point)
        d = vector(model.disturbances, point)
        self._y = model.reader(model.outputs)(self._x, self._u, d).full().ravel()

    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        shift = ca.mtimes(self._tracked, now.reference - self._y)
        deviation = ca.vertcat(now.x - self._x - ca.mtimes(self._x_shift, shift), memory)
        wanted = ca.mtimes(self._u_shift, shift) + self._u - ca.mtimes(self.gain, deviation)
        growth = now.dt * ca.mtimes(self._tracked, now.y - now.reference)
        excess = wanted - saturate(self._model, wanted)
        winding = ca.mtimes(self.gain[:, len(self._x) :].T, excess) * growth < 0
        return wanted, memory + growth * ca.logic_not(winding)
