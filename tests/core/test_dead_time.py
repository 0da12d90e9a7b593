from dataclasses import replace

import numpy as np
import pytest

import control
from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from textbook_plants import MINUTE, WOOD_BERRY, cone, wood_berry
from toy_plants import lag, random_plant


def step_response(time, gain, tau, late):
    return gain * (1 - np.exp(-np.maximum(time - late, 0) / tau))


@pytest.mark.parametrize("options", [{}, {"max_step": np.inf}, {"integrator": "stiff"}])
@pytest.mark.parametrize(
    "dead_time", [{"u": 6}, {"u": 0.3}, {"u": 7.3}, {"y": 4}, {"y": 5.1}, {"u": 2.5, "y": 3.7}]
)
def test_a_late_lag_follows_its_closed_form(dead_time, options):
    run = simulate(lag(dead_time=dead_time, **options), {"u": 1}, Scenario(dt=2, steps=30))
    assert run["y"] == pytest.approx(
        step_response(run.time, 2, 10, sum(dead_time.values())), abs=1e-5
    )
    assert set(run["u"]) == {1}


def test_the_past_is_the_start_and_a_disturbance_can_be_late():
    plant = lag(dead_time={"u": 5, "load": 3.5, "y": 1})
    scenario = Scenario(
        dt=1, steps=30, start=plant.steady_state(u=1, load=2), disturbances={"load": 3}
    )
    run = simulate(plant, {}, scenario)
    assert run["y"] == pytest.approx(6 + step_response(run.time, 2, 10, 4.5), abs=1e-6)


def wood_berry_transfer_function():
    entries = [[WOOD_BERRY[u, y] for u in ("reflux", "steam")] for y in ("top", "bottom")]
    system = control.tf(
        [[[gain] for gain, _, _ in row] for row in entries],
        [[[tau * MINUTE, 1] for _, tau, _ in row] for row in entries],
        inputs=["reflux", "steam"],
        outputs=["top", "bottom"],
    )
    return Plant.from_control(
        system, {path: late * MINUTE for path, (*_, late) in WOOD_BERRY.items()}
    )


@pytest.mark.parametrize("build", [wood_berry, wood_berry_transfer_function])
def test_each_path_of_the_wood_berry_column_has_its_own_dead_time(build):
    for (u, y), (gain, tau, late) in WOOD_BERRY.items():
        run = simulate(build(), {u: 1}, Scenario(dt=50, steps=40))
        assert run[y] == pytest.approx(step_response(run.time / MINUTE, gain, tau, late), abs=1e-5)


@pytest.mark.parametrize("dt", [None, 0.7])
def test_python_control_gets_the_frequency_response_with_its_dead_time(dt):
    plant = lag(dead_time={"u": 2.5, "y": 1})
    system = plant.to_control(plant.steady_state(), dt)
    assert (system.input_labels, system.output_labels) == (["u"], ["y"])
    time = np.arange(40) * 0.7
    late = 1e-6 if dt else 0.02  # Padé's step response ripples before the dead time ends
    assert control.step_response(system, time).outputs == pytest.approx(
        step_response(time, 2, 10, 3.5), abs=late
    )
    if not dt:
        s = 1j * np.array([0.1, 0.5, 1.5])
        assert system(s) == pytest.approx(2 * np.exp(-3.5 * s) / (10 * s + 1), rel=1e-4)


def test_the_column_goes_to_python_control_path_by_path():
    system, s = wood_berry().to_control({}), 0.5j / MINUTE
    for (u, y), (gain, tau, late) in WOOD_BERRY.items():
        expected = gain * np.exp(-late * MINUTE * s) / (tau * MINUTE * s + 1)
        path = system.find_output(y), system.find_input(u)
        assert system(s)[path] == pytest.approx(expected, rel=1e-4)


def test_pade_is_as_good_as_documented():
    exact = 2 * np.exp(-7j) / (70j + 1)
    assert abs(np.angle(lag(dead_time={"u": 1}).to_control({})(7j) / exact, deg=True)) < 1


def test_a_linearised_plant_keeps_its_names_and_matrices():
    rest = cone().steady_state(pump=45)
    system = cone().to_control(rest)
    assert system.state_labels == ["level", "inflow"]
    assert system.dcgain() == pytest.approx(2 * 45 * (3 / 25) ** 2)
    sampled = control.ssdata(cone().to_control(rest, dt=10))
    for ours, theirs in zip(sampled, control.ssdata(system.sample(10)), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_a_system_of_python_control_responds_as_it_does_there(seed):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(3, 3))
    system = control.ss(
        a - (0.2 + np.abs(a).sum(1).max()) * np.eye(3), *rng.normal(size=(2, 3, 3)), 0
    )
    sampled, inputs = system.sample(0.5), rng.normal(size=(3, 20))
    plant = Plant.from_control(sampled if seed % 2 else system)
    run = simulate(plant, {f"u{i}": u for i, u in enumerate(inputs)}, Scenario(dt=0.5, steps=20))
    expected = control.forced_response(sampled, run.time, inputs).outputs
    assert np.array([run[f"y{i}"] for i in range(3)]) == pytest.approx(expected, abs=1e-5)


def test_a_nonlinear_system_of_python_control_is_traced():
    system = control.nlsys(
        lambda t, x, u, p: [u[0] - p["outlet"] * x[0] ** 0.5],
        params={"outlet": 0.5},
        states=["level"],
        inputs=["inflow"],
        outputs=["level"],
    )
    assert Plant.from_control(system).steady_state(inflow=1, level=1)["level"] == pytest.approx(4)


def test_matrices_do_not_drop_a_dead_time_in_silence():
    with pytest.warns(ControlWarning, match="leave out the dead time"):
        lag(dead_time={"u": 1}).linearise({})


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: lag(dead_time=5), "must map names to seconds"),
        (lambda: lag(dead_time={"v": 5}), "'v'; choose from: u, load, y"),
        (lambda: lag(dead_time={"u": -1}), "at least 0 s"),
        (lambda: replace(cone(), dead_time={("pump", "level"): 1}), "level has no pump"),
        (lambda: replace(random_plant(0)[0], dead_time={"u0": 1.5}), "whole samples"),
        (lambda: simulate(lag(dead_time={"u": 1e9}), {}, Scenario(dt=1, steps=1)), "at most 5000"),
        (lambda: lag(dead_time={"u": 1}).stepper(1), "use simulate"),
        (lambda: Plant.from_control(control.tf(1, [1, -0.5], True)), "no sampling period"),
        (lambda: Plant.from_control(control.tf(2, 1)), "at least one state"),
        (
            lambda: Plant.from_control(control.tf([[[1], [2]]], [[[5, -1]] * 2])),
            "pole at 0.2 is shared",
        ),
        (lambda: Plant.from_control(Variable("x")), "not a python-control"),
    ],
)
def test_mistakes_are_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_separate_unstable_entries_may_have_the_same_pole():
    twins = control.tf([[[1], [0]], [[0], [1]]], [[[5, -1], [1]], [[1], [5, -1]]])
    run = simulate(Plant.from_control(twins), {"u0": 1}, Scenario(dt=1, steps=5))
    assert run["y0"] == pytest.approx(np.expm1(run.time / 5), rel=1e-5)
