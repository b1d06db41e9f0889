"""Decide which texts mean "missing". In a text column, NA may be North America."""

import re
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.journal import Journal
from twofold.notices import naming_rows

# Nobody names a category like these.
_SURE_MARKERS = ("", ".", "NaN", "nan", "NAN", "#N/A", "#NULL!", "<NA>", "\\N")
_DOUBTFUL_MARKERS = ("NA", "N/A", "n/a", "NULL", "null")
DEFAULT_MARKERS = _SURE_MARKERS + _DOUBTFUL_MARKERS
_TWO_WAY_ANSWERS = {"yes", "no", "y", "n", "true", "false"}


@dataclass(frozen=True)
class Habits:
    """How the file is written. `markers` are the texts found among its numbers."""

    markers: Set[str]
    quotes_all_text: bool
    quotes_everything: bool


def blank_out(
    text: pa.ChunkedArray, markers: tuple[str, ...]
) -> tuple[pa.ChunkedArray, frozenset[str]]:
    """The text with null for each marker, and the markers that occur."""
    marked = pc.is_in(text, pa.array(markers, pa.string()))
    if not pc.any(marked).as_py():
        return text, frozenset()
    found = frozenset(text.filter(marked).unique().to_pylist())
    return pc.if_else(marked, None, text), found


def blank_out_text(
    name: str, cells: pa.ChunkedArray, text: pa.ChunkedArray, habits: Habits, journal: Journal
) -> tuple[pa.ChunkedArray, frozenset[str]]:
    """`blank_out` for a column of text. `cells` has null where NA was written without quotes."""
    answers, found = blank_out(text, DEFAULT_MARKERS)
    missing = found.intersection(_SURE_MARKERS)
    text, _ = blank_out(text, _SURE_MARKERS)
    for marker in sorted(found.intersection(_DOUBTFUL_MARKERS)):
        if marker == "NA" and _quotes_decide(cells, habits):
            if pc.any(pc.equal(cells, "NA")).as_py():
                cause = f"“NA” in quotes was kept as a category of “{name}”."
                journal.note("kept_category", cause, _to_drop(marker), column=name)
            if cells.null_count:
                text = pc.if_else(cells.is_null(), None, text)
                missing |= {marker}
        elif _means_missing(name, marker, text, answers, found, habits, journal):
            text, _ = blank_out(text, (marker,))
            missing |= {marker}
    return text, missing


def _quotes_decide(cells: pa.ChunkedArray, habits: Habits) -> bool:
    if habits.quotes_everything:
        return False
    return habits.quotes_all_text or bool(pc.any(pc.equal(cells, "NA")).as_py())


def _means_missing(
    name: str,
    marker: str,
    text: pa.ChunkedArray,
    answers: pa.ChunkedArray,
    found: Set[str],
    habits: Habits,
    journal: Journal,
) -> bool:
    others = answers.drop_null().unique()[:100].to_pylist()
    marks_numbers = marker in habits.markers
    has_rival = bool(found & {"", "."})
    among_codes = all(re.fullmatch("[A-Z]{2,5}", other) for other in others)
    is_two_way = {other.casefold() for other in others} <= _TWO_WAY_ANSWERS
    if marks_numbers and not has_rival and (is_two_way or not among_codes):
        return True

    is_missing = not has_rival and (marks_numbers or is_two_way)
    rows = np.flatnonzero(pc.fill_null(pc.equal(text, marker), False).to_numpy()) + 1
    journal.warn(
        "ambiguous_missing",
        f"“{marker}” in column “{name}” ({naming_rows(rows)}) could be a category or a missing "
        f"value, and was {'read as missing' if is_missing else 'kept as a category'}.",
        "If it is a category, add the column to the reading option “text_columns”."
        if is_missing
        else _to_drop(marker),
        column=name,
        rows=rows,
    )
    return is_missing


def _to_drop(marker: str) -> str:
    return f"If it means missing, list “{marker}” in the reading option “missing”."
