"""How the thesis chooses a fuzzy model's number of rules and its regressors."""

import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification import TakagiSugeno
from loopbook.identification.clustering import cluster_hyperplanes
from loopbook.identification.regressors import Lags, Records, regression, spread

_MOST_RULES = 20  # appendix C.1


def choose_rules(records: Records, lags: Lags, *, seed: int = 0, iterations: int = 50) -> int:
    """The first count from 2 up after which the clustering criterion (3.30) rises, or 20.

    The criterion sees only the clusters. An error on held-out data is a safer guide.
    """
    x, y = regression(records, lags, _MOST_RULES * (len(lags) + 1))
    previous = np.inf
    for rules in range(2, _MOST_RULES + 1):
        criterion = cluster_hyperplanes(x, y, rules, seed, iterations).criterion
        if criterion > previous:
            return rules - 1
        previous = criterion
    return _MOST_RULES


def sensitivity_index(model: TakagiSugeno, records: Records) -> Array:
    """How much each regressor matters; shape (regressors,), in the order of ``lags.names``.

    The index is mean² + variance of ∂f/∂x over the data, with each regressor and the output
    measured in its own standard deviations.
    """
    x, y = regression(records, model.lags)
    return np.mean(np.square(model.gradient(x) * spread(x) / spread(y)), axis=0)
