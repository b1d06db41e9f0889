"""The plan's model, read against Phase I and whatever is known of its Phase II columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from twofold.estimands.regression import Regression
from twofold.io.columns import find_column, fold_name
from twofold.io.ids import as_keys
from twofold.notices import InputError, quoted
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.results import results_by_column
from twofold.study.columns import Columns
from twofold.study.models import read_model
from twofold.study.settings.models import ModelSettings


def check_model(plan: Plan, frame: Frame) -> None:
    assert plan.model is not None
    present = set(map(fold_name, frame.columns.table.frame.columns))
    for name in plan.model.columns:
        if name not in plan.to_measure and fold_name(name) not in present:
            cause = f"Phase I has no column “{name}”, which the model uses."
            remedy = "Check its spelling, or list it among the columns to measure (--measure)."
            raise InputError("unknown_column", cause, remedy, column=name)
    if not plan.to_measure:
        cause = "None of the model's columns is to be measured in Phase II."
        remedy = "Name those that are (--measure), or give one a stand-in."
        raise InputError("nothing_to_measure", cause, remedy)
    if unused := [column for column in plan.to_measure if column not in plan.model.columns]:
        cause = f"The model does not use {quoted(unused)}, which Phase II is to measure."
        remedy = "Make it the outcome or a predictor."
        raise InputError("bad_model", cause, remedy, column=unused[0])


def measured_columns(plan: Plan, frame: Frame, with_pilot: bool) -> dict[str, pd.Series]:
    """For each row of the table. A pilot is any values that the column has there already."""
    table, found = frame.columns.table, {}
    present = set(map(fold_name, table.frame.columns))
    for name, results in results_by_column(plan).items():
        texts = pd.Series(None, table.frame.index, dtype=object)
        if with_pilot and fold_name(name) in present:
            texts = as_keys(table.frame[find_column(table, name)]).astype(object)
        own = pd.Series(results, dtype=object).reindex(frame.ids).to_numpy()
        known = pd.notna(own)
        texts.iloc[frame.rows[known]] = own[known]
        numbers = pd.to_numeric(texts, errors="coerce").astype(float)
        found[name] = numbers if numbers.count() == texts.count() else texts.astype("str")
    return found


def model_on(
    plan: Plan, frame: Frame, settings: ModelSettings, filled: Mapping[str, pd.Series]
) -> Regression:
    """With these Phase II columns. A copy of a stand-in keeps its name, and so its labels."""
    table, categories = frame.columns.table, list(plan.source.analysis.categorical)
    data, labels = table.frame.copy(deep=False), dict(table.value_labels)
    spellings = {fold_name(column): column for column in data.columns}
    for name, values in filled.items():
        column = spellings.get(fold_name(name), name)
        data[column] = values
        if values.name in table.frame.columns and values.name != column:
            labels[column] = labels.get(str(values.name), {})
            if frame.columns.kind(str(values.name)) != "number":
                categories.append(column)
    inside = np.zeros(len(data), bool)
    inside[frame.rows] = True
    columns = Columns(replace(table, frame=data, value_labels=labels), categories)
    return read_model(settings, columns, inside)


def aimed_at(plan: Plan, model: Regression) -> int:
    """The named coefficient, or a predictor's first. By default, the first that is measured."""
    assert plan.model is not None
    predictors, names = plan.model.all_predictors, model.names
    measured = [predictor for predictor in predictors if predictor in plan.to_measure]
    wanted = plan.coefficient or (measured or predictors or names)[0]
    if wanted in names:
        return names.index(wanted)
    if wanted in predictors:
        return model.formula.positions((wanted,))[0]
    # Until it is measured, a column may not have the categories that it will.
    column = wanted.partition(" = ")[0]
    if column in predictors and column in plan.to_measure and not plan.results:
        return model.formula.positions((column,))[0]
    cause = f"The model has no coefficient “{wanted}”."
    raise InputError("unknown_coefficient", cause, f"Choose among {quoted(names)}.")


def is_known_in_phase1(plan: Plan, model: Regression, frame: Frame) -> np.ndarray:
    """For each person: whether the model's other columns have no gap."""
    known = np.ones(frame.people, bool)
    for variable in model.variables:
        if variable.name not in plan.to_measure:
            known &= ~variable.missing[frame.rows]
    return known
