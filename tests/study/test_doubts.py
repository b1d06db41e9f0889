"""What looks wrong before a run is listed, and each answer settles it."""

import numpy as np
import pandas as pd
import pytest

from studies import project_of, survey
from twofold.study.doubts import doubts_about_columns, doubts_about_groups
from twofold.study.guessed_roles import guess_roles, left_out, likely_outcomes

ROWS = np.arange(600)
SHUFFLED = np.random.default_rng(0).permutation(600)
AGENCY_CODES = [2012, 2013, 2014, 9985, 9989, 9991, 9994, 9997, 9998, 9999]


def doubts(project):
    return doubts_about_columns(project.analysis, project.prepared())


def with_covariate(name, values):
    return project_of(survey().assign(**{name: values}), {"analysis.covariates": ["age", name]})


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("QUESTID2", 10_000_000 + 99_991 * SHUFFLED, "id"),
        ("household_id", 17 * (ROWS // 2), "id"),
        ("rownames", 1978 + SHUFFLED / 1000, "id"),
        ("q7", ROWS % 5 + 1, "category codes"),
        ("race", 10 * (ROWS % 4) + 10, "category codes"),
        ("first_use", np.resize(AGENCY_CODES, 600), "missing codes"),
        ("income", np.where(ROWS % 50, 20.5 * SHUFFLED, -9), "missing codes"),
    ],
)
def test_either_answer_settles_a_doubt(name, values, kind):
    (doubt,) = doubts(with_covariate(name, values))
    assert (doubt.kind, doubt.column) == (kind, name)
    for answer in doubt.answers.values():
        project = with_covariate(name, values)
        project.analysis = project.analysis.changed(answer(project.analysis))
        assert doubts(project) == []


def test_an_agencys_whole_block_of_codes_is_declared():
    project = with_covariate("first_use", np.resize(AGENCY_CODES, 600))
    mend = doubts(project)[0].answers["Treat as missing"]
    project.analysis = project.analysis.changed(mend(project.analysis))
    assert set(project.prepared().frame.first_use.dropna()) == {2012, 2013, 2014}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("children", np.random.default_rng(0).poisson(1.2, 600)),
        ("days_active", ROWS % 8),
        ("smoker", ROWS % 2),
        ("years", ROWS % 82 + 18),
        ("paid", 37 * SHUFFLED + 250),
    ],
)
def test_ordinary_amounts_raise_no_doubt(name, values):
    assert doubts(with_covariate(name, values)) == []


def test_a_group_of_a_breakdown_with_nobody_measured():
    d = survey().assign(y=lambda frame: frame.y_all.where(frame.id % 3 == 0))
    d.loc[d.index[d.y.isna()][:4], "region"] = "west"
    project = project_of(d, {"analysis.by": ["region"]})
    (doubt,) = doubts_about_groups(project.study())
    assert "“region” is “west”" in doubt.text
    chosen = project.analysis
    for answer in doubt.answers.values():
        project.analysis = chosen.changed(answer(chosen))
        assert list(doubts_about_groups(project.study())) == []


def test_one_file_has_no_guessed_outcome_and_says_what_is_left_out():
    d = survey().iloc[:, :7]
    d = pd.concat([d, survey().y], axis=1).assign(
        year=2014, QUESTID2=10_000_000 + 99_991 * SHUFFLED, skipped=np.where(ROWS % 9, 999, ROWS)
    )
    declared = [{"action": "missing", "column": "skipped", "codes": ["999"]}]
    project = project_of(d, {"prepare": declared}, roles={"data.id": "id"})
    table = project.prepared()
    analysis = project.analysis.changed(guess_roles(project.analysis, table))
    assert analysis.analysis.outcomes == ()
    assert analysis.analysis.covariates == ("age", "sex", "region")
    assert list(likely_outcomes(analysis, table)) == ["y", "skipped"]
    assert list(left_out(analysis, table).values()) == [["y", "skipped"], ["year"], ["QUESTID2"]]


def test_answers_with_an_open_end_are_categories_and_no_lab_results():
    sleep = np.array(["<5", "5", "6", "7", "8", "9", "10+"])[ROWS % 7]
    study = with_covariate("sleep", sleep).study()
    assert [notice.code for notice in study.table.notices] == ["open_ended_answers"]
    assert len(study.covariates[-1].levels) == 7
