"""The calls to calamine, which run in a process of their own."""

import datetime
import io
import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
)

from twofold.io import limits
from twofold.io.formats.signatures import locked
from twofold.io.formats.xlsx_package import repacked

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Grid:
    """A sheet's columns from A1 on. Each cell is a number, or a text, or NaN and None."""

    numbers: list["array[float]"]
    texts: list[list[str | None]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]


def sheet_names(data: bytes, name: str, only_filled: bool) -> tuple[str, ...]:
    return _from_book(data, name, lambda book: _sheet_names(book, name, only_filled))


def _sheet_names(book: CalamineWorkbook, name: str, only_filled: bool) -> tuple[str, ...]:
    sheets = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if only_filled and len(sheets) > 1:
        sheets = [sheet for sheet in sheets if _load(book, sheet, name).end is not None]
    return tuple(sheets)


def read_grid(data: bytes, name: str, sheet_name: str) -> Grid:
    sheet = _from_book(data, name, lambda book: _load(book, sheet_name, name))
    last_row, last_column = sheet.end or (0, 0)
    limits.check_sheet(name, last_row + 1, last_column + 1)
    grid = Grid([], [], sheet.merged_cell_ranges or [])
    for cells in zip(*sheet.to_python(skip_empty_area=False), strict=True):
        grid.numbers.append(
            array("d", [cell if type(cell) in (float, int) else math.nan for cell in cells])
        )
        grid.texts.append([None if type(cell) in (float, int) else _spell(cell) for cell in cells])
    limits.check_size(name, sum(len(text) for texts in grid.texts for text in texts if text))
    return grid


def _from_book(data: bytes, name: str, read: Callable[[CalamineWorkbook], _Result]) -> _Result:
    """Calamine is stricter about the zip format than spreadsheet programs are."""
    try:
        return read(_open(data, name))
    except CalamineError:
        if not data.startswith(b"PK"):
            raise
    return read(_open(repacked(data), name))


def _open(data: bytes, name: str) -> CalamineWorkbook:
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError:
        raise locked(name) from None


def _load(book: CalamineWorkbook, sheet_name: str, name: str) -> CalamineSheet:
    try:
        return book.get_sheet_by_name(sheet_name)
    except CalamineError as error:
        if "limit exceeded" in str(error):
            raise limits.sheet_too_large(name, "is too large") from None
        raise


def _spell(cell: object) -> str | None:
    if isinstance(cell, bool):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds())), 60)
        sign = "-" if cell.days < 0 else ""
        return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell) or None
