"""The whole estimator, against R and against the direct estimates."""

import numpy as np
import pytest
from scipy import stats

from estimators.multilevel.cases import (
    IN_R,
    PEOPLE,
    R_DATA,
    errors_of,
    fit_in,
    people,
    project_with,
    results_with,
)
from studies import estimate_of, warning_of
from twofold import Monitor
from twofold.estimators.hierarchical import nuts
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import complete
from twofold.report.documents import report_html

SANDWICHES = ("naive", "prior-curvature", "yeo-johnson")
GROUPED = {"fixed": "x", "groups": [["a", "b"]]}


# A jackknife of the gradient is the linearised variance. It takes refits to match R's jackknife.
*LINEARISED, JACKKNIFED = IN_R["svyglm"]
CASES = [*LINEARISED, LINEARISED[1] | {"replicates": "jkn"}]


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_fixed_effects_agree_with_svyglm(seed, case):
    changes = {"seed": seed, "design": case["design"], "replicates.method": case["replicates"]}
    if case["only"]:
        changes["subpopulation"] = [{"column": "group", "among": case["only"]}]
    results = results_with({"fixed": ["x", "sex"]}, R_DATA, case["outcome"], changes)
    fit, own = fit_in(results), results.to_dict()["parameters"][:3]
    assert [it["name"] for it in own] == ["(Intercept)", "x", "sex = M"]
    gaps = (np.array([it["estimate"] for it in own]) - case["estimate"]) / case["se"]
    assert np.abs(gaps).max() < 0.15  # a posterior mean is not quite the maximum
    assert [it["se"] for it in own] == pytest.approx(case["se"], rel=0.05)
    for name in SANDWICHES:
        assert errors_of(fit, name, "coefficient") == pytest.approx(case["se"], rel=0.05)


def test_refits_agree_with_svyglm_on_the_same_replicates():
    model = {"fixed": ["x", "sex"], "adjustment": "refit", "warm_up": 50, "draws": 100}
    results = results_with(model, R_DATA, "y", {"replicates.method": "jkn"})
    assert fit_in(results).refits.count == 22
    expected = JACKKNIFED["se"]
    assert [it.se for it in results.parameters[:3]] == pytest.approx(expected, rel=0.05)


def test_with_equal_weights_the_model_is_lmers():
    data = R_DATA.assign(cluster=R_DATA.stratum.astype(str) + " " + R_DATA.psu.astype(str))
    model = {"fixed": "sex", "groups": "cluster", "adjustment": "unadjusted", "draws": 500}
    results, lmer = results_with(model, data, "x", {"design": {}}), IN_R["lmer"]
    found = {it.name: it for it in results.parameters}
    own = [found["(Intercept)"], found["sex = M"]]
    assert [it.estimate for it in own] == pytest.approx(lmer["estimate"], abs=0.01)
    assert [it.se for it in own] == pytest.approx(lmer["se"], rel=0.07)
    sds = np.array([found["SD(cluster)"].estimate, found["SD(residual)"].estimate])
    assert sds == pytest.approx(lmer["sd"], rel=0.05)
    assert found["Share(cluster)"].estimate == pytest.approx(sds[0] ** 2 / (sds @ sds), abs=0.02)
    effects = {name: found[f"cluster = {name}"].estimate for name in lmer["effects"]}
    assert effects == pytest.approx(lmer["effects"], abs=0.03)
    assert "unadjusted_intervals" in [it.code for it in results.warnings]


@pytest.mark.parametrize("outcome", ["y", "score"])
def test_a_simple_random_sample_needs_little_adjustment(outcome):
    fit = fit_in(results_with(GROUPED | {"draws": 500}, people(3000), outcome, {"design": {}}))
    for kind, slack in (("coefficient", 0.1), ("effect", 0.15), ("sd", 0.2)):
        before, after = (errors_of(fit, it, kind) for it in ("unadjusted", "yeo-johnson"))
        assert after == pytest.approx(before, rel=slack)
    # The paper's Table 1: the naive adjustment shrinks the interval of the SD.
    assert errors_of(fit, "naive", "sd")[0] < 0.6 * errors_of(fit, "unadjusted", "sd")[0]


@pytest.mark.parametrize("outcome", ["y", "score"])
def test_large_groups_keep_their_direct_estimates(outcome):
    """There the published algorithm blows up, and says so."""
    wanted = {"analysis.by": ["b", "a"], "analysis.totals": True, "analysis.differences": True}
    project = project_with({"fixed": "x", "groups": "b"}, people(20_000), outcome, wanted)
    results = complete(project, Monitor())
    direct = [it for it in results.fits[outcome, "weighted"].statistics if "a" not in it.domain]
    own = results.fits[outcome, "multilevel"].statistics
    assert len(own) == 2 + 9
    for ours, theirs in zip(own, direct, strict=True):
        for field in ("estimand", "domain", "versus", "n"):
            assert getattr(ours, field) == getattr(theirs, field)
        assert ours.estimate == pytest.approx(theirs.estimate, abs=0.2 * theirs.se)
        assert ours.se == pytest.approx(theirs.se, rel=0.06)
        assert ours.upper - ours.lower == pytest.approx(theirs.upper - theirs.lower, rel=0.15)
    fit, codes = fit_in(results), {it.code for it in results.warnings}
    assert fit.direct[fit.positions("group mean"), 1] == pytest.approx(
        [it.se for it in direct[2:5]]
    )
    assert {"not_in_model", "few_levels"} <= codes
    assert "unstable_adjustment" not in codes
    project.analysis = project.analysis.changed({"multilevel.stabilise": False})
    assert "unstable_adjustment" in {it.code for it in complete(project, Monitor()).warnings}


def test_intervals_follow_t_when_clusters_are_few():
    few = {"design": {"weight": "wt", "cluster": "psu"}}
    results = results_with({"fixed": "x", "draws": 1000}, PEOPLE, "score", few)
    slope = results.parameters[1]
    assert (slope.upper - slope.lower) / slope.se == pytest.approx(
        2 * stats.t.ppf(0.975, 5), rel=0.05
    )
    assert "few_degrees_of_freedom" in [it.code for it in results.warnings]


@pytest.mark.parametrize("outcome", ["y", "score"])
def test_a_group_with_nobody_measured_has_no_estimate(outcome):
    data = PEOPLE.assign(**{outcome: PEOPLE[outcome].where(PEOPLE.a != "q")})
    wanted = {"analysis.by": "a", "analysis.differences": True}
    own = results_with({"fixed": "a"}, data, outcome, wanted).fits[outcome, "multilevel"].statistics
    assert len(own) == 1 + 4 + 6
    assert [np.isnan(it.lower) for it in own] == [
        {"a": "q"} in (it.domain, it.versus) for it in own
    ]


def test_units_and_row_order_do_not_matter():
    usual = results_with({"fixed": "x"}, PEOPLE, "score").parameters[1]
    other = PEOPLE.assign(x=2000 + PEOPLE.x / 1e3, score=PEOPLE.score * 1e6, wt=PEOPLE.wt * 1e4)
    scaled = results_with({"fixed": "x"}, other[::-1], "score").parameters[1]
    assert scaled.estimate == pytest.approx(1e9 * usual.estimate, rel=1e-3)
    assert scaled.se == pytest.approx(1e9 * usual.se, rel=0.01)


def test_phase2_weights_and_the_variance_that_a_correction_would_hide():
    """Phase I is nearly a census, so almost all of the variance is Phase II's."""
    chance = np.where(PEOPLE.x > 0, 0.8, 0.25)
    measured = np.random.default_rng(1).random(len(PEOPLE)) < chance
    data = PEOPLE.assign(score=PEOPLE.score.where(measured), fraction=0.95)
    changes = {
        "design.fpc": "fraction",
        "analysis.covariates": "x",
        "propensity.adjustment": "fixed",
        "analysis.estimators": ["wt-lgm", "multilevel"],
    }
    results = results_with({"weights": "wt-lgm"}, data, "score", changes)
    ours, theirs = (estimate_of(results, it, "score") for it in ("multilevel", "wt-lgm"))
    assert ours.estimate == pytest.approx(theirs.estimate, abs=0.02 * theirs.se)
    assert ours.se == pytest.approx(theirs.se, rel=0.03)
    by_default = results_with({}, data, "score", changes)
    assert estimate_of(by_default, "multilevel", "score").estimate == ours.estimate
    assert "WT-LGM" in warning_of(by_default, "phase2_weights").cause


def test_a_saved_project_and_other_intervals_need_no_sampling(monkeypatch):
    model = {"groups": [["a", "b"]], "prior": "global-local", "refit": True, "replicates": 10}
    project = project_with(model | {"warm_up": 100, "draws": 150})
    first = complete(project, Monitor())
    assert "deep_prior" in [it.code for it in first.warnings]
    assert fit_in(first).terms == [("a", "b"), ("a",), ("b",)]
    assert b"The model and the survey weights alone, by a" in report_html(first)

    monkeypatch.setattr(nuts, "draw", lambda *_: pytest.fail("sampled again"))
    reopened = open_project(project_bytes(project), "saved", Project())
    assert reopened.results().to_dict() == first.to_dict()
    for changes in (
        {"multilevel.adjustment": "refit"},
        {"analysis.by": "a", "analysis.confidence": 0.9},
    ):
        reopened.analysis = reopened.analysis.changed(changes)
        reopened.store.keep_only(reopened.plan().steps)
        results = complete(reopened, Monitor())
        assert results.parameters[0].se == fit_in(first).summaries["refit"][0, 1]
        assert "deep_prior" not in [it.code for it in results.warnings]
    fit = fit_in(results)
    ratios = errors_of(fit, "refit", "group mean") / fit.direct[fit.positions("group mean"), 1]
    assert 0.6 < np.median(ratios) < 1.3


def test_a_breakdown_that_has_no_term_of_its_own_is_warned_of():
    changes = {"analysis.by": ["a", "x", ["a", "b"]]}
    found = [
        [it.cause for it in results_with(model, changes=changes).warnings if "no term" in it.cause]
        for model in ({"fixed": ["a", "b", "x"]}, {"groups": [["a", "b"], "x"]})
    ]
    assert "groups of “x” and “a × b”." in found[0][0]
    assert not found[1]
