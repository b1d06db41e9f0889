"""Which columns of a table are questions, and their answers as numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from twofold.io.table import Table
from twofold.notices import InputError, Notice, counted, listing, quoted
from twofold.study.columns import YES

_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|seqn|serial|respondent|case)$|^(resp|case|person|p)id$)|Id$"
)
_FEWEST_ROWS_TO_TELL_AN_ID = 20
_THIN_PAIR = 20  # respondents to both questions, below which a correlation draws a warning
_ID, _EMPTY, _CONSTANT, _TEXT = "identifier", "no_answers", "constant_question", "text_question"
_REASONS = {
    _ID: ("it looks like an identifier", "If it is a question, choose the questions by name."),
    _EMPTY: ("nobody answered it", "Put it on the forms by hand, or leave it out."),
    _CONSTANT: ("every answer is the same", "Put it on the forms by hand, or leave it out."),
    _TEXT: (
        "it is text with more than two different answers",
        "Code the answers as numbers, or mark the text that means missing.",
    ),
}


@dataclass(frozen=True, eq=False)
class Answers:
    """`values` is (respondents, questions), with NaN where there is no answer."""

    names: tuple[str, ...]
    values: np.ndarray
    notices: tuple[Notice, ...] = ()


def check_named(names: Sequence[str], available: Sequence[str], file: str) -> None:
    if unknown := [name for name in dict.fromkeys(names) if name not in available]:
        raise InputError(
            "unknown_column",
            f"{file} has no column {quoted(unknown)}.",
            f"Choose among {quoted(available)}.",
            file=file,
            column=unknown[0],
        )


def without_summary_row(table: Table) -> Table:
    """A last row that the reader took for a total or a footnote is nobody's answers."""
    last = (len(table.frame),)
    if not any(notice.code == "summary_row" and notice.rows == last for notice in table.notices):
        return table
    frame, first = table.frame.iloc[:-1].copy(), table.frame.columns[0]
    # Its label may be all that made the first column text.
    numbers = pd.to_numeric(frame[first], errors="coerce").astype(float)
    if numbers.count() == frame[first].count():
        frame[first] = numbers
    cause = (
        f"The last row, which begins “{table.frame[first].iloc[-1]}”, was left out as a total or "
        "a footnote."
    )
    remedy = "If it is a respondent, give it another name or move it up."
    note = Notice("summary_row", cause, remedy, table.name, rows=last, level="note")
    others = [notice for notice in table.notices if notice.rows != last]
    return replace(table, frame=frame, notices=(note, *others))


def read_answers(
    table: Table,
    questions: Sequence[str],
    required: Sequence[str] = (),
    leave_out: Sequence[str] = (),
    *,
    categorical: bool = False,
) -> Answers:
    """The named questions, or with none named every usable column. `required` ones are added.

    With `categorical`, each different answer gets a code from 0.
    """
    frame, named = table.frame, {*questions, *required}
    check_named([*questions, *required, *leave_out], list(frame.columns), table.name)
    columns, notices, left_out = {}, [], defaultdict(list)
    for name, column in frame.items():
        name = str(name)
        if name in leave_out or (questions and name not in named):
            continue
        fault = _fault(column, categorical)
        if name not in named and fault in (None, _TEXT) and is_identifier(table, name):
            fault = _ID
        if fault and name in named:
            reason, remedy = _REASONS[fault]
            cause = f"“{name}” cannot be used: {reason}."
            raise InputError(fault, cause, remedy, file=table.name, column=name)
        if fault:
            left_out[fault].append(name)
        elif categorical:
            codes = pd.factorize(column, sort=True)[0]
            columns[name] = np.where(codes < 0, np.nan, codes)
        elif column.dtype.kind != "f":
            zero, one = sorted(column.dropna().unique(), key=_yes_last)
            columns[name] = np.where(column.isna(), np.nan, column == one)
            cause = f"In “{name}”, “{one}” counts as 1 and “{zero}” as 0."
            notices.append(Notice("coded_text", cause, column=name, level="note"))
        else:
            columns[name] = column.to_numpy()
    for fault, names in left_out.items():
        reason, remedy = _REASONS[fault]
        every = ", ".join(f"“{name}”" for name in names)
        cause = f"Left out{', in each case' if len(names) > 1 else ''} because {reason}: {every}."
        notices.append(
            Notice(fault, cause, remedy, table.name, level="note" if fault == _ID else "warning")
        )
    if len(columns) < 2:
        why = " ".join(notice.cause for notice in notices if notice.code in _REASONS)
        raise InputError(
            "too_few_questions",
            f"{table.name} gives {counted(len(columns), 'usable question')}. {why}".strip(),
            "Supply at least two columns of answers coded as numbers.",
            file=table.name,
        )
    return Answers(tuple(columns), np.column_stack(list(columns.values())), tuple(notices))


def without_empty_rows(answers: Answers) -> Answers:
    empty = np.isnan(answers.values).all(axis=1)
    if not empty.any():
        return answers
    cause = f"Left out for having no answer at all: {counted(int(empty.sum()), 'respondent')}."
    notice = Notice("empty_rows", cause, level="note")
    return Answers(answers.names, answers.values[~empty], (*answers.notices, notice))


def asked_together(answers: Answers) -> np.ndarray:
    """How many respondents answered both of each pair."""
    seen = (~np.isnan(answers.values)).astype(float)
    return (seen.T @ seen).astype(int)


def check_pairs(answers: Answers, file: str) -> list[Notice]:
    """Refuse a pair whose correlation the data say nothing about, and warn of thin ones."""
    together, names = asked_together(answers), answers.names

    def pairs(chosen: np.ndarray) -> list[str]:
        return [f"“{names[i]}” with “{names[j]}”" for i, j in np.argwhere(np.triu(chosen, 1))]

    if never := pairs(together == 0):
        raise InputError(
            "never_asked_together",
            f"In {file}, {counted(len(never), 'pair')} of questions "
            f"{'were' if len(never) > 1 else 'was'} never asked together, so the data cannot say "
            f"how they are related: {listing(never)}.",
            "Leave out one question of each pair, or add respondents who answered both.",
            file=file,
        )
    if thin := pairs(together < min(_THIN_PAIR, len(answers.values))):
        cause = f"Fewer than {_THIN_PAIR} respondents answered {listing(thin)}."
        return [Notice("seldom_asked_together", cause, "Those correlations are unreliable.", file)]
    return []


def standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values with observed mean 0 and variance 1, and the centre and spread taken out."""
    centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    return (values - centre) / spread, centre, spread


def dependent_names(matrix: np.ndarray, names: Sequence[str]) -> list[str]:
    """The variables that weigh most in the direction of a matrix's smallest eigenvalue."""
    weights = np.abs(np.linalg.eigh(matrix)[1][:, 0])
    return [name for name, weight in zip(names, weights, strict=True) if weight > weights.max() / 4]


def _yes_last(answer: str) -> tuple[bool, str]:
    return str(answer).casefold() in YES, answer


def _fault(column: pd.Series, categorical: bool) -> str | None:
    different = column.nunique()
    if different < 2:
        return _CONSTANT if different else _EMPTY
    return _TEXT if column.dtype.kind != "f" and different > 2 and not categorical else None


def is_identifier(table: Table, name: str) -> bool:
    """Named like one, or a serial number, or a first column of text that never repeats."""
    column = table.frame[name]
    if column.dtype.kind == "f" and (column.dropna() % 1 != 0).any():
        return False
    if _ID_NAME.search(name) and column.nunique() > _FEWEST_ROWS_TO_TELL_AN_ID / 2:
        return True
    if len(column) < _FEWEST_ROWS_TO_TELL_AN_ID or column.nunique() < len(column):
        return False
    if column.dtype.kind != "f":
        return name == table.frame.columns[0]
    return bool(column.max() - column.min() == len(column) - 1)
