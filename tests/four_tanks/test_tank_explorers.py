import numpy as np
import pytest

from loopbook.views.explorers import load_explorer


def curve(view, label, panel):
    return next(c for c in view.curves if (c.label, c.panel) == (label, panel))


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.4), (0.7, 0.6), (0.2, 0.2)])
def test_the_pairing_shown_has_its_own_relative_gain_and_fails_if_that_is_negative(a, b):
    direct = a * b / (a + b - 1)
    for pairing, gain in (("direct", direct), ("crossed", 1 - direct)):
        view = load_explorer("four-tanks-split").view(split_a=a, split_b=b, pairing=pairing)
        shown = view.metrics[f"Relative gain of the {pairing} pairing"].replace("−", "-")
        assert float(shown) == pytest.approx(gain, abs=0.006)
        assert bool(view.failure) == ("a miss" in view.failure) == (gain < 0)


@pytest.mark.parametrize("algorithm", ["data-driven MPC", "offset-free"])
@pytest.mark.parametrize("minute", [0.0, 1.0, 5.0])
def test_the_plan_shown_is_applied_and_its_prediction_comes_true(algorithm, minute):
    explorer = load_explorer("four-tanks-plan")
    now, later = (explorer.view(algorithm=algorithm, minute=m) for m in (minute, minute + 0.5))
    assert curve(now, "planned moves", 1).y[0] == pytest.approx(curve(later, "past", 1).y[-2])
    predicted, reached = curve(now, "prediction", 0).y[1], curve(later, "past", 0).y[-1]
    assert predicted == pytest.approx(reached, abs=5e-4)  # the tanks are only nearly affine
    assert float(now.metrics["Error of the prediction"].split()[0]) < 1


def test_the_curves_and_weights_shown_blend_to_the_prediction():
    view = load_explorer("four-tanks-plan").view()
    weights = np.array(view.metrics["Heaviest weights"].split(", "), float)
    futures = [c.y for c in view.curves if (c.label, c.panel) == ("heaviest candidates", 0)]
    blend = weights @ futures / weights.sum()  # the weights are rounded
    assert blend == pytest.approx(curve(view, "prediction", 0).y, abs=5e-4)


def test_losing_the_plant_is_a_failure():
    explorer = load_explorer("four-tanks")
    assert not explorer.view().failure
    assert "a miss" in explorer.view(size=20, q=300).failure
