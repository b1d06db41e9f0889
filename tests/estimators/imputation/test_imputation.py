import numpy as np
import pytest

from studies import analyse, estimate_of, r_results, survey
from twofold.estimators.common.rubin import pool


@pytest.mark.parametrize("case", r_results()["pooling"])
def test_pooling_agrees_with_mice(case):
    q, u = (np.array(case[name])[:, None] for name in ("estimates", "variances"))
    pooled = pool(q, u, np.array([case["complete_df"]]))
    for name in ("estimate", "variance", "df", "missing_information"):
        assert getattr(pooled, name)[0] == pytest.approx(case[name], rel=1e-9)


def test_the_large_sample_rule_is_equation_10_of_the_paper():
    q, u = np.array([[1.0], [2.0], [4.0]]), np.array([[3.0], [2.0], [4.0]])
    expected = 2 * (1 + 3 / 4 * 3 / np.var(q, ddof=1)) ** 2
    assert pool(q, u, np.array([10]), "rubin").df[0] == pytest.approx(expected)


@pytest.fixture(scope="module")
def imputed():
    d = survey(1200)
    settings = {
        "analysis.outcomes": ["y", "sick"],
        "analysis.estimators": ["mi-bart"],
        "analysis.covariates": ["age"],
        "analysis.by": ["sex"],
        "imputation.imputations": 20,
    }
    return d, analyse(d, settings)


def test_observed_values_stay_and_imputations_carry_the_residual_noise(imputed):
    d, results = imputed
    imputations = results.fits["y", "mi-bart"].imputations
    for y in imputations.completed():
        np.testing.assert_array_equal(y[d.y.notna()], d.y.dropna())
    # The generator's residual SD is 1, and the function's own uncertainty adds a little.
    assert 0.9 < imputations.imputed.std(axis=0, ddof=1).mean() < 1.25
    assert set(results.fits["sick", "mi-bart"].imputations.imputed.ravel()) == {0, 1}


def test_the_estimate_pools_the_analyses_of_the_completed_data(imputed):
    d, results = imputed
    each = [
        estimate_of(analyse(d.assign(y=y), {"analysis.by": ["sex"]}), "weighted", sex="F")
        for y in results.fits["y", "mi-bart"].imputations.completed()
    ]
    means = [row.estimate for row in each]
    variance = np.mean([row.se**2 for row in each]) + (1 + 1 / 20) * np.var(means, ddof=1)
    ours = estimate_of(results, "mi-bart", sex="F")
    assert (ours.estimate, ours.se**2) == pytest.approx((np.mean(means), variance))


def test_a_breakdown_enters_the_model_even_if_it_is_no_covariate(imputed):
    d, results = imputed
    values = results.fits["y", "mi-bart"].imputations.imputed.mean(axis=0)
    unmeasured = d[d.y.isna()]
    beyond_age = (values - 0.25 * unmeasured.age).groupby(unmeasured.sex).mean()
    assert beyond_age["M"] - beyond_age["F"] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("used", [True, False])
def test_the_adjustment_can_be_left_out(used):
    settings = {"analysis.estimators": ["mi-bart", "mi-rbart"], "imputation.use_adjustment": used}
    results = analyse(survey(), settings)
    common = {"age", "sex", "region", "stratum", "log(Phase I weight)"}
    common |= {"log(Phase II adjustment)"} if used else set()
    for estimator, expected in (("mi-bart", common | {"psu"}), ("mi-rbart", common)):
        assert {
            predictor.name for predictor in results.fits["y", estimator].outcome_importance
        } == expected
