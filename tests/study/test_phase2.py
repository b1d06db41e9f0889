"""Phase II is worked out once, and every estimator follows it."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import twofold
from studies import QUICK_BART, SAMPLES, estimate_of, warning_of
from twofold.report.design import flow_section

CELLS = ["double-expansion", "wt-chaid", "wt-schaid", "wt-cells"]
WEIGHTING = [*CELLS, "regression", "wt-lgm", "wt-quantiles"]


def run(data, **settings):
    usual = {"outcomes": "y", "covariates": ["age", "sex"], "bart": QUICK_BART}
    return twofold.estimate(data, **usual | settings)


def cohort(rows=2000, seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": np.arange(rows), "age": rng.integers(2, 80, rows)})
    d["sex"], d["case"] = rng.choice(["F", "M"], rows), (np.arange(rows) < 40).astype(int)
    d["truth"] = 10 + 30 * d.case + 0.05 * d.age + rng.normal(size=rows)
    return d, rng


def case_control():
    """Every case, and too few of them for a cell of their own under CHAID's usual rules."""
    d, rng = cohort()
    d["asked"] = (d.case == 1) | d.id.isin(rng.choice(d.id[40:], 150, replace=False))
    return d.assign(y=d.truth.where(d.asked))


def stratified_mean(d):
    return d.groupby("case").y.transform("mean").mean()


def test_a_phase1_outcome_by_a_phase2_group_equals_r():
    """The values are those of `svyby` on `twophase`, in survey 4.1."""
    files = (SAMPLES / "wilms" / name for name in ("cohort.csv", "central_lab.csv"))
    results = twofold.estimate(
        *files,
        id="seqno",
        outcomes="rel",
        by="histol",
        phase2={"strata": "rel"},
        estimators=["double-expansion", "wt-chaid", "mi-bart"],
    )
    expected = {
        "Favourable": (0.1067508858, 0.005314674935),
        "Unfavourable": (0.3908033268, 0.03638908928),
    }
    for level, pair in expected.items():
        ours = estimate_of(results, "double-expansion", "rel", histol=level)
        assert (ours.estimate, ours.se) == pytest.approx(pair, rel=1e-8)
        tree = estimate_of(results, "wt-chaid", "rel", histol=level)
        assert (tree.estimate, tree.se) == pytest.approx(pair, rel=0.002)
    assert estimate_of(results, "wt-chaid", "rel").n == 4028
    assert [error.code for error in results.errors] == ["phase2_only_column"]


def test_a_phase2_subpopulation_takes_the_two_phase_weights():
    d = case_control()
    d["exposed"] = pd.Series(np.where(d.id % 2, "yes", "no")).where(d.asked)
    results = run(
        d,
        outcomes="truth",
        subpopulation=[{"column": "exposed", "among": "yes"}],
        phase2={"selected": "asked", "strata": "case"},
        estimators="double-expansion",
    )
    inside = d[d.exposed == "yes"]
    expected = np.average(inside.truth, weights=np.where(inside.case, 1, 1960 / 150))
    assert results.estimates[0].estimate == pytest.approx(expected)


@pytest.mark.parametrize("selected", [None, "asked"])
def test_no_estimator_merges_a_declared_stratum(selected):
    d = case_control()
    results = run(
        d,
        phase2={"selected": selected, "strata": "case"},
        cells={"columns": "sex"},
        estimators=[*WEIGHTING, "wt-bart"],
    )
    for name in ("double-expansion", "wt-chaid", "wt-schaid"):
        assert estimate_of(results, name).estimate == pytest.approx(stratified_mean(d))
    for name in (*WEIGHTING, "wt-bart"):
        weights = results.weights(name)
        assert weights[d.case == 1].sum() / weights.sum() == pytest.approx(0.02, rel=0.1), name


def test_the_planners_sample_needs_no_settings():
    d, _ = cohort()
    drawn = twofold.planning.select_phase2(
        d.drop(columns="truth"), id="id", size=80, method="equal", strata=["case"]
    )
    lab = drawn.sample.assign(y=lambda sample: d.truth[sample.id.astype(int)].to_numpy())
    results = twofold.estimate(
        d.drop(columns="truth"), lab, id="id", outcomes="y", estimators=["wt-lgm", "wt-chaid"]
    )
    expected = stratified_mean(d.assign(y=d.truth.where(d.id.isin(lab.id.astype(int)))))
    assert [row.estimate for row in results.estimates] == pytest.approx([expected] * 2)


def test_a_filler_outside_phase2_is_asked_about():
    d = case_control()
    filled, phase2 = d.fillna({"y": 0}), {"selected": "asked", "strata": "case"}
    with pytest.raises(twofold.InputError) as raised:
        run(filled, phase2=phase2, estimators="double-expansion")
    assert (raised.value.code, raised.value.notice.column) == ("filler_outside_phase2", "y")
    answered = run(filled, phase2={**phase2, "columns": "y"}, estimators="double-expansion")
    assert answered.estimates[0].estimate == pytest.approx(stratified_mean(d))


def age_limited():
    d, rng = cohort()
    return d.assign(y=d.truth.where((d.age >= 12) & (rng.random(len(d)) < 0.4)))


def test_an_unmeasured_part_is_named_even_if_it_is_no_covariate():
    d = age_limited()
    notice = warning_of(run(d, covariates="sex", estimators="wt-chaid"), "unmeasured_part")
    assert (notice.column, len(notice.rows)) == ("age", (d.age < 12).sum())
    assert "below 12" in notice.cause


def test_either_answer_settles_the_question():
    d, children = age_limited(), [{"column": "age", "below": 12}]
    for answer, size in (("out_of_scope", (d.age >= 12).sum()), ("extrapolate_to", len(d))):
        results = run(d, phase2={answer: children}, estimators="double-expansion")
        assert "unmeasured_part" not in {notice.code for notice in results.warnings}
        assert results.weights("double-expansion").sum() == pytest.approx(size)
        flow = flow_section(results.study)
        assert (flow.table.Eligible[0], flow.table.Measured[0]) == (size, d.y.count())
        assert "below 12" in flow.finding


def test_those_who_lack_a_covariate_and_are_nearly_all_unmeasured_are_named():
    d, rng = cohort()
    lacks = d.id % 8 == 0
    d["income"] = rng.normal(size=len(d)).round(2)
    d["y"] = d.truth.where(np.where(lacks, d.id < 24, rng.random(len(d)) < 0.5))
    results = run(d.assign(income=d.income.mask(lacks)), covariates="income", estimators="wt-lgm")
    assert "just 3 of the 250 rows" in warning_of(results, "unmeasured_part").cause


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_nonresponse_raises_no_question(seed):
    d, rng = cohort(seed=seed)
    d["y"] = d.truth.where(rng.random(len(d)) < expit((d.age - 50) / 25))
    assert "unmeasured_part" not in {notice.code for notice in run(d, estimators="wt-lgm").warnings}


def test_a_subpopulation_inside_an_age_limit_is_not_weighted_up_to_the_children():
    d = age_limited()
    adults = [{"column": "age", "at_least": 20}]
    results = run(d, subpopulation=adults, estimators=["regression", "wt-chaid"])
    for name in ("regression", "wt-chaid"):
        assert results.weights(name)[d.age >= 20].sum() == pytest.approx((d.age >= 20).sum())


def test_a_poisson_sample_has_the_variance_of_its_random_size():
    d, rng = cohort()
    asked = rng.random(len(d)) < 0.1
    results = run(
        d.assign(asked=asked, chance=0.1, y=d.truth.where(asked)),
        phase2={"selected": "asked", "probability": "chance"},
        totals=True,
        estimators="double-expansion",
    )
    of_phase2 = 0.9 * ((d.truth[asked] / 0.1) ** 2).sum()
    assert results.totals[0].se == pytest.approx(of_phase2**0.5, rel=0.02)


@pytest.mark.parametrize("estimator", ["wt-cells", "wt-lgm"])
def test_linearisation_allows_for_the_adjustment_as_the_jackknife_does(estimator):
    d, rng = cohort(rows=200)
    d["truth"] = 50 + 10 * (d.sex == "M") + 0.1 * d.age + rng.normal(size=len(d))
    d["y"] = d.truth.where(rng.random(len(d)) < np.where(d.sex == "M", 0.8, 0.45))
    settings = {"cells": {"columns": "sex"}, "totals": True, "estimators": estimator}

    def errors(**more):
        results = run(d, **settings, **more)
        return np.array([results.estimates[0].se, results.totals[0].se])

    assert errors() == pytest.approx(errors(replicates={"method": "jk1"}), rel=0.03)
    assert (errors(propensity={"adjustment": "fixed"}) / errors() > [1.2, 4]).all()
