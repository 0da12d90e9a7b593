"""A QP's answer is checked, whatever its solver says."""

import numpy as np
import pytest

from loopbook import ControlWarning, Scenario, simulate
from loopbook.control import Limits, Nepsac, qp
from toy_plants import lag

# The point of a box that is nearest to (1, 1), each with its multipliers. Every wrong answer
# meets all the conditions but one.
LOW, HIGH = np.array([-1, -1.0]), np.array([0.5, 2])
RIGHT = [0.5, 1], [0.5, 0]
WRONG = {
    "not stationary": ([0.5, 0], [0.5, 0]),
    "slightly off": ([0.5, 1 + 1e-4], [0.5, 0]),
    "infeasible": ([1, 1], [0, 0]),
    "slightly infeasible": ([0.5 + 1e-4, 1], [0.5 - 1e-4, 0]),
    "a multiplier of the wrong sign": ([-1, 1], [2, 0]),
    "a multiplier on a slack constraint": ([0, 1], [1, 0]),
    "NaN": ([0.5, np.nan], [0.5, 0]),
    "a NaN multiplier": ([0.5, 1], [np.nan, 0]),
}
SIDES = pytest.mark.parametrize("side", [1, -1], ids=["upper", "lower"])


def answer_with(monkeypatch, z, multipliers):
    def stand_in(*problem):
        return np.array(z, float), None, np.array(multipliers, float), None

    monkeypatch.setattr(qp, "_daqp", lambda *shape: stand_in)


def solve_box(monkeypatch, answer, side):
    """Or its mirror image. It is of size 1 already, so the stand-in sees it unscaled."""
    answer_with(monkeypatch, *(side * np.array(answer)))
    low, high = np.sort([side * LOW, side * HIGH], axis=0)
    return qp.DenseQP(2, 2).solve(np.eye(2), -side * np.ones(2), np.eye(2), low, high)


@SIDES
def test_the_optimum_is_accepted(monkeypatch, side):
    assert solve_box(monkeypatch, RIGHT, side) == pytest.approx([0.5 * side, side])


@SIDES
@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_answer_is_refused(monkeypatch, fault, side):
    assert solve_box(monkeypatch, WRONG[fault], side) is None


def test_a_wrong_answer_never_reaches_the_plant_as_ok(monkeypatch):
    answer_with(monkeypatch, [0], [0])  # within the rate limit, but not the optimum
    controller = Nepsac(lag(), limits=Limits(du_max=0.1))
    with pytest.warns(ControlWarning, match="held"):
        run = simulate(lag(), controller, Scenario(dt=1, steps=2, reference={"y": 1}))
    assert set(run.status) == {"held"}


@pytest.mark.parametrize(
    ("h", "row", "low", "high"),
    [
        (-1, 1, -1, 0.5),
        (1e-320, 1, -1, 0.5),
        (1, np.nan, -1, 0.5),
        (1, 1, 0.5, 0.4),
        (1, 0, 1e-9, 1),
        (1, 0, -1, -1e-9),
    ],
    ids=["concave", "overflow", "NaN", "crossed ends", "0 below its end", "0 above its end"],
)
def test_a_problem_with_no_solution_never_reaches_the_solver(monkeypatch, h, row, low, high):
    monkeypatch.setattr(qp, "_daqp", lambda *shape: pytest.fail("the solver was asked"))
    problem = ([[h]], [-1], [[row]], [low], [high])
    assert qp.DenseQP(1, 1).solve(*(np.array(part, float) for part in problem)) is None
