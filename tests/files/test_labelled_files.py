"""SPSS, Stata, SAS, R and Parquet files. Those in fixtures/ were written by R and haven."""

import datetime
import decimal
import gzip
import io
from math import inf, nan
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from twofold.io.joins import join_phase1
from twofold.io.options import ReadOptions
from twofold.io.reader import list_parts, read_table
from twofold.io.table import Table
from twofold.notices import InputError

pytestmark = pytest.mark.usefixtures("in_process")

FIXTURES = Path(__file__).parent / "fixtures"
PEOPLE = pd.DataFrame(
    {
        "id": [1.0, 2, 3, 4],
        "town": ["Zürich", None, "None", "Genève"],
        "health": ["poor", "good", None, "NA"],
        "dose": ["10", "2", "2", None],
        "smokes": ["TRUE", None, "FALSE", "TRUE"],
        "visits": [0, nan, 3, -2],
        "born": ["1950-02-28", None, "2001-12-31", "1970-01-01"],
        "seen": ["2020-07-01 00:30:00", None, None, "2020-01-01 23:00:00"],
        "room": [7, nan, 0.3, 12],
        "sex": [2, 1, nan, 1],
        "pay": [10, nan, nan, 0],
        "barcode": ["123456789012345678", None, "9007199254740993", "1"],
    }
)


def read(source, **options):
    data = source if isinstance(source, bytes) else (FIXTURES / source).read_bytes()
    return read_table(data, "misnamed.csv", ReadOptions(**options))


def causes(table, code):
    return " ".join(notice.cause for notice in table.notices if notice.code == code)


def assert_frame(table, expected):
    pd.testing.assert_frame_equal(table.frame, pd.DataFrame(expected), check_exact=True)


def parquet(**columns):
    output = io.BytesIO()
    pq.write_table(pa.table(columns), output, row_group_size=2)
    return output.getvalue()


def test_an_r_data_frame():
    table = read("people.rds")
    assert_frame(table, PEOPLE)
    assert (table.format, table.labels) == ("R", {"sex": "Sex"})
    assert {name: list(labels.items()) for name, labels in table.value_labels.items()} == {
        "health": [(level, level) for level in ("poor", "fair", "good", "NA")],
        "dose": [("2", "2"), ("10", "10")],
        "sex": [(1, "M"), (2, "F")],
        "pay": [(0, "Nothing")],
    }
    assert ".r (Refused)" in causes(table, "user_missing")
    assert "extras" in causes(table, "unfit_columns")


def test_an_r_workspace_offers_its_data_frames():
    data = (FIXTURES / "workspace.RData").read_bytes()
    assert list_parts(data, "a") == {"sheet": ("people", "cars")}
    with pytest.raises(InputError, match="“people” and “cars”"):
        read(data)
    assert_frame(read(data, sheet="cars"), {"Column 1": ["Mazda", "Fiat"], "mpg": [21, 32.4]})


def test_spss_missing_codes_and_ranges_are_missing_and_lose_their_labels():
    table = read("people.zsav")
    assert_frame(table, PEOPLE[["id", "pay", "born"]])
    assert table.value_labels == {"pay": {0: "Nothing"}}
    assert "-3 and 99 (Unknown)" in causes(table, "user_missing")


def test_spss_text_has_missing_codes_and_labels_too(tmp_path):
    labels = {"x": {"1": "One", "9": "Refused", "a": "Small", "A": "Large"}}
    frame = pd.DataFrame({"x": ["1", "9", "a", "A", "a", "a", "a"]})
    pyreadstat.write_sav(
        frame, tmp_path / "a", variable_value_labels=labels, missing_ranges={"x": ["9"]}
    )
    table = read_table(tmp_path / "a", "a")
    assert_frame(table, frame.replace("9", None))
    assert table.value_labels == {"x": {"1": "One", "A": "Large", "a": "Small"}}


def test_stata_tagged_values_are_missing():
    table = read("people.dta")
    assert_frame(table, PEOPLE[["id", "sex", "born"]])
    assert table.value_labels == {"sex": {1: "M", 2: "F"}}
    assert ".r (Refused)" in causes(table, "user_missing")


@pytest.mark.parametrize("file", ["measures.xpt", "measures.sas7bdat.bz2"])
def test_sas_zeros_are_zero(file):
    table = read(file)
    assert_frame(table, {"id": PEOPLE.id, "x": [0, -1.5, nan, 1e-9], "born": PEOPLE.born})
    assert (table.format, table.labels) == ("SAS", {"x": "Measure"})


def test_a_transport_file_with_two_data_sets_is_not_read_as_one():
    data = (FIXTURES / "measures.xpt").read_bytes()
    with pytest.raises(InputError, match="several data sets"):
        read(data + data[240:])


def test_text_in_an_unexpected_encoding_is_guessed_aloud_and_can_be_stated(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"town": ["QQQQ"], "n": [1.0]}), tmp_path / "a")
    data = (tmp_path / "a").read_bytes().replace(b"QQQQ", "Łódź".encode("cp1250"))
    assert causes(read(data), "guessed_encoding")
    assert read(data, encoding="windows-1250").frame.town[0] == "Łódź"


def test_single_precision_gives_the_number_that_was_typed_and_exact_ids():
    values = np.array([5.7, 123456792, nan], np.float32)
    output = io.BytesIO()
    pd.DataFrame({"x": values}).to_stata(output, write_index=False)
    for data in (output.getvalue(), parquet(x=values)):
        assert_frame(read(data), {"x": [5.7, 123456792, nan]})


def test_long_durations_and_impossible_dates_keep_their_values(tmp_path):
    frame = pd.DataFrame({"took": [90_061.5, 0], "day": [9e15, 0]})
    pyreadstat.write_sav(frame, tmp_path / "a", variable_format={"took": "TIME8", "day": "DATE11"})
    table = read_table(tmp_path / "a", "a")
    assert_frame(table, {"took": ["25:01:01.500", "00:00:00"], "day": [9e15, 0]})
    assert "day" in causes(table, "impossible_date")


def test_options_apply_where_they_can_and_are_reported_where_not():
    table = read("people.rds", missing=[1, "poor"], text_columns=["pay"], delimiter=";", sheet="x")
    expected = {"sex": [2, nan, nan, nan], "health": [None, "good", None, "NA"]}
    expected["pay"] = ["10", None, None, "0"]
    pd.testing.assert_frame_equal(table.frame[[*expected]], pd.DataFrame(expected))
    assert table.value_labels["sex"] == {2: "F"}
    assert table.value_labels["pay"] == {"0": "Nothing"}
    assert "poor" not in table.value_labels["health"]
    assert all(option in causes(table, "unused_option") for option in ("delimiter", "sheet"))
    assert "“member” and “sheet”" in causes(read(b"a\n1\n", member="b", sheet="c"), "unused_option")


def test_parquet_types():
    levels = pa.array(["low", "mid", "high"])
    table = read(
        parquet(
            id=[2**53 + 1, None, 3],
            size=pa.DictionaryArray.from_arrays([2, None, 0], levels, ordered=True),
            plain=pa.DictionaryArray.from_arrays([2, 1, 0], levels),
            price=[decimal.Decimal("1.234"), None, decimal.Decimal("0.100")],
            ok=[True, None, False],
            day=[datetime.date(2020, 2, 29), None, None],
            at=[datetime.datetime(2020, 2, 29, 1, 2, 30), None, None],
            ratio=[1.5, inf, 2],
            lists=[[1], [], None],
            blob=[b"\xff", None, None],
            __index_level_0__=[0, 1, 2],
        )
    )
    expected = {
        "id": ["9007199254740993", None, "3"],
        "size": ["high", None, "low"],
        "plain": ["high", "mid", "low"],
        "price": [1.234, nan, 0.1],
        "ok": ["TRUE", None, "FALSE"],
        "day": ["2020-02-29", None, None],
        "at": ["2020-02-29 01:02:30", None, None],
        "ratio": ["1.5", "inf", "2"],
    }
    assert_frame(table, expected)
    assert {name: [*labels] for name, labels in table.value_labels.items()} == {
        "size": levels.to_pylist()
    }
    assert "“lists” and “blob”" in causes(table, "unfit_columns")
    assert "inf" in causes(table, "stray_text")


def test_levels_that_differ_in_case_or_spaces_are_one_category():
    levels = pa.array(["Male", "Female", "male ", ""])
    sex = pa.DictionaryArray.from_arrays([0, 0, 1, 1, 2, 3], levels, ordered=True)
    table = read(parquet(sex=sex))
    assert_frame(table, {"sex": ["Male", "Male", "Female", "Female", "Male", None]})
    assert [*table.value_labels["sex"]] == ["Male", "Female"]


def test_an_r_file_may_be_compressed_twice():
    assert_frame(read(gzip.compress((FIXTURES / "people.rds").read_bytes())), PEOPLE)


def test_joins_carry_labels_to_new_renamed_and_merged_columns():
    first = Table(
        "a.sav",
        pd.DataFrame({"id": [1.0, 2], "sex": [1, nan], "q": [1.0, 1], "code": [1, nan]}),
        labels={"q": "Before"},
        value_labels={"sex": {2: "F"}, "q": {1: "Yes"}, "code": {1: "One"}},
    )
    second = Table(
        "b.sav",
        pd.DataFrame(
            {"ID": [1.0, 2], "sex": [1.0, 2], "q": [2.0, 2], "code": ["1", "x"], "n": 1.0}
        ),
        labels={"ID": "Person", "q": "After", "n": "New"},
        value_labels={"sex": {1: "M", 2: "Male"}, "q": {2: "No"}, "n": {1: "Once"}},
    )
    joined = join_phase1([first, second], "id")
    assert joined.labels == {"id": "Person", "q": "Before", "q (b)": "After", "n": "New"}
    assert {name: list(labels.items()) for name, labels in joined.value_labels.items()} == {
        "sex": [(1, "M"), (2, "F")],
        "q": [(1, "Yes")],
        "q (b)": [(2, "No")],
        "code": [("1", "One")],
        "n": [(1, "Once")],
    }
    assert "“F” in a.sav and “Male” in b.sav" in causes(joined, "conflicting_labels")
