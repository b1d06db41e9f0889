"""Split the lines under a header into columns of text."""

import csv
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from twofold.io import limits
from twofold.io.journal import Journal, excerpt
from twofold.io.layout import Layout
from twofold.notices import InputError, counted, listing, naming_rows

_BLOCK_BYTES = limits.LONGEST_LINE  # Arrow needs each line to fit in a block.
_QUOTED_CELL = rb'"[^"]*(?:""[^"]*)*"'
_PADDING = " \t\n\v\f\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


@dataclass(frozen=True)
class TextCells:
    """Text as written, except that an NA without quotes is null, to tell it from "NA"."""

    columns: list[pa.ChunkedArray]
    has_quotes: bool
    quotes_everything: bool


def split_cells(text: bytes, layout: Layout, journal: Journal) -> TextCells:
    # An unclosed quote among the names would pull rows into the header.
    _check_quotes(
        text[layout.header_offset : layout.data_offset],
        layout.delimiter,
        layout.header_line,
        journal,
    )
    body = text[layout.data_offset :]
    if not body or body.isspace():
        raise no_rows(journal)
    _refuse_too_many_lines(body, journal)
    if layout.delimiter == " ":
        body = re.sub(rb'("[^"]*")|(?m:^ +| +$)|( ) *', rb"\1\2", body)
    has_quotes = b'"' in body
    if has_quotes:
        body = _check_quotes(body, layout.delimiter, layout.first_data_line, journal)
    try:
        columns = _split(body, layout.delimiter, len(layout.header) + layout.header_is_one_short)
    except pa.ArrowInvalid:
        columns = _split_uneven(body, layout, journal)
    if not (keep := rows_to_keep(columns, layout, journal)).all():
        columns = [column.filter(keep) for column in columns]
    limits.check_rows(journal.file, len(columns[0]))
    if has_quotes:
        _report_swallowed_rows(columns, layout.delimiter, journal)
    return TextCells(columns, has_quotes, has_quotes and _quotes_everything(body, layout.delimiter))


def no_rows(journal: Journal) -> InputError:
    cause = "there are column names but no data."
    return journal.error("no_rows", cause, "Check that this is the right file.")


def trim(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cells without the spaces round them, visible or not, and with NA spelled out again."""
    return pc.utf8_trim(pc.fill_null(cells, "NA"), _PADDING)


def is_blank(cells: pa.ChunkedArray) -> np.ndarray:
    return pc.equal(trim(cells), "").to_numpy()


def _refuse_too_many_lines(body: bytes, journal: Journal) -> None:
    """Count the ends of filled lines outside quotes, stopping at the limit."""
    everything = np.frombuffer(body, np.uint8)
    blocks = np.split(everything, range(_BLOCK_BYTES, len(everything), _BLOCK_BYTES))
    if sum(np.count_nonzero(block == ord("\n")) for block in blocks) <= limits.MOST_ROWS:
        return
    rows, in_quotes = 0, False
    for block in blocks:
        inside = np.logical_xor.accumulate(block == ord('"')) ^ in_quotes
        ends = (block == ord("\n")) & ~inside
        rows += int(np.count_nonzero(ends[1:] & ~ends[:-1]))
        in_quotes = bool(inside[-1])
        limits.check_rows(journal.file, rows)


def _check_quotes(body: bytes, delimiter: str, first_line: int, journal: Journal) -> bytes:
    """Refuse unclosed quotes, which Arrow lets swallow rows; remove spaces round closed ones."""
    ends = rf"\x{ord(delimiter):02x}\n"
    cell = rf'(?:"(?:[^"]|"")*"| *(?:[^ "{ends}][^{ends}]*)?)'
    whole = pa.array([body], pa.large_binary())
    if pc.match_substring_regex(whole, rf"\A{cell}(?:[{ends}]{cell})*\z")[0].as_py():
        return body

    def closed_cell(match: re.Match[bytes]) -> bytes:
        if match[1] is not None:
            return match[1]
        line = first_line + body.count(b"\n", 0, match.start())
        rest = body[match.start() : match.start() + 200].splitlines()[0]
        raise journal.error(
            "unclosed_quote",
            f"a quotation mark on line {line} is not closed at the end of its cell: "
            f"{excerpt(rest.decode(errors='ignore'))}",
            "Close or remove it. Inside quoted text, write a quotation mark twice.",
        )

    spaces = "" if delimiter == " " else " *"
    pattern = rf'(?<![^{ends}]){spaces}(?:({_QUOTED_CELL.decode()}){spaces}(?![^{ends}])|")'
    return re.sub(pattern.encode(), closed_cell, body)


def _split(body: bytes, delimiter: str, width: int) -> list[pa.ChunkedArray]:
    names = [str(position) for position in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(body),
        arrow_csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=b'"' in body, ignore_empty_lines=False
        ),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=["NA"],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
            check_utf8=False,
        ),
    )
    return table.columns


def _split_uneven(body: bytes, layout: Layout, journal: Journal) -> list[pa.ChunkedArray]:
    """Pad short rows with a warning. Refuse long ones, whose values have no column to go in."""
    width = len(layout.header) + layout.header_is_one_short
    unnamed = next(count for count, name in enumerate(reversed(layout.header)) if name)
    lines = body.decode().split("\n")
    reader = csv.reader(lines, delimiter=layout.delimiter)
    uneven: dict[int, int] = {}
    row = last_line = 0
    try:
        for cells in reader:
            line, last_line = layout.first_data_line + last_line, reader.line_num
            if any(map(str.strip, cells)):
                row += 1
                if any(map(str.strip, cells[width:])):
                    raise journal.error(
                        "ragged_rows",
                        f"line {line} has {len(cells)} cells, but the header on line "
                        f"{layout.header_line} has {len(layout.header)}: "
                        f"“{excerpt(layout.delimiter.join(cells))}”.",
                        "Put quotes round values that contain the delimiter, or set the reading "
                        "option “delimiter” or “header_row”.",
                        rows=[row],
                    )
                if not width - unnamed <= len(cells) <= width:
                    uneven[row] = line
            if cells and len(cells) < width:
                lines[last_line - 1] += layout.delimiter * (width - len(cells))
            elif len(cells) > width:
                surplus = len(cells) - width
                lines[last_line - 1] = lines[last_line - 1].rsplit(layout.delimiter, surplus)[0]
        columns = _split("\n".join(lines).encode(), layout.delimiter, width)
    except (csv.Error, pa.ArrowInvalid):
        raise journal.error(
            "ragged_rows",
            "the lines cannot be split into columns: one is far too long for a table.",
            "Check that this is the right file, or set the reading option “delimiter”.",
        ) from None
    if uneven:
        journal.warn(
            "ragged_rows",
            f"the number of cells differs from the header's on {_naming_lines([*uneven.values()])}."
            " Cells were matched to columns from the left, and those left out are missing.",
            "Check that no value has slipped into the wrong column, and delete any footnotes.",
            rows=uneven,
        )
    return columns


def rows_to_keep(columns: list[pa.ChunkedArray], layout: Layout, journal: Journal) -> np.ndarray:
    """A mask of the rows that are not empty."""
    empty = np.flatnonzero(is_blank(columns[0]))
    for column in columns[1:]:
        if not len(empty):
            break
        empty = empty[is_blank(column.take(empty))]
    keep = np.ones(len(columns[0]), bool)
    keep[empty] = False
    if not keep.any():
        raise journal.error("no_rows", "every row is empty.", "Check that this is the right file.")
    if len(columns) == 1:
        # With one column, an empty line is how a missing value is written.
        end = np.flatnonzero(keep)[-1]
        if not keep[:end].all():
            journal.note("empty_rows", "empty lines between values were read as missing values.")
        keep[:end] = True
    if keep.all():
        return keep
    journal.note(
        "empty_rows",
        f"{counted(int((~keep).sum()), 'empty row')} under the header on line "
        f"{layout.header_line} {'was' if (~keep).sum() == 1 else 'were'} left out, "
        "and row numbers count only the rest.",
    )
    return keep


def _report_swallowed_rows(
    columns: list[pa.ChunkedArray], delimiter: str, journal: Journal
) -> None:
    """Two stray quotation marks make one valid cell of all the rows between them."""
    for column in columns:
        broken = pc.fill_null(pc.match_substring(column, "\n"), False)
        if not pc.any(broken).as_py():
            continue
        row_like = pc.greater_equal(pc.count_substring(column, delimiter), len(columns) - 1)
        rows = np.flatnonzero(pc.and_kleene(broken, row_like).to_numpy()) + 1
        if len(rows):
            journal.warn(
                "rows_inside_quotes",
                f"a quoted cell in {naming_rows(rows)} runs over several lines and may hold "
                f"whole rows: “{excerpt(column[rows[0] - 1].as_py())}”.",
                "If it does, remove the stray quotation marks round it.",
                rows=rows,
            )


def _quotes_everything(body: bytes, delimiter: str) -> bool:
    sample = re.sub(_QUOTED_CELL, b"", body[: 2**16]).partition(b'"')[0]
    return not sample.strip(b" \n" + delimiter.encode())


def _naming_lines(lines: list[int]) -> str:
    return f"{'line' if len(lines) == 1 else 'lines'} {listing(lines)}"
