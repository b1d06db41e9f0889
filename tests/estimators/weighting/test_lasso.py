"""The lasso's solutions and folds, against their definitions."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.model_selection import StratifiedKFold

from twofold.estimators.weighting import lasso


@pytest.mark.parametrize("penalty", [0.1, 0.02, 0.002])
def test_each_sample_meets_the_conditions_for_a_minimum(penalty):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 500)) + rng.normal(size=500)
    terms, y = np.vstack([np.ones(500), x]), rng.random(500) < expit(x[0] - x[1] / 2 - 1)
    samples = rng.random((3, 500)) < 0.8
    found = lasso.logistic_lasso(terms, y, samples, penalty, np.zeros((3, 31)))
    for rows, beta in zip(samples, found, strict=True):
        gradient = terms[:, rows] @ (y - expit(beta @ terms))[rows] / rows.sum() / penalty
        kept = np.flatnonzero(beta[1:]) + 1
        assert 0 < len(kept) < 30
        assert gradient[0] == pytest.approx(0, abs=1e-3)
        assert gradient[kept] == pytest.approx(np.sign(beta[kept]), abs=1e-3)
        assert np.abs(gradient).max() < 1.001


@pytest.mark.parametrize("seed", range(4))
def test_the_folds_are_scikit_learns(seed):
    y = np.random.default_rng(seed).random(103) < 0.4
    folds = lasso._stratified_folds(y, 5, seed)
    splits = StratifiedKFold(5, shuffle=True, random_state=seed).split(y, y)
    for number, (_, held_out) in enumerate(splits):
        assert np.array_equal(np.flatnonzero(folds == number), held_out)
