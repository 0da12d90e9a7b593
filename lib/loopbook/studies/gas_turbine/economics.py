"""The supervisor's objective, the static optimum, and the bookkeeping of the cost tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loopbook import Run
from loopbook.control import Objective
from loopbook.core.parameters import Parameters, parameter
from loopbook.studies.gas_turbine.printed import TARGET, static_gain

_LISTING = "appendix C.2"
_TABLE_SAMPLES = 10
TEXT_TRACKING_WEIGHT = 10.0  # $/MW², which is 1e-11 per W² in (5.26)
_NEAR = 0.05  # MW


@dataclass(frozen=True, kw_only=True)
class Economics(Parameters):
    """Maximise Σ Cp P − Cf F − η Cr ((P − P*)² + λ ΔF²), with P in MW."""

    eta: float = parameter(1.0, "η", "", "(5.4)", low=1e-3, high=1e3, aliases=["η"])
    power_price: float = parameter(10.0, "Cp", "$/MW", "(5.26)", low=0, high=1e3)
    fuel_price: float = parameter(100.0, "Cf", "$ per unit", "(5.26)", low=0, high=1e4)
    tracking_weight: float = parameter(100.0, "Cr", "$/MW²", _LISTING, low=0.1, high=1e6)
    move_weight: float = parameter(
        1e7, "λ", "MW² per unit²", _LISTING, low=0, high=1e12, aliases=["lambda", "lam", "λ"]
    )

    def objective(self) -> Objective:
        """The same as a cost to minimise."""
        weight = self.eta * self.tracking_weight
        return Objective(
            output_weight=weight,
            move_weight=weight * self.move_weight,
            output_price=-self.power_price,
            input_price=self.fuel_price,
        )

    def static_optimum(self) -> float:
        """The constant power that maximises the objective on the linear model, in MW."""
        margin = self.power_price - self.fuel_price / static_gain()
        return TARGET + margin / (2 * self.eta * self.tracking_weight)


def missed_optimum(power: float, optimum: float, when: str) -> str:
    """In words, how far a power is from the static optimum; empty if it is near."""
    if abs(power - optimum) <= _NEAR:
        return ""
    side = "above" if power > optimum else "below"
    return (
        f"{when}, power is {abs(power - optimum):.2f} MW {side} the static optimum. "
        f"We count more than {_NEAR} MW as a miss."
    )


class Score(NamedTuple):
    """One column of the thesis's cost tables, in its money unit."""

    profit: float
    tracking: float
    total: float


def score_signals(
    power: np.ndarray | float,
    fuel: np.ndarray | float,
    economics: Economics | None = None,
    fuel_samples: int = 1,
) -> Score:
    """Means over a run, counted as the published baseline implies.

    That is ten samples of power and of squared error but one of fuel, where (5.5) has ten. Cr is
    the text's, whose λ makes the moves negligible. Only η and the prices come from `economics`.
    """
    e = economics or Economics()
    income, expense = _TABLE_SAMPLES * e.power_price * power, fuel_samples * e.fuel_price * fuel
    profit = float(np.mean(income - expense))
    tracking = _TABLE_SAMPLES * TEXT_TRACKING_WEIGHT * float(np.mean(np.square(power - TARGET)))
    return Score(profit, tracking, profit - e.eta * tracking)


def score(run: Run, economics: Economics | None = None) -> Score:
    """`score_signals` of a run."""
    return score_signals(run["power"], run["fuel_demand"], economics)


def benefit(profit: float, baseline: float) -> float:
    """The gain over a baseline in per cent of `profit`, as the tables compute it."""
    return 100 * (1 - baseline / profit)
