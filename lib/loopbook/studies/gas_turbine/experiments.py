"""The 450 s experiment: a constant set-point against three supervisors."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from loopbook import Controller, Plant, Run, Scenario, Variable, simulate
from loopbook.control import Limits, MpcTuning, Nmpc, Pid, Supervisor, SupervisorTuning
from loopbook.core.parameters import Parameters, parameter
from loopbook.identification.lagged_model import LaggedModel
from loopbook.metrics import movement
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power
from loopbook.studies.gas_turbine.economics import Economics, score
from loopbook.studies.gas_turbine.printed import (
    DEMAND,
    PI,
    TARGET,
    THESIS_SET_POINT,
    fuzzy_model,
    linear_model,
)
from loopbook.studies.study import Setup

STEPS = 450
COLDEST, WARMEST = 276.0, 294.0  # K
FORMS = ("linear", "frozen", "nonlinear")
ETAS = (1.0, 0.5)
LIMITS = Limits(u_min=0.0, u_max=1.0)


@dataclass(frozen=True, kw_only=True)
class Conditions(Parameters):
    """The thesis gives the length and the inlet temperature's range; the rest is ours."""

    plant: str = parameter(
        "physical",
        "our physical model, or the thesis's fuzzy model, which has no inlet temperature",
        choices=["physical", "fuzzy"],
    )
    start: float = parameter(THESIS_SET_POINT, "power at rest", "MW", "ours", low=25, high=40)
    period: float = parameter(150.0, "of the inlet temperature", "s", "ours", low=10, high=1e4)
    steam_supply: float = parameter(3.0, "most steam", "kg/s", "ours", low=0, high=10)


@dataclass(frozen=True, kw_only=True)
class Baseline(Parameters):
    """The PI controller alone."""

    set_point: float = parameter(THESIS_SET_POINT, "power", "MW", "(5.40)", low=20, high=45)


def fuzzy_plant(demand: float = DEMAND) -> Plant:
    """The thesis's fuzzy model as a plant, at rest at a fuel demand."""
    fuel = Variable("fuel_demand", "p.u.", demand, low=0, high=1)
    return fuzzy_model().to_plant(1.0, fuel, Variable("power", "MW", TARGET))


@lru_cache(maxsize=32)
def _plant_at_rest(kind: str, power: float, steam_supply: float) -> tuple[Plant, dict[str, float]]:
    physical = GasTurbineParameters(steam_supply=steam_supply)
    plant = fuel_to_power(physical) if kind == "physical" else fuzzy_plant()
    return plant, plant.steady_state_for(power=power)


def _simulate(controller: Controller, conditions: Conditions, reference: float) -> Run:
    plant, rest = _plant_at_rest(conditions.plant, conditions.start, conditions.steam_supply)
    wave = np.sin(2 * np.pi * np.arange(STEPS) / conditions.period)
    inlet = (COLDEST + WARMEST) / 2 + (WARMEST - COLDEST) / 2 * wave
    scenario = Scenario(
        dt=1.0,
        steps=STEPS,
        start=rest,
        reference={"power": reference},
        disturbances={"inlet_temperature": inlet} if plant.disturbances else {},
    )
    return simulate(plant, controller, scenario)


def _supervised(
    form: str,
    economics: Economics,
    tuning: SupervisorTuning,
    limits: Limits,
    conditions: Conditions,
) -> Run:
    model: LaggedModel = linear_model() if form == "linear" else fuzzy_model()
    supervisor = Supervisor(model, PI, economics.objective(), tuning, limits)
    return _simulate(supervisor, conditions, TARGET)


def _constant(baseline: Baseline, limits: Limits, conditions: Conditions) -> Run:
    return _simulate(Pid(PI, limits), conditions, baseline.set_point)


def _nmpc(tuning: MpcTuning, baseline: Baseline, limits: Limits, conditions: Conditions) -> Run:
    """Tracking MPC on the thesis's fuzzy model, in place of the PI controller."""
    _, rest = _plant_at_rest(conditions.plant, conditions.start, conditions.steam_supply)
    controller = Nmpc(fuzzy_plant(rest["fuel_demand"]), tuning, limits)
    return _simulate(controller, conditions, baseline.set_point)


def _setup(form: str) -> Setup:
    tuning = SupervisorTuning(prediction="nonlinear" if form == "nonlinear" else "frozen")
    return Setup(partial(_supervised, form), (Economics(), tuning, LIMITS, Conditions()))


SETUPS = {
    **{form: _setup(form) for form in reversed(FORMS)},
    "constant": Setup(_constant, (Baseline(), LIMITS, Conditions())),
    "nmpc": Setup(
        _nmpc,
        (
            MpcTuning(n2=10, nu=3, move_weight=1000.0),
            Baseline(set_point=TARGET),
            LIMITS,
            Conditions(),
        ),
    ),
}


def cost_table_metrics(run: Run) -> dict[str, float]:
    """Profit and tracking cost at the thesis's prices, counted as in its tables."""
    counted = score(run)
    return {
        "profit": counted.profit,
        "tracking_cost": counted.tracking,
        "mean_power": float(run["power"].mean()),
        "movement_fuel_demand": movement(run["fuel_demand"]),
        "mean_iterations": float(run.iterations.mean()),
    }
