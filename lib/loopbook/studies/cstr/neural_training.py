"""Training a neurocontroller in closed loop: dynamic back-propagation, and pattern training."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from loopbook import Plant, Scenario
from loopbook.control import Network, NeuralController
from loopbook.control.law import Symbols
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.progress import track
from loopbook.core.variables import names, require_known, vector
from loopbook.studies.cstr.saturation import saturate

MAX_ITERATIONS = 100_000
MAX_SAMPLES = 1_000_000  # over all the scenarios


@dataclass(frozen=True, eq=False)
class Training:
    """The best network found; its cost at the start and after each iteration; why it stopped."""

    network: Network
    costs: Array
    status: str


class TrainingLoop:
    """A plant and a network's shape, with the cost J: the mean of e² + λ Δu², both scaled.

    The loop's state z is the plant's state, the last input and the network's past errors.

    Parameters
    ----------
    plant
        With a fixed-step integrator.
    scenarios
        With one `dt` and `steps`, a constant reference for every output, constant disturbances
        and no noise. At most a million samples in all.
    move_weight
        λ. Without it, training raises the gain until the inputs chatter.

    Attributes
    ----------
    step
        CasADi function (z, references and disturbances, weights) → next z, and the residuals
        e and √λ Δu.
    starts, conditions
        The first z, and the references and disturbances: one column per scenario.
    """

    def __init__(
        self,
        plant: Plant,
        network: Network,
        scenarios: Sequence[Scenario],
        move_weight: float = 0.0,
    ) -> None:
        _check(plant, scenarios)
        if not 0 <= move_weight < np.inf:
            raise ValueError(f"move_weight = {move_weight} must be finite and at least 0")
        self.network, self.steps, dt = network, scenarios[0].steps, scenarios[0].dt
        law, outputs = NeuralController(network), plant.outputs
        sizes = (plant.states, plant.inputs, law.memory, outputs, plant.disturbances)
        x, held, memory, reference, d = (ca.SX.sym("v", len(group)) for group in sizes)
        weights = ca.SX.sym("weights", len(network.weights))
        now = Symbols(plant.reader(outputs)(x, held, d), x, held, reference, dt)
        wanted, remembered = law.equations(memory, now, weights)
        u, self._errors = saturate(plant, wanted), law.errors(memory, now)
        self._symbols = [ca.vertcat(x, held, memory), ca.vertcat(reference, d), weights]
        per_move = np.sqrt(move_weight) / network.input_scale
        self._results = [
            ca.vertcat(plant.stepper(dt)(x, u, d), u, remembered),
            ca.vertcat(self._errors[: len(outputs)], (u - held) * per_move),
        ]
        self._terms = len(scenarios) * self.steps * len(outputs)
        self.step = ca.Function("step", self._symbols, self._results)
        self._run = FastFunction(self.step.mapaccum(self.steps))
        loop = [*plant.states, *plant.inputs]
        self.starts = np.array([[*vector(loop, s.start), *law.memory] for s in scenarios]).T
        self.conditions = np.array(
            [
                [
                    *(s.reference[name] for name in outputs),
                    *(s.disturbances.get(v.name, v.nominal) for v in plant.disturbances),
                ]
                for s in scenarios
            ],
            float,
        ).T

    def cost(self, weights: Array) -> float:
        """J for a `Network.weights` vector. Infinite if a run diverges."""
        residuals = [
            self._run(start, condition[:, np.newaxis], weights[:, np.newaxis])[1]
            for start, condition in zip(self.starts.T, self.conditions.T, strict=True)
        ]
        with np.errstate(over="ignore"):
            total = float(np.sum(np.square(residuals)))
        return total / self._terms if np.isfinite(total) else np.inf

    @cached_property
    def _backwards(self) -> FastFunction:
        z, conditions, weights = (ca.MX.sym("v", symbol.numel()) for symbol in self._symbols)
        squares = ca.sumsqr(self.step.mapaccum(self.steps)(z, conditions, weights)[1])
        results = [squares, ca.densify(ca.gradient(squares, weights))]
        return FastFunction(ca.Function("backwards", [z, conditions, weights], results))

    def cost_and_gradient(self, weights: Array) -> tuple[float, Array]:
        """J and its gradient, worked backwards in time: quicker than `derivatives`."""
        runs = zip(self.starts.T, self.conditions.T, strict=True)
        squares, gradients = zip(*(self._backwards(*run, weights) for run in runs), strict=True)
        return float(np.sum(squares)) / self._terms, np.sum(gradients, axis=0) / self._terms

    @cached_property
    def _linearised(self) -> FastFunction:
        (z, _, weights), results = self._symbols, self._results
        jacobians = [ca.densify(ca.jacobian(ca.vertcat(*results), v)).T for v in (z, weights)]
        one = ca.Function("linearised", self._symbols, [*results, *jacobians], {"cse": True})
        return FastFunction(one.map(self.starts.shape[1]))

    def derivatives(self, weights: Array) -> tuple[Array, Array]:
        """The gradient of J and its Gauss-Newton Hessian, by the forward sensitivity recursion."""
        (states, runs), count = self.starts.shape, len(weights)
        z, sensitivity = self.starts, np.zeros((runs, states, count))
        gradient, hessian = np.zeros(count), np.zeros((count, count))
        given = (z, self.conditions, np.tile(weights[:, np.newaxis], runs))
        z, conditions, tiled = (value[:, 0] if runs == 1 else value for value in given)
        with np.errstate(over="ignore", invalid="ignore"):  # callers test for finite results
            for _ in range(self.steps):
                z, residuals, by_state, by_weights = self._linearised(z, conditions, tiled)
                # One chain rule gives the next state's sensitivity and the residuals'.
                total = by_state.T.reshape(runs, -1, states) @ sensitivity
                total += by_weights.T.reshape(runs, -1, count)
                sensitivity, slopes = total[:, :states], total[:, states:].reshape(-1, count)
                gradient += residuals.T.ravel() @ slopes
                hessian += slopes.T @ slopes
        return 2 * gradient / self._terms, 2 * hessian / self._terms

    @cached_property
    def _learning_run(self) -> FastFunction:
        (z, conditions, weights), (after, _) = self._symbols, self._results
        rate = ca.SX.sym("rate", weights.numel())
        error = self._errors[: len(self.network.error_scale)]
        output = self.network.output(self._errors, weights)
        if output.numel() != error.numel():
            raise ValueError("pattern training pairs each input with one output; counts must agree")
        learnt = weights - rate * ca.jtimes(output, weights, error, True)
        arguments = [ca.vertcat(z, weights), conditions, rate]
        step = ca.Function("learn", arguments, [ca.vertcat(after, learnt)], {"cse": True})
        return FastFunction(step.fold(self.steps))

    def pattern_epoch(self, weights: Array, rates: Array) -> Array:
        """Run each scenario, updating the weights at every sample, and average the results."""
        ends = [
            self._learning_run(np.r_[start, weights], condition[:, None], rates[:, None])[0]
            for start, condition in zip(self.starts.T, self.conditions.T, strict=True)
        ]
        return np.mean(ends, axis=0)[len(self.starts) :]


def train_dynamic(loop: TrainingLoop, iterations: int = 40) -> Training:
    """Dynamic back-propagation with Levenberg-Marquardt steps, from `loop.network`.

    The status is ``"finished"``, or ``"stalled"`` if no step lowers the cost any more.
    """
    weights, damping, status = loop.network.weights, 1.0, "finished"
    costs = [_first_cost(loop, iterations)]
    for _ in track(range(iterations), "dynamic back-propagation"):
        gradient, hessian = loop.derivatives(weights)
        while damping < 1e12 and np.isfinite(hessian).all():
            damped = hessian + damping * costs[-1] * np.eye(len(weights))
            trial = weights - np.linalg.lstsq(damped, gradient, rcond=None)[0]
            if (cost := loop.cost(trial)) < costs[-1]:
                break
            damping *= 4
        else:
            status = "stalled"
            break
        weights, damping = trial, damping / 4
        costs.append(cost)
    return Training(loop.network.with_weights(weights), np.array(costs), status)


def train_pattern(loop: TrainingLoop, iterations: int = 40, rate: float = 1e-3) -> Training:
    """Pattern training, from `loop.network`: each tracking error stands in for its input's error.

    That needs no model, but is no gradient of J, so the cost can rise; the best epoch is
    returned. Centres and widths learn a thousand times more slowly than `rate`.
    """
    if not 0 < rate < np.inf:
        raise ValueError(f"rate = {rate} is not allowed: it must be finite and above 0")
    weights = best = loop.network.weights
    rates, costs = np.full(len(weights), rate), [_first_cost(loop, iterations)]
    rates[-2 * len(loop.network.w) :] /= 1000
    for _ in track(range(iterations), "pattern training"):
        weights = loop.pattern_epoch(weights, rates)
        if not np.isfinite(weights).all():
            return Training(loop.network.with_weights(best), np.array(costs), "diverged")
        if (cost := loop.cost(weights)) < min(costs):
            best = weights
        costs.append(cost)
    return Training(loop.network.with_weights(best), np.array(costs), "finished")


def _first_cost(loop: TrainingLoop, iterations: int) -> float:
    if not 1 <= iterations <= MAX_ITERATIONS:
        raise ValueError(f"iterations = {iterations} must be from 1 to {MAX_ITERATIONS}")
    cost = loop.cost(loop.network.weights)
    if cost == np.inf:
        raise ValueError("the loop diverges with the first weights; start from others")
    return cost


def _check(plant: Plant, scenarios: Sequence[Scenario]) -> None:
    if plant.integrator == "stiff":
        raise ValueError("training needs a fixed-step integrator: euler or rk4")
    if len({(s.dt, s.steps) for s in scenarios}) != 1 or scenarios[0].steps < 2:
        raise ValueError("training needs scenarios, all with the same dt and steps (at least 2)")
    if len(scenarios) * scenarios[0].steps > MAX_SAMPLES:
        raise ValueError(f"the scenarios may hold {MAX_SAMPLES:,} samples in all; use fewer")
    for s in scenarios:
        require_known(s.start, list(plant.units), "start variable")
        require_known(s.disturbances, names(plant.disturbances), "disturbance")
        profiles = [*map(s.reference.get, plant.outputs), *s.disturbances.values()]
        if s.noise or not all(isinstance(profile, int | float) for profile in profiles):
            raise ValueError(
                "training needs a constant reference for every output, constant disturbances "
                "and no noise"
            )
