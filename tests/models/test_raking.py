"""Generalised raking rakes on nothing that only Phase II knows, and on what helps."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import twofold


@pytest.fixture(scope="module")
def cohort():
    rng, rows = np.random.default_rng(0), 3000
    d = pd.DataFrame({"screen": rng.random(rows) < 0.2, "age": rng.normal(size=rows)}).astype(float)
    d["exposed"] = 1.0 * (rng.random(rows) < expit(-0.5 + 2 * d.screen))
    d["x"] = rng.normal(size=rows)
    d["y"] = 20 + 8 * d.screen + 2 * d.exposed + d.age + d.x + rng.normal(size=rows)
    d["event"] = 1 * (rng.random(rows) < expit(d.x + d.age))
    d["measured"] = rng.random(rows) < np.where(d.screen, 0.9, 0.3)
    return d


def hidden(d, *names):
    return d.assign(**{name: d[name].where(d.measured) for name in names})


@pytest.mark.parametrize("late", [["exposed"], ["exposed", "y"]])
def test_a_subpopulation_of_phase2_does_not_leak_into_the_prediction(cohort, late):
    results = twofold.estimate(
        hidden(cohort, *late),
        phase2={"strata": "screen", "columns": late},
        subpopulation=[{"column": "exposed", "among": "1"}],
        outcomes="y",
        covariates="age",
        totals=True,
        estimators="gen-raking",
    )
    inside = cohort.y[cohort.exposed == 1]
    assert results.totals[0].estimate == pytest.approx(inside.sum(), rel=0.07)
    assert results.estimates[0].estimate == pytest.approx(inside.mean(), abs=0.35)
    if "y" not in late:
        weights = results.weights("gen-raking")
        assert weights @ cohort.y == pytest.approx(cohort.y.sum())


def test_a_model_in_such_a_subpopulation_uses_its_stand_in(cohort):
    model = {"family": "linear", "outcome": "y", "predictors": ["x", "age"]}
    results = twofold.estimate(
        hidden(cohort.assign(cheap=cohort.x.round()), "exposed", "x"),
        phase2={"strata": "screen", "columns": ["exposed", "x"]},
        subpopulation=[{"column": "exposed", "among": "1"}],
        models=[{**model, "stand_ins": {"x": "cheap"}}],
    )
    whole = twofold.estimate(cohort[cohort.exposed == 1], models=[model]).parameters
    assert "stand-in" in results.model_fits()[0].result.model_note
    for row, true in zip(results.parameters, whole, strict=True):
        assert abs(row.estimate - true.estimate) < 2.5 * row.se


@pytest.mark.parametrize(("family", "outcome"), [("logistic", "event"), ("linear", "y")])
def test_a_number_predicted_from_the_outcome_alone_does_not_separate_it(cohort, family, outcome):
    results = twofold.estimate(
        hidden(cohort, "x"),
        phase2={"strata": "screen"},
        estimators=["double-expansion", "gen-raking"],
        models=[{"family": family, "outcome": outcome, "predictors": ["x", "age"]}],
    )
    plain, raked = (row.se for row in results.parameters if row.name == "age")
    assert raked < 0.8 * plain


@pytest.mark.parametrize("blanks", [10, 300])
def test_gaps_in_a_phase1_predictor_are_weighted_for(cohort, blanks):
    d = hidden(cohort, "x").assign(age=cohort.age.mask(cohort.index < blanks))
    results = twofold.estimate(
        d.assign(cheap=cohort.x.round()),
        phase2={"strata": "screen", "selected": "measured"},
        covariates=["age", "y"],
        estimators=["wt-lgm", "regression", "gen-raking"],
        models=[
            {
                **{"family": "logistic", "outcome": "event", "predictors": ["x", "age"]},
                "stand_ins": {"x": "cheap"},
            }
        ],
    )
    assert not results.errors
    assert "incomplete_rows" in {notice.code for notice in results.warnings}
    for fit in results.model_fits():
        assert fit.result.weights.final.sum() == pytest.approx(len(d), rel=0.005)
    plain, _, raked = (row.se for row in results.parameters if row.name == "age")
    assert blanks > 10 or raked < 0.7 * plain


def test_raking_on_a_prediction_leaves_a_stratum_measured_in_full_alone():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"age": rng.normal(size=600), "event": 1 * (rng.random(600) < 0.15)})
    d["x"] = (d.age + rng.normal(size=600)).where((d.event == 1) | (d.index % 6 == 0))
    model = {"family": "logistic", "outcome": "event", "predictors": ["x", "age"]}
    weights = twofold.estimate(d, phase2={"strata": "event"}, models=[model]).weights("gen-raking")
    assert weights[d.event == 1].to_numpy() == pytest.approx(1, rel=1e-8)
    assert weights[weights > 1.01].std() > 0.1


def test_one_measured_row_is_too_few_to_predict_from(cohort):
    d = cohort.assign(event=np.where(cohort.index == 0, 0, np.nan))
    results = twofold.estimate(d, outcomes="event", covariates="age", estimators="gen-raking")
    assert [error.code for error in results.errors] == ["too_few_respondents"]
