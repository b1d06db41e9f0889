"""Returned answers as one row per respondent, and the changes to estimate from them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from twofold.design.survey import SurveyDesign
from twofold.io.table import Table
from twofold.notices import (
    InputError,
    Notice,
    counted,
    listing,
    naming_rows,
    quoted,
    row_numbers,
    unused_setting,
)
from twofold.planning.split_questionnaire.answers import (
    Answers,
    check_named,
    is_identifier,
    read_answers,
    without_empty_rows,
)
from twofold.planning.split_questionnaire.returns.categories import AS_CATEGORIES
from twofold.planning.split_questionnaire.returns.respondents import (
    Respondents,
    design_columns,
    read_design,
)
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.planning.split_questionnaire.rotation.quantities import slope_weights
from twofold.study.guessed_roles import guess_roles
from twofold.study.settings.analysis import Analysis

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


@dataclass(frozen=True, eq=False)
class Returns:
    """A row for each respondent. A panel has each question's waves side by side."""

    answers: Answers
    respondents: Respondents
    changes: list[Change]
    questions: tuple[str, ...]
    times: np.ndarray  # of the waves; one, if there is no panel

    def by_wave(self, values: np.ndarray, name: str) -> np.ndarray:
        """(respondents, waves) of a question, or else of the wave column itself."""
        if name not in self.questions:
            return np.tile(self.times, (len(values), 1))
        first = self.questions.index(name) * len(self.times)
        return values[:, first : first + len(self.times)]


def lay_out(table: Table, settings: ReturnSettings) -> Returns:
    keys = [key for key in (settings.id, settings.wave) if key is not None]
    roles = design_columns(settings.design)
    check_named([*keys, *roles], list(table.frame.columns), table.name)
    paired = [name for pair in settings.changes for name in pair]
    if settings.wave is not None and (settings.id is None or paired):
        raise InputError(
            "incomplete_panel",
            "A file with a wave column needs a respondent column, and no pairs of columns.",
            "Choose the column that identifies a respondent from wave to wave.",
        )
    if keys:
        _check_keys(table, keys)
    modelled = [
        name
        for model in settings.regressions
        for name in model.columns
        if name != settings.wave or name == model.outcome
    ]
    named = [*settings.questions, *paired, *modelled]
    _check_roles(settings, named)
    notices = [*_bookkeeping_notices(table, settings, keys), *_design_notices(table, settings)]
    forms = [str(notice.column) for notice in notices if notice.code == "form_column"]
    unasked = [column for column in (*forms, *roles) if column not in named]
    answers = read_answers(
        table, settings.questions, [*paired, *modelled], [*keys, *unasked, *settings.leave_out]
    )
    notices += map(_with_remedy_for_text, answers.notices)
    answers, questions = replace(answers, notices=tuple(notices)), answers.names
    if settings.id is not None and settings.wave is not None:
        person = pd.factorize(table.frame[settings.id], sort=True)[0]
        answers, changes, times = _widen(table, answers, person, settings.wave)
    else:
        _check_size(len(questions), table.name)
        person, times = np.arange(len(table.frame)), np.zeros(1)
        unit = dict(zip(questions, np.eye(len(questions)), strict=True))
        changes = [
            Change(later, f"since {earlier}", unit[later] - unit[earlier])
            for earlier, later in settings.changes
        ]
    answers, respondents = _respondents(answers, read_design(table, settings.design, person))
    return Returns(answers, respondents, changes, questions, times)


def _with_remedy_for_text(notice: Notice) -> Notice:
    remedy = (
        f"If a question's answers have no order, {AS_CATEGORIES}. If they have, code them as "
        "numbers. Mark any text that means missing."
    )
    return replace(notice, remedy=remedy) if notice.code == "text_question" else notice


def _respondents(answers: Answers, design: SurveyDesign) -> tuple[Answers, Respondents]:
    """Sorted, so that the imputations do not depend on the order of the file's rows."""
    values, notices = answers.values, without_empty_rows(answers).notices
    if weightless := int((design.weight == 0).sum()):
        cause = f"Left out for having a weight of zero: {counted(weightless, 'respondent')}."
        notices += (Notice("zero_weight", cause, level="note"),)
    rows = np.lexsort([design.cluster, design.weight, *values.T])
    rows = rows[~np.isnan(values[rows]).all(axis=1) & (design.weight[rows] > 0)]
    varied = pd.DataFrame(values[rows]).nunique().to_numpy() > 1
    if not varied.all():
        constant = quoted(np.array(answers.names)[~varied])
        cause = f"There are no answers, or none that differ, to {constant}."
        raise InputError("constant_question", cause, "Leave out that question or that wave.")
    return Answers(answers.names, values[rows], notices), Respondents(design, rows)


def _check_roles(settings: ReturnSettings, named: list[str]) -> None:
    if both := [name for name in named if name in (settings.id, settings.wave)]:
        cause = f"“{both[0]}” names the respondent or the wave, so it cannot be a question too."
        raise InputError("bad_setting", cause, "Choose another column.", column=both[0])
    design = settings.design
    if settings.method == "normal" and (design.weight or design.strata or design.cluster):
        raise InputError(
            "design_not_imputed",
            "Imputing all answers as normal numbers cannot allow for weights, strata or clusters.",
            "Impute each question by its kind.",
        )


def _design_notices(table: Table, settings: ReturnSettings) -> Iterator[Notice]:
    """What looks like the design is pointed out, but not used unasked."""
    design, used = settings.design, design_columns(settings.design)
    yield from map(unused_setting, design.unused())
    if not used:
        yield Notice(
            "simple_random_sample",
            "These estimates are unweighted, and their errors are those of a simple random sample.",
            "If the survey has weights, strata or clusters, choose their columns.",
            level="note",
        )
    guesses = guess_roles(Analysis(), table)
    weight = next(filter(_WEIGHT_NAME.fullmatch, table.frame.columns), None)
    for role, code, name, meaning in (
        (design.weight, "weight_not_used", guesses["design.weight"] or weight, "weight"),
        (design.strata, "design_unused", guesses["design.strata"], "strata"),
        (design.cluster, "design_unused", guesses["design.cluster"], "clusters"),
    ):
        if name and not role and name not in (*used, *settings.leave_out):
            cause = f"“{name}” looks like the survey's {meaning}, but is not used as that."
            yield Notice(code, cause, f"If it is, choose it as the {meaning}.", column=name)


def _bookkeeping_notices(table: Table, settings: ReturnSettings, keys: list[str]) -> list[Notice]:
    """Columns that are no questions. Rows of a panel must not pass for separate people."""
    notices = []
    for name in (str(column) for column in table.frame.columns if column not in keys):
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
    return notices


def _check_size(variables: int, file: str) -> None:
    if variables > MOST_VARIABLES:
        cause = (
            f"Counting each wave, there are {variables:,} variables; the limit is {MOST_VARIABLES}."
        )
        raise InputError("too_many_questions", cause, "Choose fewer questions.", file=file)


def _check_keys(table: Table, keys: list[str]) -> None:
    frame, named = table.frame[keys], " with ".join(f"“{key}”" for key in keys)
    for faulty, code, problem in (
        (frame.isna().any(axis=1), "missing_id", "is blank in"),
        (frame.duplicated(keep=False), "duplicate_id", "repeats in"),
    ):
        if faulty.any():
            rows = row_numbers(faulty.to_numpy())
            cause = f"In {table.name}, {named} {problem} {naming_rows(rows)}."
            remedy = "Each row needs its own respondent, or its own respondent and wave."
            raise InputError(code, cause, remedy, file=table.name, column=keys[0], rows=rows)


def _widen(
    table: Table, answers: Answers, person: np.ndarray, wave_column: str
) -> tuple[Answers, list[Change], np.ndarray]:
    times = _times(table, wave_column)
    waves, wave = np.unique(times, return_inverse=True)
    _check_size(len(waves) * len(answers.names), table.name)
    if len(waves) < 2:
        cause = f"“{wave_column}” holds only one wave, so there is no change to estimate."
        raise InputError("one_wave", cause, "Choose no wave column.", column=wave_column)
    wide = np.full((person.max() + 1, len(answers.names), len(waves)), np.nan)
    wide[person, :, wave] = answers.values
    values = wide.reshape(len(wide), -1)
    names = tuple(f"{name}, wave {time:.12g}" for name in answers.names for time in waves)
    unit = np.eye(len(waves))
    pairs = [*pairwise(range(len(waves))), (0, len(waves) - 1)]  # each step, and first to last
    spans = {f"wave {waves[a]:.12g} to {waves[b]:.12g}": unit[b] - unit[a] for a, b in pairs}
    if len(waves) > 2:
        spans[f"trend per unit of {wave_column}"] = slope_weights(waves)
    changes = [
        Change(name, span, np.kron(chosen, weights))
        for name, chosen in zip(answers.names, np.eye(len(answers.names)), strict=True)
        for span, weights in spans.items()
    ]
    return Answers(names, values, answers.notices), changes, waves


def _times(table: Table, wave_column: str) -> np.ndarray:
    """Numbers as they are. Text must differ only in one number, or its order would be a guess."""
    column = table.frame[wave_column]
    if column.dtype.kind == "f":
        return column.to_numpy()
    parts = column.str.extract(r"^(\D*)(\d+)(\D*)$")
    numbers, wordings = parts[1].astype(float), parts[[0, 2]].drop_duplicates()
    if numbers.isna().any() or len(wordings) > 1 or numbers.nunique() < column.nunique():
        raise InputError(
            "unordered_waves",
            f"The order of the waves in “{wave_column}” is unclear: {listing(column.unique())}.",
            "Number the waves, or give their years.",
            file=table.name,
            column=wave_column,
        )
    return numbers.to_numpy()
