"""Summaries, on tables small enough to check by eye."""

import numpy as np
import pandas as pd
import pytest

from loopbook.comparison import load_results
from loopbook.comparison.campaign_summary import change, disagreements

SCORES = pd.DataFrame(
    [
        *[("pi", 0, 1000, 10), ("pi", 1, 1000, 20)],
        *[("linear", 0, 1000, 8), ("linear", 0, 250, 8.5), ("linear", 0, 100, np.nan)],
        *[("linear", 1, 1000, 22), ("linear", 1, 250, 30), ("linear", 1, 100, 22)],
    ],
    columns=["method", "seed", "samples", "score"],
).assign(loop="cstr")


def test_changes_pair_runs_of_one_seed():
    assert change(SCORES, "pi")["linear"].tolist() == pytest.approx([-20, 10])
    assert change(SCORES, "pi", 250)["linear"].tolist() == pytest.approx([-15, 50])


@pytest.mark.parametrize(
    ("measure", "spoil"),
    [("error", lambda v: 1.01 * v), ("failures", lambda v: v + 1), ("peak", lambda v: np.nan)],
)
def test_a_stale_row_is_noticed(measure, spoil):
    stored = load_results().scores
    fresh = stored.copy()
    fresh.loc[3, measure] = spoil(fresh.loc[3, measure])
    assert disagreements(stored, fresh).index.tolist() == [3]
