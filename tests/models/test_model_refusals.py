"""A model that cannot be fitted is refused in words that name the column, and stops no other."""

import numpy as np
import pandas as pd
import pytest

import twofold

RNG = np.random.default_rng(0)
D = pd.DataFrame({"x_all": RNG.normal(size=400), "age": RNG.normal(size=400)})
D = D.assign(event=1 * (RNG.random(400) < 0.3), days=RNG.exponential(size=400))
D = D.assign(x=D.x_all.where(D.index % 2 == 0), cheap=D.x_all.round())
MODEL = {"family": "logistic", "outcome": "event", "stand_ins": {"x": "cheap"}}
FAULTS = {
    "model_separation": [
        D.event + D.age / 100,
        np.where((D.index < 40) & (D.event == 0), "a", "b"),
    ],
    "collinear_predictors": [2 * D.age + 1, 0 * D.age],
    "unmeasured_level": [np.where(D.index % 10 == 1, "a", "b")],
}


def refusal(data, **model):
    sound = {**MODEL, "name": "sound", "predictors": ["x"]}
    results = twofold.estimate(data, models=[{**sound, "name": "faulty", **model}, sound])
    assert {row.model for row in results.parameters} == {"sound"}
    (error,) = results.errors
    assert f"“{error.column}" in error.message
    assert error.remedy
    return error.code, error.column


@pytest.mark.parametrize(("code", "odd"), [(k, odd) for k, each in FAULTS.items() for odd in each])
def test_a_predictor_at_fault(code, odd):
    assert refusal(D.assign(odd=odd), predictors=["x", "age", "odd"]) == (code, "odd")


def test_raking_that_fails():
    """Every measured row of a small group lies above that group's fitted mean."""
    rare = 1 * (D.index < 20)
    data = D.assign(rare=rare, age=D.age + 20 * rare * D.x.notna())
    model = {"family": "linear", "outcome": "age", "predictors": ["x", "rare"]}
    assert refusal(data, **model) == ("raking_failed", "rare")


def test_a_range_that_phase2_lacks_is_warned_of():
    for shift, expected in ((0, []), (30, ["age"])):
        data = D.assign(age=D.age + shift * (D.index % 10 == 1))
        results = twofold.estimate(data, models=[{**MODEL, "predictors": ["x", "age"]}])
        assert [
            notice.column for notice in results.warnings if notice.code == "poor_overlap"
        ] == expected


def test_too_few_events():
    found = refusal(D.assign(rare=1 * (D.index < 3)), outcome="rare")
    assert found == ("too_few_events", "rare")


def test_times_of_zero():
    data = D.assign(days=D.days.mask(D.index == 7, 0))
    assert refusal(data, family="cox", time="days") == ("nonpositive_time", "days")
