"""Models, accuracy and the tables for publication, against R's survey and survival."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import twofold
from studies import REFERENCE
from twofold.estimands.cox import Hazards, RiskSets, fit_cox
from twofold.estimands.survival import KaplanMeier, drift

R = json.loads((REFERENCE / "models_reference.json").read_text())
DATA = pd.read_csv(REFERENCE / "models_data.csv")
OUTCOMES = {"linear": "y", "logistic": "event", "poisson": "count", "cox": "event"}
CLUSTERED = {"strata": "stratum", "cluster": "psu", "fpc": "psus"}
DESIGNS = {
    "cohort": {},
    "even": {**CLUSTERED, "fpc": "even_psus"},
    "stratified": {"strata": "stratum", "fpc": "people"},
    "clustered": CLUSTERED,
}
MARGINS = {"group": {"a": 1500, "b": 1500, "c": 1000}}
ONE_PHASE = {
    "clustered": CLUSTERED,
    "calibrated": {
        **CLUSTERED,
        "calibration": {
            "method": "raking",
            "columns": ["group"],
            "source": "typed",
            "margins": MARGINS,
        },
    },
    "jackknife": {
        "strata": "stratum",
        "cluster": "psu",
        "weight": "wt",
        "replicates": {"method": "jkn"},
    },
}


def close(expected):
    return pytest.approx(np.asarray(expected), rel=1e-6, abs=1e-12)


def model(family, x, **others):
    return {
        "name": family,
        "family": family,
        "outcome": OUTCOMES[family],
        "time": "time" if family == "cox" else None,
        "predictors": [x, "age", "group"],
        "interactions": [[x, "age"]],
        **others,
    }


@cache
def two_phase(design):
    return twofold.estimate(
        DATA,
        **DESIGNS[design],
        phase2={"strata": "event"},
        estimators=["double-expansion", "gen-raking"],
        models=[model(family, "x", stand_ins={"x": "cheap"}) for family in OUTCOMES],
    )


@cache
def one_phase(design):
    models = [model(family, "x_all") for family in R["one_phase"][design]]
    models[-1] |= {"horizon": 10} if models[-1]["time"] else {}
    return twofold.estimate(DATA, **ONE_PHASE[design], models=models)


def assert_agrees(fit, expected, tolerance=1e-6):
    """R lets its estimate of Phase I's variance fall below zero, where Twofold stops."""
    covariance = np.array(expected["covariance"])
    phase1 = np.array(expected["phase1"] or covariance)
    se = np.sqrt(covariance.diagonal() - phase1.diagonal().clip(max=0))
    assert [row.estimate for row in fit.parameters()] == close(expected["estimate"])
    assert [row.se for row in fit.parameters()] == pytest.approx(se, rel=tolerance)
    if np.linalg.eigvalsh(phase1)[0] > 0:
        error = (fit.coefficients.covariance - covariance) / np.outer(se, se)
        assert np.abs(error).max() < 2 * tolerance


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.parametrize("estimator", ["double-expansion", "gen-raking"])
def test_weighted_and_raked_fits_of_two_phases(design, family, estimator):
    (fit,) = (fit for fit in two_phase(design).model_fits(family) if fit.estimator == estimator)
    # R takes calibration's residuals under Phase II's weights alone, and not the overall ones.
    is_exact = estimator == "double-expansion" or design in ("cohort", "even")
    assert_agrees(fit, R["two_phase"][design][family][estimator], 1e-6 if is_exact else 0.01)


@pytest.mark.parametrize("design", ONE_PHASE)
def test_fits_of_one_phase(design):
    for family, expected in R["one_phase"][design].items():
        assert_agrees(one_phase(design).model_fits(family)[0], expected)


def test_phase2s_part_of_the_variance():
    rows = two_phase("cohort").model_fits("cox")[0].parameters()
    assert [row.se**2 * row.phase2_share for row in rows] == close(R["phases"])


def test_wald_tests_and_intervals():
    (fit,) = one_phase("clustered").model_fits("logistic")
    (test,) = (test for test in fit.term_tests() if test.term == "group")
    assert [test.statistic, test.df1, test.df2, test.p_value] == close(R["wald"])
    assert np.array([(row.lower, row.upper) for row in fit.parameters()]) == close(R["limits"])


def test_adjusted_risks_and_kaplan_meier():
    results = one_phase("clustered")
    adjusted = results.model_fits("logistic")[0].adjusted_means()
    assert [row.estimate for row in adjusted if row.column == "group"] == close(R["margins"])
    risks = [risk.estimate for risk in results.kaplan_meier if risk.column == "x_all"]
    assert risks == close(R["kaplan_meier"])


def test_the_check_of_hazards_is_cox_zph_under_the_models_own_variance():
    d = DATA
    x = np.column_stack([d.x_all, d.age, d.group == "b", d.group == "c", d.x_all * d.age])
    time, event, ones = (d.time + d.id / 1e3).to_numpy(), d.event.to_numpy(), np.ones(len(d))
    sets = RiskSets(time, event, ones)
    hazards = Hazards.at(sets, x[sets.order], fit_cox(x, time, event, ones).coefficients)
    curve = KaplanMeier(time, event, ones)
    score = hazards.scores(1 - curve.before(sets.time[sets.deaths])).sum(axis=0)
    assert score @ drift(hazards, curve).coefficients == close(R["zph"][-1])


def test_accuracy():
    found = {row.name: [row.estimate, row.se] for row in two_phase("cohort").accuracy}
    checks = [{"truth": "x_all", "measure": measure} for measure in ("cheap", "y")]
    whole = twofold.estimate(DATA, **CLUSTERED, accuracy=checks).accuracy
    found["kappa"] = next([row.estimate, row.se] for row in whole if row.name == "kappa")
    for name in ("sensitivity", "npv", "kappa"):
        assert found[name] == close([R[name]["estimate"], R[name]["se"]])
    assert next(row for row in whole if (row.measure, row.name) == ("y", "auc")).estimate == close(
        R["auc"]
    )


def test_standardised_means():
    standard = {"column": "group", "shares": {"a": 5, "b": 3, "c": 2}}
    results = twofold.estimate(
        DATA, **CLUSTERED, outcomes="y", by="cheap", estimators="weighted", standardise=standard
    )
    for field in ("estimate", "se"):
        assert [getattr(row, field) for row in results.standardised[1:]] == close(
            R["standardised"][field]
        )


def test_rao_scott_tests_and_korn_graubard_limits():
    results = twofold.estimate(
        DATA.assign(few=DATA["count"].clip(upper=3)),
        **CLUSTERED,
        outcomes=["event", "few", "y"],
        categorical="few",
        by="group",
        estimators="weighted",
        tests=True,
    )
    for test, expected in zip(results.tests[:2], R["rao_scott"].values(), strict=True):
        assert [test.statistic, test.df1, test.df2, test.p_value] == close(expected)
    assert results.tests[2].statistic == close(R["equal_means"])
    share = next(row for row in results.reliability if row.outcome == "few")
    assert [share.lower, share.upper] == close(R["korn_graubard"])
