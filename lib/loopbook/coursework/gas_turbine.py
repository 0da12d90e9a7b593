"""The turbine assignment: Takagi-Sugeno rule weights, and a supervisor that earns under a cap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from loopbook import Plant, Run, Scenario, simulate
from loopbook.control import Limits, Objective, PidTuning, Supervisor, SupervisorTuning
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.coursework.case import BaseCase, Measure, Range, largest_move
from loopbook.coursework.checks import first_difference, numbers, passed, require
from loopbook.identification import Lags, TakagiSugeno, fit_takagi_sugeno
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power

__all__ = ["Case", "Tuning"]  # handed-out notebooks import these

DEMAND = 0.55  # p.u., at rest
FUEL_PRICE = 100.0  # $ per p.u. and sample
LAGS = Lags.orders(2, 2)
_PI = PidTuning(gain=0.01, integral_time=5.0)
_CENTRES = np.array([[0.0, 1.0], [1.0, -1.0], [-0.5, 0.5]])
_WIDTHS = np.array([[1.0, 2.0], [0.7, 1.5], [1.2, 0.8]])


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """The settings of the supervisor that the student chooses."""

    n2: int = parameter(10, "N2, the prediction horizon", "samples", low=3, high=20)
    output_weight: float = parameter(10.0, "q, on missing the target", "$/MW²", low=0.01, high=1e6)
    move_weight: float = parameter(1e5, "λ, on the moves", "$/p.u.²", low=0, high=1e12)


class Case(BaseCase):
    """A turbine that sells its power under a cap, drawn from a student's `identifier`."""

    NAME, TUNING = "gas-turbine", Tuning
    RANGES: ClassVar = {
        "fuel_time": Range("time constant of the fuel system", "s", 2, 5),
        "price": Range("price of power, per sample", "$/MW", 8, 20),
        "step": Range("target above the power at rest", "MW", 1.3, 1.8),
        "cap": Range("most that the power may exceed the target", "MW", 0.2, 0.35),
        "rate": Range("most that the fuel demand may move in a second", "p.u.", 0.0012, 0.004),
    }

    @property
    def plant(self) -> Plant:
        return _experiment(self["fuel_time"])[0]

    @property
    def model(self) -> TakagiSugeno:
        """Two rules on P(k−1), P(k−2), F(k−1) and F(k−2), fitted to `record`."""
        return _experiment(self["fuel_time"])[3]

    def record(self) -> tuple[Array, Array]:
        """A simulated experiment as regressors (398, 4), and the power in MW that they predict."""
        _, fuel, power, _ = _experiment(self["fuel_time"])
        return LAGS.matrix(fuel, power), power[LAGS.memory :].copy()

    def check_weights(self, rule_weights: Callable[..., Any]) -> None:
        """Your `rule_weights` must be shares, and blend the rules as the book's model does."""
        _check_shares(rule_weights, np.random.default_rng(0).normal(size=(6, 2)), "")
        passed("the weights are the rules' shares")

    def check_distant_weights(self, rule_weights: Callable[..., Any]) -> None:
        """The same of your `rule_weights`, with some rows a hundred widths from every rule."""
        x = np.array([[0.2, 0.1], [150.0, 0.0], [-40.0, 300.0], [0.0, -200.0]])
        with np.errstate(all="ignore"):
            _check_shares(rule_weights, x, "far from the rules, ")
        passed("the weights survive far from every rule")

    def check_consequents(self, consequents: Callable[..., Any]) -> None:
        """From noise-free data, your `consequents` must give a known model back."""
        random = np.random.default_rng(0)
        x, rules = random.normal(size=(80, 2)), random.normal(size=(3, 3))
        model = _model(rules[:, :2], rules[:, 2])
        answer = consequents(x.copy(), model.weights(x), model.evaluate(x))
        found = numbers(answer, (3, 3), "the matrix of consequents")
        miss = np.abs(_model(found[:, :2], found[:, 2]).evaluate(x) - model.evaluate(x)).max()
        require(
            miss < 1e-6,
            f"on noise-free data from a fuzzy model your fit misses by up to {miss:.2g}; "
            "are all the rules fitted at once, with each rule's offset last in its row?",
        )
        passed("the fit recovers a known model")

    def _simulate(self, tuning: Tuning) -> Run:
        rest = self.plant.steady_state(fuel_demand=DEMAND)
        objective = Objective(
            output_weight=tuning.output_weight,
            move_weight=tuning.move_weight,
            output_price=-self["price"],
            input_price=FUEL_PRICE,
        )
        horizon, limits = SupervisorTuning(n2=tuning.n2), Limits(u_min=0, u_max=1)
        reference = {"power": rest["power"] + self["step"]}
        scenario = Scenario(dt=1.0, steps=120, start=rest, reference=reference)
        supervisor = Supervisor(self.model, _PI, objective, horizon, limits)
        return simulate(self.plant, supervisor, scenario)

    def _measures(self, run: Run) -> list[Measure]:
        excess = run["power"] - run["power_reference"]
        unsold = float(np.maximum(self["cap"] - excess, 0).sum())
        allowed = self._power_law(0.68, fuel_time=0.14, price=-0.05, step=1.3, cap=0.36, rate=-0.67)
        return [
            largest_move(run, DEMAND, self["rate"]),
            Measure("cap", excess.max(), self["cap"], "MW", f" at {excess.argmax()} s"),
            Measure("unsold energy", unsold, allowed, "MJ"),
        ]


def _model(slopes: Array, offsets: Array) -> TakagiSugeno:
    return TakagiSugeno(Lags.orders(1, 1), _CENTRES, _WIDTHS, slopes, offsets)


def _check_shares(rule_weights: Callable[..., Any], x: Array, when: str) -> None:
    answer = rule_weights(x.copy(), _CENTRES.copy(), _WIDTHS.copy())
    found = numbers(answer, (len(x), 3), f"{when}the matrix of weights")
    totals, expected = found.sum(axis=1), _model(np.zeros((3, 2)), np.zeros(3)).weights(x)
    row = np.abs(totals - 1).argmax()
    require(
        abs(totals[row] - 1) < 1e-8,
        f"{when}the weights of row {row} add up to {totals[row]:.9g}, not 1",
    )
    require(
        (found.argmax(axis=1) == expected.argmax(axis=1)).all(),
        f"{when}the heaviest rule is not always the one that is the fewest widths away",
    )
    require(
        first_difference(found, expected) is None,
        f"{when}the right rule leads, but by the wrong margin: look at your exponent",
    )


@lru_cache(maxsize=8)
def _experiment(fuel_time: float) -> tuple[Plant, Array, Array, TakagiSugeno]:
    """The plant, its record, and the model fitted to that."""
    plant = fuel_to_power(GasTurbineParameters(fuel_time=fuel_time))
    # Unlike a Generator's, this stream is frozen for good.
    fuel = np.repeat(np.random.RandomState(2004).uniform(0.35, 0.85, 100), 4)
    scenario = Scenario(dt=1.0, steps=len(fuel), start=plant.steady_state(fuel_demand=DEMAND))
    power = simulate(plant, {"fuel_demand": fuel}, scenario)["power"]
    return plant, fuel, power, fit_takagi_sugeno([(fuel, power)], LAGS, 2, iterations=0)
