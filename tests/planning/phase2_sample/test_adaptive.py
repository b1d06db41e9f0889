"""The floor that keeps adaptive batches from biasing the estimate."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

from planning.phase2_sample.plans import cohort, drawn, measured, plan_of, proposed
from twofold.planning.phase2_sample.batches import probability_notices
from twofold.planning.phase2_sample.findings import assumption
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.proposal import propose


def exact_bias(floor):
    """Of a share of 11%, over every likely first batch of 8 + 8, with 32 more to come."""
    d = cohort(200).assign(screen=np.arange(200) % 2)
    first = drawn(plan_of(method="adaptive", strata=["screen"], size=48, adaptive__floor=floor), d)
    frame, bias = proposed(first, d).frame, 0
    members = [[it for it in first.drawn if int(it) % 2 != screen] for screen in (0, 1)]
    for cases in product(range(6), repeat=2):
        results = {
            person: str(int(turn < count))
            for people, count in zip(members, cases, strict=True)
            for turn, person in enumerate(people)
        }
        places = propose(first.changed({"results": results, "adaptive.batches": 2}), frame).places
        error = ((np.array(cases) + 0.11 * places) / (8 + places)).mean() - 0.11
        bias += binom.pmf(cases, 8, 0.11).prod() * error
    return bias


def test_the_floor_removes_the_bias_of_small_strata():
    assert exact_bias(floor=False) < -0.003
    assert abs(exact_bias(floor=True)) < 0.0002


def test_plain_differences_are_still_followed():
    d = cohort(3000).assign(sick=lambda d: d.sick * d.screen)
    plan = plan_of(method="adaptive", group="screen", targets=["difference"], size=600)
    quiet, varied = proposed(measured(drawn(plan, d), d), d).places
    assert varied > 3 * quiet


def test_one_large_amount_does_not_take_the_next_batch():
    d = cohort()
    start = drawn(plan_of(method="adaptive", strata=["stratum"], outcome__kind="continuous"), d)
    d.loc[d.id == int(start.drawn[0]), "level"] = 40
    plan = measured(start, d, "level")
    assert proposed(plan.changed({"adaptive.floor": False}), d).places.max() > 25
    assert proposed(plan, d).places.max() < 17


@pytest.mark.parametrize(("has_floor", "level"), [(True, "note"), (False, "warning")])
def test_a_sample_begun_without_a_floor_goes_on_without_and_is_warned_of(has_floor, level):
    d = cohort()
    saved = json.loads(drawn(plan_of(method="adaptive", strata=["screen"]), d).to_json())
    if not has_floor:
        del saved["adaptive"]["floor"]
    plan = Plan.from_json(json.dumps(saved).encode())
    assert plan.adaptive.floor == has_floor
    assert [it.level for it in probability_notices(plan, proposed(plan, d).frame)] == [level]


def test_results_that_are_all_equal_are_not_said_to_inform_the_plan():
    d = cohort(200)
    first = drawn(plan_of(method="adaptive", strata=["screen"], outcome__kind="continuous"), d)
    varied, equal = (
        assumption(proposed(measured(first, results, "level"), d))
        for results in (d, d.assign(level=3.5))
    )
    assert "the results so far" in varied
    assert "for want of guesses" in equal
