"""Read CSV and other delimited text: decode, find the header, split, name, convert."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pyarrow as pa

from twofold.io.aligned import with_tabs
from twofold.io.cells import split_cells
from twofold.io.encodings import to_utf8
from twofold.io.headers import name_columns
from twofold.io.journal import Journal, excerpt
from twofold.io.label_rows import read_heading, with_check_boxes
from twofold.io.layout import Layout, find_layout
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.io.values import convert_columns

_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def read_delimited(data: bytes, name: str, options: ReadOptions) -> Table:
    journal = Journal(name)
    text, encoding = to_utf8(data, options.encoding, journal)
    text, layout, delimiter = _laid_out(text, options, journal)
    cells = split_cells(text, layout, journal)
    heading = read_heading(layout.header, cells.columns, options.label_rows, journal)
    answers = with_check_boxes([column[heading.rows :] for column in cells.columns], heading)
    columns, positions = name_columns(answers, replace(layout, header=heading.names), journal)
    report_last_row(columns, journal)
    frame, detected = convert_columns(
        columns,
        options,
        journal,
        delimiter=delimiter,
        quotes_all_text=layout.header_is_quoted and cells.has_quotes,
        quotes_everything=cells.quotes_everything,
    )
    detected.update(
        encoding=encoding,
        delimiter=delimiter,
        header_row=layout.header_line,
        label_rows=heading.rows or options.label_rows,
    )
    labels = {name: heading.labels[at] for name, at in positions.items() if at in heading.labels}
    dialect = options.model_copy(update=detected)
    return Table(name, frame, tuple(journal.notices), dialect=dialect, labels=labels)


def _laid_out(text: bytes, options: ReadOptions, journal: Journal) -> tuple[bytes, Layout, str]:
    """The text, with tabs if its columns were lined up; its layout; and its original delimiter."""
    trial = Journal(journal.file)
    layout = find_layout(text, options, trial)
    is_spaced = layout.delimiter == " " or (len(layout.header) == 1 and not options.delimiter)
    if is_spaced and (tabbed := with_tabs(text, options.header_row, journal)) is not None:
        layout = find_layout(tabbed, options.model_copy(update={"delimiter": "\t"}), journal)
        return tabbed, layout, " "
    journal.notices += trial.notices
    return text, layout, layout.delimiter


def report_last_row(columns: Mapping[str, pa.ChunkedArray], journal: Journal) -> None:
    """A total or a footnote under the table would count as a respondent."""
    first = next(iter(columns.values()))
    label, *rest = ((cells[-1].as_py() or "").strip() for cells in columns.values())
    is_footnote = len(rest) > 1 and not any(rest) and " " in label
    if not (_TOTAL.fullmatch(label) or is_footnote):
        return
    occurs_earlier = first.index(first[-1]).as_py() < len(first) - 1
    if not occurs_earlier:
        journal.warn(
            "summary_row",
            f"the last row begins “{excerpt(label)}”. It looks like a total or a footnote, but "
            "was read as data.",
            "If it is not data, delete it from the file.",
            rows=[len(first)],
        )
