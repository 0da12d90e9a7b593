import numpy as np
import pytest

from loopbook.studies import load_study
from loopbook.views.explorers import load_explorer


def test_the_span_from_rest_agrees_with_the_whole_scenario_but_for_the_noise():
    study, view = load_study("evaporator"), load_explorer("evaporator").view(n2=15)
    whole = study.simulate(n2=15)
    product, measures = view.curves[0], study.metrics(whole)
    np.testing.assert_array_equal(product.x, whole.time[130:251] / 60)
    np.testing.assert_allclose(product.y, whole["brix_2"][130:251], atol=0.02)
    for label, key in {"Response time": "response_minutes", "RMS error": "rmse_brix_2"}.items():
        assert float(view.metrics[label].split()[0]) == pytest.approx(measures[key], rel=0.05)


def test_a_note_says_where_its_clock_starts():
    explorer = load_explorer("evaporator")
    assert not explorer.view().note
    assert "count from minute 130" in explorer.view(nu=5).note
