"""A table's columns, read for the roles that they are given."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from twofold.design.variables import Variable, categorical, row_numbers
from twofold.notices import InputError, naming_rows, quoted
from twofold.tables.columns import find_column
from twofold.tables.table import Table

YES = frozenset({"1", "yes", "y", "true", "t"})
NO = frozenset({"0", "no", "n", "false", "f"})


class Columns:
    """A variable keeps the name that it was asked for by, however the file spells it."""

    def __init__(self, table: Table, as_categories: Sequence[str] = ()) -> None:
        self.table = table
        self._as_categories = {find_column(table, name) for name in as_categories}

    def same(self, name: str, other: str | None) -> bool:
        return other is not None and find_column(self.table, name) == find_column(self.table, other)

    def file_of(self, name: str) -> str:
        return self.table.file_of(find_column(self.table, name))

    def variable(self, name: str) -> Variable:
        """Numbers, unless the column is text or is declared to hold categories."""
        column = self._series(name)
        if column.dtype.kind != "f" or column.name in self._as_categories:
            return categorical(name, column)
        return self.numbers(name, "column")

    def categories(self, name: str) -> Variable:
        return categorical(name, self._series(name))

    def numbers(self, name: str, role: str) -> Variable:
        column = self._series(name)
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        faulty = ~np.isfinite(values) & column.notna().to_numpy()
        if faulty.any():
            rows = row_numbers(faulty)
            raise InputError(
                "not_a_number",
                f"The {role} “{name}” must hold finite numbers, but has "
                f"{quoted(column[faulty].unique())} in {naming_rows(rows)}.",
                "Correct these values or, if they mean missing, list them in the reading option "
                "“missing”.",
                column=name,
                rows=rows,
            )
        return Variable(name, values)

    def flags(self, name: str, role: str) -> np.ndarray:
        """Yes or no; missing is no, as it is for rows that a Phase II file does not list."""
        variable = self.categories(name)
        levels = [level.casefold() for level in variable.levels or ()]
        odd = [k for k, level in enumerate(levels) if level not in YES | NO]
        if odd:
            rows = row_numbers(np.isin(variable.values, odd))
            raise InputError(
                "not_yes_or_no",
                f"The {role} “{name}” must say yes or no, but has "
                f"{quoted((variable.levels or ())[k] for k in odd)} in {naming_rows(rows)}.",
                "Code it as 1 and 0, yes and no, or true and false.",
                column=name,
                rows=rows,
            )
        return np.isin(variable.values, [k for k, level in enumerate(levels) if level in YES])

    def _series(self, name: str) -> pd.Series:
        return self.table.frame[find_column(self.table, name)]
