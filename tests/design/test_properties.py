import math

import numpy as np
import pytest
from scipy import stats

from studies import analyse, estimate_of, survey
from twofold.design.intervals import proportion_interval
from twofold.design.precision import Weighting
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.estimands.data import Weighted
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN


@pytest.mark.parametrize("seed", range(5))
def test_row_order_weight_scale_and_cluster_numbering_do_not_matter(seed):
    d = survey(seed=seed)
    other = d.sample(frac=1, random_state=seed).assign(wt=d.wt * 1000, psu=d.psu + 10 * d.stratum)
    settings = {"analysis.by": ["sex"], "analysis.estimators": ["weighted", "wt-lgm", "wt-chaid"]}
    first, second = (analyse(each, settings).to_frame() for each in (d, other))
    numbers = ["estimate", "se", "lower", "upper", "df"]
    np.testing.assert_allclose(first[numbers], second[numbers], rtol=1e-9)


def test_unweighted_is_the_textbook_mean_in_every_group():
    d = survey()
    results = analyse(d, {"analysis.by": ["region"], "analysis.estimators": ["unweighted"]})
    for region, y in d.dropna().groupby("region").y:
        ours = estimate_of(results, "unweighted", region=region)
        assert (ours.estimate, ours.se) == pytest.approx((y.mean(), y.sem()))
        assert (ours.df, ours.effective_n) == pytest.approx((len(y) - 1, len(y)))


@pytest.mark.parametrize("fraction", [1.0, 0.6])
def test_the_fpc_leaves_the_variance_that_phase_two_adds(fraction):
    rng = np.random.default_rng(0)
    population, replicates = rng.normal(size=1000), 3000
    n = int(fraction * len(population))
    design = survey_design(n, fpc=Variable("N", np.full(n, float(len(population)))))
    estimates, variances = [], []
    for _ in range(replicates):
        y = rng.choice(population, n, replace=False)
        chance = np.where(y > 0, 0.6, 0.3)
        measured = Groups.one(design, rng.random(n) < chance)
        means = Weighted(Weighting(design, design.weight / chance, chance), y).summarise(
            MEAN, measured
        )
        estimates.append(means.estimate[0])
        variances.append(means.variance[0])
    monte_carlo_error = math.sqrt(2 / replicates)
    assert np.mean(variances) == pytest.approx(np.var(estimates), rel=4 * monte_carlo_error)


def test_no_estimator_is_certain_when_phase_one_is_a_census():
    d = survey().assign(everyone=5)
    estimators = ["weighted", "wt-lgm", "wt-chaid", "wt-bart", "mi-bart"]
    results = analyse(d, {"design.fpc": "everyone", "analysis.estimators": estimators})
    for each in results.estimates:
        assert each.se > 0.01
        assert 2 * 1.9 * each.se < each.upper - each.lower < 2 * 2.6 * each.se


def test_a_share_of_zero_or_one_gets_the_korn_graubard_interval():
    exact = stats.binomtest(0, 40).proportion_ci(method="exact").high
    assert proportion_interval(0, 0, 39, 40, 0.95) == pytest.approx((0, exact))
    assert proportion_interval(1, 0, 39, 40, 0.95) == pytest.approx((1 - exact, 1))
    trials = 40 * (stats.t.ppf(0.975, 39) / stats.t.ppf(0.975, 5)) ** 2
    upper = stats.beta.ppf(0.975, 1, trials)
    assert proportion_interval(0, 0, 5, 40, 0.95) == pytest.approx((0, upper))


def test_rows_missing_the_breakdown_form_a_group():
    d = survey()
    d.loc[::3, "sex"] = None
    results = analyse(d, {"analysis.by": ["sex"]})
    sizes = {row.domain.get("sex"): row.n for row in results.estimates}
    assert sizes["(missing)"] == d.y[::3].count()
    assert sizes["F"] + sizes["M"] + sizes["(missing)"] == sizes[None]
