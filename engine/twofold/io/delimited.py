"""Read CSV and other delimited text: decode, find the header, split, name, convert."""

import re
from collections.abc import Mapping

import pyarrow as pa

from twofold.io.cells import split_cells
from twofold.io.encodings import to_utf8
from twofold.io.headers import name_columns
from twofold.io.journal import Journal, excerpt
from twofold.io.layout import find_layout
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.io.values import convert_columns

_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def read_delimited(data: bytes, name: str, options: ReadOptions) -> Table:
    journal = Journal(name)
    text, encoding = to_utf8(data, options.encoding, journal)
    layout = find_layout(text, options, journal)
    cells = split_cells(text, layout, journal)
    columns = name_columns(cells.columns, layout, journal)
    report_last_row(columns, journal)
    frame, detected = convert_columns(
        columns,
        options,
        journal,
        delimiter=layout.delimiter,
        quotes_all_text=layout.header_is_quoted and cells.has_quotes,
        quotes_everything=cells.quotes_everything,
    )
    detected.update(encoding=encoding, delimiter=layout.delimiter, header_row=layout.header_line)
    return Table(name, frame, tuple(journal.notices), dialect=options.model_copy(update=detected))


def report_last_row(columns: Mapping[str, pa.ChunkedArray], journal: Journal) -> None:
    """A total or a footnote under the table would count as a respondent."""
    first = next(iter(columns.values()))
    label, *rest = ((cells[-1].as_py() or "").strip() for cells in columns.values())
    is_footnote = len(rest) > 1 and not any(rest) and " " in label
    if (_TOTAL.fullmatch(label) or is_footnote) and first.index(first[-1]).as_py() == len(
        first
    ) - 1:
        journal.warn(
            "summary_row",
            f"the last row begins “{excerpt(label)}”. It looks like a total or a footnote, but "
            "was read as data.",
            "If it is not data, delete it from the file.",
            rows=[len(first)],
        )
