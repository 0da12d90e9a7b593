"""The pilot-reactor assignment: Volterra regressors, and a tuning that spares the valve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from loopbook import Plant, Run, Scenario, simulate
from loopbook.control import Limits, VolterraMpc, VolterraTuning
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.coursework.case import BaseCase, Measure, Range, absolute_error
from loopbook.coursework.checks import first_difference, numbers, passed, require
from loopbook.identification import VolterraModel, fit_volterra
from loopbook.metrics import movement
from loopbook.plants.pilot_reactor import FEED, PilotReactorParameters, pilot_reactor
from loopbook.studies.pilot_reactor.equilibria import steady_states

__all__ = ["Case", "Tuning"]  # handed-out notebooks import these

DT = 40.0  # s
CENTRE, SCALE = 60.0, 10.0  # %: the test signal is CENTRE + SCALE × (−1, 0 or 1)
LINEAR_MEMORY, QUADRATIC_MEMORY = 60, 40  # samples
NOISE = 0.05  # K


@dataclass(frozen=True, kw_only=True)
class Tuning(Parameters):
    """The settings of the Volterra controller that the student chooses."""

    n2: int = parameter(30, "N2, the prediction horizon", "samples", low=2, high=100)
    nu: int = parameter(5, "Nu, the control horizon", "samples", low=1, high=15)
    move_weight: float = parameter(0.8, "λ, on the normalised moves", low=0, high=1e6)


class Case(BaseCase):
    """A reactor with a budget for the wear of its valve, drawn from a student's `identifier`."""

    NAME, TUNING = "pilot-reactor", Tuning
    RANGES: ClassVar = {
        "mass": Range("mass heated by the reaction", "kg", 22, 28),
        "beta": Range("β of the cooling law", "s/l", 13, 16),
        "step": Range("fall of the reference", "K", 1.5, 2.5),
        "travel": Range("most that the valve may travel in the test", "%", 9, 24),
    }

    @property
    def parameters(self) -> PilotReactorParameters:
        return PilotReactorParameters(mass=self["mass"], beta=self["beta"])

    def record(self, slow: bool = False) -> tuple[Array, Array]:
        """A simulated experiment: openings in %, and noisy temperatures in K.

        It has 1500 samples. The `slow` one holds each opening eight times as long.
        """
        return _record(self.parameters, 8 if slow else 1)

    def resting_temperature(self, valve: float) -> float:
        """Of the reactor itself, in K, with the `valve` at an opening in %."""
        return steady_states(valve, self.parameters)[-1]["temperature"]

    def check_regressors(self, regressors: Callable[..., Any]) -> None:
        """Each column of your `regressors` must be the output of a model with that term alone."""
        v = np.random.default_rng(0).uniform(-1, 1, 12)
        for na, nb in ((3, 0), (4, 2), (2, 3)):
            name, first = f"Φ for na = {na}, nb = {nb}", max(na, nb)
            found = numbers(regressors(v.copy(), na, nb), (len(v) - first, 1 + na + nb), name)
            terms = ["h0", *(f"a{i + 1}" for i in range(na)), *(f"b{i + 1}" for i in range(nb))]
            for column, theta in enumerate(np.eye(len(terms))):
                model = VolterraModel(theta[0], theta[1 : 1 + na], theta[1 + na :])
                _compare(found[:, column], model.simulate(v)[first:], name, column, terms[column])
        passed("every column agrees with a simulation of the model")

    def check_products(self, products: Callable[..., Any]) -> None:
        """The same of your `products`, the cross terms of the full model."""
        v, nb = np.random.default_rng(0).uniform(-1, 1, 12), 3
        found = numbers(products(v.copy(), nb), (len(v) - nb, 6), "the products for nb = 3")
        for column, (i, j) in enumerate(zip(*np.triu_indices(nb), strict=True)):
            model = VolterraModel(0, np.zeros(1), np.outer(np.eye(nb)[i], np.eye(nb)[j]))
            term = f"b{i + 1}{j + 1}"
            _compare(found[:, column], model.simulate(v)[nb:], "the products", column, term)
        passed("every product agrees with a simulation of the full model")

    def check_fit(self, fit: Callable[..., Any]) -> None:
        """From noise-free data, your `fit` must give a known model back."""
        random = np.random.default_rng(0)
        v, model = random.uniform(-1, 1, 60), VolterraModel(300, *random.normal(size=(2, 3)))
        theta = numbers(fit(v.copy(), model.simulate(v), 3, 3), (7,), "θ for na = nb = 3")
        fitted = VolterraModel(theta[0], theta[1:4], theta[4:])
        miss = np.abs(fitted.simulate(v) - model.simulate(v)).max()
        require(
            miss < 1e-6,
            f"on noise-free data from a Volterra model your fit misses by up to {miss:.2g} K; "
            "is each row of Φ paired with the output of its own sample?",
        )
        passed("the fit recovers a known model")

    def _simulate(self, tuning: Tuning) -> Run:
        plant, model = _plant_and_model(self.parameters)
        rest = steady_states(CENTRE, self.parameters)[-1]
        reference = {0.0: rest["temperature"], 5 * DT: rest["temperature"] - self["step"]}
        scenario = Scenario(
            dt=DT,
            steps=90,
            start=rest,
            reference={"temperature": reference},
            noise={"temperature": NOISE},
        )
        controller = VolterraMpc(model, VolterraTuning(**vars(tuning)), Limits(u_min=40, u_max=80))
        return simulate(plant, controller, scenario)

    def _measures(self, run: Run) -> list[Measure]:
        allowed = self._power_law(1.1, mass=0.66, beta=0.2, step=1.3, travel=-0.56)
        return [
            Measure("travel", movement(np.append(CENTRE, run["valve"])), self["travel"], "%"),
            Measure("error", absolute_error(run), allowed, "K·min"),
        ]


def _compare(found: Array, simulated: Array, name: str, column: int, term: str) -> None:
    hint = ""
    if first_difference(found[:-1], simulated[1:]) is None:
        hint = "; it is a sample early"
    elif first_difference(found[1:], simulated[:-1]) is None:
        hint = "; it is a sample late"
    require(
        first_difference(found, simulated) is None,
        f"{name}: column {column} is not what {term} multiplies{hint}",
    )


def _record(parameters: PilotReactorParameters, stretch: int) -> tuple[Array, Array]:
    plant, rest = pilot_reactor(parameters, max_step=10.0), steady_states(CENTRE, parameters)[-1]
    random = np.random.RandomState(2007)  # unlike a Generator's, this stream is frozen for good
    levels = np.repeat(random.randint(-1, 2, 500), random.randint(3, 25, 500))[:1500]
    valve = CENTRE + SCALE * levels.repeat(stretch)
    state = [rest["temperature"], rest["concentration"]]
    states = plant.stepper(DT).mapaccum(len(valve))(state, valve[None], [FEED, 0]).full()
    return valve, np.append(state[0], states[0, :-1]) + random.normal(0, NOISE, len(valve))


@lru_cache(maxsize=8)
def _plant_and_model(parameters: PilotReactorParameters) -> tuple[Plant, VolterraModel]:
    model = fit_volterra([_record(parameters, 1)], LINEAR_MEMORY, QUADRATIC_MEMORY)
    return pilot_reactor(parameters, max_step=10.0), model
