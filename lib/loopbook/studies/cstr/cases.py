"""The thesis's references, initial conditions, disturbances and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.plant import Plant, PublishedProgram
from loopbook.core.scenario import Profile, Scenario
from loopbook.core.variables import Variable, names
from loopbook.plants.cstr import EULER_STEP, cstr
from loopbook.studies.published import read_rows

DURATION = 300  # s
STARTS = range(1, 21)
# Table 4.1: both concentrations in mol/L, and the temperature in K.
REFERENCES = {1: (0.12, 307), 2: (0.17, 306), 3: (0.22, 305), 4: (0.25, 304), 5: (0.35, 302)}
# Table 4.11, then section 4.7.3: relative changes of flows A and B, their temperatures, and the
# coolant's flow.
DISTURBANCES = {
    0: (0, 0, 0, 0, 0),
    1: (-0.5, 0.5, 0, 0, 0),
    2: (0, 0, 0.02, -0.02, 0),
    3: (0, 0, 0, 0, 0.5),
    4: (-0.5, 0.5, 0.02, -0.02, -0.5),
    5: (-0.5, 0.5, -0.02, 0.02, 0.5),
    6: (-0.5, 0.5, -0.02, 0.02, -0.5),
}
# Relative standard deviations on the actuators and on the outputs. The listings add the second
# to the state itself. We read the text's ±20 % and ±1 % as three standard deviations, and there
# the second affects the measurement only. The listings' menus also offer half their levels.
NOISE = {"listings": (0.04, 0.0002), "text": (0.2 / 3, 0.01 / 3), "half": (0.02, 0.0001)}

# Section 2.3.1: the open-loop validation has its own flows.
VALIDATION_FLOWS = {"flow_a": 0.01268, "flow_b": 0.01037, "coolant_flow": 0.4768}
VALIDATION_START = {
    **{"ca": 0.08, "cb": 0.08, "cc": 0.09, "cd": 0.15},
    **{"temperature": 306.0, "jacket": 300.0, "alkalinity": 0.01, "coolant": 306.0},
}


@dataclass(frozen=True, kw_only=True)
class Case(Parameters):
    """One run of 300 s. The default is that of the thesis's Figure 4.10."""

    reference: int = parameter(4, "which reference", "", "Table 4.1", low=1, high=5)
    start: int = parameter(1, "which initial condition", "", "Table 4.2", low=1, high=20)
    disturbance: int = parameter(
        0, "0 for none, 6 for that of the combined test", "", "Table 4.11", low=0, high=6
    )
    noise: str = parameter(
        "none",
        "where noise enters",
        "",
        "section 4.7.2",
        choices=["none", "actuators", "sensors", "both"],
    )
    reading: str = parameter("listings", "whose noise levels", choices=list(NOISE))
    seed: int = parameter(0, "seed of the noise", "", "ours", low=0, high=2**32)


def targets_of(cases: Sequence[Case]) -> Array:
    """The references of the three outputs, shape (cases, 3)."""
    return np.array([REFERENCES[case.reference] for case in cases])[:, [0, 0, 1]]


@cache
def reactor() -> Plant:
    """The thesis's plant, built once."""
    return PublishedProgram.of(cstr())


@cache
def _starts() -> dict[int, dict[str, float]]:
    states = names(reactor().states)
    rows = read_rows("cstr", "starts")
    return {int(row["start"]): {name: float(row[name]) for name in states} for row in rows}


def with_noise(plant: Plant) -> Plant:
    """`plant` sampled at 0.1 s, with a relative error on each input and output state.

    The errors are further disturbances, named ``<variable>_noise``. The one on an input acts
    after saturation, as in the thesis.
    """
    inputs, states, step = names(plant.inputs), names(plant.states), plant.stepper(EULER_STEP)

    def equations(v: Any) -> dict[str, Expression]:
        values = vars(v)

        def shaken(name: str, value: Expression) -> Expression:
            return value * (1 + values.get(f"{name}_noise", 0))

        x, d = (
            ca.vertcat(*map(values.get, group)) for group in (states, names(plant.disturbances))
        )
        after = step(x, ca.vertcat(*(shaken(name, values[name]) for name in inputs)), d)
        return {name: shaken(name, after[i]) for i, name in enumerate(states)}

    errors = [Variable(f"{name}_noise") for name in (*inputs, *plant.outputs)]
    disturbances = [*plant.disturbances, *errors]
    return replace(plant, equations=equations, disturbances=disturbances, sample_time=EULER_STEP)


@cache
def noisy_reactor() -> Plant:
    """The thesis's plant `with_noise`, built once."""
    return with_noise(reactor())


@lru_cache(maxsize=6 * 400)
def _draws(seed: int, start: int, channel: int, deviation: float) -> Array:
    """Cached, so that every controller and reference meets the same noise and shares its memory."""
    stream = np.random.default_rng([seed, start, channel, 2005])
    draws = stream.normal(0, deviation, round(DURATION / EULER_STEP) + 1)
    draws.flags.writeable = False
    return draws


def scenario(case: Case | None = None) -> Scenario:
    """The scenario of a case. One with noise needs a plant from `with_noise`."""
    case, plant = case or Case(), reactor()
    concentration, temperature = REFERENCES[case.reference]
    reference = {"cc": concentration, "cd": concentration, "temperature": float(temperature)}
    changes = zip(plant.disturbances, DISTURBANCES[case.disturbance], strict=True)
    disturbances: dict[str, Profile] = {v.name: v.nominal * (1 + by) for v, by in changes}
    on_inputs, on_outputs = NOISE[case.reading]
    sensors = {}
    if case.noise in ("actuators", "both"):
        for i, name in enumerate(names(plant.inputs)):
            disturbances[f"{name}_noise"] = _draws(case.seed, case.start, i, on_inputs)
    if case.noise in ("sensors", "both"):
        for i, name in enumerate(plant.outputs, start=3):
            if case.reading != "text":
                disturbances[f"{name}_noise"] = _draws(case.seed, case.start, i, on_outputs)
            else:
                sensors[name] = on_outputs * reference[name]
    return Scenario(
        dt=EULER_STEP,
        steps=round(DURATION / EULER_STEP) + 1,
        start=dict(_starts()[case.start]),
        reference=reference,
        disturbances=disturbances,
        noise=sensors,
        seed=case.seed * len(STARTS) + case.start,
    )
