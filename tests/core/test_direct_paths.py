"""Paths from an input to an output through no state, and entries with no path at all."""

import numpy as np
import pytest

from loopbook import Plant, Scenario, Variable, simulate

control = pytest.importorskip("control")


@pytest.mark.parametrize(("seconds", "first"), [(0, 1), (0.5, 1), (1, 2), (2, 3), (2.5, 3)])
def test_a_late_input_is_read_at_the_first_sample_after_it_arrives(seconds, first):
    plant = Plant(
        states=[Variable("x")],
        inputs=[Variable("u")],
        derived=[Variable("y")],
        outputs=["y"],
        equations=lambda v: {"x": v.u, "y": 2 * v.u},
        dead_time={"u": seconds},
    )
    run = simulate(plant, {"u": 1}, Scenario(dt=1, steps=5))
    assert run["y"].tolist() == [0] * first + [2] * (5 - first)
    assert run["x"] == pytest.approx(np.maximum(run.time - seconds, 0))


def test_a_state_space_system_keeps_its_four_matrices():
    matrices = Plant.from_control(control.ss(-1, 2, 3, 4)).linearise({})
    assert [matrix.item() for matrix in matrices] == [-1, 2, 3, 4]


def test_an_entry_of_zero_couples_nothing():
    system = control.tf([[[2], [0]], [[1], [3]]], [[[1, 1], [1]], [[1, 2], [1, 1]]])
    rest = Plant.from_control(system).steady_state(u0=1, u1=10)
    assert [rest["y0"], rest["y1"]] == pytest.approx([2, 30.5])


def test_a_dead_time_to_an_unknown_output_is_refused():
    with pytest.raises(ValueError, match="unknown output in dead_time: 'top'"):
        Plant.from_control(control.tf(1, [1, 1]), {("u", "top"): 5})


@pytest.mark.parametrize(("pole", "dt"), [(1.01, 1), (1e-9, 0), (1e9, 0)])
def test_an_unstable_pole_is_refused_only_if_entries_share_it(pole, dt):
    alone = Plant.from_control(control.tf(1e-9, [1, -pole], dt))
    assert alone.linearise({})[0].item() == pytest.approx(pole, abs=0)
    with pytest.raises(ValueError, match="shared by several entries"):
        Plant.from_control(control.tf([[[1], [2]]], [[[1, -pole], [1, -pole]]], dt))


def test_entries_may_share_a_discrete_integrator():
    plant = Plant.from_control(control.tf([[[1], [2]]], [[[1, -1], [1, -1]]], 1))
    run = simulate(plant, {"u0": 1, "u1": 1}, Scenario(dt=1, steps=3))
    assert run["y"] == pytest.approx([0, 3, 6])
