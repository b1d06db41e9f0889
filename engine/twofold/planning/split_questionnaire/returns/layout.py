"""Returned answers as one row per respondent, and the changes to estimate from them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from twofold.io.table import Table
from twofold.notices import InputError, Notice, listing, naming_rows, quoted
from twofold.planning.split_questionnaire.answers import (
    Answers,
    check_named,
    is_identifier,
    read_answers,
    without_empty_rows,
)
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.planning.split_questionnaire.rotation.quantities import slope_weights

MOST_VARIABLES = 100
_FORM_NAME = re.compile(r"(?i)(form|version|booklet)([\W_]?(id|name|number|no))?")
_WAVE_NAME = re.compile(r"(?i)wave|round|visit")
_WEIGHT_NAME = re.compile(r"(?i)(sampl(e|ing)|survey|final|design)?[\W_]?(wt|wgt|weights?)")


@dataclass(frozen=True, eq=False)
class Change:
    """`weights` combine the variables' means."""

    question: str
    span: str
    weights: np.ndarray


def lay_out(table: Table, settings: ReturnSettings) -> tuple[Answers, list[Change]]:
    frame, keys = table.frame, [it for it in (settings.id, settings.wave) if it is not None]
    check_named(keys, list(frame.columns), table.name)
    paired = [name for pair in settings.changes for name in pair]
    if settings.wave is not None and (settings.id is None or paired):
        raise InputError(
            "incomplete_panel",
            "A file with a wave column needs a respondent column, and no pairs of columns.",
            "Choose the column that identifies a respondent from wave to wave.",
        )
    if settings.id is not None and settings.wave is None:
        _check_keys(table, keys)
    notices = _bookkeeping_notices(table, settings, keys)
    forms = [str(it.column) for it in notices if it.code == "form_column"]
    answers = read_answers(table, settings.questions, paired, [*keys, *forms, *settings.leave_out])
    answers = replace(answers, notices=(*notices, *answers.notices))
    if settings.id is not None and settings.wave is not None:
        answers, changes = _widen(table, answers, settings.id, settings.wave)
    else:
        _check_size(len(answers.names), table.name)
        check_named(paired, answers.names, table.name)
        unit = dict(zip(answers.names, np.eye(len(answers.names)), strict=True))
        changes = [
            Change(later, f"since {earlier}", unit[later] - unit[earlier])
            for earlier, later in settings.changes
        ]
    return without_empty_rows(answers), changes


def _bookkeeping_notices(table: Table, settings: ReturnSettings, keys: list[str]) -> list[Notice]:
    """Columns that are no questions. Rows of a panel must not pass for separate people."""
    notices = []
    for name in (str(it) for it in table.frame.columns if it not in keys):
        column = table.frame[name]
        automatic = not settings.questions and name not in settings.leave_out
        waves = _WAVE_NAME.fullmatch(name) and column.nunique() > 1
        repeats = is_identifier(table, name) and column.dropna().duplicated().any()
        if (waves or repeats) and not keys:
            cause = f"“{name}” suggests a panel, in which a respondent has several rows."
            remedy = "If so, choose the respondent and wave columns; if not, leave it out."
            if automatic:
                raise InputError("incomplete_panel", cause, remedy, file=table.name, column=name)
            notices.append(Notice("incomplete_panel", cause, "Each row was taken as a person."))
        elif automatic and _FORM_NAME.fullmatch(name):
            cause = f"“{name}” was taken to name the form, and left out."
            notices.append(Notice("form_column", cause, column=name, level="note"))
        elif automatic and _WEIGHT_NAME.fullmatch(name):
            cause = f"“{name}” is analysed as a question, and does not weight the estimates."
            notices.append(Notice("weight_not_used", cause, column=name))
    return notices


def _check_size(variables: int, file: str) -> None:
    if variables > MOST_VARIABLES:
        cause = (
            f"Counting each wave, there are {variables:,} variables; the limit is {MOST_VARIABLES}."
        )
        raise InputError("too_many_questions", cause, "Choose fewer questions.", file=file)


def _check_keys(table: Table, keys: list[str]) -> None:
    frame, named = table.frame[keys], " with ".join(f"“{it}”" for it in keys)
    for faulty, code, problem in (
        (frame.isna().any(axis=1), "missing_id", "is blank in"),
        (frame.duplicated(keep=False), "duplicate_id", "repeats in"),
    ):
        if faulty.any():
            rows = (np.flatnonzero(faulty) + 1).tolist()
            cause = f"In {table.name}, {named} {problem} {naming_rows(rows)}."
            remedy = "Each row needs its own respondent, or its own respondent and wave."
            raise InputError(code, cause, remedy, file=table.name, column=keys[0], rows=rows)


def _widen(
    table: Table, answers: Answers, id_column: str, wave_column: str
) -> tuple[Answers, list[Change]]:
    _check_keys(table, [id_column, wave_column])
    person, people = pd.factorize(table.frame[id_column], sort=True)
    times = _times(table, wave_column)
    waves, wave = np.unique(times, return_inverse=True)
    _check_size(len(waves) * len(answers.names), table.name)
    if len(waves) < 2:
        cause = f"“{wave_column}” holds only one wave, so there is no change to estimate."
        raise InputError("one_wave", cause, "Choose no wave column.", column=wave_column)
    wide = np.full((len(people), len(answers.names), len(waves)), np.nan)
    wide[person, :, wave] = answers.values
    values = wide.reshape(len(people), -1)
    names = tuple(f"{name}, wave {time:.12g}" for name in answers.names for time in waves)
    varied = pd.DataFrame(values).nunique().to_numpy() > 1
    if not varied.all():
        cause = f"There are no answers, or none that differ, to {quoted(np.array(names)[~varied])}."
        raise InputError("constant_question", cause, "Leave out that question or that wave.")
    unit = np.eye(len(waves))
    pairs = dict.fromkeys([*((it, it + 1) for it in range(len(waves) - 1)), (0, len(waves) - 1)])
    spans = {f"wave {waves[a]:.12g} to {waves[b]:.12g}": unit[b] - unit[a] for a, b in pairs}
    if len(waves) > 2:
        spans[f"trend per unit of {wave_column}"] = slope_weights(waves)
    changes = [
        Change(name, span, np.kron(chosen, weights))
        for name, chosen in zip(answers.names, np.eye(len(answers.names)), strict=True)
        for span, weights in spans.items()
    ]
    return Answers(names, values, answers.notices), changes


def _times(table: Table, wave_column: str) -> np.ndarray:
    """Numbers as they are. Text must differ only in one number, or its order would be a guess."""
    column = table.frame[wave_column]
    if column.dtype.kind == "f":
        return column.to_numpy()
    parts = column.str.extract(r"^(\D*)(\d+)(\D*)$")
    if parts[1].isna().any() or len(parts[[0, 2]].drop_duplicates()) > 1:
        raise InputError(
            "unordered_waves",
            f"The order of the waves in “{wave_column}” is unclear: {listing(column.unique())}.",
            "Number the waves, or give their years.",
            file=table.name,
            column=wave_column,
        )
    return parts[1].astype(float).to_numpy()
