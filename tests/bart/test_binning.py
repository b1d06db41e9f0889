"""Turning predictors into codes."""

import numpy as np
import pytest

from twofold.bart.bins import MISSING, MOST_CUTS, Bins
from twofold.notices import InputError

NAN = np.nan


def learn(values, *, new=(), categorical=False):
    """The bins of one predictor, and its training codes."""
    x, x_new = np.array(values, float)[:, None], np.array(new, float)[:, None]
    bins = Bins.learn(x, x_new, [0] if categorical else [])
    return bins, bins.apply(x).column(0)


def test_few_values_are_cut_at_every_midpoint():
    bins, codes = learn([4, 1, NAN, 2, 4], new=[3, 100])
    assert bins.points[0].tolist() == [1.5, 3]
    assert codes.tolist() == [2, 0, MISSING, 1, 2]
    assert bins.encode(0, np.array([-9, 1.6, 3.1, 100])).tolist() == [0, 1, 2, 2]
    assert bins.rules.has_missing[0]


@pytest.mark.parametrize("distinct", [254, 255, 256, 5000])
def test_many_values_keep_their_order_and_fill_every_bin(distinct):
    bins, codes = learn(np.arange(distinct) ** 2)
    assert 126 <= bins.rules.cuts[0] <= MOST_CUTS
    assert set(np.diff(codes.astype(int))) <= {0, 1}
    assert (codes[0], codes[-1]) == (0, bins.rules.cuts[0])


def test_an_outlier_leaves_the_rest_finely_cut():
    _, codes = learn([*range(5000), 1e12])
    assert np.bincount(codes).max() < 50


def test_a_thin_tail_is_cut_beside_a_heap_of_zeros():
    _, codes = learn([0] * 50_000 + list(range(1, 301)))
    assert np.bincount(codes)[0] < 50_005
    assert codes.max() > 100


@pytest.mark.parametrize("pair", [(1 + 2**-52, 1 + 2**-51), (1.6e308, 1.7e308), (0, 5e-324)])
def test_extreme_neighbours_are_separated(pair):
    assert learn(pair)[1].tolist() == [0, 1]


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize(
    ("values", "usable"), [([3, 3], False), ([NAN, NAN], False), ([3, NAN], True), ([3, 4], True)]
)
def test_a_predictor_is_usable_if_training_rows_differ(values, usable, categorical):
    bins, _ = learn(values, new=[7, 8, 9], categorical=categorical)
    assert len(bins.rules.usable) == usable


def test_levels_come_from_new_rows_too_and_missing_is_one():
    bins, codes = learn([30, NAN, -1, 30], new=[2.5], categorical=True)
    np.testing.assert_array_equal(bins.points[0], [-1, 2.5, 30, NAN])
    assert codes.tolist() == [2, 3, 0, 2]


def test_the_most_levels_keep_distinct_codes():
    np.testing.assert_array_equal(learn(range(65_535), categorical=True)[1], range(65_535))
    with pytest.raises(InputError, match="65,536 levels"):
        learn(range(65_536), categorical=True)


@pytest.mark.parametrize("unknown", [-1, 0.5, 7, NAN])
@pytest.mark.parametrize("levels", [2, 3])
def test_an_unknown_level_is_refused(levels, unknown):
    bins, _ = learn(range(levels), categorical=True)
    with pytest.raises(InputError, match="not fitted with"):
        bins.apply(np.array([[unknown]], float))


def test_taking_rows_equals_binning_them():
    x = np.column_stack([np.arange(100.0), np.arange(100) % 5, np.arange(100) % 7])
    bins, rows = Bins.learn(x, x, [1]), np.array([99, 3, 3, 64])
    taken, binned = bins.apply(x).take(rows), bins.apply(x[rows])
    for variable in range(3):
        np.testing.assert_array_equal(taken.column(variable), binned.column(variable))
