"""Unordered categories, as a yes/no question for each but the commonest."""

from dataclasses import replace

import numpy as np

from twofold.io.table import Table
from twofold.notices import InputError, Notice
from twofold.planning.split_questionnaire.answers import check_named
from twofold.planning.split_questionnaire.returns.item_models import MOST_RATINGS
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.study.columns import Columns

AS_CATEGORIES = "list it among the questions that are unordered categories"


def with_indicators(table: Table, settings: ReturnSettings) -> tuple[Table, ReturnSettings]:
    """The table with indicator columns, and settings that name them in place of their question.

    This applies to the questions declared as categories, and to predictors that are text.
    """
    predictors = [name for model in settings.regressions for name in model.predictors]
    check_named([*settings.categorical, *predictors], list(table.frame.columns), table.name)
    frame, indicators, notices = table.frame.copy(deep=False), dict[str, list[str]](), []
    worded = [
        name for name in predictors if frame[name].dtype.kind != "f" and name != settings.wave
    ]
    for name in dict.fromkeys([*settings.categorical, *worded]):
        variable = Columns(table).categories(name)
        if len(levels := variable.levels or ()) <= 2:
            continue
        _check(name, len(levels), settings)
        # An imputation goes from one category to another by way of the reference, so with a rare
        # one it would stay where it began.
        reference = np.bincount(variable.values[~variable.missing].astype(int)).argmax()
        codes = {
            f"{name} = {level}": code for code, level in enumerate(levels) if code != reference
        }
        indicators[name] = list(codes)
        for indicator, code in codes.items():
            frame[indicator] = np.where(variable.missing, np.nan, variable.values == code)
        cause = (
            f"Each category of “{name}” is a yes/no question. Regressions compare it with the "
            f"commonest, “{levels[reference]}”."
        )
        notices.append(Notice("categories", cause, column=name, level="note"))
    notices += _labelled_numbers(table, [name for name in predictors if name not in indicators])

    def expanded(names: tuple[str, ...]) -> list[str]:
        return [column for name in names for column in indicators.get(name, [name])]

    changes = {
        "questions": expanded((*settings.questions, *indicators)) if settings.questions else (),
        "leave_out": (*settings.leave_out, *indicators),
        "regressions": [
            {"outcome": model.outcome, "predictors": expanded(model.predictors)}
            for model in settings.regressions
        ],
    }
    widened = replace(table, frame=frame, notices=(*table.notices, *notices))
    return widened, settings.changed(changes)


def _labelled_numbers(table: Table, predictors: list[str]) -> list[Notice]:
    columns, remedy = Columns(table), f"If its codes have no order, {AS_CATEGORIES}."
    return [
        Notice(
            "codes_as_numbers",
            f"“{name}” has labelled codes, and is a predictor with one slope for them all.",
            remedy,
            column=name,
        )
        for name in dict.fromkeys(predictors)
        if table.value_labels.get(name)
        and columns.kind(name) != "number"
        and columns.distinct(name) > 2
    ]


def _check(name: str, levels: int, settings: ReturnSettings) -> None:
    if levels > MOST_RATINGS:
        cause = f"“{name}” has {levels:,} categories, and the limit is {MOST_RATINGS}."
        raise InputError("too_many_categories", cause, "Merge some of them.", column=name)
    outcomes = [model.outcome for model in settings.regressions]
    paired = [column for pair in settings.changes for column in pair]
    if name in (*outcomes, *paired, *settings.leave_out, settings.id, settings.wave):
        cause = (
            f"“{name}” is taken as unordered categories, and has another role that needs it whole."
        )
        raise InputError("bad_setting", cause, "Give it just one of the two.", column=name)
