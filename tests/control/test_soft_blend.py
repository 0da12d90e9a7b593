"""The convex blend of data-driven MPC, on two candidates, where it has a closed form."""

import numpy as np
import pytest

from loopbook.control.data_driven import weights
from loopbook.control.data_driven.weights import ConvexBlender

POINTS, COPIES = np.array([[0.0], [1.0]]), np.ones(2)


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
@pytest.mark.parametrize("least", [0, 1e6])
def test_a_soft_reference_is_traded_against_the_cost_at_its_price(size, least):
    """With β on the second, the cost is β + 2 (1 − β)², which is least at β = 3/4."""
    blender = ConvexBlender(soft=1, soft_weight=2 * size)
    found = blender.solve(POINTS, np.ones(1), size * (least + np.array([0, 1])), COPIES)
    assert found.weights == pytest.approx([0.25, 0.75], abs=1e-3)


def test_a_solver_that_gives_up_is_not_taken_for_infeasibility(monkeypatch):
    def give_up(matrix, wanted):
        raise RuntimeError("Maximum number of iterations reached.")

    monkeypatch.setattr(weights, "_nonnegative", give_up)
    found = ConvexBlender().solve(POINTS, np.array([0.5]), np.ones(2), COPIES)
    assert found.weights is None and found.stalled
