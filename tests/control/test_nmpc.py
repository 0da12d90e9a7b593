import numpy as np
import pytest

from loopbook import Plant, Scenario, Variable, simulate
from loopbook.control import Limits, Nepsac, NepsacTuning, Nmpc
from loopbook.control.mpc.shooting import MultipleShooting
from textbook_plants import fractionator_upset


@pytest.mark.filterwarnings("ignore:y_min")
def test_an_active_limit_does_not_keep_the_sqp_from_working():
    """The model is linear, so the SQP needs one iteration a sample, and IPOPT about ten."""
    nepsac, nmpc = (fractionator_upset(kind, 24) for kind in (Nepsac, Nmpc))
    assert nmpc["bottom"].min() < -0.499
    assert np.median(nmpc.iterations[-6:]) == 1
    for name in nmpc.inputs:
        assert nmpc[name] == pytest.approx(nepsac[name], abs=1e-6)


def test_the_solver_itself_is_right_through_dead_times(monkeypatch):
    """NEPSAC's iteration would put a wrong plan right, so the plans are caught before it."""
    plans, solve = [], MultipleShooting.solve

    def recorded(self, start):
        plans.append(solve(self, start))
        return plans[-1]

    monkeypatch.setattr(MultipleShooting, "solve", recorded)
    plant = Plant(
        states=[Variable("x", nominal=1), Variable("y", nominal=1)],
        inputs=[Variable("u", nominal=1)],
        outputs=["y"],
        equations=lambda v: {"x": (v.u**2 - v.x) / 10, "y": (v.x**1.5 - v.y) / 7},
        dead_time={"u": 7, "y": 5},
    )
    tuning, limits = NepsacTuning(n2=20, nu=3, tolerance=1e-9), Limits(du_max=0.3)
    scenario = Scenario(dt=2, steps=15, reference={"y": 4})
    simulate(plant, Nmpc(plant, tuning, limits), scenario)
    expected = simulate(plant, Nepsac(plant, tuning, limits), scenario)["u"]
    assert [plan[0] for plan, _ in plans] == pytest.approx(expected, abs=1e-5)
