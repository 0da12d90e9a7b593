"""The reactor assignment: dynamic back-propagation through a loop closed by one neuron."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook import Observation, Plant, Run, Scenario, simulate
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.variables import names, vector
from loopbook.coursework.case import BaseCase, Measure, Range
from loopbook.coursework.checks import first_difference, numbers, passed, require
from loopbook.metrics import iae
from loopbook.plants.cstr import CstrParameters, cstr

__all__ = ["Case", "Tuning"]  # handed-out notebooks import these

DT, STEPS = 2.0, 200  # s
SPAN = 10.0  # K: the most that the neuron moves the coolant in a sample
_TRIAL_WEIGHTS = np.array([0.02, 0.3])


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """The neuron's two weights."""

    w1: float = parameter(0.0, "on the error", "1/K", low=-100, high=100)
    w2: float = parameter(0.0, "on the change of the error", "1/K", low=-100, high=100)


class Loop(NamedTuple):
    """A run of K samples, with z(k+1) = f(z, u) and u = g(z, w) differentiated along it.

    `z` has shape (K + 1, 9): the reactor's seven states, the last input and the last error.
    `e` has shape (K + 1,), and is the reference minus ``z @ c``. The Jacobians have shapes
    (K, 9, 9), (K, 9, 1), (K, 1, 9) and (K, 1, 2).
    """

    z: Array
    e: Array
    c: Array
    f_z: Array
    f_u: Array
    g_z: Array
    g_w: Array


@dataclass
class _Neuron:
    tuning: Tuning

    def reset(self, now: Observation) -> None:
        self._error = 0.0

    def step(self, now: Observation) -> Array:
        previous, self._error = self._error, now.reference[2] - now.y[2]
        total = self.tuning.w1 * self._error + self.tuning.w2 * (self._error - previous)
        return now.u + np.array([0, 0, SPAN * np.tanh(total)])


class Case(BaseCase):
    """A reactor whose temperature is to be raised, drawn from a student's `identifier`."""

    NAME, TUNING = "cstr", Tuning
    RANGES: ClassVar = {
        "wall": Range("conductance of the wall, UA", "W/K", 30, 150),
        "jacket": Range("volume of the jacket", "L", 6, 12),
        "step": Range("rise of the temperature's reference", "K", 1, 2),
        "headroom": Range("most that the coolant may overshoot", "% of its rise", 20, 45),
    }

    @property
    def plant(self) -> Plant:
        return _plant(self["wall"], self["jacket"])[0]

    def loop(self, weights: ArrayLike, samples: int = STEPS) -> Loop:
        """So many `samples` of the test of `run` for `weights` (w1, w2), with no coolant limits."""
        rest, closed = _plant(self["wall"], self["jacket"])[1], _closed_loop(self.plant)
        start = np.array([*vector(self.plant.states, rest), rest["coolant"], 0])
        reference = rest["temperature"] + self["step"]
        after, *slopes = closed.mapaccum(samples)(start, np.asarray(weights, float), reference)
        z, c = np.vstack([start, after.full().T]), np.eye(9)[_temperature(self.plant)]
        stacks = (np.array(np.hsplit(slope.full(), samples)) for slope in slopes)
        return Loop(z, reference - z @ c, c, *stacks)

    def check_slopes(self, neuron_slopes: Callable[..., Any]) -> None:
        """Both derivatives from your `neuron_slopes` must agree with finite differences."""
        p, w = np.array([1.5, -0.4]), np.array([0.6, 0.9])
        by_p, by_w = numbers(neuron_slopes(p.copy(), w.copy(), SPAN), (2, 2), "the pair of slopes")
        for name, found, measured in (
            ("p", by_p, _differences(lambda v: SPAN * np.tanh(w @ v), p)),
            ("w", by_w, _differences(lambda v: SPAN * np.tanh(v @ p), w)),
        ):
            require(
                first_difference(found, measured, 1e-6) is None,
                f"∂Δu/∂{name} does not predict what a small change of {name} does to the move",
            )
        passed("both slopes agree with finite differences")

    def check_sensitivities(self, sensitivities: Callable[..., Any]) -> None:
        """S(k) from your `sensitivities` must be what nudging each weight does to the state."""
        answer = sensitivities(*self.loop(_TRIAL_WEIGHTS, 30)[3:])
        index = first_difference(numbers(answer, (31, 9, 2), "S"), self._nudged(), 1e-5)
        hints = {0: "the start does not depend on the weights", 1: "look at the term in g_w"}
        if index is not None:
            hint = hints.get(index[0], "look at how S(k) is carried into S(k+1)")
            require(False, f"S first departs from finite differences at k = {index[0]}: {hint}")
        passed("the recursion agrees with finite differences over 30 samples")

    def check_gradient(self, gradient: Callable[..., Any]) -> None:
        """Given correct sensitivities, your `gradient` must be the slope of the cost."""
        loop = self.loop(_TRIAL_WEIGHTS, 30)
        found = numbers(gradient(loop.e, loop.c, self._nudged()), (2,), "the gradient")
        measured = _differences(lambda w: np.mean(self.loop(w, 30).e ** 2), _TRIAL_WEIGHTS)
        require(found @ measured >= 0, "a small step against your gradient raises the cost")
        require(
            first_difference(found, measured, 1e-5) is None,
            "your gradient does not predict how much a small change of the weights changes J",
        )
        passed("the gradient agrees with finite differences of the cost")

    def _nudged(self) -> Array:
        return _differences(lambda w: self.loop(w, 30).z, _TRIAL_WEIGHTS)

    def _simulate(self, tuning: Tuning) -> Run:
        plant, rest = _plant(self["wall"], self["jacket"])
        reference = {"temperature": rest["temperature"] + self["step"]}
        scenario = Scenario(dt=DT, steps=STEPS, start=rest, reference=reference)
        return simulate(plant, _Neuron(tuning), scenario)

    def _measures(self, run: Run) -> list[Measure]:
        coolant, before = run["coolant"], self.plant.inputs[2].nominal
        needed = _coolant_needed(self.plant, float(run["temperature_reference"][0]))
        overshoot = 100 * max(coolant.max() - needed, 0) / (needed - before)
        where = f" at {run.time[coolant.argmax()]:g} s"
        error = iae(run["temperature"] - run["temperature_reference"], DT)
        allowed = self._power_law(130, wall=-0.12, jacket=0.17, step=1.05, headroom=-0.22)
        return [
            Measure("headroom", overshoot, self["headroom"], "%", where),
            Measure("error", error, allowed, "K·s"),
        ]


def _differences(function: Callable[[Array], Any], at: Array, h: float = 1e-6) -> Array:
    """Central differences, with the varied entry as the last axis."""
    slopes = [(function(at + e) - function(at - e)) / (2 * h) for e in h * np.eye(len(at))]
    return np.stack(slopes, axis=-1)


@lru_cache(maxsize=8)
def _plant(wall: float, jacket: float) -> tuple[Plant, dict[str, float]]:
    plant = cstr(CstrParameters(heat_transfer=wall, jacket_volume=jacket))
    return plant, plant.steady_state()


def _temperature(plant: Plant) -> int:
    return names(plant.states).index("temperature")


@lru_cache(maxsize=8)
def _coolant_needed(plant: Plant, temperature: float) -> float:
    from scipy.optimize import newton

    return newton(lambda u: plant.steady_state(coolant=u)["temperature"] - temperature, 305.0)


@lru_cache(maxsize=8)
def _closed_loop(plant: Plant) -> ca.Function:
    """(z, w, reference) → the next z, and the four Jacobians."""
    z, w, u, reference = ca.SX.sym("z", 9), ca.SX.sym("w", 2), ca.SX.sym("u"), ca.SX.sym("r")
    error, feeds = reference - z[_temperature(plant)], vector(plant.inputs, {})[:2]
    x = plant.stepper(DT)(z[:7], ca.vertcat(feeds, u), vector(plant.disturbances, {}))
    f = ca.vertcat(x, u, error)
    g = z[7] + SPAN * ca.tanh(w[0] * error + w[1] * (error - z[8]))
    results = [f, ca.jacobian(f, z), ca.jacobian(f, u), ca.jacobian(g, z), ca.jacobian(g, w)]
    return ca.Function("loop", [z, w, reference], ca.substitute(results, [u], [g]))
