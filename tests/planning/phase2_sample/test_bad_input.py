"""Bad input is refused with its cause."""

import re

import numpy as np
import pytest

from planning.phase2_sample.plans import cohort, drawn, plan_of, proposed, results_of, table_of
from twofold.notices import InputError
from twofold.planning.phase2_sample.budget import split_budget
from twofold.planning.phase2_sample.results import record_results
from twofold.report.messages import on_screen

BOUNDED = {"method": "bounded", "bound__covariates": ["age", "bmi", "region"]}
RARE = {"method": "bounded", "size": 10, "bound__covariates": ["rare", "rarer"]}


def names_a_setting(error):
    return re.search(r"\([-a-z][\w.-]*\)", on_screen(str(error), {}))


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"size": 601}, "larger_than_phase1", "601"),
        ({"budget": 1e6, "costs__phase2": 10}, "larger_than_phase1", "100,000"),
        ({"budget": 10}, "no_cost", "cost"),
        ({"budget": 10, "costs__phase2": 20}, "budget_too_small", "10"),
        (
            {"method": "equal", "strata": ["region"], "size": 300, "small_strata": "stop"},
            "larger_than_stratum",
            "region = south",
        ),
        ({"strata": ["region", "screen"], "size": 11}, "too_many_strata", "need 12"),
        ({"strata": ["age"]}, "too_many_strata", "“age”"),
        ({"strata": ["regoin"]}, "unknown_column", "“region”"),
        ({"group": "region"}, "group_not_binary", "has 3"),
        ({"group": "gaps"}, "missing_group", "“gaps”"),
        ({"targets": ["difference"]}, "no_group", "two groups"),
        ({"targets": []}, "bad_setting", "at least one"),
        (
            {"group": "rare", "strata": ["region"], "targets": ["difference"]},
            "one_group_only",
            "rare",
        ),
        ({"group": "screen", "classes__covariates": ["screen"]}, "group_as_covariate", "itself"),
        ({"targets": ["log_odds_ratio"], "outcome__kind": "continuous"}, "bad_target", "yes-or-no"),
        ({"guesses": {"screen = 2": {"mean": 0.1}}}, "unknown_stratum", "screen = 2"),
        ({"guesses": {"Everyone": {"mean": 30}}}, "bad_guess", "below 100%"),
        ({"proxy": "level"}, "bad_proxy", "measurement"),
        ({"proxy": "screen", "strata": ["screen"]}, "bad_proxy", "does not vary"),
        ({"method": "bounded"}, "no_covariates", "covariates"),
        ({**BOUNDED, "size": 6}, "too_many_covariates", "4 regression terms"),
        (RARE, "too_many_covariates", "rare category"),
        ({**BOUNDED, "size": 600}, "bound_not_met", "all of Phase I"),
        (
            {**BOUNDED, "bound__given_as": "reduction", "bound__reduction": 0.2},
            "bound_not_met",
            "20%",
        ),
        (
            {**BOUNDED, "bound__on": "coefficients", "bound__given_as": "gain", "bound__gain": 200},
            "bound_not_met",
            "200 more people",
        ),
        ({"source": {}}, "no_id", "id"),
    ],
)
def test_settings(changes, code, words):
    d = cohort()
    d = d.assign(gaps=d.screen.mask(d.age > 70), rare=1 * (d.id == 1001), rarer=1 * (d.id == 1002))
    with pytest.raises(InputError, match=words) as caught:
        drawn(plan_of(**changes), d)
    assert caught.value.code == code
    assert not names_a_setting(caught.value)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda lab: lab.assign(id=lab.id + 5000), "not_drawn"),
        (lambda lab: lab.assign(id=lab.id.iloc[0]), "repeated_id"),
        (lambda lab: lab.assign(sick=np.arange(len(lab))), "not_yes_or_no"),
        (lambda lab: lab.assign(sick=lab.sick + 1), "unknown_event"),
        (lambda lab: lab.assign(other=1), "which_outcome"),
        (lambda lab: lab.assign(sick=np.nan), "no_results"),
    ],
)
def test_results(spoil, code):
    d = cohort()
    plan = drawn(plan_of(), d)
    with pytest.raises(InputError) as caught:
        record_results(plan, table_of(spoil(results_of(plan, d))))
    assert caught.value.code == code
    assert not names_a_setting(caught.value)


@pytest.mark.parametrize(
    ("step", "code"),
    [
        (lambda plan, d: drawn(plan, d), "results_needed"),
        (lambda plan, d: drawn(plan.changed({"size": 40}), d), "sample_complete"),
        (lambda plan, d: plan.changed({"strata": ["region"]}), "fixed_by_drawing"),
        (lambda plan, d: proposed(plan, d.assign(id=d.id + 5000)), "different_phase1"),
        (lambda plan, d: proposed(plan.changed({"source.data": {"id": "n"}}), d), "id_changed"),
    ],
)
def test_after_a_draw(step, code):
    d = cohort().assign(n=lambda d: d.id[::-1].to_numpy())
    with pytest.raises(InputError) as caught:
        step(drawn(plan_of(method="adaptive", strata=["screen"]), d), d)
    assert caught.value.code == code


def test_a_budget_too_small_to_split():
    plan = plan_of(costs={"phase1": 1, "phase2": 40, "total": 50})
    with pytest.raises(InputError, match="both phases"):
        split_budget(proposed(plan, cohort()), "mean")
