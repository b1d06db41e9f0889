"""Groups that were sampled unequally, varying slopes, and standardised means."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import twofold
from estimators.multilevel.pseudo_likelihood import schools, two_level_fit

SHORT = {"chains": 2, "warm_up": 300, "draws": 600}
WEIGHTED = {"group_weights": {"school": "w_school"}}


def fitted(d, outcome, **settings):
    results = twofold.estimate(
        d,
        weight="wt",
        cluster="school",
        outcomes=outcome,
        estimators=["multilevel"],
        multilevel={"fixed": ["x"], "groups": ["school"], **SHORT, **settings},
    )
    assert not results.errors
    return {it.name: it for it in results.parameters}, results


@pytest.mark.parametrize("outcome", ["score", "y"])
def test_group_weights_give_the_two_level_pseudo_likelihood_fit(outcome):
    d = schools(0)
    found, results = fitted(d, outcome, **WEIGHTED)
    theta, se = two_level_fit(d, outcome)
    for k, name in enumerate(("(Intercept)", "x")):
        assert found[name].estimate == pytest.approx(theta[k], abs=se[k] / 4)
        assert found[name].se == pytest.approx(se[k], rel=0.15)
    assert np.log(found["SD(school)"].estimate) == pytest.approx(theta[2], abs=se[2] / 2)
    assert "unequal_group_weights" not in {it.code for it in results.warnings}
    assert results.to_dict()["convergence"][0]["r_hat"] < 1.05


def test_without_them_unequal_groups_are_warned_of():
    for fold, is_warned in ((4, True), (1, False)):
        _, results = fitted(schools(1, fold=fold), "score")
        assert ("unequal_group_weights" in {it.code for it in results.warnings}) == is_warned


def test_varying_slopes_follow_the_groups_own():
    d = schools(2, count=60, fold=1, pupils=(30, 30), slope_sd=0.6)
    found, _ = fitted(d, "score", slopes={"school": ["x"]})
    assert found["SD(x | school)"].lower < 0.6 < found["SD(x | school)"].upper
    slopes = [it.estimate for name, it in found.items() if name.startswith("x | school = ")]
    assert np.corrcoef(slopes, d.groupby("school").slope.first())[0, 1] > 0.8


def test_standardising_removes_a_difference_that_is_all_in_the_covariate():
    rng = np.random.default_rng(0)
    group = rng.integers(6, size=6000)
    x = 1 * (rng.random(6000) < 0.1 + 0.15 * group)
    d = pd.DataFrame({"group": group, "x": x, "y": 1 * (rng.random(6000) < expit(2 * x - 1))})
    settings = {"fixed": ["x"], "groups": ["group"], **SHORT}
    results = twofold.estimate(d, outcomes="y", estimators=["multilevel"], multilevel=settings)
    found = [it.estimate for it in results.parameters if it.name.startswith("Standardised")]
    assert np.ptp(d.groupby("group").y.mean()) > 0.3
    assert found == pytest.approx([d.y.mean()] * 6, abs=0.03)
