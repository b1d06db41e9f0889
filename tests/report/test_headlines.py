"""Which estimator a headline quotes, and what it must say in the same sentence."""

import re
from dataclasses import replace

import numpy as np
import pytest

from studies import analyse, project_of, survey
from twofold.estimators.registry import ESTIMATORS
from twofold.io.options import ReadOptions
from twofold.notices import InputError, Notice
from twofold.project.estimator_choice import recommendation
from twofold.project.estimator_families import families, presets
from twofold.report.disagreement import disagreements
from twofold.report.estimates import estimates_finding
from twofold.report.messages import for_reader, on_screen
from twofold.report.views import View

ADJUSTED = {"analysis.estimators": ["wt-lgm"]}


def headline(results):
    finding = estimates_finding(results, results.study.outcomes[0], View())
    return re.split(r"\. (?=[A-Z])", finding)[0]


def test_a_sound_estimate_is_quoted_plainly():
    assert "but" not in headline(analyse(survey(), ADJUSTED))


@pytest.mark.parametrize(
    ("edit", "changes", "caveat"),
    [
        ({"stratum": 1, "psu": lambda d: d.id % 3}, {}, "has only 2 degrees of freedom"),
        ({"wt": lambda d: d.wt.mask(d.y > 20, 3000)}, {}, "rests on a few large weights"),
        ({"y": lambda d: d.y.mask(d.y > 19, 999)}, {}, "counts 999 as real values"),
        ({"y": lambda d: d.y.round() % 4 + 1}, {}, "may be codes for categories"),
        ({"y": lambda d: d.y.mask(d.sex == "F")}, {"analysis.covariates": ["age"]}, "extrapolates"),
        ({}, {"analysis.estimators": ["weighted"]}, "does not adjust for who was measured"),
    ],
)
def test_a_weakness_is_in_the_sentence_that_quotes_the_estimate(edit, changes, caveat):
    assert caveat in headline(analyse(survey().assign(**edit), {**ADJUSTED, **changes}))


def test_an_unsettled_sampler_is_in_that_sentence_too():
    results = analyse(survey(), ADJUSTED)
    fit = replace(results.fits["y", "wt-lgm"], notices=(Notice("not_converged", "Unsettled."),))
    assert "has not settled" in headline(replace(results, fits={("y", "wt-lgm"): fit}))


def test_the_analysts_primary_estimator_is_quoted_and_must_be_run():
    both = {"analysis.estimators": ["wt-lgm", "wt-chaid"]}
    assert "(WT-CHAID) puts" in headline(analyse(survey(), both))
    assert "(WT-LGM) puts" in headline(analyse(survey(), {**both, "analysis.primary": "wt-lgm"}))
    with pytest.raises(InputError, match="not among those to be run"):
        analyse(survey(), {**both, "analysis.primary": "mi-bart"})


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "mi-bart"),
        ({"analysis.outcomes": ["y_all"]}, "weighted"),
        ({"phase2.weight": "final"}, "weighted"),
        ({"phase2.selected": "asked"}, "regression"),
        ({"phase2.selected": "asked", "analysis.covariates": []}, "double-expansion"),
    ],
)
def test_the_recommendation_follows_the_design(changes, expected):
    d = survey().assign(asked=lambda frame: (frame.id % 3 == 0).astype(int))
    d = d.assign(y=d.y_all.where(d.asked == 1))
    if "phase2.weight" in changes:
        d["final"] = 3 * d.wt * d.asked
    study = project_of(d, changes).study()
    assert recommendation(study).estimator.id == expected
    assert expected in presets(study)["The recommended one, and a check"]


def test_every_estimator_is_in_one_family():
    members = [estimator.id for own in families(ESTIMATORS).values() for estimator in own]
    assert sorted(members) == sorted(ESTIMATORS)


def test_a_gap_between_estimators_is_put_down_to_the_covariate_behind_it():
    both = {"analysis.estimators": ["weighted", "wt-lgm"]}
    results = analyse(survey(), both)
    (told,) = disagreements(results, results.study.outcomes[0])
    assert told.endswith("no allowance for who was measured: the gap comes mostly from age.")
    d = survey()
    at_random = analyse(d.assign(y=np.where(d.id % 7 > 0, d.y_all, np.nan)), both)
    assert disagreements(at_random, at_random.study.outcomes[0]) == []


def test_messages_lose_keys_and_flags_but_keep_users_text():
    message = (
        "Choose “a (design.weight)” (analysis.outcomes), or an id (--id, on the command line)."
    )
    assert on_screen(message, {}) == "Choose “a (design.weight)”, or an id."
    notice = Notice("any", "“x” is odd in rows 1, 2 and 3.", "Mend it.")
    assert for_reader(notice, {"x": "Age"}) == "“Age” is odd in 3 rows."


def test_a_breakdown_with_one_estimate_is_not_said_to_run_from_it_to_itself():
    d = survey()
    results = analyse(d.assign(g=np.where(d.y.notna(), "a", "b")), {"analysis.by": ["g"]})
    finding = estimates_finding(results, results.study.outcomes[0], View("mean", ("g",)))
    assert "in the one group with an estimate (g: a)" in finding


@pytest.mark.parametrize("option", ReadOptions.model_fields)
def test_a_reading_option_is_named_by_its_control(option):
    assert f"“{option}”" not in on_screen(f"Choose it with the reading option “{option}”.", {})


def test_estimates_with_no_interval_are_named_by_their_labels():
    d = survey()
    alone = d.assign(g=np.where(d.index == 0, "a", "b"), y=d.y_all)
    results = analyse(alone, {"analysis.by": ["g"]})
    (notice,) = (notice for notice in results.warnings if notice.code == "no_interval")
    assert "“Lead” in “a” of “Town”" in for_reader(notice, {"y": "Lead", "g": "Town"})
