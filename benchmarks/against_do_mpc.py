"""NEPSAC and the NMPC yardstick beside do-mpc, on the same problem in the same loop."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import Row, alternate
from loopbook import Controller, Observation, Run, simulate
from loopbook.control import Nepsac, NepsacTuning, Nmpc
from loopbook.control.internal_model import InternalModel
from loopbook.metrics import rmse
from loopbook.numerics import Array
from loopbook.plants.evaporator import evaporator
from loopbook.studies.evaporator.experiments import LIMITS, MODEL, scenario

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it lists its optional features on import
    import do_mpc

# do-mpc has no separate control horizon, so all three get nu = n2.
TUNING = NepsacTuning(n2=5, nu=5, move_weight=0.1)


class DoMpc:
    """do-mpc on our discretised model, with our disturbance estimate, cost and limits."""

    def reset(self, now: Observation) -> None:
        self._internal = InternalModel(evaporator(MODEL), TUNING, now.dt)
        self._internal.reset(now)
        model = do_mpc.model.Model("discrete")
        x, steam = model.set_variable("_x", "x", (2, 1)), model.set_variable("_x", "steam")
        move = model.set_variable("_u", "move")
        model.set_variable("_tvp", "reference")
        model.set_variable("_tvp", "bias")
        model.set_rhs("x", self._internal.step(x, steam + move, self._internal.d))
        model.set_rhs("steam", steam + move)
        model.setup()

        mpc = self._mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = TUNING.n2, now.dt
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.supress_ipopt_output()
        x, steam, move, tvp = model.x["x"], model.x["steam"], model.u["move"], model.tvp
        error = (x[1] + tvp["bias"] - tvp["reference"]) ** 2
        mpc.set_objective(mterm=error, lterm=error + TUNING.move_weight * move**2)
        mpc.set_rterm(move=0.0)
        mpc.bounds["lower", "_x", "steam"] = LIMITS.u_min
        mpc.bounds["upper", "_x", "steam"] = LIMITS.u_max
        mpc.settings.use_terminal_bounds = True
        mpc.bounds["lower", "_u", "move"] = np.negative(LIMITS.du_max)
        mpc.bounds["upper", "_u", "move"] = LIMITS.du_max
        y_next = self._internal.step(x, steam + move, self._internal.d)[1] + tvp["bias"]
        mpc.set_nl_cons("high", y_next, LIMITS.y_max)
        mpc.set_nl_cons("low", -y_next, np.negative(LIMITS.y_min))
        self._tvp: Any = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._tvp)
        mpc.setup()
        mpc.x0 = np.r_[now.x, now.u]
        mpc.set_initial_guess()

    def step(self, now: Observation) -> Array:
        self._internal.update(now)
        reference = np.r_[now.reference, now.future_reference(TUNING.n2).ravel()]
        values = np.column_stack([reference, np.full_like(reference, self._internal.bias[0])])
        self._tvp.master[:] = values.ravel()
        return now.u + self._mpc.make_step(np.r_[self._internal.x, now.u]).ravel()


def _run(name: str) -> Run:
    """Everything is built afresh, so set-up counts for all three."""
    kinds: dict[str, Any] = {"NEPSAC": Nepsac, "NMPC yardstick": Nmpc}
    controller: Controller = (
        kinds[name](evaporator(MODEL), TUNING, LIMITS) if name in kinds else DoMpc()
    )
    return simulate(evaporator(), controller, scenario())


def measure() -> Iterator[Row]:
    warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")  # from do-mpc
    runs = {name: _run(name) for name in ("NEPSAC", "NMPC yardstick", "do-mpc")}
    seconds = dict(zip(runs, alternate(*(partial(_run, name) for name in runs)), strict=True))
    errors = {name: rmse(run["brix_2"] - run["brix_2_reference"]) for name, run in runs.items()}
    for name, target in (("NEPSAC", "10×"), ("NMPC yardstick", "2×")):
        gap = np.abs(runs[name]["steam"] - runs["do-mpc"]["steam"]).max()
        remark = (
            f"RMS errors {errors[name]:.5f} and {errors['do-mpc']:.5f} °Brix; "
            f"inputs within {gap:.0e} kg/s"
        )
        work = f"{name}, evaporator, 300 steps"
        yield Row(work, "do-mpc", seconds[name], seconds["do-mpc"], target, remark)
