"""Each predictive solver's own plan, against SciPy's minimum of the cost written out by hand."""

import numpy as np
import pytest
from scipy.optimize import minimize

from loopbook import LiveLoop, Plant, Variable
from loopbook.control import Limits, Nepsac, NepsacTuning, Nmpc
from loopbook.control.mpc.shooting import MultipleShooting

N2, NU, Q, LAM = 6, 3, 3.0, 0.4
U0, X0 = 2.0, 4.0  # a rest
SURPRISE = 0.3  # by which the second reading exceeds the model's


def following(x, u):
    return 0.7 * x + 0.3 * u**2


def model():
    return Plant(
        states=[Variable("x", nominal=X0)],
        inputs=[Variable("u", nominal=U0)],
        outputs=["x"],
        equations=lambda v: {"x": following(v.x, v.u)},
        sample_time=1,
    )


def predicted(plan, feedback):
    """The surprise is a bias on the output, or a drift of the state."""
    x, drift, bias = (X0, 0, SURPRISE) if feedback == "output" else (X0 + SURPRISE, SURPRISE, 0)
    path = []
    for k in range(N2):
        x = following(x, plan[min(k, NU - 1)]) + drift
        path.append(x + bias)
    return np.array(path)


def best_plan(reference, limits, feedback):
    def moves(plan):
        return np.diff(plan, prepend=U0)

    def cost(plan):
        errors = predicted(plan, feedback) - reference
        return Q * errors @ errors + LAM * moves(plan) @ moves(plan)

    def margins(plan):
        y, du = predicted(plan, feedback), moves(plan)
        every = np.r_[y - limits.y_min, limits.y_max - y, limits.du_max - du, limits.du_max + du]
        return np.minimum(every, 1e3)  # finite, for SciPy

    return minimize(
        cost,
        np.full(NU, U0),
        method="SLSQP",
        jac="3-point",
        bounds=[(limits.u_min, limits.u_max)] * NU,
        constraints={"type": "ineq", "fun": margins},
        tol=1e-13,
    ).x


def second_step(kind, reference, limits, feedback, **options):
    tuning = NepsacTuning(
        n2=N2, nu=NU, output_weight=Q, move_weight=LAM, feedback=feedback, **options
    )
    loop = LiveLoop(controller := kind(model(), tuning, limits), dt=1, u=U0)
    loop.step(X0, X0, states={"x": X0})
    loop.step(X0 + SURPRISE, reference, states={"x": X0 + SURPRISE}, applied=U0)
    return controller, loop.move


CASES = pytest.mark.parametrize(
    ("reference", "limits", "feedback"),
    [
        (7, Limits(), "output"),
        (7, Limits(), "state"),
        (7, Limits(u_max=2.8), "output"),
        (3, Limits(u_min=1.4), "output"),
        (7, Limits(du_max=0.4), "output"),
        (3, Limits(du_max=0.3), "state"),
        (7, Limits(y_max=6), "output"),
        (2, Limits(y_min=3), "state"),
    ],
)


@CASES
def test_nepsac_finds_the_minimum(reference, limits, feedback):
    controller, move = second_step(Nepsac, reference, limits, feedback)
    plan = best_plan(reference, limits, feedback)
    assert move.status == "ok"
    assert controller.plan[:, 0] == pytest.approx(plan, abs=1e-4)
    assert controller.prediction[:, 0] == pytest.approx(predicted(plan, feedback), abs=1e-4)


@CASES
def test_multiple_shooting_finds_the_minimum_unaided(reference, limits, feedback, monkeypatch):
    """NEPSAC's iteration would put a wrong plan right, so the plan is caught before it."""
    plans, solve = [], MultipleShooting.solve

    def recorded(self, start):
        plans.append(solve(self, start))
        return plans[-1]

    monkeypatch.setattr(MultipleShooting, "solve", recorded)
    controller, move = second_step(Nmpc, reference, limits, feedback)
    plan, _ = plans[-1]
    assert plan == pytest.approx(best_plan(reference, limits, feedback), abs=1e-5)
    assert move.status == "ok" and controller.plan[:, 0].tolist() == plan.tolist()


def test_epsac_takes_one_whole_gauss_newton_step():
    """Even one that raises the cost, as this far reference makes it do."""
    controller, move = second_step(Nepsac, 60, Limits(), "output", max_iterations=1)
    base, d = np.full(NU, U0), np.eye(NU) - np.eye(NU, k=-1)
    g = (
        np.transpose(
            [predicted(base + e, "output") - predicted(base - e, "output") for e in np.eye(NU)]
        )
        / 2
    )
    errors = 60 - predicted(base, "output")
    step = np.linalg.solve(Q * g.T @ g + LAM * d.T @ d, Q * g.T @ errors)
    assert (move.status, move.iterations) == ("ok", 1)
    assert controller.plan[:, 0] == pytest.approx(base + step)


def test_an_iteration_that_is_cut_short_says_so():
    with pytest.warns(UserWarning, match="iteration limit"):
        _, move = second_step(Nepsac, 7, Limits(), "output", max_iterations=2)
    assert (move.status, move.iterations) == ("not-converged", 2)
