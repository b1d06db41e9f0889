"""Allocations against brute force, and against the closed forms for two strata."""

from itertools import product

import numpy as np
import pytest

from planning.phase2_sample.plans import codes, cohort, drawn, measured, plan_of, proposed
from twofold.planning.phase2_sample.allocation import Room, compromise, in_proportion, optimal
from twofold.planning.phase2_sample.targets import TargetCells, Variance, contrast


def problems(count=60):
    """Each with every allocation that its room allows."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        least = rng.integers(0, 3, 4)
        most = least + rng.integers(0, 9, 4)
        room = Room(
            int(rng.integers(least.sum(), most.sum() + 1)), least, most, rng.uniform(1, 4, 4)
        )
        every = np.array(list(product(*map(range, least, most + 1))))
        targets = [Variance(rng.normal(), rng.lognormal(0, 2, 4), rng.random()) for _ in range(3)]
        yield room, every[every.sum(axis=1) == room.size], targets, rng.uniform(0.5, 2, 3)


def test_optimal_is_the_best_of_all():
    for room, every, (target, *_), _ in problems():
        best = every[target.at(room.held + every).argmin()]
        assert optimal(target.within, room).tolist() == best.tolist()


@pytest.mark.parametrize("rule", ["variance_increase", "relative_error"])
def test_compromises_are_the_best_of_all(rule):
    for room, every, targets, importance in problems():
        variance = np.array([each.at(room.held + every) for each in targets]).T
        loss = {
            "variance_increase": variance / variance.min(axis=0) - 1,
            "relative_error": np.sqrt(variance) / np.abs([each.value for each in targets]),
        }[rule]
        best = every[(loss @ importance).argmin()]
        assert compromise(rule, targets, importance, room).tolist() == best.tolist()


def test_the_average_is_the_allocation_nearest_to_the_mean_of_the_best():
    for room, every, targets, importance in problems():
        best = [every[each.at(room.held + every).argmin()] for each in targets]
        distance = ((every - np.average(best, axis=0, weights=importance)) ** 2).sum(axis=1)
        found = compromise("average", targets, importance, room)
        assert found.tolist() in every[np.isclose(distance, distance.min())].tolist()


def test_proportional_is_the_nearest_of_all_in_chi_square():
    for room, every, (target, *_), _ in problems():
        best = every[((room.held + every) ** 2 / target.within).sum(axis=1).argmin()]
        assert in_proportion(target.within, room).tolist() == best.tolist()


@pytest.mark.parametrize("target", ["mean", "difference", "log_odds_ratio"])
def test_derivatives_of_the_targets(target):
    share, mean = np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.1, 0.3, 0.4, 0.8])

    def at(share, mean):
        cells = TargetCells(
            share, share / share.sum(), 1, np.array([0, 0, 1, 1]), np.array([-1, 1] * 2)
        )
        return contrast(target, cells, mean)

    found, steps = at(share, mean), 1e-7 * np.eye(4)
    by_mean = [(at(share, mean + step).value - found.value) / 1e-7 for step in steps]
    by_share = [(at(share + step, mean).value - found.value) / 1e-7 for step in steps]
    assert found.by_mean == pytest.approx(by_mean, rel=1e-4)
    assert found.by_share == pytest.approx(by_share, rel=1e-4)


@pytest.mark.parametrize("target", ["mean", "difference", "log_odds_ratio"])
def test_second_batch_follows_the_papers_formulas(target):
    d = cohort()
    plan = plan_of(
        method="adaptive", group="screen", targets=[target], size=240, adaptive__floor=False
    )
    plan = measured(drawn(plan, d), d)
    first = d[d.id.astype(str).isin(plan.drawn)].groupby("screen").sick
    assert first.size().tolist() == [40, 40]
    risk, p = ((first.sum() + 1) / 42).to_numpy(), d.screen.mean()
    spread = np.sqrt(risk[1] * (1 - risk[1]) / (risk[0] * (1 - risk[0])))
    ratio = {"mean": spread * p / (1 - p), "difference": spread, "log_odds_ratio": 1 / spread}
    expected = (80 + 43 - ratio[target] * 43) / (ratio[target] + 1)
    assert abs(proposed(plan, d).places[0] - expected) < 0.6


def test_a_difference_in_means_follows_the_standard_deviations():
    d = cohort(3000)
    plan = plan_of(
        method="adaptive",
        group="screen",
        targets=["difference"],
        size=900,
        outcome__kind="continuous",
    )
    plan = measured(drawn(plan, d), d, "level")
    sd = d[d.id.astype(str).isin(plan.drawn)].groupby("screen")["level"].std().to_numpy()
    proposal = proposed(plan, d)
    assert (proposal.drawn + proposal.places)[1] == pytest.approx(600 * sd[1] / sd.sum(), rel=0.02)


def test_weights_move_the_optimal_allocation():
    d = cohort().assign(wt=lambda d: np.where(d.screen, 3.0, 1.0))
    totals = d.groupby("screen").wt.sum().to_numpy()
    proposal = proposed(plan_of({"weight": "wt"}, method="optimal", strata=["screen"]), d)
    assert proposal.places == pytest.approx(120 * totals / totals.sum(), abs=0.6)
    assert {"weights_used", "no_guesses"} <= codes(proposal.notices)


def test_a_small_stratum_is_taken_whole_and_named():
    d = cohort()
    proposal = proposed(plan_of(method="equal", strata=["region"], size=300), d)
    south = (d.region == "south").sum()
    assert (proposal.places[2], proposal.places.sum()) == (south, 300)
    (notice,) = proposal.notices
    assert (notice.code, "region = south" in notice.message) == ("larger_than_stratum", True)


def test_propensity_classes_are_thirds_of_the_predicted_score():
    d = cohort()
    frame = proposed(plan_of(group="screen", classes__covariates=["age"]), d).frame
    ages = d.age.iloc[frame.rows].groupby(frame.cells.layer[frame.stratum])
    assert ages.size().to_numpy() == pytest.approx(200, abs=4)
    assert (ages.max().to_numpy()[:-1] < ages.min().to_numpy()[1:]).all()
