"""What Milla (2004) reports about its plant and its printed models, recomputed."""

from functools import cache

import numpy as np

from loopbook import Run, Scenario, simulate
from loopbook.metrics import response_time
from loopbook.plants.gas_turbine import GasTurbineParameters, gas_turbine
from loopbook.studies.claim import Claim, claim
from loopbook.studies.gas_turbine.printed import KI, KP, MEGA, linear_model
from loopbook.studies.gas_turbine.readings import EXHAUST
from loopbook.studies.judging import OpenClaim, judge, over, under
from loopbook.studies.published import Results
from loopbook.studies.readings import sweep

STEP_TIME = 5  # s
_FIRST = 10 * STEP_TIME + 1  # the first sample after the step


def open_loop_step(name: str, factor: float, parameters: GasTurbineParameters | None = None) -> Run:
    """Section 2.6: one input multiplied by `factor` at `STEP_TIME`, sampled every 0.1 s."""
    plant = gas_turbine(parameters)
    rest = plant.steady_state()
    profile = {0.0: rest[name], STEP_TIME: factor * rest[name]}
    return simulate(plant, {name: profile}, Scenario(dt=0.1, steps=401, start=rest))


@cache
def _air_step(exhaust: str) -> Run:
    return open_loop_step("air", 1.05, GasTurbineParameters(exhaust=exhaust))


def _air_claims(results: Results) -> list[Claim]:
    def change(signal: str, exhaust: str) -> float:
        return _air_step(exhaust)[signal][_FIRST] - _air_step(exhaust)[signal][0]

    cooling = sweep(lambda exhaust: change("exhaust_temperature", exhaust), EXHAUST)
    power = sweep(lambda exhaust: change("power", exhaust), EXHAUST)
    note = "The change in {} after 0.1 s, with our parameters."
    return [
        judge(
            OpenClaim(results["air-cools"], cooling, "reconstructed", under(0), note.format("K"))
        ),
        judge(
            OpenClaim(results["air-adds-power"], power, "reconstructed", over(0), note.format("MW"))
        ),
    ]


def plant_claims(results: Results) -> list[Claim]:
    fuel = open_loop_step("fuel_demand", 1.1)
    power = fuel["power"]
    lag = response_time(fuel.time[_FIRST - 1 :], power[_FIRST - 1 :], power[0], power[-1], 0.632)
    text, listing = (
        np.abs(np.roots(linear_model(version).polynomials[0])).max()
        for version in ("text", "listing")
    )
    exponent = (
        "The listings give the same digits with the exponent −9. Our copy has probably lost the "
        "minus sign, as it has in Table 5.3."
    )
    return [
        claim(
            results["power"],
            power[0] * MEGA,
            "reconstructed",
            "untestable",
            "We calibrated the model to this pair, which is only a starting guess in the listings.",
            cause="calibrated",
            role="derived",
        ),
        *_air_claims(results),
        claim(
            results["fuel-lags"],
            lag,
            "reconstructed",
            "untestable",
            "Seconds to cover 63 % of the step. We calibrated the lags to the linear model.",
            cause="calibrated",
        ),
        claim(
            results["linear-model-stable"],
            text,
            "as-printed",
            "statement",
            "The largest pole with the signs of (5.1), which §5.3.3 repeats for A. The thesis "
            "reports good ten-step predictions and does not discuss poles; our criterion is at "
            "most 1. The listing has a4 and a6 positive.",
            holds=text <= 1 + 1e-6,
            cause="text-vs-program",
        ),
        claim(
            results["linear-model-stable"],
            listing,
            "as-printed",
            "statement",
            "The same with the listing's signs. The pole at 1 is the ARIX model's integrator.",
            holds=listing <= 1 + 1e-6,
            id="linear-model-stable-listing",
            source="appendix C.2",
        ),
        claim(results["kp"], KP / MEGA, "as-printed", "closed-form", exponent, cause="unreadable"),
        claim(results["ki"], KI / MEGA, "as-printed", "closed-form", exponent, cause="unreadable"),
    ]
