import csv
import io
import re
import tempfile
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from python_calamine import CalamineWorkbook

from studies import analyse, survey
from twofold.io import csv_export
from twofold.io.export import to_csv, to_file, to_workbook
from twofold.io.legal_names import legal_names
from twofold.notices import InputError
from twofold.report.data_exports import reading_lines


def cells(frame):
    return list(csv.reader(io.StringIO(to_csv(frame).decode("utf-8-sig"), newline="")))


def test_excel_gets_a_byte_order_mark_and_every_digit():
    frame = pd.DataFrame({"é": [0.1 + 0.2, -3.0, None], "n": [1, 2, 3], "t": ["a,b", None, "c"]})
    expected = '\ufeffé,n,t\r\n0.30000000000000004,1,"a,b"\r\n-3,2,\r\n,3,c\r\n'
    assert to_csv(frame) == expected.encode()


@pytest.mark.parametrize("dtype", ["str", "object", "category"])
@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+2", "@SUM(A1)", " =1", "\t1", "\r=1"])
def test_formulas_are_neutralised_in_cells_and_headers(text, dtype):
    assert cells(pd.DataFrame({text: [text]}, dtype=dtype)) == [["'" + text]] * 2


def test_negative_numbers_are_untouched():
    frame = pd.DataFrame({"x": ["-1.5", -2.5, "-1e-5", "a=b"]})
    assert cells(frame) == [["x"], ["-1.5"], ["-2.5"], ["-1e-5"], ["a=b"]]


def test_only_a_named_index_is_written():
    frame = pd.DataFrame({"x": [1]}, index=["a"])
    assert cells(frame) == [["x"], ["1"]]
    assert cells(frame.rename_axis("group")) == [["group", "x"], ["a", "1"]]


@pytest.mark.parametrize(
    ("kind", "names", "expected"),
    [
        ("csv", ["a b", "in"], ["a b", "in"]),
        (
            "dta",
            ["a b", "a_b", "A_b", "_merge", "größe"],
            ["a_b_2", "a_b", "A_b", "_merge", "größe"],
        ),
        (
            "dta",
            ["in", "2x", "%", "x" * 40, "x" * 41],
            ["v_in", "v2x", "v", "x" * 32, "x" * 30 + "_2"],
        ),
        (
            "sav",
            ["age", "AGE", "To", "q1.a", "end.", "_x"],
            ["age", "AGE_2", "v_To", "q1.a", "end", "v_x"],
        ),
        ("sav", ["年" * 30], ["年" * 21]),
    ],
)
def test_legal_names(kind, names, expected):
    assert legal_names(names, kind) == expected


AWKWARD = pd.DataFrame(
    {
        "my weight": [0.1 + 0.2, None],
        "sex": [2, 1],
        "id": [2**60 + 1, 2],
        "note": ["é" * 3000, None],
    }
)
LABELS = {"sex": "Geschlecht ♀"}, {"sex": {1.0: "Männlich", 2.0: "Weiblich"}}


def test_pandas_reads_our_stata_file():
    data = to_file(AWKWARD, "dta", *LABELS)
    assert b"<release>118<" in data
    with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        frame, labels = reader.read(), reader.variable_labels()
    assert frame.fillna({"my_weight": -1}).to_dict("list") == {
        "my_weight": [0.1 + 0.2, -1],
        "sex": ["Weiblich", "Männlich"],
        "id": [str(2**60 + 1), "2"],
        "note": ["é" * 3000, ""],
    }
    assert (labels["my_weight"], labels["sex"]) == ("my weight", "Geschlecht ♀")


def test_an_spss_file_keeps_labels_and_long_text_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    frame, about = pyreadstat.read_sav(io.BytesIO(to_file(AWKWARD, "sav", *LABELS)))
    assert frame.iloc[0].tolist() == [0.1 + 0.2, 2, str(2**60 + 1), "é" * 3000]
    assert about.column_labels == ["my weight", "Geschlecht ♀", None, None]
    assert about.variable_value_labels == LABELS[1]
    assert not any(tmp_path.iterdir())


def test_text_in_a_workbook_stays_text():
    texts = ["=1+1", "{=A1}", "https://example.org", "007", "<r><t>x</t></r>"]
    frame = pd.DataFrame({"=t": texts, "x": [1.5, None, float("inf"), -2, 0], "id": 10**17 + 1})
    data = to_workbook({"a/b": frame, "A_B": frame, "x" * 40: frame})
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    assert book.sheet_names == ["a_b_2", "A_B", "x" * 31]
    assert [*zip(*book.get_sheet_by_index(0).to_python(), strict=True)] == [
        ("=t", *texts),
        ("x", 1.5, "", "inf", -2, 0),
        ("id", *[str(10**17 + 1)] * 5),
    ]
    sheet = zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")
    assert not re.search(b"<f[ >]|hyperlink", sheet)
    assert b'state="frozen"' in sheet


@pytest.mark.parametrize(
    "write",
    [
        lambda: to_workbook({"a": pd.DataFrame({"t": ["x" * 32_768]})}),
        lambda: to_workbook({"a": pd.DataFrame({"t": range(2**20)})}),
        lambda: to_file(pd.DataFrame({"t": ["é" * 20_000]}), "sav"),
        lambda: to_file(pd.DataFrame({"x": [1e308]}), "dta"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(write):
    with pytest.raises(InputError, match="CSV"):
        write()


def test_stata_label_sets_neither_overflow_nor_collide():
    names = ["q11", *(f"v{number}" for number in range(9)), "q1", "x" * 32]
    labels = {name: {1.0: f"one of {name}"} for name in names}
    data = to_file(pd.DataFrame(dict.fromkeys(names, (1.0,))), "dta", {}, labels)
    assert pyreadstat.read_dta(io.BytesIO(data))[1].variable_value_labels == labels


def test_csv_gives_back_every_value(monkeypatch):
    monkeypatch.setattr(csv_export, "_BLOCK_CELLS", 50)
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=99) * 10.0 ** rng.integers(-300, 300, 99)
    numbers[:6] = [12_345_678_901_234, np.nan, np.inf, 1e22, 0, -7]
    texts = rng.choice(['a"b', "c,d", "e\r\nf", " g ", "é"], 99)
    frame = pd.DataFrame({"x": numbers, "n": 2**62 + np.arange(99), "t": texts, "b": numbers > 0})
    data = to_csv(frame)
    assert b"\n12345678901234," in data
    pd.testing.assert_frame_equal(
        pd.read_csv(io.BytesIO(data), dtype={"x": str}).astype({"x": float}),
        frame,
        check_exact=True,
    )


def test_a_lone_blank_cell_keeps_its_row():
    assert cells(pd.DataFrame({"x": [1, None, 2]})) == [["x"], ["1"], [""], ["2"]]
    assert cells(pd.DataFrame({"x": [None, None]})) == [["x"], [""], [""]]


def test_the_lines_for_r_and_stata():
    rows = 1200
    frame = survey(rows).assign(stratum=np.sqrt(np.arange(rows) // 2).astype(int))
    frame["stratum"], frame["psu"] = frame.stratum.clip(lower=1), np.arange(rows) // 2
    results = analyse(frame, {"replicates.method": "jkn"})
    weights = results.fits["y", "weighted"].weights
    lines = reading_lines(results.study, weights, "w.csv", "csv")
    assert max(map(len, lines["R"].splitlines())) < 300
    runs = re.findall(r"rep\(([\d.]+),\s+(\d+)\)", lines["R"])
    scales = [float(scale) for scale, count in runs for _ in range(int(count))]
    assert scales == weights.replicates.scales.tolist()
    assert "bindquote(strict)" in lines["Stata"]
    assert "negative" not in lines["Stata"]
    weights.replicates.weights[0, 0] = -1
    assert "negative" in reading_lines(results.study, weights, "w.csv", "csv")["Stata"]
