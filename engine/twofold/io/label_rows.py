"""The rows that survey platforms put between the column names and the answers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.cells import is_blank, trim
from twofold.io.journal import Journal, excerpt
from twofold.io.layout import NUMBER_LIKE, ONE_ANSWER, is_question_and_options
from twofold.io.missing import DEFAULT_MARKERS
from twofold.notices import counted, naming_rows, quoted

_IMPORT_ID = re.compile(r"""\{["']ImportId["']""")
# Names of Qualtrics' own, each with the label under it.
_QUALTRICS = {
    ("StartDate", "Start Date"),
    ("EndDate", "End Date"),
    ("ResponseId", "Response ID"),
    ("RecordedDate", "Recorded Date"),
    ("Progress", "Progress"),
    ("V1", "ResponseID"),
}
_CODES = ("1", "2", "8", "9")  # of the statuses below, in a numerical export
_NOT_RESPONDENTS = {
    "Status": ("Survey Preview", "Survey Test", "Spam", "Survey Preview Spam", *_CODES),
    "DistributionChannel": ("preview", "test"),
}
_CHOICE = re.compile(r"(.*)\(choice=(.*)\)", re.DOTALL | re.IGNORECASE)
_GLANCE = 200
_TICKS = "a box is Checked or Unchecked, and missing for those who ticked none."
_TO_UNDO = "If that is wrong, set the reading option “label_rows”."


@dataclass(frozen=True)
class Heading:
    """The column names, and how many `rows` under them are not answers.

    `labels` and `check_boxes` are keyed by a column's position. `check_boxes` gives the positions
    of all the boxes of that column's question.
    """

    names: list[str]
    rows: int = 0
    labels: Mapping[int, str] = field(default_factory=dict)
    check_boxes: Mapping[int, Sequence[int]] = field(default_factory=dict)


def read_heading(
    header: list[str], columns: Sequence[pa.ChunkedArray], stated: int | None, journal: Journal
) -> Heading:
    """`stated` is the reading option: how many rows under the names are not answers."""
    if stated == 0 or len(header) != len(columns):
        return Heading(header, _checked(stated or 0, columns, journal))
    top = [[(cell or "").strip() for cell in column[:2].to_pylist()] for column in columns]
    first, last = [cells[0] for cells in top], [cells[-1] for cells in top]
    if is_question_and_options(header, first):
        rows = _checked(stated or 1, columns, journal)
        return _with_options(header, first, [column[rows:] for column in columns], rows, journal)
    labels = {
        position: " ".join(label.split())
        for position, label in enumerate(first)
        if label and label != header[position] and not _IMPORT_ID.match(label)
    }
    if stated is not None:
        return Heading(header, _checked(stated, columns, journal), labels)
    ids_in_first, ids_in_last = (any(map(_IMPORT_ID.match, row)) for row in (first, last))
    if ids_in_first or ids_in_last or _QUALTRICS.intersection(zip(header, first, strict=True)):
        rows = _checked(2 if ids_in_last and not ids_in_first else 1, columns, journal)
        cause = (
            f"Qualtrics' {counted(rows, 'extra header row')} {'was' if rows == 1 else 'were'} left "
            "out of the data, and the questions kept as labels."
        )
        journal.note("label_rows", cause)
        _report_previews(header, [column[rows:] for column in columns], journal)
        return Heading(header, rows, labels)
    if texts := _texts_above_numbers(first, columns):
        cause = (
            f"the row under the names has text ({quoted(map(excerpt, texts))}) wherever the rest "
            "have numbers, so it was read as labels, and not as a respondent."
        )
        journal.warn("label_rows", cause, _TO_UNDO)
        if _lacks_id(first, columns):  # so these are units, which are no label by themselves
            units = {at: label.strip("()[]") for at, label in labels.items() if label != "-"}
            labels = {at: f"{header[at]} ({unit})" for at, unit in units.items()}
        return Heading(header, 1, labels)
    if questions := _questions_above_answers(first, columns):
        cause = (
            f"the row under the names holds questions ({quoted(map(excerpt, questions))}), so it "
            "was read as labels, and not as a respondent."
        )
        journal.warn("label_rows", cause, _TO_UNDO)
        return Heading(header, 1, labels)
    return Heading(header, check_boxes=_choices_by_label(header, columns, journal))


def with_check_boxes(columns: list[pa.ChunkedArray], heading: Heading) -> list[pa.ChunkedArray]:
    """An empty box is Unchecked if any box of its question is ticked, and otherwise missing."""
    filled = {at: ~is_blank(columns[at]) for boxes in heading.check_boxes.values() for at in boxes}
    columns = list(columns)
    for at, question in heading.check_boxes.items():
        answered = np.any([filled[box] for box in question], axis=0)
        ticks = pc.if_else(filled[at], "Checked", pc.if_else(answered, "Unchecked", ""))
        columns[at] = pa.chunked_array([ticks])
    return columns


def _checked(rows: int, columns: Sequence[pa.ChunkedArray], journal: Journal) -> int:
    if rows >= len(columns[0]):
        cause = "there are column names and labels but no data."
        raise journal.error("no_rows", cause, "Check that this is the right file.")
    return rows


def _with_options(
    questions: list[str],
    options: list[str],
    columns: Sequence[pa.ChunkedArray],
    rows: int,
    journal: Journal,
) -> Heading:
    options = [" ".join(option.split()) for option in options]
    names, question = [], ""
    boxes: dict[int, list[int]] = {}
    start = 0
    for position, (own, option) in enumerate(zip(questions, options, strict=True)):
        if own:
            question, start = own, position
        if option and option not in ONE_ANSWER:
            names.append(f"{question} - {option}")
            boxes.setdefault(start, []).append(position)
        else:
            names.append(own)
    groups = {at: group for group in boxes.values() for at in _tick_boxes(group, options, columns)}
    cause = "SurveyMonkey's two header rows were joined into names."
    if groups:
        asked = dict.fromkeys(
            questions[start] for start, group in boxes.items() if groups.keys() & group
        )
        cause += f" In {quoted(asked)}, {_TICKS}"
    journal.note("label_rows", cause, _TO_UNDO)
    return Heading(names, rows, check_boxes=groups)


def _tick_boxes(
    positions: list[int], options: list[str], columns: Sequence[pa.ChunkedArray]
) -> list[int]:
    """A ticked box holds its option's text or, in a numerical export, its place in the list."""
    held = {at: _held(columns[at]) for at in positions}
    if any(held[at] == {_bare(options[at])} for at in positions):
        return [at for at in positions if held[at] <= {_bare(options[at])}]
    boxes = [at for place, at in enumerate(positions, 1) if held[at] <= {str(place)}]
    # Only the last, "Other (please specify)", may hold anything else, and that is no rating.
    has_other = boxes == positions[:-1] and not all(map(str.isdigit, held[positions[-1]]))
    has_gap = any(is_blank(columns[at]).any() for at in boxes)
    return boxes if len(boxes) > 1 and has_gap and (boxes == positions or has_other) else []


def _held(column: pa.ChunkedArray) -> set[str]:
    return {_bare(text or "NA") for text in trim(column).unique().to_pylist() if text != ""}


def _bare(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).strip(".'")


def _texts_above_numbers(first: list[str], columns: Sequence[pa.ChunkedArray]) -> list[str]:
    """Unlike a respondent's "refused", labels differ from column to column."""
    if any(NUMBER_LIKE.fullmatch(cell) for cell in first):
        return []
    texts = []
    for cell, column in zip(first, columns, strict=True):
        rest = pc.utf8_trim_whitespace(column[1:_GLANCE].drop_null())
        rest = rest.filter(pc.invert(pc.is_in(rest, pa.array(DEFAULT_MARKERS))))
        is_numeric = len(rest) > 2 and all(map(NUMBER_LIKE.fullmatch, rest.to_pylist()))
        if is_numeric and cell not in DEFAULT_MARKERS:
            texts.append(cell)
    is_worded = all(cell[:1].isalpha() or cell[:1] in "(%[°" for cell in texts)
    are_labels = (is_worded and len(set(texts)) == len(texts)) or _lacks_id(first, columns)
    return list(dict.fromkeys(texts)) if len(texts) > 1 and are_labels else []


def _lacks_id(first: list[str], columns: Sequence[pa.ChunkedArray]) -> bool:
    ids = columns[0][1:_GLANCE]
    return not first[0] and not is_blank(ids).any() and len(ids.unique()) == len(ids)


def _questions_above_answers(first: list[str], columns: Sequence[pa.ChunkedArray]) -> list[str]:
    """A comment may be a question too, but its row has answers that others gave as well."""
    questions = [cell for cell in first if cell.endswith("?") and " " in cell]
    if not questions or any(NUMBER_LIKE.fullmatch(cell) for cell in first):
        return []
    is_closed = False
    for cell, column in zip(first, columns, strict=True):
        rest = [text for text in trim(column[1:_GLANCE]).to_pylist() if text]
        if cell and cell in rest:
            return []
        are_numbers = all(NUMBER_LIKE.fullmatch(text) for text in rest)
        if cell in questions and len(rest) > 2:
            is_closed |= are_numbers or len(set(rest)) <= len(rest) / 2
    return questions if is_closed else []


def _choices_by_label(
    header: list[str], columns: Sequence[pa.ChunkedArray], journal: Journal
) -> dict[int, list[int]]:
    """REDCap can write a ticked box as its choice, and leave the others empty."""
    questions: dict[str, dict[int, str]] = {}
    for at, name in enumerate(header):
        if found := _CHOICE.fullmatch(name):
            questions.setdefault(found[1].strip(), {})[at] = found[2]
    ticked = {
        question: list(choices)
        for question, choices in questions.items()
        if all(_held(columns[at]) <= {_bare(choice)} for at, choice in choices.items())
    }
    if ticked:
        journal.note("check_boxes", f"in {quoted(ticked)}, {_TICKS}")
    return {at: boxes for boxes in ticked.values() for at in boxes}


def _report_previews(
    header: list[str], columns: Sequence[pa.ChunkedArray], journal: Journal
) -> None:
    for name, marks in _NOT_RESPONDENTS.items():
        if name in header:
            is_trial = pc.is_in(columns[header.index(name)], pa.array(marks)).to_numpy()
            if rows := (np.flatnonzero(is_trial) + 1).tolist():
                journal.warn(
                    "preview_responses",
                    f"“{name}” marks {naming_rows(rows)} as a preview, a test or spam. They count "
                    "as respondents.",
                    "Delete them in Qualtrics, or limit the subpopulation to the rest.",
                    column=name,
                    rows=rows,
                )
                return
