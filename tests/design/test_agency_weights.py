"""Weights as agencies publish them, against tests/reference/agency_reference.R."""

import json

import numpy as np
import pandas as pd
import pytest

import twofold
from studies import REFERENCE, estimate_of, warning_of

CASES = json.loads((REFERENCE / "agency_reference.json").read_text())["cases"]
DATA = pd.read_csv(REFERENCE / "agency_data.csv")
PLAIN = {"weight": "wt", "strata": "stratum", "cluster": "psu"}


def run(data=DATA, outcome="y", **settings):
    asked = {"by": "sex", "totals": True, "estimators": "weighted"}
    return twofold.estimate(data, outcomes=outcome, **asked | settings)


def assert_agrees(results, case):
    outcome = case["outcome"]
    found = {
        "mean": estimate_of(results, "weighted", outcome),
        "total": estimate_of(results, "weighted", outcome, "total"),
        "men": estimate_of(results, "weighted", outcome, sex="M"),
    }
    for name, ours in found.items():
        expected = (case[name]["estimate"], case[name]["se"])
        assert (ours.estimate, ours.se) == pytest.approx(expected, rel=1e-7), name


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_r(name):
    case = CASES[name]
    results = run(outcome=case["outcome"], **case["settings"])
    assert_agrees(results, case)
    assert [notice.code for notice in results.warnings if notice.level == "warning"] == []


@pytest.mark.parametrize("declared", [{"method": "brr"}, {"method": "fay", "rho": 0.5}])
def test_the_factors_reveal_a_misdeclared_method(declared):
    case = CASES["Fay's weights"]
    columns = case["settings"]["replicates"]["columns"]
    results = run(weight="wt", replicates={"columns": columns, **declared})
    assert_agrees(results, case)
    assert "ρ = 0.3" in warning_of(results, "replicate_method").cause


def test_replicates_of_another_weight_are_refused():
    replicates = CASES["Fay's weights"]["settings"]["replicates"]
    with pytest.raises(twofold.InputError, match="add up to"):
        run(DATA.assign(wt=3 * DATA.wt), weight="wt", replicates=replicates)


def test_imputation_refuses_replicates_that_know_nothing_of_phase1():
    settings = CASES["replicates of the subsample"]["settings"]
    results = run(outcome="lab", **settings, covariates="sex", estimators=["weighted", "mi-bart"])
    assert [error.code for error in results.errors] == ["replicates_of_phase2"]


def test_a_lonely_cluster_is_compared_with_the_mean_cluster():
    data = DATA[(DATA.stratum != 7) | (DATA.psu == 1)]
    totals = (data.wt * data.y).groupby([data.stratum, data.psu]).sum()
    pairs = totals.drop(7).unstack()
    variance = ((pairs[1] - pairs[2]) ** 2).sum() + (totals[7, 1] - totals.mean()) ** 2
    results = run(data, **PLAIN, lonely_psu="adjust")
    assert estimate_of(results, "weighted", estimand="total").se == pytest.approx(variance**0.5)


def test_a_ready_made_weight_with_blanks_gives_a_total_only_once_adjusted():
    data = DATA.assign(lab=DATA.lab.where(DATA.id % 3 > 0))
    estimators = ["weighted", "double-expansion"]
    results = run(data, "lab", **PLAIN, phase2={"weight": "wt2"}, estimators=estimators)
    assert {total.estimator for total in results.totals} == {"double-expansion"}
    assert warning_of(results, "item_nonresponse").column == "lab"
    mean, total = (estimate_of(results, estimators[1], "lab", kind) for kind in ("mean", "total"))
    answered = data.lab.notna()
    size = data.wt2[answered].sum() * (data.wt2 > 0).sum() / answered.sum()
    assert total.estimate / mean.estimate == pytest.approx(size)


def test_a_group_that_a_few_resamples_miss_keeps_its_standard_error():
    rare = np.where(DATA.stratum.isin([1, 2, 3, 4]) & (DATA.psu == 1), "rare", "common")
    settings = {**PLAIN, "data": DATA.assign(kind=rare), "by": "kind"}
    results = run(**settings, replicates={"method": "bootstrap", "count": 200})
    linearised = estimate_of(run(**settings), "weighted", kind="rare").se
    assert 1 < estimate_of(results, "weighted", kind="rare").se / linearised < 2
    assert "“rare”" in warning_of(results, "empty_replicates").cause


def test_no_events_still_give_intervals():
    data = DATA.assign(event=((DATA.sex == "M") & (DATA.y > 55)).astype(int))
    results = run(data, "event", **PLAIN, differences=True)
    share, total = (
        estimate_of(results, "weighted", "event", kind, sex="F") for kind in ("mean", "total")
    )
    assert share.estimate == share.lower == 0 < share.upper
    assert total.upper == pytest.approx(share.upper * data.wt[data.sex == "F"].sum())
    none = estimate_of(run(DATA.assign(event=0), "event"), "weighted", "event")
    assert none.estimate == 0
    assert none.upper == pytest.approx(1 - 0.025 ** (1 / len(DATA)), rel=0.02)
