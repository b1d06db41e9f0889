"""Find a text file's delimiter and header from its first lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from twofold.io import limits
from twofold.io.journal import Journal, excerpt
from twofold.io.options import ReadOptions, can_delimit, name_delimiter
from twofold.notices import counted, quoted

# Commas lose ties, because they also occur in names and numbers.
_DELIMITERS = ("\t", ";", "|", ",")
SAMPLE_LINES = 200
_SAMPLE_BYTES = 2**20
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
NUMBER_LIKE = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
ONE_ANSWER = ("Response", "Open-Ended Response")  # under a question of one column
_SET_HEADER_ROW = "set the reading option “header_row” to the line that names the columns."


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]
    header_line: int
    first_data_line: int
    header_offset: int
    data_offset: int
    header_is_quoted: bool
    header_is_one_short: bool


@dataclass(frozen=True)
class _Record:
    first_line: int
    last_line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numbers(self) -> list[str]:
        return [cell for cell in self.cells if NUMBER_LIKE.fullmatch(cell)]


def find_layout(text: bytes, options: ReadOptions, journal: Journal) -> Layout:
    lines = _first_lines(text, options.header_row or 1, journal)
    declared = _DECLARATION.fullmatch(lines[0]) if lines else None
    stated = declared[1] if declared and can_delimit(declared[1]) else None
    start = options.header_row - 1 if options.header_row else int(stated is not None)
    delimiter = options.delimiter or stated or _detect_delimiter(lines, start, journal)
    if not options.delimiter and (stated or delimiter != ","):
        journal.note("delimiter", f"columns are separated by {name_delimiter(delimiter)}.")

    records = _parse(lines, start, delimiter)
    if not records:
        if options.header_row:
            cause = f"there is nothing from line {options.header_row} on."
            raise journal.error("no_header", cause, "Correct the reading option “header_row”.")
        raise journal.error(
            "empty_file", "no table was found.", "Check that this is the right file."
        )
    position = 0 if options.header_row else _header_position(records)
    header, body = records[position], records[position + 1 :]
    limits.check_columns(journal.file, len(header.cells))
    if not options.header_row:
        _report_header(records[:position], header, lines, delimiter, journal)
    return Layout(
        delimiter=delimiter,
        header=header.cells,
        header_line=header.first_line,
        first_data_line=header.last_line + 1,
        header_offset=len("".join(lines[: header.first_line - 1]).encode()),
        data_offset=len("".join(lines[: header.last_line]).encode()),
        header_is_quoted=lines[header.first_line - 1].count('"') >= 2 * len(header.cells),
        header_is_one_short=bool(body) and _usual_width(body) == len(header.cells) + 1,
    )


def _first_lines(text: bytes, header_row: int, journal: Journal) -> list[str]:
    lines: list[str] = []
    size = empty = 0  # Empty lines at the top do not count towards the sample.
    for line in io.BytesIO(text):
        limits.check_line(journal.file, len(line))
        lines.append(line.decode())
        size += len(line)
        if empty == len(lines) - 1 and not line.strip(b" ,;|\t\n"):
            empty += 1
        past_header = len(lines) - max(header_row, empty)
        if past_header > SAMPLE_LINES or (size > _SAMPLE_BYTES and past_header > 10):
            break
    return lines


def _parse(lines: list[str], start: int, delimiter: str) -> list[_Record]:
    """The records that hold anything, from the line at index `start`."""
    source = islice(lines, start, None)
    reader = csv.reader(
        (line.strip(" \n") + "\n" for line in source) if delimiter == " " else source,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    records = []
    line = start
    try:
        for cells in reader:
            record = _Record(line + 1, start + reader.line_num, [cell.strip() for cell in cells])
            line = record.last_line
            if any(record.cells):
                records.append(record)
    except csv.Error:
        pass  # A runaway cell ends the sample. The full read reports its cause.
    return records


def _detect_delimiter(lines: list[str], start: int, journal: Journal) -> str:
    values = [line.strip() for line in lines[start:] if line.strip()]
    if values and "," not in values[0] and _are_comma_decimals(values[1:]):
        return ";"
    parsed = {mark: _parse(lines, start, mark) for mark in _DELIMITERS}
    scores = {mark: _fit(records) for mark, records in parsed.items()}
    best, second = sorted(scores, key=lambda mark: -scores[mark])[:2]
    if scores[best] <= 0:
        return " " if _is_space_separated(_parse(lines, start, " ")) else ","
    # Commas in a title, in the names and in the numbers can add up to a better score by chance.
    outdone = best == "," and _even_width(parsed[second]) > _usual_width(parsed[best])
    if outdone:
        best, second = second, best
    if outdone or scores[best] == scores[second]:
        journal.warn(
            "ambiguous_delimiter",
            f"both {name_delimiter(best)} and {name_delimiter(second)} could separate the "
            f"columns, and {name_delimiter(best)} were used.",
            "If the columns look wrong, set the reading option “delimiter”.",
        )
    return best


def _are_comma_decimals(values: list[str]) -> bool:
    """Whether these lines are one column of numbers such as 1,5."""
    return any("," in value for value in values) and all(
        re.fullmatch(r"-?\d+(,\d+)?|NA|\.", value) for value in values
    )


def _fit(records: list[_Record]) -> int:
    """Rewards lines that a delimiter splits, and splits evenly; punishes those it does not."""
    width = _usual_width(records)
    if width < 2:
        return 0
    table = records[_header_position(records) :]
    split = sum(len(row.cells) > 1 for row in table)
    even = sum(len(row.cells) == width for row in table)
    return split + even - 3 * (len(table) - split)


def _even_width(records: list[_Record]) -> int:
    """The width of a table that covers most lines and has no uneven row; otherwise 0."""
    table = records[_header_position(records) :]
    widths = {len(row.cells) for row in table}
    return widths.pop() if len(widths) == 1 and len(table) > len(records) / 2 else 0


def _is_space_separated(records: list[_Record]) -> bool:
    """Even rows that hold numbers, as R writes by default. A column of names is not."""
    body = records[1:]
    return (
        bool(body)
        and len(records[0].cells) > 1
        and len({len(row.cells) for row in body}) == 1
        and len(body[0].cells) - len(records[0].cells) in (0, 1)
        and any(row.numbers for row in body)
    )


def _usual_width(records: list[_Record]) -> int:
    widths = Counter(len(row.cells) for row in records if len(row.cells) > 1)
    return widths.most_common(1)[0][0] if widths else 1


def _header_position(records: list[_Record]) -> int:
    width = _usual_width(records)
    fullest = max((len(row.filled) for row in records if len(row.cells) == width), default=1)
    for position, row in enumerate(records[:-1]):
        following = records[position + 1]
        if is_question_and_options(row.cells, following.cells):
            return position
        if len(row.cells) >= max(2, width - 1) and _heads_data(row, following):
            return position
        if len(row.filled) < min(2, fullest):
            continue
        unlike_table = (
            len(row.cells) != width
            or len(row.filled) <= fullest / 2
            or row.filled[0].startswith("#")
        )
        better_follows = not following.numbers and any(
            later.numbers for later in records[position + 2 :]
        )
        if not (unlike_table and better_follows):
            return position
    return 0


def is_question_and_options(first: Sequence[str], second: Sequence[str]) -> bool:
    """SurveyMonkey's header: each question over its first column, and the options beneath."""
    named = [position for position, cell in enumerate(first) if cell]
    if len(named) < 2 or not any(second) or any(second[: named[0] + 1]):
        return False
    starts_with_id = re.fullmatch(r"respondent[ _]?id", first[named[0]], re.IGNORECASE)
    return bool(starts_with_id) or any(cell in ONE_ANSWER for cell in second)


def _heads_data(row: _Record, following: _Record) -> bool:
    """Whether `following` is plainly data, so that `row` is the header even with names missing."""
    if not following.numbers or len(row.filled) == len(following.filled) == 1:
        return False
    return following.filled[0] in following.numbers or len(row.filled) >= len(following.filled) - 1


def _report_header(
    titles: list[_Record], header: _Record, lines: list[str], delimiter: str, journal: Journal
) -> None:
    numbers = header.numbers
    if len(numbers) == len(header.filled):
        raise journal.error(
            "no_header",
            f"line {header.first_line} holds numbers ({quoted(numbers)}), not column names.",
            f"Add a line of names, or {_SET_HEADER_ROW}"
            if len(header.cells) > 1 and delimiter != " "
            else "If the columns have fixed widths, give the file's Stata or SAS dictionary as the "
            f"reading option “dictionary”. Otherwise add a line of names, or {_SET_HEADER_ROW}",
        )
    if numbers:
        addition = "a line of names or the dictionary" if delimiter == " " else "a line of names"
        journal.warn(
            "numeric_header",
            f"line {header.first_line} was taken as the column names, but holds numbers "
            f"({quoted(numbers)}).",
            f"If it is data, add {addition}, or {_SET_HEADER_ROW}",
        )
    if any(
        "\n" in name and name.count(delimiter) >= len(header.cells) - 1 for name in header.cells
    ):
        journal.warn(
            "rows_inside_quotes",
            f"a quoted name on line {header.first_line} runs on to line {header.last_line} and may "
            "hold whole rows.",
            "If it does, remove the stray quotation marks round it.",
        )
    if titles:
        skipped = quoted(excerpt(lines[row.first_line - 1].strip(",;|\t\n")) for row in titles)
        cause = (
            f"the column names are on line {header.first_line}; "
            f"{counted(len(titles), 'line')} above them ({skipped}) "
            f"{'was' if len(titles) == 1 else 'were'} skipped."
        )
        plainly_titles = all(len(row.filled) == 1 for row in titles)
        report = journal.note if plainly_titles else journal.warn
        report("title_rows", cause, f"If that is wrong, {_SET_HEADER_ROW}")
