import numpy as np
import pandas as pd
import pytest

from studies import analyse, estimate_of, project_of, survey, warning_of
from twofold import Analysis, InputError, Monitor
from twofold.io.export import to_file
from twofold.io.reader import read_table
from twofold.io.table import Table
from twofold.project.runs import complete
from twofold.study.columns import Columns
from twofold.study.missing_codes import suggest_missing_codes
from twofold.study.prepared_table import prepare

HEALTH = {1.0: "Poor", 2.0: "Fair", 3.0: "Good", 9.0: "Refused"}
TABLE = Table(
    "a.sav",
    pd.DataFrame(
        {
            "age": [17, 18, 65, 99, np.nan],
            "health": [3, 1, 2, 9, 1.0],
            "pay": ["5", "7", "none", "1", "2"],
        }
    ),
    value_labels={"health": HEALTH},
)


def prepared(*steps):
    return Columns(prepare(TABLE, Analysis.from_dict({"prepare": steps}).prepare))


def texts(variable):
    codes, levels = variable.groups()
    return [levels[code] for code in codes]


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"action": "missing", "column": "age", "codes": 99}, "17|18|65|(missing)|(missing)"),
        (
            {"action": "missing", "column": "health", "codes": ["refused", 3]},
            "(missing)|Poor|Fair|(missing)|Poor",
        ),
        (
            {"action": "bin", "column": "age", "into": "new", "cuts": [18, 65]},
            "under 18|18 to under 65|65 or more|65 or more|(missing)",
        ),
        (
            {"action": "rename", "column": "health", "names": {"Poor": "Ill", 2: "Ill"}},
            "Good|Ill|Ill|Refused|Ill",
        ),
        (
            {"action": "yes-no", "column": "age", "into": "new", "above": 17, "at_most": 65},
            "No|Yes|Yes|No|(missing)",
        ),
        (
            {"action": "yes-no", "column": "health", "into": "new", "among": ["Good", 2]},
            "Yes|No|Yes|No|No",
        ),
        ({"action": "type", "column": "health", "type": "number"}, "3|1|2|9|1"),
    ],
)
def test_each_recode(step, expected):
    before = TABLE.frame.copy()
    assert texts(prepared(step).variable(step.get("into", step["column"]))) == expected.split("|")
    pd.testing.assert_frame_equal(TABLE.frame, before)


def test_steps_build_on_each_other():
    columns = prepared(
        {"action": "missing", "column": "pay", "codes": "none"},
        {"action": "log", "column": "pay", "into": "log pay", "plus": 1},
        {
            "action": "type",
            "column": "health",
            "type": "ordered",
            "order": [9, "Good", "Fair", "Poor"],
        },
    )
    assert columns.kind("pay") == "number"
    np.testing.assert_allclose(columns.variable("log pay").values, np.log([6, 8, np.nan, 2, 3]))
    health = columns.variable("health")
    assert (health.levels, health.ordered) == (("Refused", "Good", "Fair", "Poor"), True)


@pytest.mark.parametrize(
    ("step", "code"),
    [
        ({"action": "log", "column": "age", "into": "new", "plus": -18}, "log_of_nonpositive"),
        ({"action": "log", "column": "age", "into": "Pay"}, "column_exists"),
        ({"action": "bin", "column": "pay", "into": "new", "cuts": 3}, "not_a_number"),
        ({"action": "bin", "column": "age", "into": "new", "cuts": [3, 2]}, "bad_setting"),
        (
            {"action": "type", "column": "health", "type": "ordered", "order": ["Good"]},
            "incomplete_order",
        ),
        ({"action": "rename", "column": "health", "names": {"Great": "Good"}}, "unknown_category"),
        ({"action": "yes-no", "column": "age", "into": "new"}, "bad_setting"),
        ({"action": "yes-no", "column": "age > 3", "into": "new", "above": 1}, "unknown_column"),
        ({"action": "eval", "column": "age"}, "bad_setting"),
    ],
)
def test_a_bad_step(step, code):
    with pytest.raises(InputError) as raised:
        prepared(step)
    assert raised.value.code == code


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 2, 3, 97, 98, 99], ["97", "98", "99"]),
        ([1, 2, 7, 9], ["7", "9"]),
        ([0, 4.5, 20, -9], ["-9"]),
        ([*range(18, 70), 999], ["999"]),
        (range(18, 100), []),
        (range(1, 10), []),
        (range(-9, 10), []),
        ([-1, 0, 1], []),
    ],
)
def test_suggested_missing_codes(values, expected):
    assert (
        suggest_missing_codes(Table("a", pd.DataFrame({"x": np.array(values, float)})), "x")
        == expected
    )


def test_labels_from_a_file_reach_the_results_and_undeclared_codes_are_warned_of():
    d = survey()
    coded = d.assign(
        sex=d.sex.map({"M": 1.0, "F": 2.0}), y=2 - d.sick, age=d.age.mask(d.index < 5, 999)
    )
    project = project_of(d, {"analysis.by": ["sex"]})
    names = {"sex": {1.0: "Man", 2.0: "Woman"}, "y": {1.0: "Yes", 2.0: "No"}}
    project.files["one.csv"] = to_file(coded, "dta", {"y": "Diabetes"}, names)
    assert suggest_missing_codes(read_table(project.files["one.csv"], "a"), "age") == ["999"]
    results = complete(project, Monitor())
    assert [row.domain.get("sex") for row in results.estimates] == [None, "Man", "Woman"]
    assert results.estimates[0].estimate == analyse(d.assign(y=d.sick)).estimates[0].estimate
    assert results.study.label("y") == "Diabetes"
    assert warning_of(results, "possible_missing_codes").column == "age"


def test_a_subpopulation_is_a_domain_and_not_a_deletion():
    d = survey()
    d["part"] = np.where((d.psu > 2) & (d.age > 45), "in", "out")
    estimators = {"analysis.estimators": ["weighted", "wt-lgm"]}
    restricted = analyse(
        d,
        {
            **estimators,
            "subpopulation": [{"column": "psu", "above": 2}, {"column": "age", "above": 45}],
        },
    )
    by_part = analyse(d, {**estimators, "analysis.by": ["part"]})
    for name in estimators["analysis.estimators"]:
        ours, group = estimate_of(restricted, name), estimate_of(by_part, name, part="in")
        assert (ours.estimate, ours.se, ours.df, ours.n) == (
            group.estimate,
            group.se,
            group.df,
            group.n,
        )
    assert analyse(d[d.part == "in"]).estimates[0].se != pytest.approx(restricted.estimates[0].se)


def test_when_only_the_subpopulation_was_measured_the_weights_stand_for_it_alone():
    d = survey(2000)
    settings = {
        "subpopulation": [{"column": "age", "at_least": 50}],
        "analysis.estimators": ["wt-chaid", "mi-bart"],
    }
    results = analyse(d.assign(y=d.y.where(d.age >= 50)), settings)
    assert results.fits["y", "wt-chaid"].weights.final.sum() == pytest.approx(
        d.wt[d.age >= 50].sum()
    )
    assert "poor_overlap" not in [notice.code for notice in results.warnings]
    inside, imputed = d[d.age >= 50], estimate_of(results, "mi-bart")
    assert imputed.lower < np.average(inside.y_all, weights=inside.wt) < imputed.upper
