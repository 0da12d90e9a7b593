"""General nonlinear predictive control: the yardstick for the book's other methods."""

from typing import Any

import casadi as ca
import numpy as np

from loopbook.control.internal_model import InternalModel
from loopbook.control.qp import SOFTENED
from loopbook.control.tuning import Bounds, Limits, MpcTuning, per_channel
from loopbook.numerics import Array, FastFunction
from loopbook.plant import Plant
from loopbook.simulation import Move, Observation

_SLACK_WEIGHT = 1e4  # per unit of violation, relative to the largest output weight
_SLACK_TOLERANCE = 1e-6
_SOLVER_OPTIONS: dict[str, dict[str, Any]] = {
    "fatrop": {
        "structure_detection": "auto",
        "fatrop": {"print_level": 0, "tol": 1e-9, "mu_init": 1e-4, "max_iter": 100},
    },
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9, "max_iter": 300}},
}
_WARNINGS = {
    "softened": SOFTENED,
    "held": "The NMPC solver failed, so the previous input was held",
}


class Nmpc:
    """Minimise the cost of `MpcTuning` on the nonlinear model, by multiple shooting.

    The interior-point solver Fatrop goes first, and IPOPT takes over where it fails. Each step
    reports ``ok``; ``softened`` (the plan violates an output limit); or ``held`` (both solvers
    failed and the previous input was kept). Input and rate limits hold in every case.

    Parameters
    ----------
    model
        The controller's model, with the plant's inputs and outputs in the same order.
    tuning, limits
        Unconstrained by default. The solvers' tolerances are absolute, so choose weights that
        make a typical error cost about 1.

    Attributes
    ----------
    plan
        The inputs last planned, shape (nu, inputs).
    """

    def __init__(
        self, model: Plant, tuning: MpcTuning | None = None, limits: Limits | None = None
    ) -> None:
        self._model, self._tuning = model, tuning or MpcTuning()
        self._bounds = Bounds(limits or Limits(), model)
        self._q = per_channel("output_weight", self._tuning.output_weight, len(model.outputs))
        self._lam = per_channel("move_weight", self._tuning.move_weight, len(model.inputs))
        self._internal: InternalModel | None = None
        self.plan: Array = np.empty((0, len(model.inputs)))

    def reset(self, now: Observation) -> None:
        if self._internal is None or self._internal.dt != now.dt:
            self._internal = InternalModel(self._model, self._tuning, now.dt)
            self._transcribe(self._internal)
            self._solvers: dict[str, FastFunction] = {}
        self._internal.reset(now)
        self._guess: Array | None = None

    def step(self, now: Observation) -> Move:
        internal = self._internal
        if internal is None:
            raise RuntimeError("call reset before the first step")
        internal.update(now)
        known = np.concatenate(
            [
                internal.x,
                self._bounds.anchor(now.u),
                internal.d,
                internal.drift,
                internal.bias,
                now.future_reference(self._tuning.n2).ravel(),
            ]
        )
        resting = self._free_response(known)[0]
        attempts = [("fatrop", resting if self._guess is None else self._guess), ("ipopt", resting)]
        if not np.isfinite(resting).all():
            # Holding the input would blow the model up. Only IPOPT copes with meeting a NaN.
            attempts = [("ipopt", self._standstill(known)[0])]
        self._guess, iterations = None, 0
        for name, guess in attempts:
            solver = self._solver(name)
            solution = solver(guess, known, -np.inf, np.inf, self._low, self._high)[0]
            report = solver.stats()
            iterations += report["iter_count"]
            if report["success"] and np.isfinite(solution).all():
                self._guess = solution
                plan, violation = self._unpack(solution)
                self.plan = plan.reshape(self._tuning.nu, -1)
                status = "softened" if violation[0] > _SLACK_TOLERANCE else "ok"
                u = self._bounds.clip(self.plan[0], now.u)
                return Move(u, status, iterations, _WARNINGS.get(status, ""))
        return Move(self._bounds.clip(now.u, now.u), "held", iterations, _WARNINGS["held"])

    def _solver(self, name: str) -> FastFunction:
        if name not in self._solvers:
            options = {
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
                "equality": (self._low == self._high).tolist(),
                **_SOLVER_OPTIONS[name],
            }
            self._solvers[name] = FastFunction(ca.nlpsol("nmpc", name, self._problem, options))
        return self._solvers[name]

    def _transcribe(self, internal: InternalModel) -> None:
        """Build the problem stage by stage, the order that Fatrop exploits.

        A stage's state is the plant's state and the previous input; its controls are the move
        and the slack on the output limits.
        """
        tuning, bounds = self._tuning, self._bounds
        states, inputs, disturbances = (internal.step.numel_in(i) for i in range(3))
        outputs = len(self._q)
        sizes = (states + inputs, disturbances, states, outputs)
        start, d, drift, bias = (ca.SX.sym("known", size) for size in sizes)
        reference = ca.SX.sym("reference", outputs, tuning.n2)
        stages = [ca.SX.sym("stage", states + inputs) for _ in range(tuning.n2 + 1)]
        variables, resting, plan, slacks = [], [], [], []
        rows: list[tuple[Any, ca.SX, Any]] = []  # low, expression, high
        cost, free = 0, start

        for k, stage in enumerate(stages):
            x, u = stage[:states], stage[states:]
            move = ca.SX.sym("move", inputs if k < tuning.n2 else 0)
            soft = k >= tuning.n1 and bounds.limits_outputs
            slack = ca.SX.sym("slack", outputs if soft else 0)
            variables += [stage, move, slack]
            resting += [free, ca.SX.zeros(move.numel() + slack.numel())]
            if k < tuning.n2:
                # Past the control horizon the move is an idle variable that keeps stages alike.
                applied = u + move if k < tuning.nu else u
                cost += ca.dot(self._lam if k < tuning.nu else np.ones(inputs), move**2)
                after = ca.vertcat(internal.step(x, applied, d) + drift, applied)
                rows.append((0, stages[k + 1] - after, 0))
                held = free[states:]
                free = ca.vertcat(internal.step(free[:states], held, d) + drift, held)
            if k == 0:
                rows.append((0, stage - start, 0))
            if k < tuning.nu:
                plan.append(applied)
                rows.append((bounds.u_min, applied, bounds.u_max))
                rows.append((-bounds.du_max, move, bounds.du_max))
            if k >= tuning.n1:
                y = internal.read(x, u, d) + bias
                cost += ca.dot(self._q, (y - reference[:, k - 1]) ** 2)
            if soft:
                slacks.append(slack)
                cost += _SLACK_WEIGHT * self._q.max() * ca.sum1(slack)
                rows += [(bounds.y_min, y + slack, np.inf), (-np.inf, y - slack, bounds.y_max)]
                rows.append((0, slack, np.inf))

        low, high = (
            np.concatenate([np.broadcast_to(row[end], row[1].numel()) for row in rows])
            for end in (0, 2)
        )
        active = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        self._low, self._high = low[active], high[active]
        z, known = ca.vertcat(*variables), ca.vertcat(start, d, drift, bias, ca.vec(reference))
        constraints = ca.vertcat(*(row[1] for row in rows))[active.tolist()]
        self._problem = {"x": z, "p": known, "f": cost, "g": constraints}
        self._free_response = FastFunction(ca.Function("free", [known], [ca.vertcat(*resting)]))
        standstill = ca.substitute(z, ca.vertcat(*stages), ca.repmat(start, len(stages)))
        standstill = ca.Function("still", [known, z], [standstill])(known, 0)
        self._standstill = FastFunction(ca.Function("still", [known], [ca.densify(standstill)]))
        unpacked = [ca.vertcat(*plan), ca.mmax(ca.vertcat(0, *slacks))]
        self._unpack = FastFunction(ca.Function("unpack", [z], unpacked))
