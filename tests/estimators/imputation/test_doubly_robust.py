import itertools

import numpy as np
import pandas as pd
import pytest

from studies import analyse, estimate_of, project_of, survey, warning_of
from twofold import Monitor
from twofold.design.precision import Weighting
from twofold.design.survey import SurveyDesign
from twofold.estimands.data import Augmentation
from twofold.estimands.groups import Groups
from twofold.estimands.total import Total
from twofold.estimators.aipw import steps
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import complete

DR = {"analysis.estimators": ["dr-bart"], "bart.chains": 1, "bart.draws": 50}
BY_SEX = {**DR, "analysis.by": ["sex"], "analysis.totals": True, "analysis.differences": True}


@pytest.fixture
def models(monkeypatch):
    """The predictions and expansions that the estimates were made from, in turn."""
    seen, estimates = [], steps.augmented_estimates

    def noting(target, weighting, augmented):
        seen.append(augmented)
        return estimates(target, weighting, augmented)

    monkeypatch.setattr(steps, "augmented_estimates", noting)
    return seen


def test_over_every_possible_sample_totals_and_their_variances_are_unbiased():
    """Two of four clusters, then each person by a coin of their own. The predictions are wrong."""
    rng = np.random.default_rng(0)
    y, prediction, chance = rng.normal(3, 2, 8), rng.normal(size=8), rng.uniform(0.2, 0.9, 8)
    group = np.arange(8) % 2
    design = SurveyDesign(np.full(4, 2.0), np.arange(4) // 2, np.zeros(2, int), np.array([0.5]))
    weights, totals, variances = [], [], []
    for clusters in itertools.combinations(range(4), 2):
        rows = np.isin(np.arange(8) // 2, clusters)
        groups = Groups(design, group[rows], 2)
        for measured in map(np.array, itertools.product([False, True], repeat=4)):
            known = np.where(measured, y[rows], np.nan)
            augmented = Augmentation(known, prediction[rows], measured / chance[rows])
            summary = augmented.under(Weighting(design, design.weight)).summarise(Total(), groups)
            weights.append(np.where(measured, chance[rows], 1 - chance[rows]).prod() / 6)
            totals.append(summary.estimate)
            variances.append(summary.variance)
    truth = np.bincount(group, y)
    assert np.dot(weights, totals) == pytest.approx(truth)
    assert np.dot(weights, variances) == pytest.approx(np.dot(weights, (totals - truth) ** 2))


@pytest.mark.parametrize("clustered", [True, False])
def test_means_and_differences_follow_the_textbook_formula(models, clustered):
    d = survey().assign(fraction=0.4)
    design = {"weight": "wt", "strata": "stratum", "fpc": "fraction"}
    results = analyse(d, {**BY_SEX, "design": design | ({"cluster": "psu"} if clustered else {})})
    m, expansion = models[0].prediction, models[0].expansion
    correction = (expansion * (d.y - m)).fillna(0)
    value, unit = m + correction, d.psu if clustered else d.id

    def variance(slope, centre):
        totals = (d.wt * slope * (value - centre)).groupby([d.stratum, unit]).sum()
        between = totals.groupby("stratum").agg(lambda psus: len(psus) * psus.var()).sum()
        second = ((1 - 1 / expansion.clip(1)) * (d.wt * slope * correction) ** 2).sum()
        return 0.6 * between + 0.4 * second

    size = d.wt.groupby(d.sex).transform("sum")
    mean = (d.wt * value).groupby(d.sex).transform("sum") / size
    women, (difference,) = estimate_of(results, "dr-bart", sex="F"), results.differences
    assert women.estimate == pytest.approx(mean[d.sex == "F"].iloc[0])
    assert women.se**2 == pytest.approx(variance((d.sex == "F") / size, mean))
    assert difference.se**2 == pytest.approx(variance(np.where(d.sex == "F", -1, 1) / size, mean))


def test_a_row_has_no_part_in_its_own_prediction(models):
    d = survey()
    row = d.y.first_valid_index()
    analyse(d, DR)
    analyse(d.assign(y=d.y.mask(d.index == row, d.y + 3)), DR)
    unmoved = models[0].prediction == models[1].prediction
    assert unmoved[row]
    assert unmoved.mean() == pytest.approx(1 / 3, abs=0.01)


def test_known_chances_make_up_for_a_model_that_lacks_what_matters(models):
    d, rng = survey(3000), np.random.default_rng(1)
    d["p"] = np.where(d.age > 55, 0.9, 0.2)
    d["invited"] = (rng.random(3000) < d.p).astype(int)
    d["y"] = d.y_all.where(d.invited == 1)
    chosen = {"selected": "invited", "probability": "p"}
    (found,) = analyse(d, {**DR, "phase2": chosen, "analysis.covariates": ["sex"]}).estimates
    truth = np.average(d.y_all, weights=d.wt)
    np.testing.assert_allclose(models[0].expansion, d.invited / d.p)
    assert abs(found.estimate - truth) < 3 * found.se
    assert np.average(models[0].prediction, weights=d.wt) - truth > 8 * found.se


def test_shares_of_several_categories_add_up_and_recover_the_truth():
    d = survey(3000)
    grade = pd.cut(d.y_all, [-np.inf, 12, 16, np.inf], labels=list("abc")).astype(str)
    results = analyse(d.assign(y=grade.where(d.y.notna())), DR)
    assert sum(share.estimate for share in results.estimates) == pytest.approx(1)
    for share in results.estimates:
        assert (
            abs(share.estimate - np.average(grade == share.category, weights=d.wt))
            < 3 * share.se
            < 0.08
        )


def test_jackknife_replicates_give_the_linearised_error_of_a_total():
    d, settings = survey().assign(fraction=0.5), {**BY_SEX, "design.fpc": "fraction"}
    plain, replicated = (
        analyse(d, settings | extra) for extra in ({}, {"replicates.method": "jkn"})
    )
    assert [total.se for total in replicated.totals] == pytest.approx(
        [total.se for total in plain.totals]
    )
    assert replicated.estimates[0].se != plain.estimates[0].se
    assert replicated.estimates[0].se == pytest.approx(plain.estimates[0].se, rel=0.02)


def test_calibration_applies_to_the_phase_one_weights_and_no_note_denies_it():
    margins = {"sex": {"F": 9000, "M": 1000}}
    raking = {"method": "raking", "columns": ["sex"], "source": "typed", "margins": margins}
    results = analyse(survey(), {**BY_SEX, "calibration": raking})
    overall, women, men = (row.estimate for row in results.estimates)
    assert overall == pytest.approx(0.9 * women + 0.1 * men)
    assert "not_calibrated" not in [notice.code for notice in results.warnings]


@pytest.mark.parametrize(("covariates", "sets"), [("category", 1), ("chained", 2)])
def test_missing_covariates(models, covariates, sets):
    d = survey(1200)
    d["sex"] = d.sex.mask(np.random.default_rng(1).random(1200) < 0.3)
    chosen = {"covariates": covariates, "covariate_sets": 2, "covariate_iterations": 1}
    (found,) = analyse(d, {**DR, "imputation": chosen}).estimates
    each = [np.average(model.prediction + model.correction, weights=d.wt) for model in models]
    assert len(set(each)) == sets
    assert found.estimate == pytest.approx(np.mean(each))
    assert abs(found.estimate - np.average(d.y_all, weights=d.wt)) < 3 * found.se


def test_a_group_without_events_gets_the_interval_that_weighting_gives():
    d = survey().assign(y=lambda d: d.sick.mask((d.sex == "F") & d.sick.notna(), 0))
    results = analyse(d, {**BY_SEX, "analysis.estimators": ["weighted", "dr-bart"]})
    ours, plain = (estimate_of(results, name, sex="F") for name in ("dr-bart", "weighted"))
    assert (ours.lower, ours.upper) == pytest.approx((min(0, ours.estimate), plain.upper))
    assert ("impossible_share" in [notice.code for notice in results.warnings]) == (
        ours.estimate < 0
    )


def test_a_group_without_respondents_gets_no_estimate():
    d = survey().assign(y=lambda d: d.y.where(d.sex == "M"))
    results = analyse(d, BY_SEX)
    assert np.isnan(estimate_of(results, "dr-bart", sex="F").estimate)
    assert np.isnan(results.differences[0].estimate)
    assert warning_of(results, "empty_group")


def test_too_few_respondents_for_the_folds():
    d = survey().assign(y=lambda d: d.y.where(d.y.notna().cumsum() <= 5))
    assert [error.code for error in analyse(d, DR).errors] == ["too_few_respondents"]


def test_both_new_estimators_reopen_as_they_were_saved():
    chosen = {"analysis.estimators": ["dr-bart", "mi-hybrid"], "analysis.outcomes": ["y", "sick"]}
    project = project_of(survey(300), {**DR, **chosen})
    before = complete(project, Monitor())
    after = open_project(project_bytes(project), "a", Project()).results()
    assert len(before.estimates) == 4
    assert after.to_dict() == before.to_dict()
