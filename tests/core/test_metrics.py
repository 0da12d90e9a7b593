import numpy as np
import pytest

from loopbook import metrics

TIME = np.arange(0, 20, 0.001)
LAG = 1 - np.exp(-TIME)


def test_measures_of_a_first_order_response():
    assert metrics.response_time(TIME + 7, 5 - 2 * LAG, 5, 3) == pytest.approx(np.log(20))
    assert metrics.settling_time(TIME, LAG, 1, 0.02) == pytest.approx(np.log(50), abs=0.001)
    assert metrics.iae(1 - LAG, 0.001) == pytest.approx(1, abs=0.001)
    assert metrics.rmse(1 - LAG) == pytest.approx(np.sqrt(1 / 40), rel=0.001)
    assert metrics.movement([0, 2, -1]) == 5


def test_what_never_happens_takes_for_ever():
    assert metrics.response_time(TIME, LAG, 0, 2) == np.inf
    assert metrics.settling_time([0, 1, 2], [1, 1, np.nan], 1, 0.1) == np.inf
