"""From a pilot's answers, or a correlation matrix, to a model of the questions."""

from dataclasses import dataclass
from math import prod

import numpy as np

from twofold.io.table import Table
from twofold.notices import InputError, Notice, counted, quoted
from twofold.planning.split_questionnaire.answers import (
    Answers,
    check_named,
    check_pairs,
    dependent_names,
    read_answers,
    standardised,
    without_empty_rows,
)
from twofold.planning.split_questionnaire.incomplete import fit_normal
from twofold.planning.split_questionnaire.information import to_correlation
from twofold.planning.split_questionnaire.matrices import matrix_names, read_correlation
from twofold.planning.split_questionnaire.models.categorical import LogLinear, Saturated
from twofold.planning.split_questionnaire.models.cells import fit_shares
from twofold.planning.split_questionnaire.models.interface import AnswerModel
from twofold.planning.split_questionnaire.models.normal import KnownCovariance, UnknownCovariance
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.runtime.monitor import Monitor

MATRIX_PILOT_SIZE, MOST_QUESTIONS = 100, 300
MOST_CELLS = {"saturated": 512, "log-linear": 16_384}
_MOST_CATEGORIES, _FEWEST_ROWS = 12, 10
_ROWS_PER_QUESTION = 3  # below which a pilot's correlations are shrunk
_SPARSE_SHARE = 0.1  # of the cells, which may be nearly empty without a warning


@dataclass(frozen=True, eq=False)
class Pilot:
    """`association` holds correlations, or Cramér's V under a categorical model."""

    questions: tuple[str, ...]
    association: np.ndarray
    size: int
    model: AnswerModel
    notices: tuple[Notice, ...]


def pilot_answers(table: Table, settings: SplitSettings) -> Answers:
    """The questions that the settings select. A matrix has names, but no rows of answers."""
    if (names := matrix_names(table)) is None:
        categorical = settings.model in MOST_CELLS
        answers = read_answers(
            table, settings.questions, settings.placed, settings.leave_out, categorical=categorical
        )
        return without_empty_rows(answers)
    check_named([*settings.questions, *settings.placed, *settings.leave_out], names, table.name)
    chosen = {*(settings.questions or names), *settings.placed} - {*settings.leave_out}
    kept = tuple(name for name in names if name in chosen)
    if len(kept) < 2:
        cause = "Fewer than two of the matrix's questions are chosen."
        raise InputError("too_few_questions", cause, "Choose more questions.", file=table.name)
    return Answers(kept, np.empty((0, len(kept))))


def read_pilot(table: Table, settings: SplitSettings, monitor: Monitor) -> Pilot:
    answers = pilot_answers(table, settings)
    if len(answers.names) > MOST_QUESTIONS:
        cause = f"{table.name} has {len(answers.names):,} questions; the limit is {MOST_QUESTIONS}."
        raise InputError("too_many_questions", cause, "Choose fewer questions.", file=table.name)
    if (names := matrix_names(table)) is not None:
        return _from_matrix(read_correlation(table, names, answers.names), answers, settings)
    if len(answers.values) < _FEWEST_ROWS:
        raise InputError(
            "too_few_rows",
            f"{table.name} has only {counted(len(answers.values), 'row')} of answers.",
            f"A pilot needs at least {_FEWEST_ROWS}. A correlation matrix must be square, with the "
            "same names across the top and down the side.",
            file=table.name,
        )
    notices = [*answers.notices, *check_pairs(answers, table.name)]
    answered = max(2, round(float((~np.isnan(answers.values)).sum(axis=0).mean())))
    fit = _categorical if settings.model in MOST_CELLS else _normal
    return fit(answers, settings.pilot_size or answered, settings, notices, monitor)


def _normal_model(correlation: np.ndarray, size: int, settings: SplitSettings) -> AnswerModel:
    kind = UnknownCovariance if settings.model == "normal" else KnownCovariance
    return kind(correlation, size, settings)


def _from_matrix(correlation: np.ndarray, answers: Answers, settings: SplitSettings) -> Pilot:
    if settings.model in MOST_CELLS:
        raise InputError(
            "needs_answers",
            f"The {settings.model} model needs the pilot's answers, and this is a matrix.",
            "Load the answers, or choose a normal model.",
        )
    size = settings.pilot_size or MATRIX_PILOT_SIZE
    cause = f"The file was read as a correlation matrix from a pilot of {size:,} respondents."
    remedy = "" if settings.pilot_size else "Set the pilot's size if you know it."
    note = Notice("read_as_matrix", cause, remedy, level="note")
    model = _normal_model(correlation, size, settings)
    return Pilot(answers.names, correlation, size, model, (note,))


def _normal(
    answers: Answers, size: int, settings: SplitSettings, notices: list[Notice], monitor: Monitor
) -> Pilot:
    rows, questions = answers.values.shape
    small = rows < _ROWS_PER_QUESTION * questions
    ridge = questions if small else 1
    fit = fit_normal(standardised(answers.values)[0], monitor, ridge, tolerance=1e-5)
    correlation = to_correlation(fit.covariance)
    if small:
        cause = (
            f"{rows:,} respondents are few for {questions} questions, so the correlations were "
            f"shrunk towards 0 by {ridge / (rows + ridge):.0%}."
        )
        notices.append(Notice("small_pilot", cause, "Read the precision lost as a rough guide."))
    # With an exact combination, the ridge is about all that the least eigenvalue has.
    elif np.linalg.eigvalsh(correlation)[0] < 1.2 * ridge / (rows + ridge):
        involved = quoted(dependent_names(correlation, answers.names))
        cause = f"Among {involved}, one is almost an exact combination of the others."
        remedy = "If it is a copy or a computed total and not a question, leave it out."
        notices.append(Notice("dependent_questions", cause, remedy))
    if not fit.converged:
        cause = "The pilot has so many gaps that its correlations did not settle."
        notices.append(Notice("not_converged", cause, "Leave out the least answered questions."))
    model = _normal_model(correlation, size, settings)
    return Pilot(answers.names, correlation, size, model, tuple(notices))


def _categorical(
    answers: Answers, size: int, settings: SplitSettings, notices: list[Notice], monitor: Monitor
) -> Pilot:
    levels = tuple(int(highest) + 1 for highest in np.nanmax(answers.values, axis=0))
    cells, saturated = prod(levels), settings.model == "saturated"
    many = [
        name for name, count in zip(answers.names, levels, strict=True) if count > _MOST_CATEGORIES
    ]
    if cells > MOST_CELLS[settings.model]:
        amount = f"{cells:,}" if cells < 10**12 else f"over 10^{len(str(cells)) - 1}"
        other = "the log-linear model" if cells <= MOST_CELLS["log-linear"] else "a normal model"
        raise InputError(
            "too_many_cells",
            f"Crossing {len(levels)} questions makes {amount} cells, and the {settings.model} "
            f"model can take {MOST_CELLS[settings.model]:,}.",
            f"Choose fewer questions, merge their categories, or use {other}.",
        )
    if many:
        cause = f"There are over {_MOST_CATEGORIES} different answers to {quoted(many)}."
        raise InputError("too_many_categories", cause, "Group them, or use a normal model.")
    shares = fit_shares(answers.values, levels, monitor, pairs_only=not saturated)
    if saturated and (empty := int((size * shares < 1).sum())) > _SPARSE_SHARE * cells:
        cause = f"The pilot has next to nobody in {empty:,} of the table's {cells:,} cells."
        remedy = (
            "The formula for the divergence is rough then; the log-linear model needs less data."
        )
        notices.append(Notice("sparse_table", cause, remedy))
    model = (Saturated if saturated else LogLinear)(levels, shares, size, settings)
    return Pilot(answers.names, model.association(), size, model, tuple(notices))
