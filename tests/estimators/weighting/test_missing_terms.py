"""Designs that nobody declared, which main effects cannot describe."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import twofold


@pytest.fixture(scope="module")
def d():
    rng, rows = np.random.default_rng(0), 8000
    d = pd.DataFrame({"score": rng.normal(size=rows).round(3), "turn": rng.random(rows)})
    d["ill"] = 1 * (rng.random(rows) < expit(2 * d.score))
    d["cheap"] = np.where(rng.random(rows) < 0.12, 1 - d.ill, d.ill)
    return d.assign(event=1 * (rng.random(rows) < expit(3 * d.ill - 1.5)))


def measured(d, chance):
    return d.assign(ill=d.ill.where(d.turn < chance)).drop(columns="turn")


def codes(results):
    return {notice.code for notice in results.warnings}


def test_accuracy_when_those_above_the_threshold_are_verified_more(d):
    check = {"truth": "ill", "measure": "score", "threshold": 0.5}
    results = twofold.estimate(measured(d, np.where(d.score >= 0.5, 0.6, 0.1)), accuracy=[check])
    sensitivity = results.accuracy[0]
    assert abs(sensitivity.estimate - (d.score[d.ill == 1] >= 0.5).mean()) < 3 * sensitivity.se


def test_equal_numbers_from_the_cells_of_outcome_and_stand_in(d):
    model = {"family": "logistic", "outcome": "event", "predictors": ["ill"]}
    truth = twofold.estimate(d, models=[model]).parameters[1].estimate
    chance = 200 / d.groupby(["event", "cheap"]).turn.transform("size")
    model |= {"stand_ins": {"ill": "cheap"}, "estimators": ["gen-raking", "wt-lgm"]}
    results = twofold.estimate(measured(d, chance), models=[model])
    slopes = [row for row in results.parameters if row.name == "ill"]
    assert [abs(slope.estimate - truth) < 3 * slope.se for slope in slopes] == [True, True]
    specificity = results.accuracy[1]
    assert abs(specificity.estimate - 1 + d.cheap[d.ill == 0].mean()) < 3 * specificity.se


@pytest.mark.parametrize("is_stepped", [True, False])
def test_for_a_mean_the_papers_model_stays_and_warns(d, is_stepped):
    chance = np.where(d.score > 1, 0.7, 0.1) if is_stepped else expit(d.score - 1)
    results = twofold.estimate(
        measured(d, chance), outcomes="ill", covariates=["score", "event"], estimators=["wt-lgm"]
    )
    assert ("response_misfit" in codes(results)) == is_stepped
    assert "response_terms_added" not in codes(results)


def test_a_question_skipped_within_phase2_is_noticed_though_its_filter_is_unused(d):
    phase1 = d[["score"]].reset_index()
    lab = d[d.turn < 0.2].assign(y=d.turn.where(d.ill == 1))[["ill", "y"]].reset_index()
    settings = {"outcomes": "y", "estimators": ["double-expansion"], "totals": True}
    assert "blanks_follow_phase2_column" in codes(
        twofold.estimate(phase1, lab, id="index", **settings)
    )
    results = twofold.estimate(
        phase1.merge(lab.assign(y=lab.y * 0 + lab.index % 3), how="left"),
        subpopulation=[{"column": "ill", "among": [1]}],
        limited_to_subpopulation=False,
        **settings,
    )
    (total,) = results.totals
    assert abs(total.estimate - d.ill.sum()) < 3 * total.se


def test_a_mild_step_at_the_threshold_is_allowed_for(d):
    check = {"truth": "ill", "measure": "score", "threshold": 0.5}
    results = twofold.estimate(measured(d, np.where(d.score >= 0.5, 0.26, 0.2)), accuracy=[check])
    (fit,) = results.accuracy_fits()
    positive = d.score >= 0.5
    weighted = np.average(positive, weights=fit.result.weights.final)
    assert weighted == pytest.approx(positive.mean(), abs=0.002)
