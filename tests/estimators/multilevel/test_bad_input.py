"""What the multilevel model refuses, and what it warns of."""

import numpy as np
import pytest

from estimators.multilevel.cases import PEOPLE, fit_in, results_with
from studies import warning_of
from twofold.estimators.multilevel import sandwich

ROW = np.arange(len(PEOPLE))
NOISE = np.random.default_rng(1).normal(size=len(PEOPLE))
ODD = PEOPLE.assign(
    same="one",
    twice=2 * PEOPLE.x + 1,
    half=np.where(PEOPLE.a < "r", "early", "late"),
    upper=PEOPLE.a.str.upper(),
    rare=np.where((PEOPLE.y == 0) & (ROW < 20), "never", "other"),
    tell=PEOPLE.y + ROW / 1e4,
    noise=NOISE,
    rest=PEOPLE.y - NOISE + ROW / 1e4,
    row=ROW,
    name=[f"n{k % 200}" for k in ROW],
    only_cases=PEOPLE.x.where(PEOPLE.y == 1),
)


@pytest.mark.parametrize(
    ("model", "code", "named"),
    [
        ({"fixed": ["x", "same"]}, "constant_predictor", ["same"]),
        ({"groups": ["same"]}, "single_level", ["same"]),
        ({"groups": [["a", "same"]]}, "single_level", ["same"]),
        ({"fixed": ["x", "b", "twice"]}, "collinear_predictors", ["twice", "x"]),
        ({"fixed": ["a", "half"]}, "collinear_predictors", ["half = late", "a"]),
        ({"fixed": ["a"], "groups": ["A"]}, "collinear_predictors", ["a"]),
        ({"groups": ["a", "upper"]}, "collinear_predictors", ["a", "upper"]),
        ({"fixed": ["x", "rare"]}, "separation", ["rare", "never"]),
        ({"fixed": ["b", "tell"]}, "separation", ["tell"]),
        ({"fixed": ["noise", "x", "rest"]}, "separation", ["noise", "rest"]),
        ({"fixed": ["y"]}, "outcome_as_predictor", ["y"]),
        ({"fixed": ["name"]}, "too_many_categories", ["name"]),
        ({"groups": ["row"]}, "too_many_effects", ["row"]),
        ({"groups": ["name"]}, "too_few_draws", []),
        ({"fixed": ["only_cases"]}, "constant_outcome", ["only_cases"]),
        ({"weights": "mi-bart"}, "bad_setting", ["mi-bart"]),
    ],
)
def test_refusals_name_the_column(model, code, named):
    results = results_with(model, ODD)
    (error,) = results.errors
    assert error.code == code
    assert [it for it in ODD if f"“{it}”" in error.message and it not in (*named, "y")] == []
    assert all(f"“{it}”" in error.message for it in named)
    assert ("y", "weighted") in results.fits


def test_a_number_that_follows_exactly_from_its_predictors_is_refused():
    (error,) = results_with({"fixed": "x"}, ODD, "twice").errors
    assert (error.code, error.column) == ("separation", "x")


def test_rows_with_gaps_are_listed():
    data = PEOPLE.assign(x=PEOPLE.x.where(ROW > 1), a=PEOPLE.a.where(ROW != 9))
    results = results_with({"fixed": ["x", "a"]}, data, changes={"analysis.totals": True})
    assert warning_of(results, "incomplete_rows").rows == (1, 2, 10)
    assert fit_in(results).rows == len(PEOPLE) - 3
    assert not results.fits["y", "multilevel"].of_kind("total")


@pytest.mark.parametrize(
    ("code", "model", "columns"),
    [
        (None, {"fixed": "x", "groups": [["a", "b"]]}, {}),
        ("extreme_weights", {"fixed": "x"}, {"wt": np.where(ROW % 11, 1, 30)}),
        ("variance_near_zero", {"groups": "idle"}, {"idle": ROW // 120, "y": ROW // 60 % 2}),
        (None, {"groups": [["stratum", "psu"]]}, {}),
        ("group_in_one_cluster", {"groups": [["stratum", "psu"]], "scaling": "sample"}, {"wt": 1}),
        ("group_in_one_cluster", {"fixed": "c"}, {"c": np.where(ROW % 60, "most", "local")}),
        ("unused_setting", {"replicates": 50}, {}),
    ],
)
def test_warnings(code, model, columns):
    results = results_with({**model, "draws": 600}, PEOPLE.assign(**columns))
    assert np.isfinite(fit_in(results).summaries["yeo-johnson"]).all()
    assert {it.code for it in results.warnings if it.level == "warning"} == {code} - {None}


def test_draws_beyond_the_transformation_are_reported(monkeypatch):
    monkeypatch.setattr(sandwich.YeoJohnson, "is_beyond", lambda _, values: values > 2)
    assert "fell outside" in warning_of(results_with({}), "outside_transform").cause
