"""What NEPSAC and NMPC share: everything at a sample but the solver itself."""

from abc import abstractmethod

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded
from loopbook.control.mpc import restarts as escape
from loopbook.control.mpc.assumptions import (
    ParallelWatch,
    check_dead_time,
    check_signals,
    check_tuning,
)
from loopbook.control.mpc.gauss_newton import GaussNewton, Solution
from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.internal_model import InternalModel
from loopbook.control.tuning import Limits, MpcTuning, per_channel
from loopbook.core.controller import Move, Observation
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array, all_finite
from loopbook.core.plant import Plant

_REFINE, _COARSE = 1e-4, 0.05  # a prediction's integration error, over how far it moves
_MOST_STEPS = 32  # a sample; past it a prediction costs more than it gains
_PATIENCE = 3  # samples that a state may sit at its limit before the run says so
_INACCURATE = (
    "The model's integration steps are too coarse for its predictions; sample faster, or lower "
    "the model's max_step"
)


class PredictiveController(Guarded):
    """Subclasses supply `_solve`. Whatever it returns is simulated and checked here."""

    _name: str
    _iteration: GaussNewton

    def __init__(self, model: Plant, tuning: MpcTuning, limits: Limits | None) -> None:
        if not isinstance(model, Plant):
            raise TypeError(
                f"the model must be a Plant, not a {type(model).__name__}; convert it with its "
                "to_plant, or with Plant.from_control"
            )
        self._model, self._tuning = model, tuning
        self._bounds = Bounds(limits or Limits(), model)
        for name, group in (("output_weight", model.outputs), ("move_weight", model.inputs)):
            per_channel(name, getattr(tuning, name), len(group))
        self._reads_state = tuning.feedback == "state"
        self._dt = 0.0
        self.plan: Array = np.empty((0, len(model.inputs)))
        self.prediction: Array = np.empty((0, len(model.outputs)))

    @abstractmethod
    def _build(self, horizon: Horizon) -> GaussNewton:
        """Prepare the solver, and return the iteration that judges plans for it."""

    @abstractmethod
    def _solve(self, start: Array) -> Solution:
        """The best plan near `start`, whose prediction is finite."""

    def _also_read(self, now: Observation) -> list[float]:
        known = [now.d[v.name] for v in self._model.disturbances if v.name in now.d]
        references = now.references[1 : self._tuning.n2 + 1].ravel().tolist()
        return super()._also_read(now) + references + known

    def _start(self, now: Observation) -> None:
        check_signals(self._model, self._tuning, now)
        if self._dt != now.dt:
            internal = InternalModel(self._model, self._tuning, now.dt)
            self._horizon = Horizon(internal, self._tuning, self._bounds)
            self._idle_inputs = check_dead_time(self._horizon)
            self._iteration, self._dt = self._build(self._horizon), now.dt
        self._horizon.internal.reset(now)
        self._horizon.forget()
        in_parallel = self._tuning.feedback == "output"
        self._watch = ParallelWatch(self._horizon, now.u) if in_parallel else None
        known = [v.name for v in self._model.disturbances]
        unstable = check_tuning(self._horizon, now.u, self._iteration.move_weights)
        self._cautions = (
            self._idle_inputs
            + unstable
            + [
                f"The measured {name} is not used, since the model has no disturbance of that name"
                for name in now.d
                if name not in known
            ]
        )
        self._planned: Array | None = None
        self._steps = self._stranded_steps = 0

    def _skip(self, now: Observation) -> None:
        self._horizon.internal.coast(now.u)

    @np.errstate(all="ignore")
    def _act(self, now: Observation) -> Move:
        horizon, internal = self._horizon, self._horizon.internal
        internal.update(now)
        horizon.pose(now)
        solution = self._best_solution()
        error = self._integration_error(solution)
        while internal.automatic and error > _REFINE and (scheme := self._finer_scheme(error)):
            internal.use(scheme)
            solution = self._best_solution()
            error = self._integration_error(solution)
        self._steps += 1

        plan, y, converged, iterations = solution
        if plan is None or y is None:
            status, u = "held", now.u
            trouble = f"{self._name} found no finite solution, so the previous input was held"
        else:
            self.plan = plan.reshape(self._tuning.nu, -1)
            if self._iteration.clips and self._bounds.limits_outputs:
                y = horizon.rollout(horizon.allowed(plan))[0]
            self.prediction = y.reshape(self._tuning.n2, -1)[:, : horizon.outputs]
            trouble, u = self._bounds.missed(y, self._iteration.clips), self.plan[0]
            status = "not-converged" if not converged else "softened" if trouble else "ok"
            stranded = escape.stranded(horizon, plan, y)
            self._stranded_steps = self._stranded_steps + 1 if stranded else 0
            trouble += f"\n{stranded}" * (self._stranded_steps >= _PATIENCE)
            if not converged:
                stopped = "reached its iteration limit or stalled, so its latest plan was used"
                trouble = f"{self._name} {stopped}\n{trouble.strip()}"
        self._planned = plan
        lines = [trouble.strip(), *self._cautions, self._watch.update(now.u) if self._watch else ""]
        warning = "\n".join(filter(None, [*lines, _INACCURATE * (error > _COARSE)]))
        return Move(self._bounds.clip(u, now.u), status, iterations, warning, internal.estimates())

    def _best_solution(self) -> Solution:
        """From the held input; and where that stalls or is trapped, from other starts too."""
        horizon, starts = self._horizon, self._starts()
        best = self._solve(starts[0])
        if self._stalled(best) and len(starts) == 1 and self._planned is not None:
            best = self._better(best, self._solve(horizon.shifted(self._planned)))
        if not (self._stalled(best) or self._may_be_trapped(best)):
            return best
        trial = escape.best_trial(horizon, starts[0] if best.plan is None else best.plan)
        best = best if trial is None else self._better(best, self._solve(trial))
        plan = None if best.plan is None else escape.way_out(horizon, best.plan)
        return (
            best
            if plan is None
            else Solution(plan, horizon.rollout(plan)[0], True, best.iterations)
        )

    def _starts(self) -> list[Array]:
        horizon = self._horizon
        if self._iteration.clips:
            return [np.tile(horizon.previous, self._tuning.nu)]
        held = horizon.held()
        if self._planned is None or self._tuning.feedback == "output":
            return [held]
        # The plant may be unstable, and then a held input is far from any good plan.
        return sorted([held, horizon.shifted(self._planned)], key=horizon.worth)

    def _stalled(self, solution: Solution) -> bool:
        gave_up = not solution.converged and solution.iterations != self._iteration.max_iterations
        return gave_up or solution.plan is None

    def _may_be_trapped(self, solution: Solution) -> bool:
        horizon, plan = self._horizon, solution.plan
        if plan is None or solution.y is None:
            return False
        stops = escape.stops(horizon, plan)
        if not ((stops or escape.idle(horizon, plan)) and escape.off_target(horizon, solution.y)):
            return False
        return stops or not escape.pressed(horizon, plan)

    def _better(self, first: Solution, second: Solution) -> Solution:
        worths = [
            s.plan is not None and self._iteration.worth(s.plan, s.y) for s in (first, second)
        ]
        wins = worths[1] and (not worths[0] or worths[1].beats(worths[0], 1e-6))
        return (second if wins else first)._replace(iterations=first.iterations + second.iterations)

    def _integration_error(self, solution: Solution) -> float:
        """What halving the steps does to the prediction, over how far that moves."""
        horizon, internal = self._horizon, self._horizon.internal
        due = internal.automatic or self._steps % max(self._tuning.n2, 10) == 0
        if not due or internal.scheme.method == "exact":
            return 0.0
        plan = horizon.held() if solution.plan is None else solution.plan
        coarse = horizon.rollout(plan)[0] if solution.y is None else solution.y
        finer = internal.scheme.finer
        if escape.stops(horizon, plan):
            finer = finer.finer.finer.finer  # two unstable steps can overshoot to the same limit
        fine = horizon.rollout(plan, finer)[0]
        finite = all_finite(coarse), all_finite(fine)
        if not all(finite):
            return np.inf if any(finite) else 0.0
        fine = fine.reshape(-1, horizon.signals)
        changes = [fine, fine - horizon.present(), fine - coarse.reshape(fine.shape)]
        size, movement, gap = np.abs(changes).max(axis=1)
        floor = 0.1 * horizon.bounds.spans + 1e-6 * size + 1e-300
        return float((gap / (movement + floor)).max())

    def _finer_scheme(self, error: float) -> Scheme | None:
        scheme = self._horizon.internal.scheme
        if scheme.finer.steps <= _MOST_STEPS:
            return scheme.finer
        became_stiff = scheme.method == "rk4" and scheme.steps <= _MOST_STEPS and error > _COARSE
        return Scheme("implicit", _MOST_STEPS // 4) if became_stiff else None
