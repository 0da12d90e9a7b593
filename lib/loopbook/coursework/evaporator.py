"""The evaporator assignment: EPSAC's matrix and correction, and a tuning for a slow valve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from loopbook import Plant, Run, Scenario, simulate
from loopbook.control import Limits, Nepsac, NepsacTuning
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.coursework.case import BaseCase, Measure, Range, absolute_error, largest_move
from loopbook.coursework.checks import first_difference, numbers, passed, require
from loopbook.plants.evaporator import EvaporatorParameters, evaporator

__all__ = ["Case", "Tuning"]  # handed-out notebooks import these

DT, STEAM = 60.0, 5.0  # s, and kg/s at rest


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """The settings of NEPSAC that the student chooses."""

    n2: int = parameter(5, "N2, the prediction horizon", "samples", low=1, high=40)
    nu: int = parameter(1, "Nu, the control horizon", "samples", low=1, high=10)
    move_weight: float = parameter(0.0, "λ, on the moves", low=0, high=1e6)


class Case(BaseCase):
    """An evaporator with a slow steam valve, drawn from a student's `identifier`."""

    NAME, TUNING = "evaporator", Tuning
    RANGES: ClassVar = {
        "holdup": Range("juice in each effect", "kg", 12_000, 26_000),
        "efficiency": Range("share of the heat kept in each effect", "", 0.7, 0.9),
        "step": Range("rise of the reference", "°Brix", 0.15, 0.25),
        "rate": Range("most that the steam may move in a minute", "kg/s", 0.02, 0.09),
    }

    @property
    def plant(self) -> Plant:
        return _plant(self["holdup"], self["efficiency"])

    def step_response(self, samples: int) -> Array:
        """g₁, g₂, … for so many `samples`, in °Brix per kg/s, from the plant linearised at rest."""
        return self._linear_response(np.ones(samples))

    def check_matrix(self, response_matrix: Callable[..., Any]) -> None:
        """Each column of your `response_matrix` must be the effect of raising that input alone."""
        for n1, n2, nu in ((1, 6, 1), (1, 8, 3), (3, 8, 2)):
            name = f"G for N1 = {n1}, N2 = {n2}, Nu = {nu}"
            answer = response_matrix(self.step_response(n2), n1, n2, nu)
            matrix = numbers(answer, (n2 - n1 + 1, nu), name)
            for column, plan in enumerate(np.eye(nu)):
                simulated = self._linear_response(np.pad(plan, (0, n2 - nu), "edge"))[n1 - 1 :]
                if (index := first_difference(matrix[:, column], simulated)) is not None:
                    held = "from then on" if column == nu - 1 else "for one sample"
                    require(
                        False,
                        f"{name}: column {column} is not the effect of raising u(k+{column}) "
                        f"{held}; it first departs from a simulation at y(k+{n1 + index[0]})",
                    )
        passed("every column agrees with a simulation")

    def check_correction(self, correction: Callable[..., Any]) -> None:
        """No small change of your `correction` may lower the cost."""
        random = np.random.default_rng(0)
        for nu, lam, moving in ((2, 0.0, 0), (1, 0.5, 0), (3, 0.5, 0), (3, 0.5, 1)):
            g, error = random.normal(size=(6, nu)), random.normal(size=6)
            moves = moving * random.normal(size=nu)
            answer = correction(g.copy(), error.copy(), moves.copy(), lam)
            delta = numbers(answer, (nu,), "δU")
            trials = delta + 1e-4 * np.vstack([np.zeros(nu), np.eye(nu), -np.eye(nu)])
            cost = np.square(error - trials @ g.T).sum(axis=1)
            cost += lam * np.square(moves + np.diff(trials, axis=1, prepend=0)).sum(axis=1)
            require(
                cost.argmin() == 0,
                f"with Nu = {nu}, λ = {lam:g} and a base that {'moves' if moving else 'is at rest'}"
                f", δU is not the minimum: changing δU[{(cost.argmin() - 1) % nu}] lowers the cost",
            )
        passed("no nearby correction costs less")

    def _linear_response(self, steam: Array) -> Array:
        from scipy.linalg import expm

        a, b, c, _ = self.plant.linearise(self.plant.steady_state(steam=STEAM))
        sample = expm(DT * np.block([[a, b], [np.zeros((1, 3))]]))[:2]
        x, response = np.zeros(2), []
        for u in steam:
            x = sample @ np.append(x, u)
            response.append(c[0] @ x)
        return np.array(response)

    def _simulate(self, tuning: Tuning) -> Run:
        rest = self.plant.steady_state(steam=STEAM)
        reference = {0.0: rest["brix_2"], 5 * DT: rest["brix_2"] + self["step"]}
        scenario = Scenario(dt=DT, steps=90, start=rest, reference={"brix_2": reference})
        controller = Nepsac(self.plant, NepsacTuning(**vars(tuning)), Limits(u_min=3, u_max=8))
        return simulate(self.plant, controller, scenario)

    def _measures(self, run: Run) -> list[Measure]:
        allowed = self._power_law(0.078, holdup=0.47, efficiency=-0.96, step=1.47, rate=-0.46)
        return [
            largest_move(run, STEAM, self["rate"]),
            Measure("error", absolute_error(run), allowed, "°Brix·min"),
        ]


@lru_cache(maxsize=8)
def _plant(holdup: float, efficiency: float) -> Plant:
    return evaporator(
        EvaporatorParameters(
            holdup_1=holdup, holdup_2=holdup, efficiency_1=efficiency, efficiency_2=efficiency
        )
    )
