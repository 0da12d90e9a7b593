import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.plants.cstr import cstr
from loopbook.plants.pilot_reactor import pilot_reactor
from textbook_plants import cone, exothermic_cstr, in_units, newell_lee, random_rates
from toy_plants import lag, random_plant, tank


@pytest.mark.parametrize(("integrator", "error"), [("rk4", 1e-8), ("euler", 2e-2), ("stiff", 1e-6)])
def test_step_response_is_the_closed_form(integrator, error):
    run = simulate(lag(integrator=integrator), {"u": 1}, Scenario(dt=1, steps=40))
    assert run["y"] == pytest.approx(2 * (1 - np.exp(-run.time / 10)), abs=error)


def test_steady_state_and_linearisation_of_a_tank():
    state = tank().steady_state(inflow=0.12)
    assert state == pytest.approx({"level": 1.44, "inflow": 0.12, "outflow": 0.12})
    assert np.ravel(tank().linearise(state)) == pytest.approx([-0.05 / 1.2, 1, 1, 0])


@pytest.mark.parametrize("seed", range(5))
def test_discrete_steady_state_solves_the_linear_system(seed):
    plant, a, b = random_plant(seed)
    state = plant.steady_state(u0=1, u1=-2)
    expected = np.linalg.solve(np.eye(3) - a, b @ [1, -2])
    assert [state[f"x{i}"] for i in range(3)] == pytest.approx(expected)


def test_a_tank_overflows_and_empties():
    run = simulate(tank(), {"inflow": {0: 5, 20: 0}}, Scenario(dt=1, steps=80))
    assert (run["inflow"].max(), run["level"].max(), run["level"][-1]) == (1, 2, 0)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: tank().steady_state(inflow=0.5), "no steady state"),
        (lambda: tank().steady_state(flow=1), "unknown variable 'flow'; choose from: level"),
        (lambda: replace(lag(), equations=lambda v: {}), "nothing for y"),
        (lambda: replace(lag(), outputs=["z"]), "unknown output 'z'"),
        (lambda: replace(lag(), inputs=[Variable("y")]), "repeated: y"),
        (lambda: random_plant(0)[0].stepper(2), "sampled every 1.0 s"),
        (lambda: lag().stepper(1e9), "at most 1000"),
        (lambda: Variable("x", nominal=3, high=2), "nominal = 3"),
    ],
)
def test_mistakes_are_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()


@pytest.mark.parametrize(
    "rate",
    [
        lambda v: v.u - math.sqrt(v.y),
        lambda v: v.u * math.exp(-v.y),
        lambda v: v.u - float(v.y),
        lambda v: v.u - max(v.y, 0),
        lambda v: v.u if v.y > 0 else 0,
    ],
)
def test_python_arithmetic_on_a_symbol_is_refused_with_its_remedy(rate):
    with pytest.raises(ValueError, match=r"use casadi\.sqrt"):
        replace(lag(), equations=lambda v: {"y": rate(v)})


@pytest.mark.parametrize("seed", range(10))
def test_steady_states_are_the_same_in_any_units(seed):
    rng, rates = np.random.default_rng(seed), random_rates(seed)
    x_units, u_units = 10.0 ** rng.integers(-9, 10, 3), 10.0 ** rng.integers(-9, 10, 2)
    plain, scaled = in_units(rates).steady_state(u0=1, u1=-2), in_units(rates, x_units, u_units)
    expected = dict(zip(plain, np.append(x_units, u_units) * list(plain.values()), strict=True))
    forward = scaled.steady_state(u0=expected["u0"], u1=expected["u1"])
    backward = scaled.steady_state_for(x0=expected["x0"], x1=expected["x1"])
    assert forward == pytest.approx(expected, rel=1e-7, abs=0)
    assert backward == pytest.approx(expected, rel=1e-7, abs=0)


def test_the_input_for_a_wanted_output():
    assert cone().steady_state_for(level=0.01)["pump"] == pytest.approx(25 * 0.1 / 3)
    assert tank().steady_state_for(outflow=0.05)["level"] == pytest.approx(0.25)
    middle = exothermic_cstr().steady_state_for(t=350)
    assert (middle["c"], middle["coolant"]) == pytest.approx((0.5, 300), rel=1e-3)
    nominal = newell_lee().steady_state_for(l2=1, x2=25, p2=50.5)
    assert [nominal[u] for u in ("f2", "p100", "f200")] == pytest.approx([2, 194.7, 208], rel=0.01)
    with pytest.raises(ValueError, match=r"needs pump = 100, outside its range of 0 to 80"):
        cone().steady_state_for(level=144)
    with pytest.raises(ValueError, match="1 outputs are wanted and 3 inputs are free"):
        newell_lee().steady_state_for(x2=25)


def test_a_nearly_empty_tank_is_found_from_a_full_guess():
    assert cone().steady_state(pump=0.1)["level"] == pytest.approx((0.3 / 25) ** 2)


def test_a_start_keeps_its_disturbance_unless_a_profile_overrides_it():
    start = lag().steady_state(u=1, load=2)
    assert simulate(lag(), {}, Scenario(dt=1, steps=9, start=start))["y"] == pytest.approx(6)
    moved = Scenario(dt=1, steps=9, start=start, disturbances={"load": 0})
    assert not simulate(lag(), {}, moved)["load"].any()


def test_a_start_that_cannot_be_set_is_not_dropped_in_silence():
    with pytest.warns(ControlWarning, match="start of outflow was ignored"):
        simulate(tank(), {}, Scenario(dt=1, steps=2, start={"outflow": 0.02}))


@pytest.mark.parametrize("feeds", [(0.01, 0.01), (0.01, 0.5), (0.1, 0.5), (0.5, 0.1), (0.25, 0.01)])
@pytest.mark.parametrize("coolant", [275, 350])
def test_with_no_guess_a_reactor_rests_at_its_physical_root(feeds, coolant):
    plant, inputs = cstr(), {"feed_a": feeds[0], "feed_b": feeds[1], "coolant": coolant}
    rest = plant.steady_state(**inputs)
    settled = simulate(
        replace(plant, integrator="stiff", max_step=100), inputs, Scenario(dt=100, steps=60)
    )
    for name in ("ca", "cb", "cc", "temperature"):
        assert rest[name] == pytest.approx(settled[name][-1], rel=1e-4)


@pytest.mark.parametrize("valve", range(0, 44, 4))
def test_a_hot_reactor_rests_with_some_reactant_left(valve):
    assert 0 < pilot_reactor().steady_state(valve=valve)["concentration"] < 0.03


def test_a_state_changes_its_sign_if_it_must():
    states, inputs = [Variable("y", nominal=1)], [Variable("u")]
    lag = Plant(states=states, inputs=inputs, outputs=["y"], equations=lambda v: {"y": v.u - v.y})
    assert [lag.steady_state(u=u)["y"] for u in (-3, 0)] == pytest.approx([-3, 0], abs=1e-14)


@pytest.mark.parametrize("coolant", [-5, -20, -30])
@pytest.mark.parametrize("zero", [0, 273.15], ids=["°C", "K"])
def test_a_reactor_chilled_below_freezing_rests_cold_on_either_scale(zero, coolant):
    """It also has an unstable and an ignited steady state, both above 0 °C."""

    def equations(v):
        rate = 0.02 * ca.exp(9000 / 278.15 - 9000 / (v.t - zero + 273.15)) * v.c
        return {"t": v.coolant - v.t + 120 * rate, "c": 1 - v.c - rate}

    states = [Variable("t", nominal=zero + 5), Variable("c", nominal=0.98, low=0)]
    plant = Plant(states=states, inputs=[Variable("coolant")], outputs=["t"], equations=equations)
    settled = simulate(plant, {"coolant": zero + coolant}, Scenario(dt=1, steps=30))["t"][-1]
    assert plant.steady_state(coolant=zero + coolant)["t"] == pytest.approx(settled)
