"""Look up and summarise a table's columns."""

from collections.abc import Sequence
from difflib import get_close_matches

import pandas as pd

from twofold.io.headers import tidy_name
from twofold.io.journal import excerpt
from twofold.io.table import Table
from twofold.notices import InputError, quoted

_MOST_EXAMPLES = 4


def find_column(table: Table, name: str) -> str:
    """The column called `name`, or else the only one that differs in case or spaces alone."""
    files = dict.fromkeys([table.name, *table.origins.values()])
    return match_name(list(table.frame.columns), name, *files)


def match_name(columns: Sequence[str], name: str, *files: str) -> str:
    if name in columns:
        return name
    alike = [column for column in columns if fold_name(column) == fold_name(name)]
    if len(alike) == 1:
        return alike[0]
    by_folded = {fold_name(column): column for column in columns}
    close = alike or [by_folded[folded] for folded in get_close_matches(fold_name(name), by_folded)]
    raise InputError(
        "unknown_column",
        f"There is no column “{name}” in {' or '.join(files)}.",
        f"Did you mean {' or '.join(f'“{column}”' for column in close)}?"
        if close
        else f"Choose from {quoted(columns)}.",
        file=files[0],
        column=name,
    )


def fold_name(name: str) -> str:
    return tidy_name(name).casefold()


def describe_columns(table: Table) -> pd.DataFrame:
    """One row per column: its type, missing and distinct counts, and range or commonest values."""
    rows = []
    for name, values in table.frame.items():
        is_number = pd.api.types.is_float_dtype(values)
        rows.append(
            (
                name,
                "number" if is_number else "text",
                int(values.isna().sum()),
                values.nunique(),
                _range(values) if is_number else _examples(values),
            )
        )
    return pd.DataFrame(rows, columns=["Column", "Type", "Missing", "Distinct", "Values"])


def _range(values: pd.Series) -> str:
    distinct = values.dropna().unique()
    if len(distinct) <= _MOST_EXAMPLES:
        return ", ".join(map(_short_number, sorted(distinct)))
    return f"{_short_number(distinct.min())} to {_short_number(distinct.max())}"


def _short_number(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"


def _examples(values: pd.Series) -> str:
    commonest = values.value_counts().index
    shown = ", ".join(map(excerpt, commonest[:_MOST_EXAMPLES]))
    return f"{shown}, …" if len(commonest) > _MOST_EXAMPLES else shown
