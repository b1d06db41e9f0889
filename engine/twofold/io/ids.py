"""Ids in one spelling, so that 1001, 1001.0 and "1001" are the same person."""

import re

import pandas as pd

from twofold.io.limits import FIRST_LONG_INTEGER
from twofold.io.table import Table
from twofold.notices import InputError, naming_rows, quoted, row_numbers

_ID_WORDS = {"id", "ids", "identifier", "key", "seqn", "serial", "uuid", "guid"}
_ID_COMPOUND = re.compile(r"(case|hh|p|person|record|resp|respondent|sub|subj|subject|u|user)id")


def is_id_name(name: str) -> bool:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    return any(word in _ID_WORDS or _ID_COMPOUND.fullmatch(word) for word in map(str.lower, words))


def as_text(values: pd.Series) -> pd.Series:
    """Numbers as text, whole ones without a decimal point. Missing stays missing."""
    if not pd.api.types.is_float_dtype(values):
        return values
    return (values + 0.0).astype("str").str.removesuffix(".0")  # Adding zero turns -0.0 into 0.0.


def as_keys(values: pd.Series) -> pd.Series:
    keys = as_text(values).str.strip().str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)
    return keys.mask(keys == "")


def checked_keys(table: Table, column: str) -> pd.Series:
    """The keys of a column that must tell every row from every other."""
    file, values = table.file_of(column), table.frame[column]
    keys = as_keys(values)
    if rows := row_numbers(keys.isna()):
        raise InputError(
            "missing_id",
            f"In {file}, the id “{column}” is missing in {naming_rows(rows)}.",
            "Give every row an id, or delete rows that are not data.",
            file=file,
            column=column,
            rows=rows,
        )
    is_number = pd.api.types.is_float_dtype(values)
    if is_number and (rows := row_numbers(values.abs() >= FIRST_LONG_INTEGER)):
        raise InputError(
            "rounded_id",
            f"In {file}, the id “{column}” has lost digits in {naming_rows(rows)} "
            f"(“{keys.iloc[rows[0] - 1]}”). Spreadsheets round numbers of more than 15 digits.",
            "Export the file again from its source, with the ids as text.",
            file=file,
            column=column,
            rows=rows,
        )
    repeated = keys.duplicated(keep=False)
    if rows := row_numbers(repeated):
        remedy = "Keep one row for each id, or choose the column that identifies a row."
        if is_number and (values[repeated] % 1 != 0).any():
            remedy += " If 1.1 and 1.10 differ, add it to the reading option “text_columns”."
        raise InputError(
            "repeated_id",
            f"In {file}, the id “{column}” repeats {quoted(keys[repeated].unique())} in "
            f"{naming_rows(rows)}.",
            remedy,
            file=file,
            column=column,
            rows=rows,
        )
    return keys


def explain_mismatch(strangers: pd.Series, known: pd.Series) -> str:
    """A sentence on why some ids nearly match, or nothing."""
    for reason, loosen in (
        ("leading zeros", lambda keys: keys.str.lstrip("0")),
        ("letter case", lambda keys: keys.str.lower()),
    ):
        loose, loose_known = loosen(strangers), loosen(known)
        near = loose[loose.isin(loose_known)].sort_values()
        if len(near):
            stranger, twin = strangers[near.index[0]], known[loose_known == near.iloc[0]].iloc[0]
            return (
                f" “{stranger}” and “{twin}” differ only in {reason}, and ids must match exactly."
            )
    return ""
