"""From a raw file to standard errors, against tests/reference/survey_reference.R."""

import pandas as pd
import pytest

import twofold
from studies import REFERENCE, SAMPLES, analyse, estimate_of, r_results

R = r_results()
DATA = pd.read_csv(REFERENCE / "survey_data.csv")
BY = ["group", ["sex", "group"]]


def assert_agrees(results, estimator, expected):
    for row in expected:
        ours = estimate_of(results, estimator, row["outcome"], **row["domain"])
        assert (ours.df, ours.n) == (row["df"], row["n"]), row
        for name in ("estimate", "se", "lower", "upper"):
            assert getattr(ours, name) == pytest.approx(row[name], rel=1e-9, abs=0), (name, row)


@pytest.mark.parametrize("name", R["designs"])
def test_means_and_proportions(name):
    case = R["designs"][name]
    roles = {
        "design": case["design"],
        "analysis.outcomes": [row["outcome"] for row in case["estimates"]],
        "analysis.by": BY,
        "analysis.estimators": ["weighted"],
    }
    assert_agrees(analyse(DATA, roles=roles), "weighted", case["estimates"])


def test_logistic_weighting():
    roles = {
        "design": R["designs"]["strata and clusters"]["design"],
        "analysis.outcomes": ["y2", "event2"],
        "analysis.covariates": ["x", "sex", "group"],
        "analysis.by": BY,
        "analysis.estimators": ["wt-lgm"],
        "propensity.adjustment": "fixed",
    }
    assert_agrees(analyse(DATA, roles=roles), "wt-lgm", R["logistic"])


def test_nhanes():
    folder = SAMPLES / "nhanes2_lead"
    analysis = twofold.load_analysis(folder / "analysis.toml")
    results = twofold.run(analysis.changed({"analysis.estimators": ["weighted"]}), folder=folder)
    assert_agrees(results, "weighted", R["nhanes"])
