"""A column computed from two others: by arithmetic, or as the time between two dates."""

import numpy as np
import pandas as pd

from twofold.io.columns import find_column
from twofold.io.table import Table
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.study.below_limit import refuse_if_censored
from twofold.study.columns import Columns
from twofold.study.dates import holds_dates, time_between
from twofold.study.settings.recodes import DATE_ORDERS, Arithmetic, Difference

_OPERATIONS = {"sum": np.add, "product": np.multiply, "ratio": np.divide}


def arithmetic(table: Table, step: Arithmetic) -> tuple[np.ndarray, list[Notice]]:
    first, second = _numbers(table, step.column), _numbers(table, step.other)
    with np.errstate(all="ignore"):
        values = step.scale * _OPERATIONS[step.action](first, second**step.power)
    absent = np.isnan(first) | np.isnan(second)
    notices = []
    if rows := row_numbers(~np.isfinite(values) & ~absent):
        cause = (
            f"“{step.into}” cannot be computed in {naming_rows(rows)}, as when dividing by zero, "
            "and is missing there."
        )
        remedy = f"Check “{step.other}” in those rows."
        notices.append(Notice("not_computable", cause, remedy, column=step.into, rows=tuple(rows)))
    return np.where(np.isfinite(values) & ~absent, values, np.nan), notices


def difference(table: Table, step: Difference) -> tuple[np.ndarray, list[Notice]]:
    frame, name = table.frame, find_column(table, step.column)
    other = second_column(table, step)
    if not holds_dates(frame[name]) and not holds_dates(frame[other]):
        if step.unit or step.dates:
            cause = f"“{name}” and “{other}” are not dates, so they take no unit or order."
            remedy = "Choose columns of dates such as 2020-03-14 or 14/03/2020, or give no unit."
            raise InputError("not_a_date", cause, remedy, column=name)
        return _numbers(table, name) - _numbers(table, other), []
    if numeric := [column for column in (name, other) if _is_plain_number(frame[column])]:
        content = "holds numbers" if frame[numeric[0]].count() else "is empty"
        cause = f"“{numeric[0]}” {content}, and the other column holds dates."
        raise InputError("not_a_date", cause, "Choose two dates, or two numbers.", column=name)
    unit = step.unit or "days"
    values, order = time_between(frame[name], frame[other], unit, step.dates)
    cause = f"“{step.into}” is the {unit} from “{other}” to “{name}”"
    cause += f", with dates read as {DATE_ORDERS[order]}." if order else "."
    if unit in ("months", "years"):
        cause += " A year counts as 365.25 days, and a month as a twelfth of that."
    notices = [Notice("time_between", cause, column=step.into, level="note")]
    if rows := row_numbers(values < 0):
        cause = (
            f"“{name}” is before “{other}” in {naming_rows(rows)}, so “{step.into}” is negative."
        )
        remedy = "Check those dates. A two-digit year is read as 1969 to 2068."
        notices.append(Notice("negative_time", cause, remedy, column=step.into, rows=tuple(rows)))
    return values, notices


def second_column(table: Table, step: Arithmetic | Difference) -> str:
    """Of just two columns of dates, a difference needs to name only one."""
    if step.other is not None:
        return find_column(table, step.other)
    name = find_column(table, step.column)
    dates = [str(label) for label, column in table.frame.items() if holds_dates(column)]
    others = [other for other in dates if other != name]
    if name in dates and len(others) == 1:
        return others[0]
    raise InputError(
        "no_second_column",
        f"It does not say what to subtract from “{name}”.",
        "Name that column (“other” under [prepare])."
        + (f" The dates are {quoted(others)}." if others else ""),
        column=name,
    )


def _is_plain_number(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and not holds_dates(column)


def _numbers(table: Table, name: str) -> np.ndarray:
    refuse_if_censored(table, find_column(table, name))
    return Columns(table).numbers(name, "column").values
