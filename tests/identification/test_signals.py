import numpy as np
import pytest

from loopbook.identification.signals import pseudo_random_sequence


@pytest.mark.parametrize("base", [2, 3])
@pytest.mark.parametrize("degree", range(2, 8))
def test_every_pattern_but_one_occurs_once(base, degree):
    signal = pseudo_random_sequence(range(base), degree, seed=1)
    cycle = np.concatenate([signal, signal[: degree - 1]])
    patterns = {tuple(cycle[i : i + degree]) for i in range(len(signal))}
    assert len(patterns) == len(signal) == base**degree - 1


def test_three_levels_make_the_input_orthogonal_to_its_square():
    signal = pseudo_random_sequence([-1, 0, 1], 4, seed=0)
    assert all(signal @ np.roll(signal, lag) ** 2 == 0 for lag in range(80))


def test_holds_stay_in_range_and_follow_the_seed():
    first, again, other = (pseudo_random_sequence([4, 6, 8], 3, (5, 9), seed=s) for s in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert 26 * 5 < len(first) < 26 * 9
    assert np.diff(np.flatnonzero(np.diff(first))).min() >= 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], 3), "two or three distinct"),
        (([1, 1, 2], 3), "two or three distinct"),
        (([1, np.nan], 3), "finite"),
        (([0, 1], 30), "2 to 7"),
        (([0, 1], 3, 0), "hold = 0"),
        (([0, 1], 3, 2.5), "whole number"),
        (([0, 1], 3, (9, 2)), "rising pair"),
        (([0, 1], 3, 10**9), "hold = 1000000000"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pseudo_random_sequence(*arguments, seed=0)
