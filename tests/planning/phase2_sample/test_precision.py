"""Expected standard errors, estimates and budgets, against formulas and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from planning.phase2_sample.plans import codes, cohort, drawn, measured, plan_of, proposed
from twofold.io.table import Table
from twofold.planning.phase2_sample import outlook
from twofold.planning.phase2_sample.batches import draw
from twofold.planning.phase2_sample.bounds import Regression
from twofold.planning.phase2_sample.budget import split_budget
from twofold.planning.phase2_sample.estimates import estimate
from twofold.planning.phase2_sample.frame import build_frame
from twofold.planning.phase2_sample.proposal import propose

GUESSES = {"screen = 0": {"mean": 0.1}, "screen = 1": {"mean": 0.5}}
ALL_TARGETS = ["mean", "difference", "log_odds_ratio"]


def test_expected_errors_are_the_papers():
    d = cohort()
    proposal = proposed(plan_of(group="screen", guesses=GUESSES, targets=ALL_TARGETS), d)
    p = d.screen.mean()
    mean = 0.1 + 0.4 * p
    expected = {
        ("mean", "simple"): mean * (1 - mean) / 120,
        ("mean", "equal"): (p**2 * 0.25 + (1 - p) ** 2 * 0.09) / 60 + p * (1 - p) * 0.16 / 600,
        ("difference", "equal"): (0.25 + 0.09) / 60,
        ("log_odds_ratio", "equal"): (1 / 0.25 + 1 / 0.09) / 60,
    }
    for case, variance in expected.items():
        assert outlook.expected_se(proposal, *case, 120) ** 2 == pytest.approx(variance, rel=1e-3)


def test_no_design_beats_the_optimal_one_at_any_size():
    plan = plan_of(strata=["region", "screen"], proxy="sick")
    curves = outlook.curves(proposed(plan, cohort()), "mean")
    assert (curves.min(axis=1) >= curves["optimal"] - 1e-12).all()
    assert curves["optimal"].is_monotonic_decreasing
    assert curves["optimal"][120] < 0.98 * curves["proportional"][120]


def test_the_bounded_curve_is_the_regression_formula():
    plan = plan_of(
        method="bounded", bound__covariates=["age", "region"], outcome__kind="continuous"
    )
    model = Regression(600, 120, 3, 0.5)
    se = outlook.expected_se(proposed(plan, cohort()), "mean", "bounded", 120)
    assert se**2 == pytest.approx(model.relative_variance(model.kept_at(0.1)) / 120)


def test_estimates_are_the_papers():
    d = cohort()
    plan = measured(drawn(plan_of(method="equal", group="screen", targets=ALL_TARGETS), d), d)
    (mean, difference, odds), _ = estimate(plan, proposed(plan, d).frame)
    risk = d[d.id.astype(str).isin(plan.drawn)].groupby("screen").sick.mean().to_numpy()
    share, spread = np.array([1 - d.screen.mean(), d.screen.mean()]), risk * (1 - risk)
    between = share.prod() * np.ptp(risk) ** 2 / 600
    assert mean.estimate == pytest.approx(share @ risk)
    assert mean.se**2 == pytest.approx(share**2 @ spread / 59 + between, rel=2e-3)
    assert difference.estimate == pytest.approx(risk[1] - risk[0])
    assert difference.posterior_mean == pytest.approx(np.ptp(risk) * 60 / 62)
    assert odds.estimate == pytest.approx(np.ptp(logit(risk)))
    assert odds.se**2 == pytest.approx((1 / spread).sum() / 59, rel=2e-3)
    draws = logit(np.random.default_rng(0).beta(1 + 60 * risk, 61 - 60 * risk, (200_000, 2)))
    posterior = draws[:, 1] - draws[:, 0]
    found = (odds.posterior_mean, odds.posterior_sd)
    assert found == pytest.approx((posterior.mean(), posterior.std()), rel=0.01)


@pytest.mark.parametrize("cluster_sd", [0, 1])
def test_errors_match_repeated_weighted_clustered_studies(cluster_sd):
    rng, psu, found, expected = np.random.default_rng(0), np.arange(400) // 10, [], []
    guesses = {"screen = 0": {"mean": 0, "sd": 1}, "screen = 1": {"mean": 2, "sd": 2}}
    start = plan_of(
        {"weight": "wt", "cluster": "psu"},
        method="optimal",
        strata=["screen"],
        guesses=guesses,
        outcome__kind="continuous",
    )
    for seed in range(200):
        screen = rng.random(400) < rng.beta(2, 2, 40)[psu]
        y = 2 * screen + rng.normal(size=400) * (1 + screen) + rng.normal(0, cluster_sd, 40)[psu]
        columns = {"id": np.arange(400), "psu": psu, "screen": screen, "wt": rng.uniform(1, 9, 400)}
        frame = build_frame(start, Table("one.csv", pd.DataFrame(columns).astype(float)))
        proposal = propose(start.changed({"seed": seed}), frame)
        expected.append(outlook.expected_se(proposal, "mean", "optimal", 120))
        plan = draw(proposal)
        plan = plan.changed({"results": {person: str(y[int(person)]) for person in plan.drawn}})
        (each,), _ = estimate(plan, frame)
        found.append((each.estimate, each.se))
    values, errors = np.transpose(found)
    three_errors = 3 / np.sqrt(2 * 200)
    assert values.mean() == pytest.approx(1, abs=4 * values.std() / np.sqrt(200))
    assert errors.mean() == pytest.approx(values.std(), rel=three_errors)
    # Clustering of the outcome is unknown while planning, and the plan says so.
    assert (np.mean(expected) == pytest.approx(values.std(), rel=three_errors)) == (not cluster_sd)
    assert "clusters_in_planning" in codes(proposal.notices)


def test_missing_results_and_empty_cells_are_named():
    d = cohort().assign(sick=lambda d: (d.sick * d.screen).mask(d.age > 65))
    plan = measured(drawn(plan_of(group="screen", targets=["log_odds_ratio"]), d), d)
    (odds,), notices = estimate(plan, proposed(plan, d).frame)
    assert np.isnan(odds.estimate)
    assert odds.posterior_mean > 0
    assert codes(notices) == {"results_missing", "few_cases"}
    plan = plan.changed({"results": dict(list(plan.results.items())[:2])})
    found, notices = estimate(plan, proposed(plan, d).frame)
    assert (found, codes(notices)) == ([], {"too_few_results"})


@pytest.mark.parametrize("method", ["proportional", "optimal"])
def test_the_budget_split_is_cochrans(method):
    d, costs = cohort(), {"phase1": 1, "phase2": 40, "total": 50_000}
    plan = plan_of(method=method, strata=["screen"], guesses=GUESSES, costs=costs)
    split = split_budget(proposed(plan, d), "mean")
    p = d.screen.mean()
    within = {"proportional": 0.25 * p + 0.09 * (1 - p), "optimal": (0.5 * p + 0.3 * (1 - p)) ** 2}
    between = p * (1 - p) * 0.16
    least = (np.sqrt(between) + np.sqrt(40 * within[method])) / np.sqrt(50_000)
    best = split.best
    assert best.phase1 + 40 * best.phase2 <= 50_000
    assert best.se == pytest.approx(least, rel=1e-3)
    ratio = np.sqrt(within[method] / 40 / between)
    assert best.phase2 / best.phase1 == pytest.approx(ratio, rel=0.01)
    mean = 0.1 + 0.4 * p
    assert split.single_phase_se**2 == pytest.approx(mean * (1 - mean) / 1250, rel=1e-3)


def test_a_second_stage_sets_the_weights():
    d = cohort().assign(clusters=20, people=lambda d: np.where(d.psu == 1, 3000, 60))
    d["level"] += 3 * (d.psu == 1)
    design = {"strata": "stratum", "cluster": "psu", "fpc": "clusters", "fpc2": "people"}
    plan = measured(drawn(plan_of(design, size=600, outcome__kind="continuous"), d), d, "level")
    (mean,), _ = estimate(plan, proposed(plan, d).frame)
    assert mean.estimate == pytest.approx(np.average(d.level, weights=d.people))
