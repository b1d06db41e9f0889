"""From a file to a plan, and what is said of a file that will not do."""

import numpy as np
import pytest

from planning.split_questionnaire.pilots import (
    BINARY,
    answers,
    as_table,
    matrix_table,
    named,
    nhanes,
    paired,
)
from twofold.io.reader import read_table
from twofold.notices import InputError
from twofold.planning.split_questionnaire import findings
from twofold.planning.split_questionnaire.planner import plan_split, simulated_winner
from twofold.planning.split_questionnaire.results import SplitPlan
from twofold.planning.split_questionnaire.settings import MODELS, SplitSettings
from twofold.runtime.monitor import Cancelled, Monitor


def planned(table, **settings):
    return plan_split(table, SplitSettings().changed(settings))


def pilot(size=6, rows=200, missing=0.1):
    return answers(paired(size // 2), rows, np.random.default_rng(0), missing)


def parts_every_pair(plan):
    home = [it.split for it in plan.questions]
    return all(one != other for one, other in zip(home[::2], home[1::2], strict=True))


def codes(plan):
    return [it.code for it in plan.notices]


@pytest.mark.parametrize("model", ["normal", "known-covariance"])
@pytest.mark.parametrize("table", [matrix_table(paired()), as_table(pilot(8))])
def test_the_best_design_parts_every_pair_of_structure_1(table, model):
    plan = planned(table, splits=4, model=model)
    assert plan.enumerated
    assert plan.tried == 105
    assert parts_every_pair(plan)
    assert findings.gain(plan) > 0
    assert (plan.finalists[0].expected.error == 0) == (model == "known-covariance")


@pytest.mark.parametrize("model", MODELS)
def test_every_model_parts_the_related_nhanes_questions(model):
    plan = planned(nhanes(), questions=BINARY, model=model)
    assert parts_every_pair(plan)
    assert SplitPlan.model_validate_json(plan.model_dump_json()) == plan


def test_the_joint_goal_is_simulated_only_where_chibs_estimate_holds():
    table = matrix_table(paired(2))
    small = planned(table, goal="joint", respondents=60, draws=200, datasets=10)
    assert all(it.simulated.error > 0 for it in small.finalists)
    large = planned(matrix_table(paired()), goal="joint", draws=200, datasets=10)
    assert large.finalists[0].simulated is None
    assert any("44 parameters" in it.message for it in large.notices)


def test_simulation_overrules_the_formula_only_beyond_its_noise():
    first, noise = np.random.default_rng(0).normal(size=(2, 30))
    noise -= noise.mean()
    assert simulated_winner(np.array([first, first + noise - 0.1])) == 0
    assert simulated_winner(np.array([first, first + noise - 0.1, first + noise / 100 - 0.05])) == 2


def test_blocks_stay_together_and_the_core_is_on_every_form():
    plan = planned(as_table(pilot(10)), core=["q9"], blocks=[["q1", "q2", "q5"]], respondents=100)
    assert ["q1", "q2", "q5"] in plan.splits
    assert [len(it) for it in plan.splits] == [3, 3, 3]
    assert findings.length_saved(plan) == pytest.approx(0.3)
    asked = findings.forms_table(plan)["Question"].value_counts()
    assert asked.to_dict() == {f"q{it}": 3 if it == 9 else 2 for it in range(1, 11)}
    assert plan.questions[8].variance_ratio == pytest.approx(1)
    dealt = findings.respondents_table(plan)["Form"].value_counts().to_dict()
    assert dealt == findings.lengths_table(plan).set_index("Form")["Respondents"].to_dict()


def test_unrelated_questions_lose_just_the_respondents_not_asked():
    plan = planned(matrix_table(np.eye(6)), model="known-covariance")
    assert [it.variance_ratio for it in plan.questions] == pytest.approx([1.5] * 6)
    assert findings.gain_finding(plan).startswith("No assignment")


def test_the_seed_decides_the_result():
    table = as_table(pilot(8))
    once, again, other = (planned(table, search="anneal", seed=it) for it in (1, 1, 2))
    assert once == again
    assert once.finalists[0].expected != other.finalists[0].expected


def test_a_matrix_may_be_a_triangle_unlabelled_reordered_or_of_covariances():
    matrix, scale = paired(3), np.arange(1.0, 7)
    for table in (
        matrix_table(np.where(np.tri(6), matrix, np.nan)),
        as_table(named(matrix)),
        read_table(named(matrix).rename(index=lambda it: f"q{it + 1}").to_csv().encode(), "r.csv"),
        as_table(matrix_table(matrix).frame[::-1]),
        matrix_table(matrix * np.outer(scale, scale)),
    ):
        np.testing.assert_allclose(planned(table).association, matrix)


def test_a_matrix_keeps_a_last_question_called_total():
    frame = named(paired(6)).rename(columns={"q12": "Total"})
    frame.insert(0, "question", list(frame.columns))
    plan = planned(as_table(frame), model="known-covariance")
    np.testing.assert_allclose(plan.association, paired(6))
    assert "summary_row" not in codes(plan)


def test_columns_that_are_left_out_are_named():
    frame = pilot().assign(row=range(200), same=1, note=list("abcd") * 50, yes=["Yes", "No"] * 100)
    plan = planned(as_table(frame), leave_out=["q6"])
    assert [it.name for it in plan.questions] == ["q1", "q2", "q3", "q4", "q5", "yes"]
    told = {it.code: it.message for it in plan.notices}
    assert "“row”" in told["identifier"]
    assert "“same”" in told["constant_question"]
    assert "“note”" in told["text_question"]


@pytest.mark.parametrize(
    ("frame", "settings", "code"),
    [
        (pilot(missing=0).assign(total=lambda it: it.q1 + it.q2), {}, "dependent_questions"),
        (pilot(rows=15, missing=0), {}, "small_pilot"),
        (pilot(missing=0) > 0.5, {"model": "saturated"}, "sparse_table"),
        (pilot(), {"splits": 2}, "never_asked_together"),
        (pilot(), {"blocks": [["q1", "q2", "q3", "q4"]]}, "uneven_splits"),
    ],
)
def test_doubtful_plans_carry_a_warning(frame, settings, code):
    assert code in codes(planned(as_table(frame), **settings))


def apart():
    frame = pilot(missing=0)
    frame.loc[:99, "q1"] = frame.loc[100:, "q4"] = np.nan
    return as_table(frame)


def with_entry(row, column, value, mirrored=True):
    matrix = paired(3)
    matrix[row, column] = value
    matrix[column, row] = value if mirrored else matrix[column, row]
    return matrix_table(matrix)


@pytest.mark.parametrize(
    ("table", "settings", "code", "words"),
    [
        (with_entry(0, 2, -0.9), {}, "not_positive_definite", "“q1”"),
        (with_entry(0, 1, 1.0), {}, "not_positive_definite", "“q1” and “q2”"),
        (with_entry(0, 1, 1.2), {}, "not_positive_definite", "beyond ±1"),
        (with_entry(0, 3, 0.1, mirrored=False), {}, "bad_matrix", "“q1” and “q4”"),
        (with_entry(0, 3, np.nan), {}, "never_asked_together", "“q1” and “q4”"),
        (apart(), {}, "never_asked_together", "“q1” with “q4”"),
        (as_table(pilot(10, missing=0) > 0), {"model": "saturated"}, "too_many_cells", "1,024"),
        (nhanes(), {"model": "log-linear"}, "too_many_cells", "normal model"),
        (matrix_table(paired()), {"model": "saturated"}, "needs_answers", "matrix"),
        (matrix_table(paired(26)), {"goal": "joint"}, "too_many_parameters", "52"),
        (matrix_table(paired(9)), {"search": "enumerate"}, "too_many_designs", "anneal"),
        (as_table(pilot()), {"splits": 7}, "too_few_questions", "7 splits"),
        (as_table(pilot(rows=4, missing=0)), {}, "too_few_rows", "4 rows"),
        (as_table(pilot()), {"core": ["q77"]}, "unknown_column", "“q77”"),
        (as_table(pilot()), {"core": ["q1"], "blocks": [["q1", "q2"]]}, "bad_setting", "“q1”"),
        (as_table(pilot()), {"per_form": 3}, "bad_setting", "leave out"),
        (as_table(pilot()), {"splits": 1}, "bad_setting", "splits"),
    ],
)
def test_bad_input_gets_a_named_cause(table, settings, code, words):
    with pytest.raises(InputError) as caught:
        planned(table, **settings)
    assert caught.value.code == code
    assert words in str(caught.value)


def test_cancelling_stops_the_annealing_at_once():
    stages = []

    def cancel_when_annealing(_, stage):
        stages.append(stage)
        if stage == "Annealing":
            monitor.cancel()

    monitor = Monitor(cancel_when_annealing)
    with pytest.raises(Cancelled):
        plan_split(nhanes(), SplitSettings(), monitor)
    assert stages.count("Annealing") == 1
