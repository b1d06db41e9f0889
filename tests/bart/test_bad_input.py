"""Input that cannot be used is refused, by name."""

import numpy as np
import pytest

from twofold.bart import fit
from twofold.notices import InputError

X = np.array([[0.0, 1], [1, 0], [2, 1], [3, 0]])
GOOD = {"x": X, "y": [1.0, 2, 4, 3], "trees": 2, "burn_in": 0, "draws": 3, "chains": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": X[:, 0]}, "`x` must have the shape"),
        ({"x": [["a"]] * 4}, "`x` is not an array of numbers"),
        ({"x": np.full((4, 1), np.inf)}, "`x` holds an infinite"),
        ({"x": X[:0], "y": []}, "at least two different"),
        ({"x_new": X[:, :1]}, "`x_new` must have 2 columns"),
        ({"y": [1, 2, 3]}, "one value per row"),
        ({"y": X[:, :1]}, "one value per row"),
        ({"y": [1, 2, 3, np.nan]}, "missing or infinite"),
        ({"y": [1, 1, 1, 1]}, "at least two different"),
        ({"family": "probit"}, "needs `y` of 0 and 1"),
        ({"family": "poisson"}, "`family` must be"),
        ({"trees": 0}, "`trees` must be at least 1"),
        ({"trees": 2.5}, "`trees` must be a whole number"),
        ({"draws": 0}, "`draws` must be at least 1"),
        ({"chains": -1}, "`chains` must be at least 1"),
        ({"thin": np.nan}, "`thin` must be at least 1"),
        ({"burn_in": -1}, "cannot be negative"),
        ({"seed": -1}, "cannot be negative"),
        ({"seed": 0.5}, "`seed` must be a whole number"),
        ({"threads": 0}, "`threads` must be"),
        ({"alpha": 1}, "0 < alpha < 1"),
        ({"beta": -1}, "beta ≥ 0"),
        ({"k": 0.1}, "`k` must be"),
        ({"k": np.inf}, "`k` must be"),
        ({"backend": "other"}, "`backend` must be"),
        ({"categorical": [2]}, "`categorical` must list columns"),
        ({"categorical": [False, True]}, "by number"),
        ({"categorical": np.array([False, True])}, "by number"),
        ({"clusters": [1, 2]}, "`clusters` needs one entry"),
        ({"clusters": [1, 1, 2, 2], "x_new": X}, "`clusters_new` needs one entry"),
        ({"clusters_new": [1, 1, 2, 2]}, "`clusters` needs one entry"),
        ({"clusters": [1, 1, 2, np.nan]}, "A cluster is missing"),
        ({"clusters": ["a", "a", "b", np.nan]}, "A cluster is missing"),
        ({"clusters": [1.0, 1, 2, 2], "clusters_new": list("1122")}, "all numbers or all text"),
    ],
)
def test_fit(change, message):
    with pytest.raises(InputError, match=message):
        fit(**GOOD | change)


@pytest.fixture(scope="module")
def fitted():
    return fit(**GOOD, categorical=[1], clusters=[1, 1, 2, 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": X[:, :1]}, "must have 2 columns"),
        ({"x": [[0, 2]]}, "a level that the model was not fitted with"),
        ({"clusters": [1, 1, 2, 2]}, "without `x`"),
        ({"x": X, "clusters": [1]}, "one entry per row"),
        ({"x": X, "clusters": [1, 1, 2, 3]}, "has not seen"),
        ({"draws": [3]}, "one of the 3 draws"),
        ({"draws": [0.5]}, "one of the 3 draws"),
    ],
)
def test_predict(fitted, arguments, message):
    with pytest.raises(InputError, match=message):
        fitted.predict(**arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"predictor": 2}, "`predictor` must be"),
        ({"values": []}, "`values` must list"),
        ({"predictor": 1, "values": [0.5]}, "not fitted with"),
        ({"rows": []}, "one of the 4 rows"),
        ({"rows": [4]}, "one of the 4 rows"),
        ({"rows": [1.5]}, "one of the 4 rows"),
        ({"rows": [True, False]}, "one of the 4 rows"),
    ],
)
def test_partial_dependence(fitted, change, message):
    with pytest.raises(InputError, match=message):
        fitted.partial_dependence(**{"predictor": 0, "values": [1], "rows": [0]} | change)


def test_outcomes_are_simulated_under_one_draw():
    with pytest.raises(InputError, match="one number"):
        fit(**GOOD).simulate([0, 1], np.random.default_rng(0))
