"""Populations and settings that are refused, or warned of, before any model is fitted."""

import re

import numpy as np
import pytest

from components.mrp.poststratifiers import look_alikes
from estimators.mrp.cases import CELLS, PEOPLE, SAMPLE, margins_of, poststratify
from studies import warning_of
from twofold.estimators.mrp.study_grid import matches_of

WFPBB = {"analysis.estimators": ["wfpbb"], "analysis.by": ["region"]}
RESPELT = CELLS.replace({"north": "NORTH", "south": "Sth"})
LOPSIDED = margins_of(PEOPLE).assign(
    n=lambda table: table.n * np.where(table.variable == "age", 2, 1)
)


@pytest.mark.parametrize(
    ("changes", "cells", "code", "words"),
    [
        ({}, RESPELT, "unmatched_labels", "“north” and “south”.*“NORTH” and “Sth”"),
        ({}, CELLS.drop(columns="age"), "not_in_population", "no “age”"),
        ({}, CELLS.assign(n=-CELLS.n), "bad_population", "negative count in rows 1"),
        ({}, CELLS.assign(n=0), "bad_population", "No measured row"),
        ({}, LOPSIDED, "population_margins", "40,000.*80,000"),
        ({"data.population_count": None}, CELLS, "no_count", "no count column"),
        ({"poststratify.known": []}, CELLS, "no_poststratifier", "at least one"),
        ({"poststratify.incomplete": ["age"]}, CELLS, "bad_poststratifier", "two roles"),
        ({"poststratify.incomplete": ["y"]}, CELLS, "bad_poststratifier", "two roles"),
        ({"poststratify.interactions": [["age", "score"]]}, CELLS, "bad_poststratifier", "score"),
        ({"poststratify.predictors": ["score"]}, CELLS, "poststratum_predictor", "same within"),
        ({"poststratify.source": "file"}, None, "no_population", "no population file"),
        ({"subpopulation": [{"column": "score", "above": 45}]}, CELLS, "population_scope", "score"),
    ],
)
def test_bad_input_is_named(changes, cells, code, words):
    results = poststratify({**WFPBB, **changes}, cells=cells)
    (error,) = results.errors
    assert error.code == code
    assert re.search(words, error.message)
    assert not results.estimates


def test_paired_labels_and_names_give_the_same_numbers():
    pairs = {
        "poststratify.labels": {"region": {"NORTH": "north", "Sth": "south"}},
        "poststratify.columns": {"age": "band"},
    }
    paired = poststratify({**WFPBB, **pairs}, cells=RESPELT.rename(columns={"age": "band"}))
    assert paired.to_dict() == poststratify(WFPBB).to_dict()


def test_look_alikes_are_suggested_but_never_across_numbers():
    sample = SAMPLE.replace({"old": "age 65", "young": "age 18"})
    cells = RESPELT.replace({"old": "age 66", "young": "Age 18"})
    study = poststratify(WFPBB, sample, cells).study
    found = [look_alikes(match) for match in matches_of(study, study.outcomes[0])]
    assert found == [{"NORTH": "north", "Sth": "south"}, {"Age 18": "age 18"}]


@pytest.mark.parametrize(
    ("sample", "cells", "code"),
    [
        (SAMPLE.assign(age=SAMPLE.age.mask(SAMPLE.index < 3)), CELLS, "rows_outside_population"),
        (SAMPLE, CELLS[1:], "rows_outside_population"),
        (
            SAMPLE.assign(visits=SAMPLE.visits.mask(SAMPLE.index < 3)),
            CELLS,
            "missing_poststratifier",
        ),
    ],
)
def test_no_row_is_set_aside_in_silence(sample, cells, code):
    assert warning_of(poststratify(WFPBB, sample, cells), code).rows


def test_shares_give_no_totals():
    results = poststratify({**WFPBB, "analysis.totals": True}, cells=CELLS.assign(n=CELLS.n / 4e4))
    assert warning_of(results, "population_shares")
    assert results.estimates
    assert not results.totals


def test_a_subpopulation_is_picked_out_of_the_population_too():
    old = {"subpopulation": [{"column": "age", "among": ["old"]}]}
    cells = poststratify({**WFPBB, **old}).fits["y", "wfpbb"].poststratified.cells
    assert cells.counts[0].sum() == pytest.approx((PEOPLE.age == "old").sum())


def counted(changes, cells=CELLS, sample=SAMPLE):
    results = poststratify({**WFPBB, "analysis.by": [], **changes}, sample, cells)
    return results.fits["y", "wfpbb"].poststratified.cells


def test_the_population_size_is_that_of_the_whole_population():
    old = {"subpopulation": [{"column": "age", "among": ["old"]}]}
    cells = counted({**old, "poststratify.population_size": 1e6}, CELLS.assign(n=CELLS.n / 4e4))
    assert cells.counts[0].sum() == pytest.approx(1e6 * (PEOPLE.age == "old").mean())


def test_a_phase2_limited_to_a_subpopulation_still_picks_it_out_of_the_file():
    changes = {
        "subpopulation": [{"column": "age", "among": ["old"]}],
        "phase2.limited_to_subpopulation": True,
        "poststratify.known": ["region"],
    }
    cells = counted(changes, CELLS.rename(columns={"age": "AGE"}))
    assert cells.counts[0].sum() == pytest.approx((PEOPLE.age == "old").sum())
    bare = poststratify({**WFPBB, **changes}, cells=CELLS.drop(columns="age"))
    assert "no “age”" in warning_of(bare, "population_scope").cause


def test_every_recode_behind_a_poststratifier_is_repeated_on_the_population():
    sample = SAMPLE.replace({"east": "Eastern"})
    steps = [
        {"action": "rename", "column": "region", "names": {"west": "south", "Eastern": "east"}},
        {"action": "yes-no", "column": "region", "among": ["south"], "into": "southern"},
        {"action": "rename", "column": "southern", "names": {"Yes": "Southern"}},
    ]
    changes = {"prepare": steps, "poststratify.known": ["southern"], "poststratify.incomplete": []}
    cells = counted(changes, sample=sample)
    southern = PEOPLE.region.isin(["south", "west"]).sum()
    assert cells.counts[0, cells.levels[0].index("Southern")] == pytest.approx(southern, rel=0.01)


def test_a_group_that_loses_much_of_its_population_is_named():
    sample = SAMPLE[(SAMPLE.region != "west") | (SAMPLE.age == "old")]
    share = (PEOPLE.age[PEOPLE.region == "west"] == "young").mean()
    warning = warning_of(poststratify(WFPBB, sample), "groups_left_out")
    assert f"leaves out {share:.0%} of “west”, in" in warning.cause


def test_a_column_that_phase1_has_in_part_gets_no_level_without_outcomes():
    measured = SAMPLE.index % 3 == 0
    visits = SAMPLE.visits.where(measured | (SAMPLE.index % 5 < 3))
    sample = SAMPLE.assign(y=SAMPLE.y.where(measured), visits=visits)
    assert "(missing)" not in counted({}, sample=sample).levels[-1]
