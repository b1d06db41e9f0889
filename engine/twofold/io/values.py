"""Turn columns of cells into numbers or text."""

import re
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.categories import unify_spellings
from twofold.io.cells import is_blank, trim
from twofold.io.columns import match_name
from twofold.io.decimals import choose_numbers
from twofold.io.detection_limits import LIMIT_STEP, are_bands, is_below_limit
from twofold.io.journal import Journal, excerpt
from twofold.io.missing import DEFAULT_MARKERS, Habits, blank_out, blank_out_text
from twofold.io.numerals import Numerals, examine, examine_plain
from twofold.io.options import ReadOptions
from twofold.notices import naming_rows, quoted

# The form ="007" stops a spreadsheet from dropping the zeros.
_SPREADSHEET_TEXT = '^="([^"]*)"$'


@dataclass(frozen=True)
class _Column:
    text: pa.ChunkedArray
    markers: frozenset[str]
    numerals: Numerals
    was_tidied: bool


def convert_columns(
    cells: Mapping[str, pa.ChunkedArray],
    options: ReadOptions,
    journal: Journal,
    *,
    delimiter: str,
    quotes_all_text: bool,
    quotes_everything: bool,
) -> tuple[pd.DataFrame, dict[str, object]]:
    """The table, and the reading options that were detected on the way."""
    verbatim = {
        match_name(list(cells), wanted, journal.file) for wanted in options.text_columns or ()
    }
    names = [name for name in cells if name not in verbatim]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        examined = pool.map(lambda name: _examine(cells[name], options), names)
        columns = dict(zip(names, examined, strict=True))
    numbers, decimal, thousands = choose_numbers(
        {name: column.numerals for name, column in columns.items()},
        {name: column.text for name, column in columns.items()},
        options,
        delimiter,
        journal,
    )
    among_numbers = {marker for name in numbers for marker in columns[name].markers}
    habits = Habits(among_numbers, quotes_all_text, quotes_everything)

    converted: dict[str, object] = {}
    columns_by_marker = defaultdict(list)
    for name, written in cells.items():
        if name in verbatim:
            text = pc.if_else(is_blank(written), None, pc.fill_null(written, "NA"))
            converted[name] = pd.array(text, dtype="str")
            continue
        column = columns[name]
        text, markers = column.text, column.markers
        if name in numbers:
            values = without_missing_codes(numbers[name], options, decimal)
            converted[name] = np.require(values, requirements="W")  # Arrow's are read-only.
        else:
            is_numeric = column.numerals.is_code or column.numerals.stray_rows
            if options.missing is None and markers and not is_numeric:
                text, markers = blank_out_text(name, written, _tidy(written), habits, journal)
            _report_strays(name, column, options, journal)
            converted[name] = pd.array(unify_spellings(name, text, journal), dtype="str")
        for marker in markers:
            columns_by_marker[marker].append(name)

    _report_changes(columns, columns_by_marker, journal)
    found = tuple(sorted(columns_by_marker))
    missing = found if options.missing is None else options.missing
    detected: dict[str, object] = {"decimal": decimal, "thousands": thousands, "missing": missing}
    return pd.DataFrame(converted, copy=False), detected


def _examine(cells: pa.ChunkedArray, options: ReadOptions) -> _Column:
    stated = options.missing
    if stated is None and (clean := _examine_clean(cells, options)):
        return clean
    tidy = _tidy(cells)
    markers = DEFAULT_MARKERS if stated is None else ("", *map(str.strip, stated))
    text, found = blank_out(tidy, markers)
    numerals = examine(text, options)
    if numerals.readings and any(map(is_below_limit, found)):
        text, found = blank_out(
            tidy, tuple(marker for marker in markers if not is_below_limit(marker))
        )
        numerals = examine(text, options)
    was_tidied = _length(tidy) < _length(cells) + len("NA") * cells.null_count
    return _Column(text, found, numerals, was_tidied)


def _examine_clean(cells: pa.ChunkedArray, options: ReadOptions) -> _Column | None:
    """Plain numbers, blanks and NA need no tidying, and most large files hold little else."""
    markers = {"NA"} if cells.null_count else set()
    text = pa.chunked_array([cells.combine_chunks()])
    filled = pc.binary_length(text).cast(pa.bool_())
    if pc.all(filled).as_py() is False:
        markers.add("")
        text = pc.if_else(filled, text, None)
    if (numerals := examine_plain(text, options)) is None:
        return None
    # Plain numbers have no more use for their text, so its copy is let go.
    return _Column(text if numerals.is_code else cells, frozenset(markers), numerals, False)


def _tidy(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    text = trim(cells)
    if pc.any(pc.starts_with(text, '="')).as_py():
        return pc.replace_substring_regex(text, _SPREADSHEET_TEXT, r"\1")
    return text


def _length(text: pa.ChunkedArray) -> int:
    return pc.sum(pc.binary_length(text)).as_py() or 0


def without_missing_codes(
    values: np.ndarray, options: ReadOptions, decimal: str | None = None
) -> np.ndarray:
    """The code -9 is missing when written -9.0 too."""
    decimal = decimal or options.decimal or "."
    written = (marker.strip().replace(decimal, ".") for marker in options.missing or ())
    codes = [float(marker) for marker in written if re.fullmatch(r"-?\d+(\.\d+)?", marker)]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def _report_strays(name: str, column: _Column, options: ReadOptions, journal: Journal) -> None:
    rows = column.numerals.stray_rows
    if rows and are_bands([text for text in column.text.unique().to_pylist() if text]):
        cause = f"column “{name}” has a few answers with an open end, and is read as categories."
        journal.note("open_ended_answers", cause, column=name)
    elif rows:
        strays = column.text.take(np.array(rows) - 1).unique().to_pylist()
        remedy = (
            "Correct those cells, list texts that mean missing in the reading option “missing”, "
            "or add the column to “text_columns” if it is not numeric."
        )
        if low := [text for text in strays if is_below_limit(text)]:
            listed = ", even if listed as such" if set(low) & set(options.missing or ()) else ""
            remedy = (
                f"Results below a detection limit are low, not missing{listed}. Add the "
                f"preparation step “{LIMIT_STEP}”."
            )
        journal.warn(
            "stray_text",
            f"column “{name}” holds numbers but was kept as text because of "
            f"{quoted(map(excerpt, strays))} in {naming_rows(rows)}.",
            remedy,
            column=name,
            rows=rows,
        )


def _report_changes(
    columns: Mapping[str, _Column], columns_by_marker: Mapping[str, list[str]], journal: Journal
) -> None:
    if tidied := [name for name, column in columns.items() if column.was_tidied]:
        journal.note("trimmed", f"padding round the values of {quoted(tidied)} was removed.")
    if codes := [name for name, column in columns.items() if column.numerals.is_code]:
        journal.note(
            "kept_as_text",
            f"Twofold kept {quoted(codes)} as text, to preserve leading zeros or numbers of more "
            "than 15 digits.",
        )
    for marker, names in sorted(columns_by_marker.items()):
        if marker:
            journal.note("missing_marker", f"“{marker}” was read as missing in {quoted(names)}.")
