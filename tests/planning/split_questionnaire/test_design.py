"""Returns under a survey's weights and design, with quantiles and regressions."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

from planning.split_questionnaire.pilots import answers, as_table, on_three_forms, paired
from planning.split_questionnaire.test_returns import analysed, panel
from studies import ROOT
from twofold.design.linearisation import TotalsCovariance
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.planning.split_questionnaire.returns.estimates import analyse_returns
from twofold.planning.split_questionnaire.returns.findings import finding
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings

R = json.loads((ROOT / "tests" / "reference" / "split_reference.json").read_text())
DESIGN = {"weight": "wt", "strata": "stratum", "cluster": "psu", "fpc": "size"}


def agrees(intervals, reference):
    for part in ("estimate", "se"):
        found = [getattr(it, part) for it in intervals]
        np.testing.assert_allclose(found, np.ravel(reference[part]), rtol=1e-6)


def test_complete_answers_give_the_survey_packages_results():
    models = [{"outcome": "y", "predictors": ["x", "yes"]}, {"outcome": "yes", "predictors": "x"}]
    result = analysed(pd.DataFrame(R["data"]), design=DESIGN, regressions=models)
    for method in ("likelihood", "imputation"):
        agrees([getattr(it, method) for it in result.means], R["means"])
        agrees([getattr(result.correlations[0], method)], R["correlation"])
    for fitted in result.regressions:
        agrees(fitted.coefficients, R[fitted.family])
    assert [it.family for it in result.regressions] == ["linear", "logistic"]
    found = [(it.estimate, it.lower, it.upper, it.se) for it in result.quantiles[3:]]
    np.testing.assert_allclose(found, R["quantiles"], rtol=1e-6)


def test_weights_correct_both_methods_when_relations_differ_by_weight():
    rng = np.random.default_rng(0)
    few, many = answers(paired(2, 0.7), 600, rng) + 1, answers(paired(2, -0.2, 0), 1800, rng)
    whole, weight = pd.concat([few, many], ignore_index=True), np.repeat([9, 1], [600, 1800])
    result = analysed(on_three_forms(whole).assign(w=weight), design={"weight": "w"})
    spread = np.cov(whole.T, aweights=weight)
    mean, r = (
        np.average(whole.q1, weights=weight),
        spread[0, 1] / np.prod(spread.diagonal()[:2]) ** 0.5,
    )
    assert abs(mean - whole.q1.mean()) > 0.4
    for found, truth in ((result.means[0], mean), (result.correlations[0], r)):
        assert found.likelihood.lower < truth < found.likelihood.upper
        assert found.imputation.lower < truth < found.imputation.upper


def test_a_census_keeps_the_error_that_the_split_adds():
    frame = on_three_forms(answers(np.eye(3), 600, np.random.default_rng(0))).assign(size=600)
    found = analysed(frame, design={"fpc": "size"}, imputations=60).means[0]
    expected = frame.q1.sem() * np.sqrt(1 / 3)
    assert found.likelihood.se == pytest.approx(expected, rel=0.1)
    assert found.imputation.se == pytest.approx(expected, rel=0.3)


def test_a_design_that_is_not_used_is_pointed_out():
    codes = [it.code for it in analysed(pd.DataFrame(R["data"]), questions=["x", "y"]).notices]
    assert (codes.count("weight_not_used"), codes.count("design_unused")) == (1, 2)


def test_a_ratings_median_is_an_answer_and_its_interval_reaches_the_nearer_one():
    rating = np.repeat([1, 2, 3, 4], [60, 87, 120, 33])
    frame = answers(np.eye(2), 300, np.random.default_rng(0)).assign(q2=rating)
    median = analysed(frame, quantiles=[0.5]).quantiles[1]
    assert (median.lower, median.estimate, median.upper) == (2, 3, 3)


def test_a_panels_regression_allows_for_each_respondents_repeats():
    frame = panel().assign(wave=lambda it: it.wave.str[1:].astype(int))
    model = {"outcome": "a", "predictors": ["b", "wave"]}
    (fitted,) = analysed(frame, id="person", wave="wave", regressions=[model]).regressions
    peer = sm.GEE(frame.a, sm.add_constant(frame[["b", "wave"]]), frame.person).fit()
    agrees(fitted.coefficients, {"estimate": peer.params, "se": peer.bse * np.sqrt(90 / 89)})


@pytest.mark.parametrize("rule", ["adjust", "average", "remove"])
def test_the_variances_of_many_columns_are_the_diagonal_of_their_covariance(rule):
    rng, rows = np.random.default_rng(0), np.arange(5, 65)
    strata, cluster = (Variable("", np.arange(65.0) // it) for it in (20, 5))
    design = survey_design(65, None, strata, cluster, lonely_psu=rule)
    covariance, values = TotalsCovariance(design, rows, rng.random(60)), rng.normal(1, 1, (60, 3))
    whole = covariance.between(sparse.csr_array(values), sparse.csr_array(values))
    np.testing.assert_allclose(covariance.variances(values), whole.diagonal())


@pytest.mark.parametrize("codes", [["east", "north", "west"], [1, 2, 3]])
def test_unordered_predictors_are_compared_with_their_commonest_category(codes):
    region = np.repeat(codes, [25, 25, 40])
    frame = answers(paired(1, 0.3), 90, np.random.default_rng(0)).assign(region=region)
    model = {"outcome": "q1", "predictors": ["region"]}
    result = analysed(frame, regressions=[model], categorical=["region"] if codes[0] == 1 else [])
    slopes, means = result.regressions[0].coefficients[1:], frame.groupby("region").q1.mean()
    assert [it.name for it in slopes] == [f"region = {it}" for it in codes[:2]]
    assert [it.estimate for it in slopes] == pytest.approx(list(means.iloc[:2] - means.iloc[2]))
    assert finding(result, "correlations").count("region") < 2


def test_categories_that_are_not_taken_as_such_are_pointed_out():
    frame = answers(paired(1), 90, np.random.default_rng(0))
    frame = frame.assign(region=[1.0, 2, 3] * 30, party=["red", "green", "blue"] * 30)
    table = replace(as_table(frame), value_labels={"region": {1: "East", 2: "North", 3: "West"}})
    model = {"outcome": "q1", "predictors": ["region"]}
    settings = ReturnSettings().changed({"regressions": [model], "imputations": 5})
    notices = analyse_returns(table, settings).notices
    offered = [it.code for it in notices if "unordered categories" in it.remedy]
    assert offered == ["codes_as_numbers", "text_question"]
    result = analyse_returns(table, settings.changed({"categorical": ["region"]}))
    assert result.regressions[0].coefficients[1].name == "region = North"
