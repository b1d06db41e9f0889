"""A design that biases a model of small groups gets a warning, and a harmless one gets none."""

import numpy as np
import pandas as pd
import pytest

from estimators.multilevel.cases import results_with

GROUPS, PEOPLE_EACH, SD = 150, 200, 1.2
WARNINGS = {"sampled_on_outcome", "oversampled_groups", "matched_within_groups", "uniform_groups"}


def population():
    """The effects have exactly the mean 0 and the SD `SD`, and both intercepts are 0."""
    rng = np.random.default_rng(0)
    effects = rng.normal(size=GROUPS)
    group = np.arange(GROUPS * PEOPLE_EACH) % GROUPS
    eta = (SD * (effects - effects.mean()) / effects.std())[group]
    return pd.DataFrame(
        {
            "a": [f"g{k}" for k in group],
            "y": 1 * (rng.logistic(eta) > 0),
            "score": rng.normal(eta, 3),
            "is_high": 1 * (eta > 0),
            "is_odd": group % 2,
        }
    )


PEOPLE = population()


def sampled(rate, size=900):
    chance = np.asarray(rate * size / np.sum(rate))
    return PEOPLE.assign(wt=1 / chance)[np.random.default_rng(1).random(len(PEOPLE)) < chance]


def fitted(sample, outcome, **model):
    no_clusters = {"design.strata": None, "design.cluster": None}
    results = results_with({"groups": ["a"], **model}, sample, outcome, no_clusters)
    warned = {notice.code: notice for notice in results.warnings if notice.code in WARNINGS}
    return {row.name: row for row in results.parameters}, warned


@pytest.mark.parametrize("outcome", ["y", "score"])
@pytest.mark.parametrize(("sign", "direction"), [(1, "high"), (-1, "low")])
def test_small_groups_sampled_on_the_outcome(outcome, sign, direction):
    is_favoured = sign * (PEOPLE[outcome] - PEOPLE[outcome].mean()) > 0
    found, warned = fitted(sampled(1 + 11 * is_favoured), outcome)
    assert sign * found["(Intercept)"].estimate > found["(Intercept)"].se
    assert f"too {direction}" in warned["sampled_on_outcome"].cause


def test_large_groups_bear_sampling_on_the_outcome():
    found, warned = fitted(sampled(1 + 3 * PEOPLE.y, 9000), "y")
    assert found["(Intercept)"].lower < 0 < found["(Intercept)"].upper
    assert not warned


@pytest.mark.parametrize("outcome", ["y", "score"])
def test_oversampled_groups_pull_the_intercept_until_their_stratum_is_in_the_model(outcome):
    sample = sampled(1 + 5 * PEOPLE.is_high, 1500)
    found, warned = fitted(sample, outcome)
    assert found["(Intercept)"].lower > 0
    assert "too high" in warned["oversampled_groups"].cause
    assert not fitted(sample, outcome, fixed=["is_high"])[1]
    found, warned = fitted(sample, outcome, scaling="sample")
    assert found["(Intercept)"].lower < 0 < found["(Intercept)"].upper
    assert not warned


def test_cases_and_controls_matched_within_groups():
    cells = PEOPLE.groupby(["a", "y"])
    people = cells.y.transform("size")
    sample = PEOPLE.assign(wt=people / people.clip(upper=3))[cells.cumcount() < 3]
    found, warned = fitted(sample, "y")
    assert found["SD(a)"].estimate < SD / 2
    assert set(warned) == {"matched_within_groups"}


def test_groups_that_mostly_have_no_cases_are_told_from_a_rare_outcome():
    sample = sampled(np.ones(len(PEOPLE)))
    segregated = sample.assign(y=sample.y * sample.is_high * sample.is_odd)
    assert set(fitted(segregated, "y")[1]) == {"uniform_groups"}
    rare = sample.assign(y=1 * (sample.score > 5))
    assert (rare.groupby("a").y.sum() == 0).mean() > 0.5
    assert not fitted(rare, "y")[1]


@pytest.mark.parametrize("outcome", ["y", "score"])
@pytest.mark.parametrize(
    "rate",
    [
        np.ones(len(PEOPLE)),
        np.random.default_rng(2).lognormal(0, 0.7, len(PEOPLE)),
        1 + 5 * PEOPLE.is_odd,
    ],
    ids=["equal", "by person", "by group"],
)
def test_rates_that_are_unrelated_to_the_outcome_are_harmless(outcome, rate):
    assert not fitted(sampled(rate), outcome)[1]


def test_rates_that_follow_a_fixed_effect_are_not_taken_for_sampling_on_the_outcome():
    x = np.random.default_rng(3).integers(2, size=len(PEOPLE))
    sample = sampled(1 + 7 * x)
    sample = sample.assign(x=x[sample.index], score=sample.score + 8 * x[sample.index])
    assert not fitted(sample, "score", fixed=["x"])[1]


def test_group_weights_do_not_hide_oversampling_within_groups():
    weighted = {"group_weights": {"a": "of_group"}}
    sample = sampled(1 + 5 * PEOPLE.is_high, 1500).assign(of_group=1.0)
    found, warned = fitted(sample, "score", **weighted)
    assert found["(Intercept)"].lower > 0
    assert "too high" in warned["oversampled_groups"].cause
    sample = sampled(np.ones(len(PEOPLE))).query("is_high == 1 or is_odd == 1")
    sample = sample.assign(of_group=2 - sample.is_high, wt=sample.wt * (2 - sample.is_high))
    assert not fitted(sample, "score", **weighted)[1]
