import numpy as np
import pytest

from studies import analyse, estimate_of, survey

HYBRID = {"analysis.estimators": ["mi-hybrid"], "bart.chains": 1}


@pytest.mark.parametrize("errors", ["normal", "auto"])
def test_it_recovers_a_mean_that_trees_alone_miss_for_want_of_overlap(errors):
    d = survey(1500)
    d["y"] = d.y_all.where(d.age > np.random.default_rng(1).normal(47, 3, 1500))
    settings = {"analysis.estimators": ["mi-rbart", "mi-hybrid"], "imputation.errors": errors}
    results = analyse(d, {**HYBRID, **settings})
    truth = np.average(d.y_all, weights=d.wt)
    hybrid, trees = (estimate_of(results, name) for name in ("mi-hybrid", "mi-rbart"))
    assert hybrid.lower < truth < hybrid.upper
    assert errors == "auto" or hybrid.upper < trees.estimate  # flexible tails are less certain
    assert abs(hybrid.estimate - truth) < (trees.estimate - truth) / 2
    age = results.fits["y", "mi-hybrid"].outcome_importance[0]
    assert age.name == "age"


@pytest.mark.parametrize("design", [{}, {"design": {"weight": "wt"}}], ids=["clusters", "none"])
def test_a_binary_outcome_with_missing_covariates(design):
    d = survey(1200).assign(region=lambda d: d.region.mask(d.index % 7 == 0))
    results = analyse(d, {**HYBRID, "analysis.outcomes": ["sick"], **design})
    (found,) = results.estimates
    assert set(results.fits["sick", "mi-hybrid"].imputations.imputed.ravel()) == {0, 1}
    assert abs(found.estimate - np.average(d.sick_all, weights=d.wt)) < 3 * found.se < 0.08


def test_the_other_back_end_is_refused():
    (error,) = analyse(survey(), {**HYBRID, "bart.backend": "pymc-bart"}).errors
    assert error.code == "needs_own_sampler"
