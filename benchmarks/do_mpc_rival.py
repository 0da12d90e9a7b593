"""do-mpc as one of our controllers, on the problem that NEPSAC solves."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from loopbook import Observation, Plant
from loopbook.control import Limits, MpcTuning
from loopbook.control.bounds import Bounds
from loopbook.control.mpc.internal_model import InternalModel
from loopbook.control.tuning import per_channel
from loopbook.core.numerics import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it lists its optional features on import
    import do_mpc

# do-mpc hands IPOPT the last solution, but by default IPOPT backs away from it.
WARM_START = {
    "ipopt.warm_start_init_point": "yes",
    "ipopt.warm_start_bound_push": 1e-9,
    "ipopt.warm_start_mult_bound_push": 1e-9,
    "ipopt.mu_init": 1e-8,
}


@dataclass
class DoMpc:
    """With our feedback, cost and limits. It has no control horizon, so Nu must be N2.

    Its state is the model's, then the last input if moves are limited, then the outputs if they
    are. Under state feedback the model must be exact, since no drift is added.

    Parameters
    ----------
    solver_options
        For IPOPT.
    collocation
        The degree of do-mpc's own discretisation. With 0 it gets our discretised model.
    """

    model: Plant
    tuning: MpcTuning
    limits: Limits
    solver_options: dict[str, Any] = field(default_factory=dict)
    collocation: int = 0

    def reset(self, now: Observation) -> None:
        self._internal = InternalModel(self.model, self.tuning, now.dt)
        self._internal.reset(now)
        self._bounds = bounds = Bounds(self.limits, self.model)
        self._chooses_moves = bool(np.isfinite(bounds.du_max).any())
        self._limits_outputs = bool(np.isfinite([self.limits.y_min, self.limits.y_max]).any())

        model = self._model()
        mpc = self._mpc = do_mpc.controller.MPC(model)
        settings = mpc.settings
        settings.n_horizon, settings.t_step = self.tuning.n2, now.dt
        settings.collocation_deg, settings.cons_check_colloc_points = self.collocation, False
        settings.store_lagr_multiplier, settings.use_terminal_bounds = False, True
        settings.supress_ipopt_output()
        settings.nlpsol_opts |= self.solver_options
        self._set_cost(model, now)
        self._set_limits()
        self._known: Any = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._known)
        mpc.setup()
        mpc.x0, mpc.u0 = self._state(now), 0 * now.u if self._chooses_moves else now.u
        mpc.set_initial_guess()

    def step(self, now: Observation) -> Array:
        self._internal.update(now)
        references = np.vstack([now.reference, now.future_reference(self.tuning.n2)])
        biases = np.broadcast_to(self._internal.bias, references.shape)
        self._known.master[:] = np.hstack([references, biases]).ravel()
        choice = self._mpc.make_step(self._state(now)).ravel()
        return now.u + choice if self._chooses_moves else choice

    def _state(self, now: Observation) -> Array:
        extra = [now.u] * self._chooses_moves + [now.y] * self._limits_outputs
        return np.concatenate([self._internal.x, *extra])

    def _model(self) -> Any:
        internal, inputs, outputs = self._internal, len(self.model.inputs), len(self.model.outputs)
        model = do_mpc.model.Model("continuous" if self.collocation else "discrete")
        x = model.set_variable("_x", "x", len(internal.x))
        u = model.set_variable("_u", "choice", inputs)
        model.set_variable("_tvp", "reference", outputs)
        bias = model.set_variable("_tvp", "bias", outputs)
        if self._chooses_moves:
            u = model.set_variable("_x", "last", inputs) + u
            model.set_rhs("last", u)
        after = (self.model.dynamics if self.collocation else internal.step)(x, u, internal.d)
        model.set_rhs("x", after)
        if self._limits_outputs:
            model.set_variable("_x", "y", outputs)
            model.set_rhs("y", internal.read(after, u, internal.d) + bias)
        model.setup()
        return model

    def _set_cost(self, model: Any, now: Observation) -> None:
        q = per_channel("output_weight", self.tuning.output_weight, len(now.y))
        lam = per_channel("move_weight", self.tuning.move_weight, len(now.u))
        y = self._internal.read(model.x["x"], now.u, self._internal.d) + model.tvp["bias"]
        tracking = ca.dot(q, (y - model.tvp["reference"]) ** 2)
        effort = ca.dot(lam, model.u["choice"] ** 2) if self._chooses_moves else 0
        self._mpc.set_objective(mterm=tracking, lterm=tracking + effort)
        self._mpc.set_rterm(choice=0 * lam if self._chooses_moves else lam)

    def _set_limits(self) -> None:
        bounds, limits, states = self._bounds, self.limits, self.model.states
        ends = {("_u", "choice"): (bounds.u_min, bounds.u_max)}
        if self._chooses_moves:
            ends["_x", "last"] = ends["_u", "choice"]
            ends["_u", "choice"] = -bounds.du_max, bounds.du_max
        if self._limits_outputs:
            ends["_x", "y"] = bounds.y_min, bounds.y_max
        if limits.x_min or limits.x_max:
            ends["_x", "x"] = (
                np.array([limits.x_min.get(v.name, -np.inf) for v in states]),
                np.array([limits.x_max.get(v.name, np.inf) for v in states]),
            )
        for key, (low, high) in ends.items():
            self._mpc.bounds["lower", *key], self._mpc.bounds["upper", *key] = low, high
