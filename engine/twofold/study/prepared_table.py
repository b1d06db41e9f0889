"""Apply recodes to a table."""

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from twofold.design.variables import MISSING_LEVEL, number_text
from twofold.io.columns import find_column, fold_name
from twofold.io.detection_limits import is_below_limit
from twofold.io.numerals import to_numbers
from twofold.io.table import Table
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.study.below_limit import refuse_if_censored, substitute
from twofold.study.columns import Columns, PreparedTable
from twofold.study.computed_columns import arithmetic, difference, second_column
from twofold.study.settings.recodes import (
    Arithmetic,
    BelowLimit,
    Bin,
    DeclareMissing,
    Difference,
    Kind,
    Log,
    Recode,
    Rename,
    SetType,
)


def prepare(table: Table, recodes: Sequence[Recode]) -> PreparedTable:
    """Each recode sees the result of those before it. No row is ever removed."""
    prepared = PreparedTable(**{field.name: getattr(table, field.name) for field in fields(Table)})
    for number, recode in enumerate(recodes, start=1):
        try:
            prepared = _apply(prepared, recode)
        except InputError as error:
            preface = f"Preparation step {number} cannot be done."
            raise InputError.of(error.notice, preface) from None
    return prepared


def _apply(table: PreparedTable, recode: Recode) -> PreparedTable:
    columns, source = Columns(table), find_column(table, recode.column)
    if isinstance(recode, DeclareMissing):
        return _declare_missing(table, source, recode.codes)
    if isinstance(recode, SetType):
        return _set_type(table, source, recode)
    if isinstance(recode, BelowLimit):
        values, notice = substitute(table, source, recode)
        table = replace(table, notices=(*_without_stray_text(table.notices, source), notice))
        return _with_column(table, source, values, "number")
    if isinstance(recode, Rename):
        codes, levels = columns.categories(source).groups()
        renamed = list(levels)
        for old, new in recode.names.items():
            renamed[int(codes[columns.among(source, [old]).argmax()])] = new
        codes = np.where(np.take(renamed, codes) == MISSING_LEVEL, np.nan, codes)
        kind: Kind = "ordered" if table.kinds.get(source) == "ordered" else "category"
        return _with_categories(table, source, codes, renamed, kind)

    if fold_name(recode.into) in map(fold_name, table.frame.columns):
        cause = f"There is already a column “{recode.into}”."
        raise InputError("column_exists", cause, "Give the new one another name.", column=source)
    table = replace(table, origins={**table.origins, recode.into: table.file_of(source)})
    if isinstance(recode, Arithmetic | Difference):
        return _computed(table, source, recode)
    if isinstance(recode, Bin | Log) or recode.bounds:
        refuse_if_censored(table, source)
    if isinstance(recode, Bin):
        values, cuts = columns.numbers(source, "column").values, map(number_text, recode.cuts)
        codes = np.where(np.isnan(values), np.nan, np.searchsorted(recode.cuts, values, "right"))
        names = [_bin_name(*ends) for ends in pairwise([None, *cuts, None])]
        return _with_categories(table, recode.into, codes, names, "ordered")
    if isinstance(recode, Log):
        return _with_column(table, recode.into, _logs(columns, source, recode.plus), "number")
    return _with_categories(table, recode.into, columns.meets(recode), ["No", "Yes"], "category")


def _computed(table: PreparedTable, source: str, step: Arithmetic | Difference) -> PreparedTable:
    values, notices = (
        difference(table, step) if isinstance(step, Difference) else arithmetic(table, step)
    )
    # What needs a Phase II column is one too, and Phase II's columns come last.
    files = [table.file_of(name) for name in table.frame.columns]
    file = max(map(table.file_of, (source, second_column(table, step))), key=files.index)
    table = replace(
        table, notices=(*table.notices, *notices), origins={**table.origins, step.into: file}
    )
    return _with_column(table, step.into, values, "number")


def _declare_missing(table: PreparedTable, name: str, codes: Sequence[str]) -> PreparedTable:
    columns = Columns(table)
    if low := [code for code in codes if is_below_limit(code)]:
        rest = _declare_missing(table, name, [code for code in codes if code not in low])
        refuse_if_censored(rest, name)
    found = [columns.among(name, [code], strict=False) for code in codes]
    values = table.frame[name].mask(np.any(found, axis=0)) if codes else table.frame[name]
    # Text such as “refused” may be all that kept a column from being numbers.
    if values.dtype.kind != "f" and name not in {*table.value_labels, *table.kinds}:
        numbers = pd.Series(to_numbers(values, table.dialect_of(name)), values.index)
        is_code = values.dropna().str.match(r"0\d|\d{16}").any()
        if numbers.count() == values.count() and not is_code:
            values = numbers
    notices = table.notices
    if values.dtype.kind == "f":
        notices = _without_stray_text(notices, name)
    if absent := [code for code, rows in zip(codes, found, strict=True) if not rows.any()]:
        cause = f"“{name}” has no value {quoted(absent)} to treat as missing."
        notices += (Notice("unused_missing_code", cause, column=name, level="note"),)
    frame = table.frame.copy(deep=False)
    frame[name] = values
    return replace(table, frame=frame, notices=notices)


def _without_stray_text(notices: Sequence[Notice], name: str) -> tuple[Notice, ...]:
    """Drop the reader's warning about text in a column that has since become numbers."""
    return tuple(
        notice for notice in notices if (notice.code, notice.column) != ("stray_text", name)
    )


def _set_type(table: PreparedTable, name: str, recode: SetType) -> PreparedTable:
    columns = Columns(table)
    if recode.type == "number":
        refuse_if_censored(table, name)
        return _with_column(table, name, columns.numbers(name, "column").values, "number")
    if not recode.order:
        return replace(table, kinds={**table.kinds, name: recode.type})
    variable = columns.categories(name)
    levels, position = variable.levels or (), np.full(len(variable.values), np.nan)
    names: list[str] = []
    for level in recode.order:
        rows = columns.among(name, [level], strict=False) & ~variable.missing
        if rows.any():
            position[rows] = len(names)
            names.append(levels[int(variable.values[rows.argmax()])])
    if left_out := [level for level in levels if level not in names]:
        cause = f"The order given for “{name}” leaves out {quoted(left_out)}."
        remedy = "List every category, or first declare the others missing."
        raise InputError("incomplete_order", cause, remedy, column=name)
    return _with_categories(table, name, position, names, recode.type)


def _logs(columns: Columns, name: str, plus: float) -> np.ndarray:
    values = columns.numbers(name, "column").values + plus
    if rows := row_numbers(values <= 0):
        shift = " plus the constant" if plus else ""
        raise InputError(
            "log_of_nonpositive",
            f"“{name}”{shift} is zero or negative in {naming_rows(rows)}.",
            "Add a constant (“plus” under [prepare]), or declare those values missing.",
            column=name,
            rows=rows,
        )
    return np.log(values)


def _bin_name(low: str | None, high: str | None) -> str:
    if low is None:
        return f"under {high}"
    return f"{low} or more" if high is None else f"{low} to under {high}"


def _with_categories(
    table: PreparedTable, name: str, codes: np.ndarray, levels: Sequence[str], kind: Kind
) -> PreparedTable:
    texts = pd.Series(codes).map(dict(enumerate(levels))).astype("str")
    table = _with_column(table, name, texts, kind)
    return replace(
        table, value_labels={**table.value_labels, name: {level: level for level in levels}}
    )


def _with_column(
    table: PreparedTable, name: str, values: np.ndarray | pd.Series, kind: Kind
) -> PreparedTable:
    frame = table.frame.copy(deep=False)
    frame[name] = values
    labels = {column: codes for column, codes in table.value_labels.items() if column != name}
    return replace(table, frame=frame, value_labels=labels, kinds={**table.kinds, name: kind})
