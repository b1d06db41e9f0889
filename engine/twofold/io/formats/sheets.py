"""Read Excel and OpenDocument workbooks. A sheet is laid out and cleaned as a CSV file is."""

import csv
import io
from dataclasses import replace

import numpy as np
import pyarrow as pa

from twofold.io.cells import is_blank, no_rows, rows_to_keep
from twofold.io.delimited import report_last_row
from twofold.io.formats import isolation
from twofold.io.formats.native_sheets import Grid, read_grid, sheet_names
from twofold.io.formats.parts import choose_part
from twofold.io.formats.variables import Variable, build_table
from twofold.io.formats.xlsx_scan import SheetScan, filled_sheets, scan_sheet
from twofold.io.headers import name_columns
from twofold.io.journal import Journal
from twofold.io.label_rows import read_heading, with_check_boxes
from twofold.io.layout import SAMPLE_LINES, Layout, find_layout
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.notices import InputError, counted, listing, naming_rows


def list_sheets(data: bytes, kind: str, name: str) -> tuple[str, ...]:
    if kind == "xlsx":
        with isolation.reporting_damage(name):
            return filled_sheets(data)
    try:
        return isolation.isolated(sheet_names, data, name, True)
    except InputError:  # One sheet that cannot be loaded should not hide the others.
        return isolation.isolated(sheet_names, data, name, False)


def read_sheet(data: bytes, kind: str, options: ReadOptions, journal: Journal) -> Table:
    name = journal.file
    sheet = choose_part(list_sheets(data, kind, name), options.sheet, "sheet", "sheet", journal)
    with isolation.reporting_damage(name):
        scan = scan_sheet(data, name, sheet) if kind == "xlsx" else SheetScan()
    grid = isolation.isolated(read_grid, data, name, sheet)
    with isolation.reporting_damage(name):
        for (row, column), error in scan.errors.items():
            grid.texts[column][row] = error
    columns = [
        Variable("", np.asarray(numbers), pa.array(texts, pa.string()))
        for numbers, texts in zip(grid.numbers, grid.texts, strict=True)
    ]
    spelled = [column.spelled() for column in columns]
    layout = _find_layout(spelled, options, journal)
    rows = np.arange(layout.header_line, len(spelled[0]))
    if not len(rows):
        raise no_rows(journal)
    rows = rows[rows_to_keep([cells[layout.header_line :] for cells in spelled], layout, journal)]
    bodies = [cells.take(rows) for cells in spelled]
    heading = read_heading(layout.header, bodies, options.label_rows, journal)
    rows = rows[heading.rows :]
    bodies = with_check_boxes([cells[heading.rows :] for cells in bodies], heading)
    named, positions = name_columns(bodies, replace(layout, header=heading.names), journal)
    report_last_row(named, journal)
    _report_blanks(grid, scan, rows, journal)
    variables = [
        Variable(title, text=named[title])
        if at in heading.check_boxes
        else replace(_rows_of(columns[at], title, rows), label=heading.labels.get(at, ""))
        for title, at in positions.items()
    ]
    detected = {
        "sheet": sheet,
        "header_row": layout.header_line,
        "label_rows": heading.rows or options.label_rows,
    }
    return build_table(variables, options.model_copy(update=detected), journal)


def _find_layout(columns: list[pa.ChunkedArray], options: ReadOptions, journal: Journal) -> Layout:
    """The top of the sheet as tab-separated text, with one line to a row."""
    blanks_at_top = (int(np.append(is_blank(cells), False).argmin()) for cells in columns)
    empty = min(blanks_at_top, default=0)
    end = max(empty, options.header_row or 1) + SAMPLE_LINES
    top = [cells[empty:end].to_pylist() for cells in columns]
    text = io.StringIO()
    text.write("\n" * empty)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(cell.split()) for cell in row] for row in zip(*top, strict=True)
    )
    tabbed = options.model_copy(update={"delimiter": "\t"})
    return replace(find_layout(text.getvalue().encode(), tabbed, journal), header_is_quoted=False)


def _rows_of(column: Variable, name: str, rows: np.ndarray) -> Variable:
    assert column.numbers is not None
    assert column.text is not None
    numbers, text = column.numbers[rows], column.text.take(rows)
    if text.null_count == len(text):
        return Variable(name, numbers)
    return Variable(name, None if np.isnan(numbers).all() else numbers, text)


def _report_blanks(grid: Grid, scan: SheetScan, rows: np.ndarray, journal: Journal) -> None:
    """Cells that look filled in a spreadsheet program, but hold nothing."""
    starts = [first[0] for first, last in grid.merged if last[0] > first[0] >= rows[0]]
    if merged := (np.flatnonzero(np.isin(rows, starts)) + 1).tolist():
        journal.warn(
            "merged_cells",
            f"cells are merged downwards from {naming_rows(merged)}. Only the top cell has the "
            "value, and those under it are missing.",
            "Unmerge the cells and give each its value.",
            rows=merged,
        )
    if cells := scan.uncalculated:
        journal.warn(
            "uncalculated",
            f"no result is saved for {counted(len(cells), 'formula')} ({listing(cells)}), so those "
            "cells are missing.",
            "Open the workbook in a spreadsheet program and save it again.",
        )
