"""The paper's identification experiment, reconstructed on its first-principles model."""

from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np

from loopbook import Plant
from loopbook.core.numerics import Array
from loopbook.identification import VolterraModel, fit_volterra, pseudo_random_sequence
from loopbook.plants.pilot_reactor import FEED, PilotReactorParameters, pilot_reactor
from loopbook.studies.pilot_reactor.equilibria import steady_states
from loopbook.studies.published import read_results

DT = 40.0  # s
LEVELS = (40.0, 60.0, 80.0)  # % of the valve's opening
CENTRE, SCALE = 60.0, 20.0  # %, the normalisation of (7)
MEMORY = 100  # samples of the linear kernel
VARIANTS = ("printed", "calibrated")

# The paper gives none of these.
NOISE = 0.1  # K
HOLD = 40  # samples


@lru_cache
def parameters(variant: str) -> PilotReactorParameters:
    """Table 1 as printed, or with β changed so that the reactor rests at the published h0."""
    printed = PilotReactorParameters()
    if variant == "printed":
        return printed
    if variant != "calibrated":
        raise ValueError(f"unknown variant {variant!r}; choose from: {', '.join(VARIANTS)}")
    h0 = float(read_results("pilot-reactor")["h0"]["printed"])
    excess = printed.cooling(h0, CENTRE) / printed.resting_heating(h0)
    return replace(printed, beta=printed.beta * excess)


@lru_cache
def reactor(variant: str) -> Plant:
    return pilot_reactor(parameters(variant))


@lru_cache(maxsize=256)
def _rest(variant: str, valve: float) -> dict[str, float]:
    return steady_states(valve, parameters(variant))[-1]


def rest(variant: str, valve: float = CENTRE) -> dict[str, float]:
    """The steady state at an opening in %."""
    return dict(_rest(variant, valve))


def respond(variant: str, valve: Array) -> Array:
    """The temperature under a sequence of openings, from rest at 60 %, as `simulate` gives it."""
    start = rest(variant)
    state = [start["temperature"], start["concentration"]]
    rollout = reactor(variant).stepper(DT).mapaccum(len(valve))
    return np.append(state[0], rollout(state, valve[None], [FEED, 0]).full()[0, :-1])


def record(
    variant: str,
    seed: int,
    purpose: str = "identification",
    hold: int = HOLD,
    noise: float = NOISE,
) -> tuple[Array, Array]:
    """Openings and measured temperatures: a memory's length at rest, then the test signal.

    `hold` is the longest that a symbol of the identification test lasts, in samples.
    """
    valve, true, unit_noise = _trial(variant, seed, purpose, hold)
    return valve, true + noise * unit_noise


@lru_cache(maxsize=512)
def _trial(variant: str, seed: int, purpose: str, hold: int) -> tuple[Array, Array, Array]:
    signals = {  # the degree of the sequence, and the least and most samples that a symbol lasts
        "identification": (4, (hold // 4, hold)),
        "validation": (4, (hold // 8, hold // 2)),
        "fast": (6, (1, 4)),
    }
    random = np.random.default_rng([seed, list(signals).index(purpose)])
    signal = pseudo_random_sequence(LEVELS, *signals[purpose], seed=int(random.integers(2**32)))
    valve = np.concatenate([np.full(MEMORY, CENTRE), signal])
    valve.flags.writeable = False  # the cache shares it
    return valve, respond(variant, valve), random.standard_normal(len(valve))


def identified(
    variant: str,
    seed: int,
    quadratic_memory: int = 40,
    structure: Literal["diagonal", "full"] = "diagonal",
    regularise: bool = False,
    *,
    hold: int = HOLD,
    noise: float = NOISE,
) -> VolterraModel:
    """The model fitted to that seed's record. A quadratic memory of 0 gives the linear one.

    Long holds leave most cross terms undetermined, so a full model gets the fast record too.
    """
    purposes = ("identification", "fast") if structure == "full" else ("identification",)
    return fitted(variant, seed, purposes, quadratic_memory, structure, regularise, hold, noise)


@lru_cache(maxsize=1024)
def fitted(
    variant: str,
    seed: int,
    purposes: tuple[str, ...],
    quadratic_memory: int,
    structure: Literal["diagonal", "full"] = "diagonal",
    regularise: bool = False,
    hold: int = HOLD,
    noise: float = NOISE,
) -> VolterraModel:
    """The model fitted to the records with these purposes."""
    records = [record(variant, seed, purpose, hold, noise) for purpose in purposes]
    return fit_volterra(
        records, MEMORY, quadratic_memory, structure=structure, regularise=regularise
    )


def mean_squared_error(model: VolterraModel, data: tuple[Array, Array]) -> float:
    """In K², over the test signal of a `record`."""
    valve, measured = data
    return float(np.mean((model.simulate(valve) - measured)[MEMORY:] ** 2))
