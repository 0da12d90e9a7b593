"""Arguments that would otherwise give a wrong result with no warning."""

import math
from dataclasses import dataclass

import pytest

from loopbook import Plant, Scenario, Variable, simulate
from loopbook.core.parameters import Parameters, parameter

LAG = {
    "states": [Variable("x")],
    "inputs": [Variable("u")],
    "outputs": ["x"],
    "equations": lambda v: {"x": v.u - v.x},
}


@dataclass(frozen=True)
class Settings(Parameters):
    count: int = parameter(2, "a count", low=1, high=5)
    lag: float = parameter(1.0, "a lag", "s", positive=True)
    bound: float = parameter(0.0, "a bound", infinite=True)
    gains: float | tuple[float, ...] = parameter(1.0, "a gain for each loop", low=0)
    mode: str = parameter("fast", "a choice", choices=["fast", "slow"])
    quiet: bool = parameter(False, "a switch")


@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("count", 0, "a whole number, at least 1 and at most 5"),
        ("count", 6, "a whole number, at least 1 and at most 5"),
        ("count", 2.5, "a whole number, at least 1 and at most 5"),
        ("count", True, "a whole number, at least 1 and at most 5"),
        ("lag", 0, "a finite number, above 0 s"),
        ("lag", math.inf, "a finite number, above 0 s"),
        ("lag", "1", "a finite number, above 0 s"),
        ("bound", math.nan, "a number"),
        ("gains", (1, -1), "a finite number, at least 0"),
        ("gains", (), "a finite number, at least 0"),
        ("mode", "quick", "one of fast, slow"),
        ("quiet", "no", "true or false"),
    ],
)
def test_a_parameter_out_of_range_is_refused_with_what_is_allowed(name, value, allowed):
    with pytest.raises(ValueError, match=f"^{name} = .* it must be {allowed}$"):
        Settings(**{name: value})


def test_the_ends_of_a_range_are_allowed():
    settings = Settings(count=5, bound=-math.inf, gains=[0, 2])
    assert (settings.count, settings.bound, settings.gains) == (5, -math.inf, (0, 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"disturbances": [Variable("u")]}, "repeated: u"),
        ({"outputs": "x"}, "each be a list"),
        ({"outputs": []}, "each be a list"),
        ({"inputs": []}, "each be a list"),
        ({"states": []}, "each be a list"),
        ({"dead_time": {("u", "level"): 1}}, "unknown equation in dead_time: 'level'"),
    ],
)
def test_a_plant_that_is_ill_formed_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Plant(**LAG | change)


@pytest.mark.parametrize("dt", [0, -1, math.inf, math.nan])
def test_a_period_must_be_finite_and_positive(dt):
    with pytest.raises(ValueError, match="finite and above 0 s"):
        Scenario(dt=dt, steps=3)


def test_steps_that_begin_just_after_the_start_are_refused():
    with pytest.raises(ValueError, match="need a value at time 0"):
        simulate(Plant(**LAG), {"u": {0.5: 1, 2: 7}}, Scenario(dt=1, steps=3))
