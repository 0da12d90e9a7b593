"""The small-space solvers against general ones."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog

from loopbook.control.data_driven.offset_free import smallest_weights
from loopbook.control.data_driven.weights import ConvexBlender, SlackBlender, in_convex_hull


def problem(seed, reach):
    rng = np.random.default_rng(seed)
    points, copies = rng.normal(size=(40, 4)), rng.integers(1, 4, 40)
    return points, reach * rng.normal(size=4), rng.uniform(0, 2, 40), copies


def ipopt(points, target, cost, soft, delta, alpha=None):
    """The least cost of (4-3), (4-5), (4-6) or both relaxations, written as they are printed."""
    opti, hard = ca.Opti(), len(target) - soft
    beta = opti.variable(len(points))
    gap = ca.DM(points.T) @ beta - target
    opti.subject_to([ca.sum1(beta) == 1, gap[:hard] == 0])
    total = delta * ca.sumsqr(gap)
    if alpha is None:
        opti.subject_to(beta >= 0)
        total += ca.dot(beta, cost)
    else:
        tau = opti.variable(len(points))
        opti.subject_to([beta + tau >= 0, beta - tau <= 1, tau >= 0])
        total += ca.sumsqr(beta * cost) + alpha * ca.sum1(tau**2 + tau)
    opti.minimize(total)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0}
    opti.solver("ipopt", {"print_time": False}, options)
    return opti.solve().value(total)


def test_the_linear_program_agrees_with_highs_on_cost_and_feasibility():
    blender, feasible = ConvexBlender(), []
    for seed in range(40):
        points, target, cost, copies = problem(seed, 0.8)
        exact = linprog(cost, A_eq=np.vstack([points.T, np.ones(40)]), b_eq=[*target, 1])
        weights = blender.solve(points, target, cost, 1.0 * copies).weights
        assert (weights is not None) == exact.success == in_convex_hull(points, target)
        feasible.append(exact.success)
        if exact.success:
            assert weights @ cost == pytest.approx(exact.fun, rel=1e-5)
            assert weights @ points == pytest.approx(target, abs=1e-7)
            assert weights.min() >= 0
    assert 5 < sum(feasible) < 35


@pytest.mark.parametrize("seed", range(3))
def test_the_soft_reference_agrees_with_ipopt(seed):
    points, target, cost, copies = problem(seed, 0.3)
    target[2:] += 4
    weights = ConvexBlender(2, 3.0).solve(points, target, cost, 1.0 * copies).weights
    ours = weights @ cost + 3 * np.sum((weights @ points - target) ** 2)
    assert ours == pytest.approx(ipopt(points, target, cost, 2, 3.0), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("soft", [0, 2])
@pytest.mark.parametrize("alpha", [0.5, 1000.0])
def test_slack_agrees_with_ipopt_from_cold_and_warm_starts(soft, alpha):
    blender = SlackBlender(alpha, soft, 3.0)
    for seed, reach in enumerate([3, 3, 60]):  # the last needs weights above 1
        points, target, cost, copies = problem(seed, reach)
        weights = blender.solve(points, target, cost, 1.0 * copies).weights
        beta, points, cost = (np.repeat(v, copies, 0) for v in (weights / copies, points, cost))
        tau, gap = np.abs(beta - np.clip(beta, 0, 1)), beta @ points - target
        ours = np.sum((beta * cost) ** 2 + alpha * (tau**2 + tau)) + 3 * gap @ gap
        assert gap[: 4 - soft] == pytest.approx(0, abs=1e-7)
        assert beta.sum() == pytest.approx(1)
        assert ours == pytest.approx(ipopt(points, target, cost, soft, 3.0, alpha), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_redundant_equations_leave_the_smallest_weights_alone(seed):
    points, target, _, copies = problem(seed, 1)
    plain = np.vstack([np.repeat(points, copies, 0).T, np.ones(copies.sum())])
    exact = plain.T @ np.linalg.solve(plain @ plain.T, [*target, 1])
    gaps = points - target
    beta, matched = smallest_weights(
        np.hstack([gaps, gaps[:, :2], gaps[:, :1] - gaps[:, 3:]]), 1.0 * copies
    )
    assert matched
    assert np.repeat(beta / copies, copies) == pytest.approx(exact)


def test_contradictory_equations_are_reported_and_the_weights_still_add_to_one():
    points, target, _, copies = problem(0, 1)
    gaps = points - target
    beta, matched = smallest_weights(np.hstack([gaps, gaps[:, :1] + 0.1]), 1.0 * copies)
    assert not matched
    assert beta.sum() == pytest.approx(1)
    assert beta @ gaps[:, 0] == pytest.approx(-0.05)
