"""Reading a campaign's results: pairs of runs, and agreement with a new run."""

import numpy as np
import pandas as pd

from loopbook.comparison.campaign import MEASURES
from loopbook.comparison.records import SAMPLES
from loopbook.comparison.trials import TOLERANCE


def by_seed(scores: pd.DataFrame, samples: int = SAMPLES) -> pd.DataFrame:
    """The scores, with a row per loop and seed and a column per method. NaN where refused."""
    rows = scores[scores["samples"] == samples].set_index(["loop", "seed", "method"])["score"]
    order = rows.index.droplevel("method").unique()
    return rows.unstack().reindex(order)[list(rows.index.unique("method"))]


def change(scores: pd.DataFrame, baseline: str, samples: int = SAMPLES) -> pd.DataFrame:
    """Each score in % above the baseline's on the same loop and seed, laid out as `by_seed`.

    The baseline keeps its full data.
    """
    return 100 * (by_seed(scores, samples=samples).div(by_seed(scores)[baseline], axis=0) - 1)


def disagreements(stored: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """The stored rows whose measures differ from those of the same rows run again."""
    old, new = (table[MEASURES].to_numpy() for table in (stored, fresh))
    close = np.abs(new - old) <= TOLERANCE * np.maximum(np.abs(old), 1)
    return stored[~(close | (np.isnan(old) & np.isnan(new))).all(axis=1)]
