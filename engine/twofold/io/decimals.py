"""Decide, from a whole file, what the points and commas in its numbers mean."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.journal import Journal
from twofold.io.numerals import Numerals, stated_decimal
from twofold.io.options import ReadOptions
from twofold.notices import quoted

NO_DELIMITER = ""  # For text from a workbook or a statistics package.
_SET_DECIMAL = "Set the reading option “decimal” to “.” or “,”."


def choose_numbers(
    numerals: Mapping[str, Numerals],
    texts: Mapping[str, pa.ChunkedArray],
    options: ReadOptions,
    delimiter: str,
    journal: Journal,
) -> tuple[dict[str, np.ndarray], str, str | None]:
    """The values of each numeric column, the file's decimal mark and its thousands mark."""
    proven = {column.proven_decimal for column in numerals.values()} - {None}
    stated = stated_decimal(options)
    usual = stated or ("," if proven == {","} else ".")
    values = {}
    formats: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, column in numerals.items():
        if not column.readings:
            continue
        if column.is_ambiguous:
            decimal = _settle(name, column, texts[name], proven, delimiter, journal)
        else:
            decimal = usual if usual in column.readings else next(iter(column.readings))
            odd_one_out = delimiter in (",", NO_DELIMITER) or "." in proven
            if decimal == "," and column.marks and odd_one_out and not stated:
                _warn_of_commas(name, column, texts[name], journal)
        reading = column.readings[decimal]
        values[name] = reading.values
        if decimal == "," and "," in column.marks:
            formats["decimal", ","].append(name)
        if reading.thousands:
            formats["thousands", reading.thousands].append(name)
        if column.unit:
            formats["unit", column.unit].append(name)

    for (role, mark), names in formats.items():
        journal.note(*_describe_format(role, mark, quoted(names)))
    thousands = {mark for role, mark in formats if role == "thousands"}
    if ("decimal", ",") in formats and "." not in proven:
        usual = ","
    return values, usual, thousands.pop() if len(thousands) == 1 else options.thousands


def _settle(
    name: str,
    column: Numerals,
    text: pa.ChunkedArray,
    proven: set[str | None],
    delimiter: str,
    journal: Journal,
) -> str:
    """The decimal mark for a column in which every value is like 1.234, or like 1,234."""
    mark = column.marks
    if proven == {mark} or (mark == "." and delimiter == "," and "," not in proven):
        return mark
    if mark == "," and delimiter == "," and proven == {"."}:
        return "."
    row, example = _first_with(text, mark)
    point, comma = (column.readings[decimal].values[row - 1] for decimal in ".,")
    doubt = f"“{example}” in column “{name}”, row {row}, could be {point:g} or {comma:g}"
    if proven:
        guess = next(iter(proven)) if len(proven) == 1 else None
    elif delimiter == ",":
        guess = "."
    else:
        usual = "," if delimiter == ";" else "."
        guess = mark if mark == usual else None
    if guess is None:
        raise journal.error("ambiguous_number", f"{doubt}.", _SET_DECIMAL, column=name, rows=[row])
    journal.warn(
        "ambiguous_number",
        f"{doubt}, and was read as {point if guess == '.' else comma:g}.",
        _SET_DECIMAL,
        column=name,
        rows=[row],
    )
    return guess


def _warn_of_commas(name: str, column: Numerals, text: pa.ChunkedArray, journal: Journal) -> None:
    """Where points are the rule, "1,3" may be two ticked boxes rather than a number."""
    row, example = _first_with(text, column.marks[-1])
    journal.warn(
        "ambiguous_number",
        f"“{example}” in column “{name}”, row {row}, was read as the number "
        f"{column.readings[','].values[row - 1]:.15g}.",
        "If it is a code or a list, add the column to the reading option “text_columns”.",
        column=name,
        rows=[row],
    )


def _first_with(text: pa.ChunkedArray, mark: str) -> tuple[int, str]:
    position = pc.index(pc.match_substring(text, mark), True).as_py()
    return position + 1, text[position].as_py()


def _describe_format(role: str, mark: str, columns: str) -> tuple[str, str]:
    if role == "decimal":
        return "decimal_comma", f"the numbers in {columns} have decimal commas."
    if role == "thousands":
        return "thousands", f"“{mark}” separates thousands in {columns}."
    if mark == "%":
        return "percent", f"percent signs were dropped from {columns}: 12% is read as 12, not 0.12."
    return "currency", f"the sign “{mark}” was dropped from {columns}."
