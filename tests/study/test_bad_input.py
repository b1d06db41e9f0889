"""Bad input names its column and rows, and says what to do."""

import math

import numpy as np
import pytest

from studies import analyse, estimate_of, survey, warning_of
from twofold import InputError

ADJUSTING = ["wt-lgm", "wt-chaid", "wt-bart", "wt-rbart", "mi-bart", "mi-rbart"]


def edited(column, rows, value):
    d = survey().assign(psus=20, invited=1, p=0.5, final=3.0).astype({column: object})
    d.loc[slice(None) if rows is None else np.array(rows) - 1, column] = value
    return d


MEASURED = survey().y.first_valid_index() + 1
INVITED = {"phase2.selected": "invited", "phase2.probability": "p"}


@pytest.mark.parametrize(
    ("code", "column", "rows", "value", "settings"),
    [
        ("missing_weight", "wt", (3, 8), None, {}),
        ("nonpositive_weight", "wt", (5, 600), -1.5, {}),
        ("not_a_number", "wt", (2,), "heavy", {}),
        ("not_a_number", "y", (2,), "<LOD", {}),
        ("missing_stratum", "stratum", (9,), None, {}),
        ("missing_cluster", "psu", (9,), None, {}),
        ("lonely_psu", "stratum", (1, 21), 99, {}),
        ("repeated_id", "id", (1, 7), 1001, {}),
        ("empty_outcome", "y", None, None, {}),
        ("constant_outcome", "y", None, 3, {}),
        ("bad_fpc", "psus", None, 3, {"design.fpc": "psus"}),
        ("not_yes_or_no", "invited", (6,), 2, INVITED),
        ("measured_but_not_invited", "invited", (MEASURED,), 0, INVITED),
        ("bad_probability", "p", (6,), 50, INVITED),
        ("nonpositive_selection_probability", "p", (6,), 0, INVITED),
        ("missing_phase_ii_weight", "final", (MEASURED,), None, {"phase2.weight": "final"}),
    ],
)
def test_bad_values(code, column, rows, value, settings):
    with pytest.raises(InputError) as raised:
        analyse(edited(column, rows, value), settings)
    notice = raised.value.notice
    assert (notice.code, notice.column, notice.file) == (code, column, "one.csv")
    assert f"“{column}”" in notice.cause
    assert notice.remedy
    if rows is not None:
        assert notice.rows == rows
        assert all(str(row) in notice.cause for row in rows)


@pytest.mark.parametrize(
    ("code", "settings", "named"),
    [
        ("id_as_covariate", {"analysis.covariates": ["age", "ID"]}, "ID"),
        ("id_as_covariate", {"analysis.covariates": ["name"]}, "name"),
        ("id_as_outcome", {"analysis.outcomes": ["id"]}, "id"),
        ("phase2_only_column", {"analysis.covariates": ["sick"]}, "sick"),
        ("categorical_outcome", {"analysis.outcomes": ["name"]}, "name"),
        ("outcome_as_breakdown", {"analysis.by": ["y"]}, "y"),
        ("unknown_column", {"design.weight": "wgt"}, "wt"),
        ("unknown_category", {"analysis.outcomes": ["sex"], "analysis.events": {"sex": "X"}}, "X"),
        ("unknown_estimator", {"analysis.estimators": ["mi-bert"]}, "mi-bert"),
        ("unknown_setting", {"design.wieght": "wt"}, "weight"),
        ("bad_setting", {"design.lonely_psu": "drop"}, "design.lonely_psu"),
        ("bad_setting", {"bart.trees": 0}, "bart.trees"),
    ],
)
def test_bad_choices(code, settings, named):
    d = survey()
    with pytest.raises(InputError) as raised:
        analyse(d.assign(name="person " + d.id.astype(str)), settings)
    assert raised.value.code == code
    assert f"“{named}”" in str(raised.value)


def test_a_phase_two_id_that_phase_one_lacks():
    d = survey()
    with pytest.raises(InputError) as raised:
        analyse(d.drop(columns="y").iloc[:-50], phase2=d[["id", "y"]].dropna())
    assert (raised.value.code, raised.value.notice.file) == ("unmatched_id", "two.csv")


def test_the_lonely_cluster_message_offers_the_rules():
    with pytest.raises(InputError, match="adjust, average, certainty or remove"):
        analyse(edited("stratum", (1,), 99))


@pytest.mark.parametrize("kind", ["flag", "cut-off"])
def test_complete_separation_stops_just_the_estimators_that_model_response(kind):
    d = survey()
    d["leak"] = d.y.notna() + (np.random.default_rng(0).random(len(d)) if kind == "cut-off" else 0)
    settings = {"analysis.covariates": ["leak"], "analysis.estimators": ["weighted", *ADJUSTING]}
    results = analyse(d, settings)
    (error,) = results.errors
    assert (error.code, error.column) == ("separation", "leak")
    assert error.rows == tuple(d.index[d.y.isna()] + 1)
    assert [estimate.estimator for estimate in results.estimates] == ["weighted"]


def test_separation_by_two_covariates_together():
    d = survey()
    d["other"] = np.random.default_rng(1).normal(50, 12, len(d)).round(1)
    d["y"] = d.y_all.where(d.age > d.other)
    settings = {"analysis.covariates": ["age", "other"], "analysis.estimators": ["wt-lgm"]}
    (error,) = analyse(d, settings).errors
    assert error.code == "separation"
    assert "“age” and “other”" in error.cause


def test_a_group_with_no_phase_two_rows():
    d = survey()
    d["y"] = d.y.mask(d.region == "north")
    results = analyse(d, {"analysis.by": ["region"], "analysis.estimators": ["wt-lgm", "mi-bart"]})
    north = tuple(d.index[d.region == "north"] + 1)
    for code in ("empty_group", "separation"):
        notice = warning_of(results, code)
        assert (notice.column, notice.rows, notice.level) == ("region", north, "warning")
    assert math.isnan(estimate_of(results, "wt-lgm", region="north").estimate)
    imputed = estimate_of(results, "mi-bart", region="north")
    assert imputed.n == 0
    assert imputed.lower < d.y_all[d.region == "north"].mean() < imputed.upper


def test_a_group_within_one_cluster_has_no_standard_error():
    d = survey()
    d["place"] = np.where((d.stratum == 1) & (d.psu == 1), "here", "elsewhere")
    results = analyse(d, {"analysis.by": ["place"], "analysis.estimators": ["weighted", "mi-bart"]})
    for name in ("weighted", "mi-bart"):
        here = estimate_of(results, name, place="here")
        assert np.isnan([here.estimate, here.se, here.lower]).tolist() == [False, True, True]
    assert "here" in warning_of(results, "no_interval").cause


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        ("needs_clusters", {"design.cluster": None}),
        ("too_few_draws", {"imputation.imputations": 500}),
        ("phase2_only_column", {"analysis.by": ["sick"]}),
    ],
)
def test_an_estimator_that_cannot_answer_leaves_the_others(code, settings):
    results = analyse(survey(), {**settings, "analysis.estimators": ["weighted", "mi-rbart"]})
    assert [error.code for error in results.errors] == [code]
    assert "MI-rBART" in results.errors[0].message
    assert list(results.fits) == [("y", "weighted")]


@pytest.mark.parametrize(
    ("values", "event", "assumed"),
    [(("No", "Yes"), None, False), ((1, 2), None, True), (("well", "ill"), "ill", False)],
)
def test_two_valued_outcomes_are_shares(values, event, assumed):
    d = survey()
    expected = estimate_of(analyse(d.assign(y=d.sick)), "weighted")
    settings = {"analysis.events": {"y": event} if event else {}}
    results = analyse(d.assign(y=d.sick.map(dict(enumerate(values)))), settings)
    found = estimate_of(results, "weighted")
    assert (found.estimate, found.lower) == (expected.estimate, expected.lower)
    assert ("event_assumed" in [notice.code for notice in results.warnings]) == assumed


def test_an_outcome_far_from_the_rest_is_named():
    notice = warning_of(analyse(edited("y", (MEASURED,), 9999)), "outlying_outcome")
    assert (notice.column, notice.rows) == ("y", (MEASURED,))
