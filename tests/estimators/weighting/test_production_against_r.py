"""From a raw file to standard errors, against tests/reference/production_reference.R."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import twofold
from studies import REFERENCE, SAMPLES, analyse, estimate_of
from twofold.estimators.weighting.rao_scott import NodeDesign, TreeDesign, merge_in_two
from twofold.report.data_exports import reading_lines

R = json.loads((REFERENCE / "production_reference.json").read_text("utf-8"))
DATA = pd.read_csv(REFERENCE / "production_data.csv")
PAIRED = {"weight": "wt", "strata": "stratum", "cluster": "psu"}
STATISTICS = {
    "mean": ("mean", {}),
    "mean_f": ("mean", {"sex": "F"}),
    "total": ("total", {}),
    "total_m": ("total", {"sex": "M"}),
    "difference": ("difference", {"sex": "M"}),
}


def run(estimator, settings, **analysis):
    chosen = {"outcomes": ["y"], "covariates": ["x", "sex"], "estimators": [estimator], **analysis}
    results = analyse(DATA, roles={"design": PAIRED, **settings, "analysis": chosen})
    assert not results.errors
    return results


def assert_close(ours, theirs):
    assert ours.estimate == pytest.approx(theirs["estimate"], rel=1e-8)
    if theirs["se"] == "NaN":  # twophase's variance fell below zero; we keep Phase II's part
        assert ours.se > 0
    else:
        assert ours.se == pytest.approx(theirs["se"], rel=1e-8)


@pytest.mark.parametrize("name", R["cases"])
def test_means_totals_and_differences(name):
    case = R["cases"][name]
    results = run(case["estimator"], case["settings"], by=["sex"], totals=True, differences=True)
    for statistic, (estimand, domain) in STATISTICS.items():
        ours = estimate_of(results, case["estimator"], "y", estimand, **domain)
        assert_close(ours, case["statistics"][statistic])


def test_wilms_double_expansion():
    analysis = twofold.load_analysis(SAMPLES / "wilms" / "analysis.toml")
    chosen = analysis.changed({"analysis.estimators": ["double-expansion"]})
    assert_close(twofold.run(chosen, folder=SAMPLES / "wilms").estimates[0], R["wilms"])


def test_trimming():
    final = run("weighted", {"trimming": {"upper": 2.5}}).fits["y", "weighted"].weights.final
    np.testing.assert_allclose(final[DATA.y.notna()], R["trimmed"], rtol=1e-8)


def test_a_share_for_each_category():
    estimates = run("weighted", {}, outcomes=["vote"]).estimates
    assert [(share.outcome, share.category) for share in estimates] == [
        ("vote", c) for c in ("blue", "green", "red")
    ]
    np.testing.assert_allclose(
        [share.estimate for share in estimates], R["votes"]["estimate"], rtol=1e-8
    )
    np.testing.assert_allclose([share.se for share in estimates], R["votes"]["se"], rtol=1e-8)


def test_schaid_statistics_at_the_root_and_in_a_node():
    results = run("wt-schaid", {}, covariates=["sex"])
    root, design = results.fits["y", "wt-schaid"].propensity.tree.nodes[0], results.study.design
    men = np.flatnonzero(DATA.sex == "M")
    old, responded = (DATA.age == "old").to_numpy(int)[men], DATA.y.notna().to_numpy()[men]
    node = merge_in_two(
        NodeDesign(TreeDesign(design), men, design.weight), old, responded, False, 2, (1, 1), True
    )
    for ours, theirs in ((root, R["rao_scott"]["root"]), (node, R["rao_scott"]["men"])):
        found = (ours.statistic, math.exp(ours.log_p_value))
        assert found == pytest.approx((theirs["statistic"], theirs["p"]), rel=1e-8)


def test_the_exported_line_gives_our_standard_error_in_r():
    results = twofold.run(REFERENCE / "export.toml")
    weights = results.fits["y", "wt-schaid"].weights
    lines = reading_lines(results.study, weights, "weights_wt-schaid.csv", "csv")
    assert lines["R"] == R["exported"]["line"]
    assert_close(results.estimates[0], R["exported"])
    assert results.estimates[0].df == R["exported"]["df"]
