import bz2
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import twofold
from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.notices import InputError
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import project_of

DATA = b"0011 7012500Ann  \r\n0022  001.25Jo Li\r\n0031.A-00500\r\n"
EXPECTED = pd.DataFrame(
    {
        "id": [1.0, 2, 3],
        "sex": [1.0, 2, 1],
        "score": [7, np.nan, np.nan],
        "wt": [12.5, 1.25, -0.5],
        "name": ["Ann", "Jo Li", None],
    }
)
STATA = """* made by hand
infile dictionary using "c:/x/data.dat" {
  _column(1) long id %3f "Person {id}"
  byte sex :sexlbl %1f "Sex"   // follows on
  _column(5) score %2f
  _skip(0) double wt %6.3f "Weight"
  _column(13) str5 name %5s
}"""
SAS_BY_COLUMNS = """/* It's; a comment */ * and it's another;
proc format; value sexf (default=8) 1 = 'Male' 2 = "Female" 7-9 = 'Unknown' . = 'None'; run;
data x; infile 'c:\\x;y.dat' lrecl=17 missover;
INPUT id 1-3 sex 4 score 5 - 6 /* ok */ wt 7-12 .3 name $ 13-17;
label sex = 'Sex' id = 'Person''s id'; format score sex sexf8. wt 6.3; run;"""
SAS_BY_WIDTHS = "data x; input @1 id 3. sex 1. @7 wt 6.3 name $char5. @4 +1 score 2.; run;"


def read(data, dictionary, **options):
    chosen = ReadOptions(dictionary="d", **options)
    return read_table(data, "data.dat", chosen, {"d": dictionary.encode()})


@pytest.mark.parametrize("dictionary", [STATA, SAS_BY_COLUMNS, SAS_BY_WIDTHS])
def test_each_kind_of_dictionary(dictionary):
    table = read(DATA, dictionary)
    pd.testing.assert_frame_equal(table.frame, EXPECTED, check_like=True)
    assert {notice.level for notice in table.notices} == {"note"}


def test_labels():
    assert read(DATA, STATA).labels == {"id": "Person {id}", "sex": "Sex", "wt": "Weight"}
    table = read(DATA, SAS_BY_COLUMNS)
    assert table.labels == {"id": "Person's id", "sex": "Sex"}
    assert table.value_labels["sex"] == {1: "Male", 2: "Female"}


@pytest.mark.parametrize(
    "dictionary",
    [
        "infix dictionary {\n2 first\n2 lines\n1: a 1-2\nstr b 3\n2: c 2-3\n}",
        "dictionary {\n_first(2)\na %2f\nstr1 b %1s\n_newline\n_column(2) c %2f\n}",
        "data; infile x firstobs=2; input a 1-2 b $ 3 / c 2-3;",
    ],
)
def test_records_of_several_lines(dictionary):
    frame = read(b"title\n01x\n 34\n02y\n 56\n", dictionary).frame
    assert frame.to_dict("list") == {"a": [1, 2], "b": ["x", "y"], "c": [34, 56]}
    with pytest.raises(InputError, match="whole records"):
        read(b"title\n01x\n 34\n02y\n", dictionary)


@pytest.mark.parametrize("data", ["Zoë 1\nAnna 2\n".encode(), "Zoë  1\nAnna 2\n".encode()])
def test_positions_count_bytes_or_letters(data):
    frame = read(data, "input name $ 1-5 x 6;").frame
    assert frame.to_dict("list") == {"name": ["Zoë", "Anna"], "x": [1, 2]}


@pytest.mark.parametrize(
    ("dictionary", "words"),
    [
        ("input id 1-3 name 13-17;", "line 1 has “Ann” in columns 13 to 17"),
        ("input id sex;", "no columns. positions"),
        ("input id 1-3 @5 born pd4.;", "born pd4"),
        ("input id 1-3 @; input x 4;", "2 INPUT statements"),
        ("input id 3-1;", "impossible"),
        ("dictionary {\nid\nsex\n}", "cannot follow the dictionary"),
        ("hello", "no columns' positions"),
    ],
)
def test_what_cannot_be_followed_is_refused(dictionary, words):
    with pytest.raises(InputError, match=words):
        read(DATA, dictionary)


def test_statements_that_change_the_data_are_reported():
    table = read(DATA, "input id 1-3 sex 4; if sex = 2 then sex = .; id = id * 10;")
    assert any("did not run 2 statements" in notice.cause for notice in table.notices)


def test_a_dictionary_beside_the_file_is_used_and_goes_into_the_project(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/Data.DAT").write_bytes(DATA)
    (tmp_path / "in/data.dct").write_text(STATA)
    project = project_of(twofold.Analysis().changed({"data.phase1": "in/Data.DAT"}), tmp_path)
    reopened = open_project(project_bytes(project), "p", Project())
    for table in (
        project.joined(),
        reopened.joined(),
        read_table(tmp_path / "in/Data.DAT", "Data.DAT"),
    ):
        pd.testing.assert_frame_equal(table.frame, EXPECTED)


def test_a_dictionary_in_the_same_archive():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("survey.dat", DATA)
        archive.writestr("read_me_in.sas", SAS_BY_COLUMNS)
    pd.testing.assert_frame_equal(read_table(buffer.getvalue(), "a.zip").frame, EXPECTED)


def test_a_file_with_a_header_ignores_a_program_beside_it(tmp_path):
    (tmp_path / "data.txt").write_text("id\tx\n1\t2\n")
    (tmp_path / "data.sas").write_text("input id x;")
    assert list(read_table(tmp_path / "data.txt", "data.txt").frame) == ["id", "x"]


def test_without_a_dictionary_the_message_asks_for_one():
    with pytest.raises(InputError, match="Stata or SAS dictionary"):
        read_table(b"00112\n00213\n", "data.dat")
    with pytest.raises(InputError, match="holds no data itself"):
        read_table(b"infile dictionary {\n a %1f\n}", "data.dct")


def test_a_catalogue_labels_a_sas_file(tmp_path, in_process):
    frame = pd.DataFrame({"sex": [1.0, 2], "health": [3.0, 1], "region": ["N", "S"], "x": [1, 2.5]})
    formats = {"sex": "SEXF6.", "health": "HEALTH.", "region": "$REGION.", "x": "BEST12."}
    pyreadstat.write_xport(frame, tmp_path / "a.xpt", variable_format=formats)
    packed = Path(__file__).parent / "fixtures/formats.sas7bcat.bz2"
    (tmp_path / "formats.sas7bcat").write_bytes(bz2.decompress(packed.read_bytes()))
    assert read_table(tmp_path / "a.xpt", "a.xpt").value_labels == {
        "sex": {1: "Male", 2: "Female"},
        "health": {1: "Poor", 2: "Fair", 3: "Très bien"},
        "region": {"N": "North", "S": "South"},
    }


DO_FILE = """* It's an extract
quietly infix      ///
  long id 1-3  byte sex 4-4  /// a comment
  score 5-6  double wt 7-12  str name 13-17 ///
  using `"data.dat"'
replace wt = wt / 1000
label var sex `"The "sex""'
#delimit ;
label define sex1 1 "Male; man"
  .a "Refused";
#delimit cr
label define sex1 2 Female, add
label values sex sex1
"""


def test_a_do_file():
    table = read(DATA, DO_FILE)
    assert table.frame.wt.tolist() == [12.5, 0.00125, -0.5]  # Stata divides whatever it read
    assert table.frame.name.tolist()[:2] == ["Ann", "Jo Li"]
    assert table.labels == {"sex": 'The "sex"'}
    assert table.value_labels == {"sex": {1: "Male; man", 2: "Female"}}
    assert {notice.level for notice in table.notices} == {"note"}


@pytest.mark.parametrize(
    "dictionary",
    [
        "infix dictionary {\nq1-q2 1-4\nw 5-7\n}",
        'dictionary {\n_lrecl(7)\nnumeric q1 %2f `"A "b""\'\nq2 %2f\nw %3f\n}',
        "input (q1-q2) (2.) w z3. @;",
        "input (q1 q2) (2*2.) w 5-7 0;",
    ],
)
def test_the_shorthands_of_agencies(dictionary):
    frame = read(b"0102345\n       \n0304678\n", dictionary).frame
    assert frame.to_dict("list") == {"q1": [1, 3], "q2": [2, 4], "w": [345, 678]}


def test_a_division_that_may_be_conditional_is_not_followed():
    assert read(b"1250\n", "input w 1-4; w = w / 100;").frame.w[0] == 12.5
    table = read(b"1250\n", "input w 1-4; if w < 9 then do; w = w / 100; end;")
    assert table.frame.w[0] == 1250
    assert "statements_not_run" in [notice.code for notice in table.notices]


def test_a_program_labels_a_delimited_file():
    program = """proc format; value yn 0=No 1='Y' 'es'; value $s 'm'='Male' 'f'='Female';
    data x; infile 'x' dsd; input q1-q2 sex $; format q1-q2 yn.;
    attrib sex label='Their sex' format=$s.;"""
    table = read(b"q1,q2,sex\n0,1,m\n1,1,f\n", program)
    assert table.labels == {"sex": "Their sex"}
    assert table.value_labels["q2"] == {0: "No", 1: "Yes"}
    assert table.value_labels["sex"] == {"f": "Female", "m": "Male"}
    with pytest.raises(InputError, match="none of the columns"):
        read(b"a,b\n1,2\n", program)


def test_an_unrelated_program_beside_a_delimited_file_stops_nothing(tmp_path):
    (tmp_path / "x.txt").write_text("id\t2019 pay\n1\t2\n")
    (tmp_path / "x.do").write_text("summarize")
    assert read_table(tmp_path / "x.txt", "x.txt").frame.shape == (1, 2)


def test_a_condition_on_infix_is_reported():
    table = read(b"11\n22\n", 'infix kind 1 x 2 using "in if.dat" if kind == 1, clear')
    assert any("such as “if kind == 1" in notice.cause for notice in table.notices)
    table = read(b"11\n22\n", 'infix kind 1 x 2 using "a in b.dat", clear')
    assert {notice.level for notice in table.notices} == {"note"}
