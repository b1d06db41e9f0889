"""Write tables as the sheets of an Excel workbook."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twofold.io.legal_names import legal_sheet_names
from twofold.io.limits import FIRST_LONG_INTEGER
from twofold.notices import InputError

_MOST_ROWS = 2**20 - 1
_MOST_COLUMNS = 2**14
_LONGEST_TEXT = 32_767
_NARROWEST, _WIDEST, _NUMBER_WIDTH = 8, 60, 12


def write_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    import xlsxwriter

    for title, frame in sheets.items():
        if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
            raise _unwritable(f"“{title}” has more rows or columns than an Excel sheet holds.")
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        bold, plain = book.add_format({"bold": True}), book.add_format()
        for name, (title, frame) in zip(legal_sheet_names([*sheets]), sheets.items(), strict=True):
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (header, values) in enumerate(frame.items()):
                cells = [str(header), *map(_cell, values)]
                if any(isinstance(cell, str) and len(cell) > _LONGEST_TEXT for cell in cells):
                    raise _unwritable(f"“{header}” in “{title}” has text too long for Excel.")
                sheet.set_column(column, column, _width(cells))
                for row, cell in enumerate(cells):
                    _write(sheet, row, column, cell, plain if row else bold)
    return output.getvalue()


def _cell(value: Any) -> str | float | bool | None:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int) and abs(value) < FIRST_LONG_INTEGER:
        return value
    return str(value)


def _write(sheet: Any, row: int, column: int, cell: str | float | bool | None, style: Any) -> None:
    if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        # The library would copy such text into the file as markup.
        sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:], style)
    elif isinstance(cell, str):
        sheet.write_string(row, column, cell, style)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif cell is not None:
        sheet.write_number(row, column, cell)


def _width(cells: list[Any]) -> int:
    longest = max(len(cell) if isinstance(cell, str) else _NUMBER_WIDTH for cell in cells)
    return min(max(longest + 2, _NARROWEST), _WIDEST)


def _unwritable(cause: str) -> InputError:
    return InputError("unwritable", cause, "Download that table as CSV.")
