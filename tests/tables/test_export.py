import csv
import io

import pandas as pd
import pytest

from twofold.tables.export import to_csv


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
