import codecs
import math

import pandas as pd
import pydantic
import pytest

from twofold.io import limits
from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.notices import InputError

CLEAN = "id,town,weight\n1,Zürich,1.5\n2,Genève,\n3,Bern,20.25\n"
EXPECTED = pd.DataFrame(
    {"id": [1.0, 2, 3], "town": ["Zürich", "Genève", "Bern"], "weight": [1.5, math.nan, 20.25]}
)


def read(content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_table(data, "a.csv", ReadOptions(**options))


def refusal(content, **options):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    assert caught.value.notice.file == "a.csv"
    return caught.value.notice


def levels(table):
    return {notice.code: notice.level for notice in table.notices}


def test_a_plain_file_has_no_notices(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(CLEAN.encode())
    table = read_table(path, "a.csv")
    pd.testing.assert_frame_equal(table.frame, EXPECTED)
    assert table.notices == ()


SAVED = {
    "byte-order mark": (CLEAN.encode("utf-8-sig"), "encoding"),
    "UTF-16": (CLEAN.encode("utf-16"), "encoding"),
    "UTF-16 unmarked": (CLEAN.encode("utf-16-be"), "encoding"),
    "UTF-32": (CLEAN.encode("utf-32"), "encoding"),
    "code page": (CLEAN.encode("cp1252"), "guessed_encoding"),
    "sep line": ("sep=:\n" + CLEAN.replace(",", ":"), "delimiter"),
    "decimal comma": (CLEAN.replace(",", ";").replace(".", ","), "decimal_comma"),
    "title": ("Survey\n\n" + CLEAN, "title_rows"),
    "padded titles": ("Survey,,\n2024,,\n,,\n" + CLEAN, "title_rows"),
    "title with a comma": ("Survey, wave 1\n" + CLEAN, "title_rows"),
    "commas in titles only": ("a, b\nc, d\n" + CLEAN.replace(",", ";"), "title_rows"),
    "empty rows": (CLEAN.replace("\n2", "\n\n,,\n  \n2"), "empty_rows"),
    "empty columns": ("".join(f",{line},,\n" for line in CLEAN.splitlines()), "empty_columns"),
    "trailing commas": (CLEAN.replace("\n", ",\n").replace("weight,", "weight"), "empty_columns"),
    "spaces": (CLEAN.replace(",", " ,\u00a0"), "trimmed"),
    "write.csv": (
        '"","id","town","weight"\n"1",1,"Zürich",1.5\n"2",2,"Genève",NA\n"3",3,"Bern",20.25\n',
        "row_numbers",
    ),
    "write.table": (
        '"id" "town" "weight"\n"1" 1 "Zürich" 1.5\n"2" 2 "Genève" NA\n"3" 3 "Bern" 20.25\n',
        "row_numbers",
    ),
    "pandas index": (
        ",id,town,weight\n0,1,Zürich,1.5\n1,2,Genève,\n2,3,Bern,20.25",
        "row_numbers",
    ),
}


@pytest.mark.parametrize(("content", "code"), SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_gives_the_clean_table_and_says_so(content, code):
    table = read(content)
    pd.testing.assert_frame_equal(table.frame, EXPECTED)
    assert code in levels(table)


def test_the_dialect_holds_what_was_detected():
    table = read("Title\nid;x\n1;1.234,5\n2;NA\n".encode("utf-16"))
    assert table.dialect == ReadOptions(
        encoding="utf-16", delimiter=";", decimal=",", thousands=".", header_row=2, missing=["NA"]
    )


def test_a_guessed_code_page_shows_an_example_and_can_be_overruled():
    data = "id,town\n1,Bern\n2,Łódź\n".encode("cp1250")
    (notice,) = read(data).notices
    assert notice.level == "warning"
    assert "line 3" in notice.cause
    table = read(data, encoding="cp1250")
    assert (table.frame["town"][1], table.notices) == ("Łódź", ())


def test_a_cyrillic_code_page_is_recognised():
    answers = ["Полностью согласен", "Скорее не согласен", "Затрудняюсь ответить"]
    assert list(read("\n".join(["Ответ", *answers]).encode("cp1251")).frame["Ответ"]) == answers


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (b"", "empty_file", "no table"),
        (codecs.BOM_UTF8 + b"\r\n \r\n", "empty_file", "no table"),
        ("a,b\n", "no_rows", "no data"),
        ("a,b\n,\n", "no_rows", "empty"),
        ("1,2.5\n3,4\n", "no_header", "header_row"),
        (bytes(range(256)), "not_text", "binary"),
        (b"PK\x03\x04rest", "damaged_file", "damaged"),
        (b"%PDF-1.7", "unsupported_format", "PDF"),
        (codecs.BOM_UTF8 + b"<html><table>", "unsupported_format", "web page"),
        (CLEAN.encode() + b"4,Z\xfcrich,1\n", "bad_encoding", "line 5"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "ragged_rows", "line 3"),
        ('a,b\n1,"x\ny"\n3,4,5\n6,7\n', "ragged_rows", "line 4"),
        ("id,x\n1,2,5\n2,3,7\n", "ragged_rows", "3 cells"),
        ('a,b\n1,x\n2,"y\n3,z\n', "unclosed_quote", "line 3"),
        ('a,b\n1,"x\n2,"y"\n3,z\n', "unclosed_quote", "line 2"),
        ('a,"b\n1,x\n2,"y"\n3,z\n', "unclosed_quote", "line 1"),
        ('a,"b\n1,x\n2,y\n', "unclosed_quote", "line 1"),
    ],
)
def test_unusable_files_are_refused_with_the_cause(content, code, words):
    notice = refusal(content)
    assert notice.code == code
    assert words in notice.message


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path, code in [(tmp_path / "a.csv", "missing_file"), (tmp_path, "unreadable_file")]:
        with pytest.raises(InputError) as caught:
            read_table(path, "a.csv")
        assert caught.value.code == code


@pytest.mark.parametrize(
    ("content", "code", "shape", "rows"),
    [
        ("a,b,c\n1,2,3\n\n4,5\n6,7,8\n", "ragged_rows", (3, 3), (2,)),
        ("a,b\n1,2\n3,,\n6,7\n", "ragged_rows", (3, 2), (2,)),
        ('a,b\n1,"x\n2,y"\n3,z\n', "rows_inside_quotes", (2, 2), (1,)),
        ("a,b\nx,2\ny,3\nTotal,5\n", "summary_row", (3, 2), (3,)),
        ("a,b,c\nx,2,1\ny,3,1\nSource: us,,\n", "summary_row", (3, 3), (3,)),
        ("Ann,34\nBo,51\nCy,7\n", "numeric_header", (2, 2), ()),
        ("Survey, 1\na;b;kg, net\n1;2;3,5\n4;5;6,5\n", "ambiguous_delimiter", (2, 3), ()),
        ("a;b,c\nd;e,f\n", "ambiguous_delimiter", (1, 2), ()),
        ("a\tb\n1\t5\t6\n2\t7\t8\n", "short_header", (2, 2), ()),
        (",x\nMazda,21\nFiat,32\n", "empty_header", (2, 2), ()),
        (",x\n3,21\n7,32\n", "empty_header", (2, 2), ()),
    ],
)
def test_doubtful_layouts_are_read_with_a_warning(content, code, shape, rows):
    table = read(content)
    assert table.frame.shape == shape
    assert [(notice.level, notice.rows) for notice in table.notices if notice.code == code] == [
        ("warning", rows)
    ]


def test_repeated_and_empty_headers_get_names_of_their_own():
    table = read("a,a,,a (2)\n1,2,3,4\n")
    assert table.frame.iloc[0].to_dict() == {"a": 1, "a (3)": 2, "Column 3": 3, "a (2)": 4}
    assert levels(table) == {"repeated_header": "warning", "empty_header": "warning"}


def test_quotes_protect_delimiters_line_breaks_and_quotes():
    table = read('id, "a, b"\r\n1, "x, ""y"""\r\n2,"two\r\nlines"\r\n3,5\'10"\r\n')
    assert list(table.frame["a, b"]) == ['x, "y"', "two\nlines", "5'10\""]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n1\n\n3\n\n", [1, -1, 3]),
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
        ("full name\nAnn Lee\nBo Kim\n", ["Ann Lee", "Bo Kim"]),
    ],
)
def test_a_single_column(content, values):
    assert list(read(content).frame.squeeze(axis=1).fillna(-1)) == values


def test_the_header_row_can_be_stated():
    table = read("a,b\n2019,2020\n3,4\n", header_row=2)
    assert table.frame.to_dict("list") == {"2019": [3], "2020": [4]}
    assert refusal(CLEAN, header_row=9).code == "no_header"


@pytest.mark.parametrize(
    ("limit", "most"), [("MOST_ROWS", 3), ("MOST_COLUMNS", 3), ("MOST_BYTES", len(CLEAN.encode()))]
)
def test_limits_are_inclusive(monkeypatch, limit, most):
    monkeypatch.setattr(limits, limit, most)
    assert len(read(CLEAN).frame) == 3
    monkeypatch.setattr(limits, limit, most - 1)
    assert refusal(CLEAN).code == "too_large"


def test_an_endless_line_is_refused():
    assert "line longer" in refusal("x" * (limits.LONGEST_LINE + 1)).cause


def test_line_breaks_in_cells_do_not_count_as_rows(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 2)
    assert len(read('a,b\n1,"x\ny\nz"\n\n2,w\n').frame) == 2


def test_an_oversized_file_is_refused_unread(tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    path.write_bytes(CLEAN.encode())
    monkeypatch.setattr(limits, "MOST_BYTES", 5)
    monkeypatch.setattr(type(path), "read_bytes", lambda _: pytest.fail("the file was loaded"))
    with pytest.raises(InputError, match="larger than"):
        read_table(path, "a.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"delimiter": ";;"},
        {"decimal": ",", "thousands": ","},
        {"header_row": 0},
        {"separator": ","},
    ],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(pydantic.ValidationError):
        ReadOptions(**options)
