"""The quick array helpers answer as NumPy's own do, for NaN and infinity too."""

from itertools import product

import numpy as np

from loopbook.core.numerics import all_finite, clip, within

VALUES = [-np.inf, -1e308, 0.0, 1.0, 1e308, np.inf, np.nan]


def test_they_agree_with_numpy_on_every_pair_of_awkward_values():
    low, high = np.array([-np.inf, 0]), np.array([1, np.inf])
    for pair in product(VALUES, repeat=2):
        rows = np.array([pair, (1, 1)])
        assert all_finite(rows) == np.isfinite(rows).all()
        assert within(low, rows, high) == (np.clip(rows, low, high) == rows).all()
        assert np.array_equal(clip(rows, low, high), np.clip(rows, low, high), equal_nan=True)
