import pandas as pd
import pytest

from twofold.io.joins import guess_id, join_phase1, join_phase2
from twofold.io.reader import read_table
from twofold.notices import InputError


def table(name, lines):
    return read_table(lines.replace(" ", "\n").encode(), name)


def column(joined, name):
    values = joined.frame[name]
    return values.astype(object).where(values.notna(), None).tolist()


def notice(joined, code):
    (found,) = (notice for notice in joined.notices if notice.code == code)
    return found


PEOPLE = table("people.csv", "id,age 3,30 1,10 2,20")


def test_phase2_follows_the_rows_of_phase1_whatever_its_own_order():
    forward = join_phase2(PEOPLE, table("lab.csv", "ID;y;k 2;0,5;b 3;7;c"), "id")
    backward = join_phase2(PEOPLE, table("lab.csv", "ID;y;k 3;7;c 2;0,5;b"), "id")
    assert column(forward, "y") == [7, None, 0.5]
    assert column(forward, "k") == ["c", None, "b"]
    assert forward.frame["k"].dtype == "str"
    pd.testing.assert_frame_equal(forward.frame, backward.frame)
    assert forward.origins == {
        "id": "people.csv",
        "age": "people.csv",
        "y": "lab.csv",
        "k": "lab.csv",
    }
    assert "2 of the 3 rows" in notice(forward, "matched_ids").cause
    assert notice(forward, "decimal_comma").file == "lab.csv"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("id 1001 1002", "id,y 1002.0,5"),
        ("id A7 1002.0", "id,y 1002,5"),
        ("id 7 007", "id,y 007,5"),
        ("id aB1 Ab1", "id,y Ab1,5"),
        ("id 123456789012345678 123456789012345679", "id,y 123456789012345679,5"),
        ("id 123456789012345678 999999999999999", "id,y 999999999999999,5"),
    ],
)
def test_ids_match_by_value_and_exactly(first, second):
    joined = join_phase2(table("a.csv", first), table("b.csv", second), "id")
    assert column(joined, "y") == [None, 5]


@pytest.mark.parametrize(
    ("lines", "code", "rows", "words"),
    [
        ("id,y 1,5 ,6", "missing_id", (2,), "row 2"),
        ("id,y 1,5 2,6 1.0,7", "repeated_id", (1, 3), "“1” in rows 1 and 3"),
        ("id,y 1,5 9,6", "unmatched_id", (2,), "“9” in row 2"),
        ("id,y 001,5", "unmatched_id", (1,), "“001” and “1” differ only in leading zeros"),
        ("id,y 1.23457E+17,5", "rounded_id", (1,), "lost digits"),
        ("key,y 1,5", "unknown_column", (), "no column “id”"),
    ],
)
def test_faulty_phase2_ids_are_refused(lines, code, rows, words):
    with pytest.raises(InputError, match=words) as caught:
        join_phase2(PEOPLE, table("lab.csv", lines), "id")
    found = caught.value.notice
    assert (found.code, found.file, found.column, found.rows) == (code, "lab.csv", "id", rows)


def test_joining_needs_an_id_and_suggests_one():
    lab = table("lab.csv", "id,y 1,5")
    assert join_phase1([PEOPLE], None) is PEOPLE
    with pytest.raises(InputError, match="looks like “id”"):
        join_phase1([PEOPLE, lab], None)
    with pytest.raises(InputError) as caught:
        join_phase2(PEOPLE, lab, None)
    assert caught.value.code == "no_id"


def test_a_single_table_has_its_id_checked():
    with pytest.raises(InputError, match="repeats “1”"):
        join_phase1([table("a.csv", "id 1 1")], "id")


def test_later_phase1_files_add_columns_but_not_rows():
    later = [table("exam.csv", "id,bmi 9,1 1,22"), table("diet.csv", "id,kcal 2,1800")]
    joined = join_phase1([PEOPLE, *later], "id")
    assert column(joined, "bmi") == [None, 22, None]
    assert column(joined, "kcal") == [None, None, 1800]
    assert joined.file_of("bmi") == "exam.csv"
    found = notice(joined, "unmatched_id")
    assert (found.level, found.file, found.rows) == ("warning", "exam.csv", (1,))


@pytest.mark.parametrize(
    ("first", "second", "values", "origin"),
    [
        ("id,x 1,5 2,", "id,x 1,5 2,6", [5, 6], "a.csv"),
        ("id,x 1, 2,", "id,x 2,high", [None, "high"], "b.csv"),
        ("id,x 1,5 2,", "id,x 1,5 2,high", ["5", "high"], "a.csv"),
        ("id,x 1,5 2,high", "id,x 1,5", ["5", "high"], "a.csv"),
    ],
)
def test_a_repeated_column_that_agrees_is_kept_once(first, second, values, origin):
    joined = join_phase2(table("a.csv", first), table("b.csv", second), "id")
    assert list(joined.frame) == ["id", "x"]
    assert (column(joined, "x"), joined.file_of("x")) == (values, origin)
    assert notice(joined, "merged_column").level == "note"


def test_a_repeated_column_that_conflicts_is_kept_twice():
    joined = join_phase2(PEOPLE, table("lab.csv", "id,age 2,21 1,10"), "id")
    assert column(joined, "age") == [30, 10, 20]
    assert column(joined, "age (lab)") == [None, 10, 21]
    assert joined.file_of("age (lab)") == "lab.csv"
    assert notice(joined, "conflicting_column").rows == (3,)


@pytest.mark.parametrize(
    ("files", "guess"),
    [
        (["age,SEQN 30,1 40,2", "seqn,age 2,40"], "SEQN"),
        (["hh_id,person_id 1,1 1,2 2,3"], "person_id"),
        (["nr,w 5,1.5 9,2.5", "w,nr 2.5,9"], "nr"),
        (["id 1 2 3", "id 1 1 2 3"], "id"),
        (["income,paid 500,1 900,7"], None),
        (["id 1 2", "key 1"], None),
        ([], None),
    ],
)
def test_guess_id(files, guess):
    assert guess_id([table("a.csv", lines) for lines in files]) == guess
