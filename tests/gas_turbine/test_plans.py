import numpy as np
import pytest

from loopbook import Scenario, simulate
from loopbook.control import Pid
from loopbook.control.supervisor.controller import Supervisor, SupervisorTuning
from loopbook.core.controller import Observation
from loopbook.identification.arx import Arx
from loopbook.studies.gas_turbine import printed
from loopbook.studies.gas_turbine.economics import Economics
from loopbook.studies.gas_turbine.experiments import fuzzy_plant
from loopbook.studies.gas_turbine.explorers.gas_turbine_plan import planned_set_points, recorded
from loopbook.views.explorers import load_explorer
from loopbook.views.plans import replay

LINEAR = Arx.from_polynomials([1, -1.1, 0.3], [0, 6.0, 3.0])


@pytest.mark.parametrize("prediction", ["frozen", "nonlinear"])
def test_with_a_perfect_model_the_plan_gives_the_prediction(prediction):
    linear = prediction == "frozen"
    model = LINEAR if linear else printed.fuzzy_model()
    plant = LINEAR.to_plant(1.0) if linear else fuzzy_plant()
    tuning = SupervisorTuning(nu=4, prediction=prediction)
    supervisor = Supervisor(model, printed.PI, Economics(move_weight=1e4).objective(), tuning)
    (u,), (y,) = [v.name for v in plant.inputs], plant.outputs
    seen = replay(plant, supervisor, Scenario(dt=1, steps=3, reference={y: 1 if linear else 35}))
    inputs = np.concatenate([seen.run[u][:2], np.pad(seen.plans[2].ravel(), (0, 7), "edge")])
    followed = simulate(plant, {u: inputs}, Scenario(dt=1, steps=13))[y]
    assert np.ptp(followed[3:]) > 0.3
    assert seen.predictions[2].ravel() == pytest.approx(followed[3:], abs=1e-6)


def test_the_planned_set_points_make_the_pi_controller_follow_the_plan():
    seen, k = recorded("frozen fuzzy", 1e4), 2
    set_points = np.append(seen.run["set_point"][:k], planned_set_points(seen, k))
    powers = np.append(seen.run["power"][: k + 1], seen.predictions[k][:-1])
    pi, u, inputs = Pid(printed.PI), np.array([0.601]), []

    def observe(j, set_point):
        return Observation(j, j, 1.0, powers[j : j + 1], u, u, {}, np.array([[set_point]]))

    pi.reset(observe(0, powers[0]))
    for j, set_point in enumerate(set_points):
        u = np.asarray(pi.step(observe(j, set_point)))
        inputs.append(u[0])
    assert inputs[k:] == pytest.approx(seen.plans[k].ravel(), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("gas-turbine-plan", {"form": "nonlinear fuzzy"}, "above the static optimum"),
        ("gas-turbine", {"lam": 1e8}, "below the static optimum"),
        (
            "gas-turbine-rules",
            {"system": "Wang, input −1 to 1", "order": 5, "rules": 8},
            "worse than one linear model",
        ),
    ],
)
def test_a_failure_is_announced(name, settings, words):
    explorer = load_explorer(name)
    assert not explorer.view().failure and words in explorer.view(**settings).failure
