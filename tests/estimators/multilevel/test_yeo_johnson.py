"""The variance of totals, and the maps that give draws a new covariance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from estimators.multilevel.cases import R_DATA
from twofold.design.linearisation import Domains
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.estimators.multilevel.sandwich import through_normality
from twofold.estimators.multilevel.variation import Variation, replicates_of
from twofold.estimators.multilevel.yeo_johnson import YeoJohnson, covariance, reshaped

VALUES = sparse.csr_array(R_DATA[["x", "event"]].to_numpy(float))


def variation_of(strata="stratum", fpc=None, rule="fail"):
    named = (it and Variable(it, R_DATA[it].to_numpy(float)) for it in ("wt", strata, "psu", fpc))
    design = survey_design(len(R_DATA), *named, rule)
    return Variation(design, np.arange(len(R_DATA)), design.weight, np.ones(len(R_DATA)))


@pytest.mark.parametrize("rule", ["adjust", "average", "certainty", "remove"])
@pytest.mark.parametrize("fpc", [None, "sparse_psus"])
def test_the_closed_form_is_the_linearised_variance(rule, fpc):
    variation = variation_of("sparse_stratum", fpc, rule)
    both = (R_DATA.wt * (R_DATA.x + R_DATA.event)).to_numpy()
    expected = Domains.everyone(variation.design).variances(both)[0][0]
    assert variation.covariance(VALUES, VALUES).sum() == pytest.approx(expected)


def test_replicates_agree_with_the_closed_form():
    exact = variation_of(fpc="psus")
    expected = np.diag(exact.covariance(VALUES, VALUES))

    def by(method, count, seed=1):
        own = replace(exact, replicates=replicates_of(exact.design, method, count, seed))
        return np.diag(own.covariance(VALUES, VALUES))

    assert by("jackknife", 100) == pytest.approx(expected)
    assert by("half-sample", 2000) == pytest.approx(expected, rel=0.1)
    grouped = np.mean([by("grouped-jackknife", 10, seed) for seed in range(100)], axis=0)
    assert grouped == pytest.approx(expected, rel=0.1)


def test_a_half_sample_doubles_half_of_each_even_stratum():
    design = variation_of().design
    factors = replicates_of(design, "half-sample", 20, 1).factors[:, design.cluster_stratum == 3]
    assert np.sort(factors) == pytest.approx(np.tile([0, 0, 2, 2], (20, 1)))


def test_reshaped_draws_have_the_new_covariance_in_any_coordinates():
    rng = np.random.default_rng(1)
    draws, root, change = (
        rng.gamma(2, size=(500, 4)),
        rng.normal(size=(4, 3)),
        rng.normal(size=(4, 4)),
    )
    new = root @ root.T  # singular, as from three replicates
    moved = reshaped(draws, covariance(draws), new)
    assert covariance(moved) == pytest.approx(new)
    assert moved.mean(axis=0) == pytest.approx(draws.mean(axis=0))
    other = reshaped(draws @ change, covariance(draws @ change), change.T @ new @ change)
    assert other == pytest.approx(moved @ change, abs=1e-5)


def test_yeo_johnson_is_scipys_and_inverts():
    rng = np.random.default_rng(1)
    draws = np.column_stack([rng.gamma(3, size=2000), np.log(abs(rng.normal(size=2000)))])
    found = YeoJohnson(draws)
    for column, power, values in zip(
        stats.zscore(draws).T, found.powers, found.transformed.T, strict=True
    ):
        assert power == pytest.approx(stats.yeojohnson_normmax(column), abs=0.02)
        assert values == pytest.approx(stats.yeojohnson(column, power))
    assert found.inverse(found.transformed) == pytest.approx(draws)
    at = np.array([0.3, -0.8])
    slope = (found.inverse(at + 1e-6) - found.inverse(at - 1e-6)) / 2e-6
    assert found.slope(at) == pytest.approx(slope)


def test_draws_beyond_the_inverse_are_counted_and_kept_in_order():
    draws = np.sort(np.random.default_rng(1).lognormal(0, 1.5, (2000, 1)), axis=0)
    transformation = YeoJohnson(draws)
    psi = transformation.transformed
    neutral = 1 / (covariance(psi) * transformation.slope(psi.mean(axis=0)) ** 2)
    same, beyond = through_normality(draws, neutral)
    assert (same, beyond) == (pytest.approx(draws), 0)
    wider, beyond = through_normality(draws, 9 * neutral)
    assert beyond == np.mean(psi.mean() + 3 * (psi - psi.mean()) >= -1 / transformation.powers) > 0
    assert np.isfinite(wider).all()
    assert (np.diff(wider[:, 0]) > 0).all()
