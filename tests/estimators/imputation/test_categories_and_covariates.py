import numpy as np
import pandas as pd
import pytest

from studies import analyse, estimate_of, survey
from twofold import Monitor
from twofold.design.variables import Variable
from twofold.estimators.common.chained_equations import complete_covariates
from twofold.estimators.common.rubin import pool
from twofold.report.data_exports import completed_data


def test_imputed_shares_of_several_categories_add_up_and_recover_the_truth():
    d = survey(3000)
    grade = pd.cut(d.y_all, [-np.inf, 11, 13, 17, np.inf], labels=list("abcd")).astype(str)
    settings = {"analysis.estimators": ["weighted", "mi-bart"], "analysis.totals": True}
    results = analyse(d.assign(y=grade.where(d.y.notna())), settings)
    truth = d.wt.groupby(grade).sum()
    imputed = [estimate_of(results, "mi-bart", f"y = {level}") for level in "abcd"]
    assert sum(each.estimate for each in imputed) == pytest.approx(1)
    assert sum(each.estimate for each in results.totals) == pytest.approx(d.wt.sum())
    for each in imputed:
        assert abs(each.estimate - truth[each.category] / truth.sum()) < 3 * each.se
    assert estimate_of(results, "weighted", "y = a").upper < truth["a"] / truth.sum()
    stacked = completed_data(results, results.study.outcomes[0], "mi-bart", wide=False).frame
    filled = stacked[stacked.tf_imputation > 0]
    assert np.average(filled.y == "c", weights=filled.tf_weight) == pytest.approx(
        imputed[2].estimate
    )


def test_imputed_totals_and_differences_follow_from_the_means():
    d = survey()
    wanted = {"analysis.by": ["sex"], "analysis.totals": True, "analysis.differences": True}
    results = analyse(d, {"analysis.estimators": ["mi-bart"], **wanted})
    women, men = (estimate_of(results, "mi-bart", sex=sex).estimate for sex in "FM")
    (difference,) = results.differences
    assert (difference.domain, difference.versus) == ({"sex": "M"}, {"sex": "F"})
    assert difference.estimate == pytest.approx(men - women)
    completed = results.fits["y", "mi-bart"].imputations.completed()
    each = [analyse(d.assign(y=y), wanted).differences[0] for y in completed]
    variance = np.mean([row.se**2 for row in each]) + 1.02 * np.var(
        [row.estimate for row in each], ddof=1
    )
    assert difference.se**2 == pytest.approx(variance)
    assert results.totals[0].estimate == pytest.approx(results.estimates[0].estimate * d.wt.sum())


def test_chained_equations_give_intervals_that_cover_and_keep_the_outcomes_slope():
    rng, runs, covered, slopes = np.random.default_rng(0), 150, 0, []
    for run in range(runs):
        z = rng.normal(size=300)
        x = z + rng.normal(size=300)
        y = 2 * x + rng.normal(size=300)
        gone = rng.random(300) < np.where(z > 0, 0.5, 0.1)
        covariates = [Variable("x", np.where(gone, np.nan, x)), Variable("z", z)]
        sets = np.array(
            [
                complete_covariates(covariates, [], [Variable("y", y)], 2, 10 * run + k, Monitor())[
                    0
                ].values
                for k in range(5)
            ]
        )
        assert (sets[:, ~gone] == x[~gone]).all()
        pooled = pool(sets.mean(axis=1)[:, None], sets.var(axis=1)[:, None] / 300, np.array([299]))
        covered += abs(pooled.estimate[0]) < 1.97 * np.sqrt(pooled.variance[0])
        slopes.append(np.polyfit(sets[0], y, 1)[0])
    assert covered / runs > 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)
    assert np.mean(slopes) == pytest.approx(2, abs=0.03)


def test_a_category_is_imputed_from_its_predictors():
    rng = np.random.default_rng(0)
    group = rng.integers(0, 4, 1000).astype(float)
    town = Variable(
        "town", np.where(rng.random(1000) < 0.3, np.nan, (3 * group) % 4), tuple("wxyz")
    )
    filled = complete_covariates(
        [town, Variable("group", group, tuple("abcd"))],
        [],
        [Variable("y", rng.normal(size=1000))],
        2,
        1,
        Monitor(),
    )
    np.testing.assert_array_equal(filled[0].values, (3 * group) % 4)


def test_estimates_are_pooled_over_every_completed_set():
    d = survey(1500)
    d["age"] = d.age.mask(np.random.default_rng(1).random(1500) < 0.3)
    chained = {"covariates": "chained", "covariate_sets": 3, "imputations": 4}
    results = analyse(d, {"analysis.estimators": ["wt-lgm", "mi-bart"], "imputation": chained})
    imputations = results.fits["y", "mi-bart"].imputations
    assert len(imputations.imputed) == 12
    sets = [d.assign(age=age.values) for (age,) in imputations.covariates]
    each = [analyse(frame, {"analysis.estimators": ["wt-lgm"]}).estimates[0] for frame in sets]
    variance = np.mean([row.se**2 for row in each]) + 4 / 3 * np.var(
        [row.estimate for row in each], ddof=1
    )
    pooled = estimate_of(results, "wt-lgm")
    assert (pooled.estimate, pooled.se**2) == pytest.approx(
        (np.mean([row.estimate for row in each]), variance)
    )
    stacked = completed_data(results, results.study.outcomes[0], "mi-bart", wide=False).frame
    np.testing.assert_array_equal(stacked.age[stacked.tf_imputation == 5], sets[1].age)
