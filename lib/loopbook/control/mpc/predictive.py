"""What NEPSAC and NMPC share: everything at a sample but the solver itself."""

from abc import abstractmethod

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded, aims_within
from loopbook.control.mpc import assumptions, refinement, restarts
from loopbook.control.mpc.horizon import Horizon, Solution
from loopbook.control.mpc.internal_model import InternalModel
from loopbook.control.mpc.nepsac import NepsacIteration
from loopbook.control.tuning import Limits, MpcTuning, input_targets, per_channel
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array
from loopbook.core.plant import Plant

_PATIENCE = 3  # samples that a state may stay saturated unreported, since it may do so in passing
_NO_SOLUTION = "found no finite solution, so the previous input was held"
_NOT_CONVERGED = "reached its iteration limit or stalled, so its latest plan was used"
_PAST_PEAK = (
    "A load at the input would put the model past a peak of its output, so the filter blames the "
    "output instead; name the input or the output in disturbances_at to say which is right"
)
_INACCURATE = (
    "The model's integration steps are too coarse for its predictions; sample faster, or lower "
    "the model's max_step"
)


class PredictiveController(Guarded):
    """Whatever plan `_solve` returns is simulated and checked here."""

    _name: str

    def __init__(self, model: Plant, tuning: MpcTuning, limits: Limits | None) -> None:
        if not isinstance(model, Plant):
            raise TypeError(
                f"the model must be a Plant, not a {type(model).__name__}; convert it with its "
                "to_plant, or with Plant.from_control"
            )
        self._model, self._tuning = model, tuning
        self._log = assumptions.LoggedRange(model, limits or Limits())
        self._bounds = Bounds(self._log.limits, model)
        per_channel("move_weight", tuning.move_weight, len(model.inputs))
        input_targets(tuning, len(model.inputs), len(model.outputs))
        self._stated_aims = aims_within(self._bounds, tuning.output_weight)
        self._reads_state = tuning.feedback == "state"
        self._dt = 0.0
        self.plan: Array = np.empty((0, len(model.inputs)))
        self.prediction: Array = np.empty((0, len(model.outputs)))

    @abstractmethod
    def _build(self, horizon: Horizon) -> NepsacIteration:
        """Prepare the solver, and return the iteration that judges plans for it."""

    def _solve(self, start: Array) -> Solution:
        """The best plan near `start`."""
        return self._iteration.solve(start)

    def _also_read(self, now: Observation) -> list[float]:
        measured = [now.d[v.name] for v in self._model.disturbances if v.name in now.d]
        references = now.references[1 : self._tuning.n2 + 1].ravel().tolist()
        return super()._also_read(now) + references + measured

    def _start(self, now: Observation) -> None:
        assumptions.check_signals(self._model, self._tuning, now)
        if self._dt != now.dt:
            internal = InternalModel(self._model, self._tuning, now.dt)
            self._horizon = Horizon(internal, self._tuning, self._bounds)
            self._idle_inputs = assumptions.check_dead_time(self._horizon)
            self._iteration = self._build(self._horizon)
            self._dt = now.dt
        self._horizon.internal.reset(now)
        self._horizon.forget()
        in_parallel = self._tuning.feedback == "output"
        self._monitor = assumptions.ModelMonitor(self._horizon, now.u) if in_parallel else None
        self._standing_warnings = [
            *self._idle_inputs,
            *assumptions.check_tuning(self._horizon, self._iteration.tuning, now.u),
            *assumptions.check_disturbances(self._model, now),
        ]
        self._log.forget()
        self._last_plan: Array | None = None
        self._steps = self._saturated_steps = 0

    def _skip(self, now: Observation) -> None:
        self._horizon.internal.advance(now.u)

    @np.errstate(all="ignore")
    def _act(self, now: Observation) -> Move:
        internal = self._horizon.internal
        internal.update(now)
        past_peak = internal.blame_outputs(now, self._bounds)
        self._horizon.update(now)
        (plan, converged, iterations), integration_error = self._refined_solution()
        self._last_plan = plan
        self._steps += 1

        if plan is None:
            u, status, warnings = now.u, "held", [f"{self._name} {_NO_SOLUTION}"]
        else:
            status, warnings = self._accept(plan, converged)
            u = self.plan[0]  # only the first input is used
        warnings += self._standing_warnings
        warnings += self._log.update(u, self.prediction, now, self._horizon)
        if past_peak:
            warnings.append(_PAST_PEAK)
        if self._monitor:
            warnings += self._monitor.update(now.u)
        if integration_error > refinement.COARSE:
            warnings.append(_INACCURATE)
        warning = "\n".join(filter(None, warnings))
        return Move(self._bounds.clip(u, now.u), status, iterations, warning, internal.estimates())

    def _refined_solution(self) -> tuple[Solution, float]:
        """Solve, and again with finer integration until that is accurate; and its last error."""
        horizon, internal = self._horizon, self._horizon.internal
        while True:
            solution = restarts.best_solution(self._solve, self._iteration, self._last_plan)
            if not internal.automatic:  # the user chose the steps, so we only check now and then
                due = self._steps % horizon.check_interval == 0
                error = refinement.integration_error(horizon, solution.plan) if due else 0.0
                return solution, error
            error = refinement.integration_error(horizon, solution.plan)
            finer = refinement.finer_scheme(internal.scheme, error)
            if finer is None:
                return solution, error
            internal.use(finer)

    def _accept(self, plan: Array, converged: bool) -> tuple[str, list[str]]:
        """Keep the plan and its prediction, and return its status and its warnings."""
        horizon, clips = self._horizon, self._iteration.tuning.constraints == "clip"
        applied = horizon.allowed(plan) if clips and self._bounds.limits_outputs else plan
        predicted = horizon.predict(applied)
        self.plan = plan.reshape(self._tuning.nu, -1)
        self.prediction = predicted.y.reshape(self._tuning.n2, -1)[:, : horizon.outputs]

        missed = horizon.bounds.missed(predicted.y, clips) if predicted.violation else ""
        warnings = [missed]
        saturation = restarts.saturation_warning(horizon, plan, predicted.y)
        self._saturated_steps = self._saturated_steps + 1 if saturation else 0
        if self._saturated_steps >= _PATIENCE:
            warnings.append(saturation)
        if not converged:
            return "not-converged", [f"{self._name} {_NOT_CONVERGED}", *warnings]
        return "softened" if missed else "ok", warnings
