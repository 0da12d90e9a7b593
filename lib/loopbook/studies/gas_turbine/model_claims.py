"""What Milla (2004) reports about its plant and its identified models, recomputed."""

import numpy as np

from loopbook.claims import Claim, claim, over_seeds
from loopbook.metrics import response_time
from loopbook.plants.gas_turbine import GasTurbineParameters, gas_turbine
from loopbook.published import Results
from loopbook.run import Run
from loopbook.scenario import Scenario
from loopbook.simulation import simulate
from loopbook.studies.gas_turbine.identification import (
    REDUCED,
    TURBINE,
    WANG,
    WANG_SIGNED,
    Benchmark,
    campaign,
)
from loopbook.studies.gas_turbine.printed import KI, KP, MEGA, linear_model

STEP_TIME = 5  # s
_ERRORS = [f"{name}-{steps}" for name in ("linear", "full", "reduced") for steps in (1, 10)]


def open_loop_step(name: str, factor: float, parameters: GasTurbineParameters | None = None) -> Run:
    """Section 2.6: one input multiplied by `factor` at `STEP_TIME`, sampled every 0.1 s."""
    plant = gas_turbine(parameters)
    rest = plant.steady_state()
    profile = {0.0: rest[name], STEP_TIME: factor * rest[name]}
    return simulate(plant, {name: profile}, Scenario(dt=0.1, steps=401, start=rest))


def plant_claims(results: Results) -> list[Claim]:
    air, fuel = open_loop_step("air", 1.05), open_loop_step("fuel_demand", 1.1)
    nozzle = open_loop_step("air", 1.05, GasTurbineParameters(exhaust="nozzle"))["power"]
    first = 10 * STEP_TIME + 1
    cooling = air["exhaust_temperature"][first] - air["exhaust_temperature"][0]
    gain, power = air["power"][-1] - air["power"][0], fuel["power"]
    lag = response_time(fuel.time[first - 1 :], power[first - 1 :], power[0], power[-1], 0.632)
    text, listing = (
        np.abs(np.roots(linear_model(version).polynomials[0])).max()
        for version in ("text", "listing")
    )
    exponent = "The listing gives the same digits with the exponent −9."
    return [
        claim(
            results["power"],
            power[0] * MEGA,
            "reconstructed",
            "untestable",
            "We calibrated the model to this value.",
        ),
        claim(
            results["air-cools"],
            cooling,
            "reconstructed",
            "statement",
            "The change in K after 0.1 s, with our parameters; the statement needs under 0.",
            holds=cooling < 0,
        ),
        claim(
            results["air-adds-power"],
            gain,
            "reconstructed",
            "statement",
            "The change in MW with our parameters; the statement needs over 0. It is fragile: with "
            f"the exhaust pressure left to (2.21) the change is {nozzle[-1] - nozzle[0]:.2f} MW.",
            holds=gain > 0,
        ),
        claim(
            results["fuel-lags"],
            lag,
            "reconstructed",
            "untestable",
            "Seconds to cover 63 % of the step. We calibrated the lags to the linear model.",
        ),
        claim(
            results["linear-model-stable"],
            text,
            "as-printed",
            "statement",
            "The largest pole with the signs of (5.1) in the text available to us; a model that "
            "predicts ten steps ahead needs at most 1.",
            holds=text <= 1 + 1e-6,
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
        claim(results["kp"], KP / MEGA, "as-printed", "closed-form", exponent),
        claim(results["ki"], KI / MEGA, "as-printed", "closed-form", exponent),
    ]


def identification_claims(results: Results) -> list[Claim]:
    unstated = "The text available to us does not state the input; ours is white and uniform on"
    simulated = "On our physical model, under white uniform fuel demand, without noise."
    linear, fuzzy = (float(results[f"turbine-{k}-10"]["printed"]) for k in ("linear", "reduced"))
    return [
        *_errors(results, "wang", WANG, 1, f"{unstated} [0, 1]."),
        *_errors(results, "wang", WANG_SIGNED, 1, f"{unstated} [−1, 1].", "-signed"),
        *_structure(results, "wang", WANG),
        *_errors(results, "turbine", TURBINE, MEGA, simulated),
        *_structure(results, "turbine", TURBINE),
        claim(
            results["prediction-gain"],
            100 * (1 - fuzzy / linear),
            "arithmetic",
            "closed-form",
            f"In Tables 5.1 and 5.2 the error falls to {fuzzy / linear:.0%} of the linear model's, "
            "not by that much.",
        ),
    ]


def _errors(
    results: Results, system: str, benchmark: Benchmark, unit: float, note: str, suffix: str = ""
) -> list[Claim]:
    claims = []
    for key in _ERRORS:
        result = results[f"{system}-{key}"]
        median, spread = over_seeds(unit * campaign(benchmark)[key])
        variant = {
            "id": result["id"] + suffix,
            "quantity": result["quantity"] + (", input on [−1, 1]" if suffix else ""),
        }
        claims.append(
            claim(result | variant, median, "reconstructed", "error-measure", f"{note} {spread}")
        )
    return claims


def _structure(results: Results, system: str, benchmark: Benchmark) -> list[Claim]:
    runs = campaign(benchmark)
    rules, rules_spread = over_seeds(runs["rules"])
    order = np.argsort(-np.median(runs["sensitivity"], axis=0))
    leading = [benchmark.full.names[i] for i in order[:4]]
    shared = len(set(leading) & set(REDUCED.names))
    ratio, ratio_spread = over_seeds(runs["reduced-10"] / runs["linear-10"])
    return [
        claim(
            results[f"{system}-rules"],
            rules,
            "reconstructed",
            "statement",
            f"By (3.30) on our data; the statement needs the same count. {rules_spread}",
            holds=rules == benchmark.rules,
        ),
        claim(
            results[f"{system}-regressors"],
            shared,
            "reconstructed",
            "statement",
            "How many of the four lead our median sensitivity index; the statement needs 4. Ours "
            f"are {', '.join(leading)}.",
            holds=shared == 4,
        ),
        claim(
            results[f"{system}-fuzzy-better"],
            ratio,
            "reconstructed",
            "statement",
            "Ten-step error of the fuzzy model with four regressors over the linear model's; the "
            f"statement needs under 1. {ratio_spread}",
            holds=ratio < 1,
        ),
    ]
