from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from studies import analyse, project_of
from twofold import Analysis
from twofold.notices import InputError
from twofold.project.project import Project
from twofold.report.messages import on_screen
from twofold.study.population_recodes import recodes_behind
from twofold.study.settings.recodes import Condition

ROLES = {"analysis.outcomes": "a", "analysis.estimators": "weighted"}


def prepared(columns, *steps, **changes):
    return project_of(pd.DataFrame(columns), {"prepare": steps, **changes}, roles={}).prepared()


def made(columns, action, **step):
    return prepared(
        columns, {"action": action, "column": "a", "into": "c", **step}
    ).frame.c.tolist()


def test_arithmetic():
    columns = {"a": [81, 6, None], "b": [180, 0, 1]}
    for action, step, expected in [
        ("difference", {}, [-99, 6]),
        ("sum", {"scale": 0.5}, [130.5, 3]),
        ("product", {}, [14580, 0]),
        ("ratio", {"power": 2, "scale": 10_000}, [25, np.nan]),
    ]:
        found = made(columns, action, other="b", **step)
        assert found == pytest.approx([*expected, np.nan], nan_ok=True)
    step = {"action": "ratio", "column": "a", "other": "b", "into": "c"}
    assert [notice.rows for notice in prepared(columns, step).notices] == [(2,)]


def test_what_needs_a_phase2_column_is_one():
    step = {"action": "difference", "column": "a", "other": "b", "into": "c"}
    one, two = pd.DataFrame({"id": [1, 2], "a": [5, 6]}), pd.DataFrame({"id": [2], "b": [1]})
    table = project_of(one, {"prepare": [step]}, two, roles={"data.id": "id"}).prepared()
    assert table.file_of("c") == "two.csv"


def test_a_population_repeats_the_steps_behind_both_columns():
    steps = [
        {"action": "log", "column": "b", "into": "log"},
        {"action": "sum", "column": "a", "other": "log", "into": "c"},
    ]
    steps = list(Analysis().changed({"prepare": steps}).prepare)
    assert recodes_behind(prepared({"a": [1], "b": [2]}), steps, ["c"]) == steps
    assert recodes_behind(prepared({"a": [1], "x": [2]}), steps, ["c"]) == []


@pytest.mark.parametrize(
    "style",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%d-%b-%y", "%B %d, %Y"),
        *("%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y%m%d", "%m%d%Y", "%A, %B %d, %Y"),
    ],
)
def test_days_between_dates(style):
    starts, days = [date(2020, 2, 3), date(2019, 12, 25), date(2021, 1, 1)], [30, 366, 0]
    ends = [start + timedelta(count) for start, count in zip(starts, days, strict=True)]
    columns = {"a": [f"{day:{style}}" for day in ends], "b": [f"{day:{style}}" for day in starts]}
    assert made(columns, "difference") == days
    assert made(columns, "difference", other="b", unit="years")[1] == pytest.approx(366 / 365.25)


def test_day_or_month_first_is_never_guessed():
    columns = {"a": ["03/04/2020"], "b": ["02/04/2020"]}
    with pytest.raises(InputError, match="03 April 2020 or 04 March 2020"):
        made(columns, "difference")
    assert made(columns, "difference", dates="dmy") == [1]
    assert made(columns, "difference", dates="mdy") == [29]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"a": ["2020-01-05", "2020-02-30", "2020-03-01"], "b": ["2020-01-01"] * 3}, "in row 2"),
        ({"a": ["2020-01-05"], "b": ["2020-01-01"], "d": ["2020-01-02"]}, "what to subtract"),
    ],
)
def test_faulty_dates(columns, words):
    with pytest.raises(InputError, match=words):
        made(columns, "difference")


def test_an_unknown_action_lists_the_known():
    with pytest.raises(InputError, match=r"no action “minus”; choose from .*difference"):
        made({"a": [1]}, "minus")


LEAD = pd.DataFrame({"id": range(20), "a": ["<LOD", "0.6", "1.4", "2"] * 5})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"reading": {"one.csv": {"missing": ["<LOD"]}}},
        {"prepare": [{"action": "missing", "column": "a", "codes": "<LOD"}]},
        {"prepare": [{"action": "below-limit", "column": "a"}]},
        {"analysis.outcomes": "id", "analysis.covariates": "a"},
    ],
)
def test_results_below_a_limit_are_never_dropped_unasked(changes):
    with pytest.raises(InputError, match=r"lowest measured value is 0\.6"):
        analyse(LEAD, changes, roles=ROLES)


def test_the_remedy_works_even_where_they_are_listed_as_missing():
    changes = {
        "reading": {"one.csv": {"missing": ["<LOD"]}},
        "prepare": [{"action": "below-limit", "column": "a", "limit": 0.5}],
    }
    mean = analyse(LEAD, changes, roles=ROLES).estimates[0].estimate
    assert mean == pytest.approx((0.5 / 2**0.5 + 4) / 4)


def test_each_result_may_state_its_own_limit():
    step = {"action": "below-limit", "column": "a", "substitute": "half"}
    frame = prepared({"a": ["<0,5", "< 2", "1,25", None, ">100"], "b": 1}, step).frame
    assert frame.a.tolist() == pytest.approx([0.25, 1, 1.25, np.nan, 100], nan_ok=True)


def test_bands_are_categories():
    bands = pd.DataFrame({"a": ["<1", "1", "2", ">2"] * 5, "y": range(20)})
    changes = {"analysis.outcomes": "y", "analysis.covariates": "a"}
    assert len(project_of(bands, changes, roles=ROLES).study().covariates[0].levels) == 4


@pytest.mark.parametrize("low", ["<LOD (0.5)", "<LOD=0.5", "<0.5 µg/L", "0.5 U", "ND (<0.5)"])
def test_the_ways_that_laboratories_state_a_limit(low):
    step = {"action": "below-limit", "column": "a", "substitute": "half"}
    assert prepared({"a": [low, "1.5"], "b": 1}, step).frame.a.tolist() == [0.25, 1.5]


def test_other_text_does_not_hide_results_below_a_limit():
    frame = pd.DataFrame({"a": ["<0.5", "1.5", "2.5", "QNS", "3"] * 4, "y": range(20)})
    with pytest.raises(InputError, match=r"low and not missing. It also has “QNS”"):
        analyse(frame, {"analysis.outcomes": "y", "analysis.covariates": "a"}, roles=ROLES)


def test_times_in_different_zones():
    columns = {"a": ["2020-01-02T00:00:00-06:00"], "b": ["2020-01-01T06:00:00+06:00"]}
    assert made(columns, "difference") == [1.25]


def from_files(steps, **files):
    project = Project()
    project.files = {name: text.encode() for name, text in files.items()}
    slots = {"data.phase1": [name for name in files if name != "lab"], "data.id": "id"}
    if "lab" in files:
        slots["data.phase2"] = "lab"
    project.analysis = Analysis().changed({**slots, "prepare": steps})
    return project.prepared().frame


REFUSED = [{"action": "missing", "column": "a", "codes": "refused"}]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"one": "id;a;h\n1;1.200;1,5\n2;refused;1,6\n3;900;1,7\n"}, [1200, np.nan, 900]),
        ({"one": "id;a;h\n1;1,25;1,5\n2;refused;1,6\n3;9;1,7\n"}, [1.25, np.nan, 9]),
        ({"one": "id;h\n1;1,5\n2;1,6\n", "lab": "id,a\n1,1.200\n2,refused\n"}, [1.2, np.nan]),
        (
            {"one": "id,g\n1,1.5\n2,1.6\n", "lab": "id;a;h\n1;1.200;1,5\n2;refused;2\n"},
            [1200, np.nan],
        ),
        (
            {"one": "id;a;h\n1;1,5;1,5\n2;refused;1,6\n", "two": "id;a;h\n3;1,234;1,7\n"},
            [1.5, np.nan, 1.234],
        ),
    ],
)
def test_text_becomes_numbers_by_its_own_files_decimal_mark(files, expected):
    assert from_files(REFUSED, **files).a.tolist() == pytest.approx(expected, nan_ok=True)


def test_a_laboratorys_file_keeps_its_own_decimal_mark():
    step = {"action": "below-limit", "column": "a", "substitute": "half"}
    frame = from_files([step], one="id,g\n1,1.5\n2,2\n", lab="id;a;h\n1;<1,000;1,5\n2;1,250;2\n")
    assert frame.a.tolist() == [0.5, 1.25]


def test_whole_numbers_with_a_stated_limit_are_no_bands():
    frame = pd.DataFrame({"a": ["<LOD (5)", "6", "7", "8"] * 5, "y": range(20)})
    with pytest.raises(InputError, match="Give a value to results below a detection limit"):
        analyse(frame, {"analysis.outcomes": "y", "analysis.covariates": "a"}, roles=ROLES)


def test_bands_may_be_an_outcome():
    frame = pd.DataFrame({"a": ["<5", "5", "6", "7", "10+"] * 4, "y": range(20)})
    assert len(project_of(frame, roles=ROLES).study().outcomes) == 5


def test_an_empty_column_is_not_said_to_hold_numbers():
    with pytest.raises(InputError, match="“b” is empty"):
        made({"a": ["2020-01-05"], "b": [None]}, "difference", other="b")


@pytest.mark.parametrize(
    ("columns", "action", "key"),
    [
        ({"a": ["03/04/2020"], "b": ["02/04/2020"]}, "difference", "dates"),
        ({"a": [1], "b": [2]}, "difference", "other"),
        ({"a": [0], "b": [2]}, "log", "plus"),
    ],
)
def test_a_steps_keys_stay_off_the_screen(columns, action, key):
    with pytest.raises(InputError, match=f"“{key}” under") as raised:
        made(columns, action)
    assert "(" not in on_screen(str(raised.value), {})


def test_missing_in_a_condition_is_a_plain_word():
    assert Condition(column="a", among=("x", "(missing)")).in_words() == "“a” is “x” or missing"
