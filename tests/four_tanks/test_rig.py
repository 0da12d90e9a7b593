import numpy as np
import pytest

import control as ct
from loopbook import Scenario, simulate
from loopbook.plants.four_tanks import LEVELS, FourTankParameters, four_tanks
from loopbook.studies.four_tanks import analysis
from loopbook.studies.four_tanks.reaction_curve import ReactionCurve, ziegler_nichols
from loopbook.workbench.identify.process import Path


def test_a_tank_drains_as_torricelli_says_and_then_stays_empty():
    run = simulate(four_tanks(), {"qa": 0, "qb": 0}, Scenario(dt=5, steps=200))
    root = np.sqrt(0.6213) - 0.8646e-4 * np.sqrt(2 * 9.8) / (2 * 0.03) * run.time
    assert run["h3"] == pytest.approx(np.maximum(root, 0) ** 2, abs=1e-4)
    assert [run[h][-1] for h in LEVELS] == [0, 0, 0, 0]


def test_an_overflowing_tank_passes_on_only_what_its_outlet_carries():
    run = simulate(four_tanks(), {"qa": 3, "qb": 0}, Scenario(dt=30, steps=200))
    assert run["h4"][-1] == run["h4"].max() == 1.4
    assert run["h2"][-1] == pytest.approx(1.4 * (0.8467 / 1.5645) ** 2)


@pytest.mark.parametrize("seed", range(5))
def test_closed_forms_agree_with_general_methods(seed):
    rng = np.random.default_rng(seed)
    (split_a, split_b), flows = rng.uniform(0.2, 0.8, 2), rng.uniform(1, 1.4, 2)
    p = FourTankParameters(split_a=split_a, split_b=split_b)
    rest = four_tanks(p).steady_state(qa=flows[0], qb=flows[1])
    assert p.steady_levels(flows) == pytest.approx([rest[h] for h in LEVELS])
    assert p.steady_flows([rest["h1"], rest["h2"]]) == pytest.approx(flows)

    system = ct.ss(*four_tanks(p).linearise(rest))
    zeros = analysis.transmission_zeros(system.A, system.B)
    assert zeros == pytest.approx(np.sort(system.zeros().real))
    assert (zeros[1] > 0) == (split_a + split_b < 1)
    rga = analysis.relative_gains(analysis.static_gain(system.A, system.B))
    assert rga[0, 0] == pytest.approx(split_a * split_b / (split_a + split_b - 1))
    for tank, pump in np.ndindex(2, 2):
        denominator = analysis.denominator(system.A, system.B, tank, pump)
        assert 1 / np.polyval(denominator, 0.01j) == pytest.approx(system(0.01j)[tank, pump])


@pytest.mark.parametrize(("gain", "lag", "delay"), [(2, 50, 13), (-3e4, 8, 70), (1e-5, 90, 0)])
def test_the_fit_recovers_a_lag_with_delay(gain, lag, delay):
    time = np.arange(0, 400, 4.0)
    y = -0.5 * gain * np.where(time > delay, 1 - np.exp((delay - time) / lag), 0)
    fit = ReactionCurve(time, y, -0.5).fit("least squares")
    assert (fit.gain, fit.lag) == pytest.approx((gain, lag), rel=1e-4)
    assert fit.dead_time == pytest.approx(delay, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ReactionCurve([0, 1], [0, 1], 1).fit("tangent"), "at least 4"),
        (lambda: ReactionCurve(range(4), [0, np.nan, 1, 1], 1).fit("tangent"), "finite"),
        (lambda: ReactionCurve(range(4), [0] * 4, 1).fit("tangent"), "away from its start"),
        (lambda: ziegler_nichols(Path(1, 10, 0)), "without dead time"),
        (lambda: FourTankParameters(split_a=0.6).steady_flows([0.4, 0.4]), "independently"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("method", "lag", "delay"),
    [("two points", 200, 50), ("two nearest samples", 180, 60), ("two next samples", 225, 45)],
)
def test_two_points_recover_a_lag_with_delay_up_to_the_sampling(method, lag, delay):
    """The shares are reached at 116.7 and 250 s."""
    time = np.arange(0, 6000, 30.0)
    curve = ReactionCurve(time, Path(1, 200, 50).step_response(time), 0.5)
    assert vars(curve.fit(method)) == pytest.approx(vars(Path(2, lag, delay)), abs=1)


def test_the_tangent_to_a_double_lag():
    """With both time constants 1 it is steepest at t = 1, where T = e and L = 3 − e."""
    time = np.linspace(0, 20, 2001)
    fit = ReactionCurve(time, 1 - (1 + time) * np.exp(-time), 1).fit("tangent")
    assert (fit.lag, fit.dead_time) == pytest.approx((np.e, 3 - np.e), abs=1e-3)
