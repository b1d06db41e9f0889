import datetime
import io
import zipfile
from math import nan
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

from twofold.io.options import ReadOptions
from twofold.io.reader import list_parts, read_table
from twofold.notices import InputError

pytestmark = pytest.mark.usefixtures("in_process")


def workbook(rows=(), finish=lambda sheet: None, **more_sheets):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, cells in {"Data": rows, **more_sheets}.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(cells):
                sheet.write_row(at, 0, row)
        finish(book.worksheets()[0])
    return output.getvalue()


def read(data, **options):
    return read_table(data, "a.xlsx", ReadOptions(**options))


def codes(table):
    return {notice.code for notice in table.notices}


def assert_frame(table, expected):
    pd.testing.assert_frame_equal(table.frame, pd.DataFrame(expected), check_exact=True)


def test_a_sheet_as_people_lay_it_out():
    day = datetime.datetime(2020, 2, 29)
    rows = [
        ["Wave 1"],
        [],
        [None, " id ", "weight\nin kg", "zip", "ok", "day", "answer"],
        [None, 1, 1.234, "007", True, day, "None"],
        [],
        [None, "2", "NA", 12345678901, False, day.replace(hour=9), " Yes"],
    ]
    table = read(workbook(rows))
    expected = {
        "id": [1.0, 2],
        "weight in kg": [1.234, nan],
        "zip": ["007", "12345678901"],
        "ok": ["TRUE", "FALSE"],
        "day": ["2020-02-29", "2020-02-29 09:00:00"],
        "answer": ["None", "Yes"],
    }
    assert_frame(table, expected)
    assert {"title_rows", "empty_rows", "empty_columns", "numbers_as_text"} <= codes(table)
    assert (table.format, table.dialect.sheet, table.dialect.header_row) == ("Excel", "Data", 3)


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_a_stored_number_is_never_taken_for_thousands(options):
    table = read(workbook([["a", "b"], [1.234, 1.234], ["1.234,5", 2.345]]), **options)
    assert_frame(table, {"a": [1.234, 1234.5], "b": [1.234, 2.345]})


def test_typed_percentages_are_not_mixed_with_stored_fractions():
    assert "stray_text" in codes(read(workbook([["a"], [0.12], [0.5], ["12%"]])))


def test_error_cells_are_read_as_in_csv():
    def errors(sheet):
        sheet.write_formula("A3", "=NA()", None, "#N/A")
        sheet.write_formula("B3", "=1/0", None, "#DIV/0!")

    data = workbook([["a", "b", "c"], [1, 2, 3], [None, None, 6], [7, 8, 9]], errors)
    table = read(data)
    assert_frame(table, {"a": [1, nan, 7], "b": ["2", "#DIV/0!", "8"], "c": [3.0, 6, 9]})
    assert "stray_text" in codes(table)
    table = read(data, missing=["#N/A", "#DIV/0!", 8], text_columns=["c"])
    assert_frame(table, {"a": [1, nan, 7], "b": [2, nan, nan], "c": ["3", "6", "9"]})


@pytest.mark.parametrize(
    ("finish", "code"),
    [
        (lambda sheet: sheet.merge_range("B2:B3", "north"), "merged_cells"),
        (lambda sheet: sheet.write_formula("B2", "=A2*2", None, ""), "uncalculated"),
        (lambda sheet: sheet.write_row("A4", ["Total", 3]), "summary_row"),
    ],
)
def test_cells_that_are_not_what_they_seem_get_a_warning(finish, code):
    assert code in codes(read(workbook([["a", "b"], [1], [2]], finish)))


def test_the_header_row_can_be_stated():
    data = workbook([["a", "b"], [2019, 2020], [3, 4]])
    assert_frame(read(data, header_row=2), {"2019": [3.0], "2020": [4.0]})


def test_sheets_with_data_are_offered_and_must_be_chosen():
    data = workbook([], Lab=[["a"], [1]], Home=[["b"], [2]])
    assert list_parts(data, "a") == {"sheet": ("Lab", "Home")}
    assert_frame(read(data, sheet="home"), {"b": [2.0]})
    for sheet in (None, "Data"):
        with pytest.raises(InputError, match="“Lab” and “Home”"):
            read(data, sheet=sheet)


@pytest.mark.parametrize(
    ("rows", "code"), [([], "empty_file"), ([["a", "b"]], "no_rows"), ([[1, 2]] * 2, "no_header")]
)
def test_a_sheet_without_a_table_is_refused(rows, code):
    with pytest.raises(InputError) as caught:
        read(workbook(rows))
    assert caught.value.code == code


@pytest.mark.parametrize("cell", ["XFD1048576", "ZZ1000000"])
def test_a_far_cell_is_refused_unloaded_but_far_formatting_is_not(cell, monkeypatch):
    rows = [["a"], [1]]
    formatted = workbook(
        rows, lambda sheet: sheet.write_blank(cell, None, sheet.default_url_format)
    )
    assert_frame(read(formatted), {"a": [1.0]})
    monkeypatch.setattr("twofold.io.formats.sheets.read_grid", None)
    with pytest.raises(InputError, match="stray cells"):
        read(workbook(rows, lambda sheet: sheet.write(cell, 1)))


def test_an_old_workbook():
    table = read_table(Path(__file__).parent / "fixtures" / "people.xls", "a")
    assert_frame(table, {"id": [1.0, 2], "x": [1.234, 2.5], "born": ["2001-12-31", None]})


def test_an_opendocument_sheet():
    space = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(
        f'xmlns:{prefix}="{space}:{prefix}:1.0"' for prefix in ("office", "table", "text")
    )
    cells = ['"string" office:string-value="x"', '"float" office:value="1.234"']
    rows = "".join(
        f"<table:table-row><table:table-cell office:value-type={cell}/></table:table-row>"
        for cell in cells
    )
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert_frame(read(output.getvalue()), {"x": [1.234]})
