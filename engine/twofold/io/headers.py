"""Give each column of cells a unique name, and drop those that are not data."""

import unicodedata
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from twofold.io.cells import is_blank, trim
from twofold.io.journal import Journal
from twofold.io.layout import Layout
from twofold.notices import counted


def name_columns(
    columns: list[pa.ChunkedArray], layout: Layout, journal: Journal
) -> tuple[dict[str, pa.ChunkedArray], dict[str, int]]:
    """The columns by name, and the position that each had, from 0."""
    names = [tidy_name(name) for name in layout.header]
    if layout.header_is_one_short:
        names = _complete_header(names, columns, layout, journal)
    pairs = list(enumerate(zip(names, columns, strict=True), start=1))
    filled = [(at, name, cells) for at, (name, cells) in pairs if name or not is_blank(cells).all()]
    if len(filled) < len(pairs):
        empty = counted(len(pairs) - len(filled), "column")
        journal.note("empty_columns", f"Twofold left out {empty} with no name and no values.")
    if len(filled) > 1 and not filled[0][1] and _are_row_numbers(filled[0][2]):
        journal.note("row_numbers", "the first column only numbers the rows and was left out.")
        del filled[0]

    unique = unique_names({position: name for position, name, _ in filled}, journal)
    positions = {name: at - 1 for name, (at, _, _) in zip(unique, filled, strict=True)}
    return {name: columns[at] for name, at in positions.items()}, positions


def unique_names(by_position: Mapping[int, str], journal: Journal) -> list[str]:
    names: dict[str, None] = {}
    for position, name in by_position.items():
        unique = name
        if not name or name in names:
            unique = unused_name(name or f"Column {position}", {*by_position.values(), *names})
            fault = f"repeats the name “{name}”" if name else "has values but no name"
            journal.warn(
                "repeated_header" if name else "empty_header",
                f"column {position} {fault}, so it is called “{unique}”.",
                "Give it a name of its own in the file if you need it.",
                column=unique,
            )
        names[unique] = None
    return list(names)


def tidy_name(name: str) -> str:
    visible = name.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def unused_name(name: str, taken: set[str]) -> str:
    unique, copy = name, 1
    while unique in taken:
        copy += 1
        unique = f"{name} ({copy})"
    return unique


def _complete_header(
    names: list[str], columns: list[pa.ChunkedArray], layout: Layout, journal: Journal
) -> list[str]:
    """Rows have a cell too many: a trailing delimiter, or the row names of R's write.table."""
    first = columns[0]
    numbered = _are_row_numbers(first)
    if is_blank(columns[-1]).all() and not (numbered and layout.header_is_quoted):
        if numbered and layout.delimiter == "\t":
            _warn_of_shift("the empty cell at the end of each row was left out", journal)
        return [*names, ""]
    # Unquoted, a comma too many is as likely to be a decimal comma or part of a name.
    if (layout.header_is_quoted and len(first.unique()) == len(first)) or (
        numbered and layout.delimiter != ","
    ):
        if not layout.header_is_quoted:
            _warn_of_shift("the first was taken to be a row number", journal)
        return ["", *names]
    raise journal.error(
        "ragged_rows",
        f"the rows from line {layout.first_data_line} on have {len(columns)} cells, but the "
        f"header on line {layout.header_line} has {len(names)}.",
        "Add the missing column name, or set the reading option “delimiter” or “header_row”.",
    )


def _warn_of_shift(action: str, journal: Journal) -> None:
    journal.warn(
        "short_header",
        f"rows have one cell more than the header, and {action}.",
        "Check that values are under the right names. If not, add the missing name to the file.",
    )


def _are_row_numbers(cells: pa.ChunkedArray) -> bool:
    """1, 2, 3… as R writes, or 0, 1, 2… as pandas does."""
    values = trim(cells)
    start = values[0].as_py()
    if start not in ("0", "1"):
        return False
    counting = pa.array(np.arange(len(values)) + int(start)).cast(pa.string())
    return bool(values.equals(pa.chunked_array([counting])))
