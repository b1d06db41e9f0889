"""Weighting when the outcome, or a covariate, is skewed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from studies import analyse, estimate_of, warning_of
from twofold.design.intervals import bend_of, mean_interval, skewed_interval
from twofold.design.precision import Weighting
from twofold.design.survey import survey_design
from twofold.estimands.data import Weighted
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN

ROLES = {"analysis": {"outcomes": "y", "covariates": ["income", "age"], "estimators": "wt-lgm"}}


def test_bent_intervals_miss_a_skewed_mean_less_often_and_more_evenly():
    rows, rng = 60, np.random.default_rng(0)
    design = survey_design(rows)
    everyone, misses = Groups.one(design, np.ones(rows, bool)), []
    for y in rng.gamma(0.25, 4, (2000, rows)):
        data = Weighted(Weighting(design, design.weight), y)
        summary = data.summarise(MEAN, everyone)
        (bend,) = data.skewness(MEAN, everyone, summary.variance)
        assert bend == pytest.approx(stats.skew(y) / np.sqrt(rows), rel=0.03)
        given = (y.mean(), np.sqrt(summary.variance[0]), rows - 1, 0.95)
        both = mean_interval(*given), skewed_interval(*given, bend)
        misses.append([(lower > 1, upper < 1) for lower, upper in both])
    symmetric, bent = np.mean(misses, axis=0)
    assert bent.sum() < symmetric.sum()
    assert bent[1] < 0.75 * symmetric[1]
    assert bent.max() < 2 * bent.min()


@pytest.mark.parametrize("bend", [-0.4, 0, 0.3])
def test_an_interval_gives_back_its_bend(bend):
    assert bend_of(10, 2, *skewed_interval(10, 2, 30, 0.9, bend)) == pytest.approx(bend, abs=1e-12)


def households(by_rank, seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"income": rng.lognormal(0, 0.9, 3000), "age": rng.normal(size=3000)})
    d["y_all"] = d.income + rng.normal(size=3000)
    driver = 3 * (d.income.rank(pct=True) - 0.5) if by_rank else -0.8 * d.income
    return d.assign(y=d.y_all.where(rng.random(3000) < expit(-1.2 - driver)))


def test_a_skewed_covariate_enters_by_rank_where_a_line_would_give_wild_weights():
    errors = []
    for seed in range(6):
        d = households(by_rank=True, seed=seed)
        both = [
            analyse(d, {"propensity.skewed_covariates": scale}, roles=ROLES)
            for scale in ("auto", "linear")
        ]
        errors.append(
            [estimate_of(results, "wt-lgm").estimate - d.y_all.mean() for results in both]
        )
        assert warning_of(both[0], "rescaled_covariate").column == "income"
    ranked, straight = np.abs(errors).max(axis=0)
    assert ranked < 0.3 < 3 < straight


def test_it_stays_as_it_is_where_the_line_is_right():
    d = households(by_rank=False)
    auto, linear = (
        analyse(d, {"propensity.skewed_covariates": scale}, roles=ROLES)
        for scale in ("auto", "linear")
    )
    assert auto.to_dict() == linear.to_dict()


def test_intervals_bend_only_for_a_skewed_outcome_and_over_imputed_covariates_too():
    d = households(by_rank=True).assign(age=lambda d: d.age.mask(d.index % 9 == 0))

    def lean(frame, settings):
        mean = estimate_of(analyse(frame, settings, roles=ROLES), "wt-lgm")
        return (mean.upper - mean.estimate) / (mean.estimate - mean.lower)

    skewed = d.assign(y=d.y**2)
    assert lean(skewed, {}) > 1.3
    assert lean(skewed, {"imputation.covariates": "chained"}) == pytest.approx(
        lean(skewed, {}), rel=0.1
    )
    assert lean(skewed, {"analysis.intervals": "symmetric"}) == pytest.approx(1)
    assert lean(d.assign(y=d.y - d.income), {}) == pytest.approx(1)
