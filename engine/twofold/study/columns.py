"""A table's columns, read for the roles that they are given."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from twofold.design.variables import MISSING_LEVEL, Variable, categorical, number_text
from twofold.io.columns import find_column
from twofold.io.numerals import to_numbers
from twofold.io.table import Table
from twofold.notices import InputError, naming_rows, quoted, row_numbers
from twofold.study.settings.recodes import Condition, Kind

YES = frozenset({"1", "yes", "y", "true", "t", "checked"})
NO = frozenset({"0", "no", "n", "false", "f", "unchecked"})
_FEWEST_FOR_ID = 20
_COMPARE = {
    "at_least": operator.ge,
    "above": operator.gt,
    "at_most": operator.le,
    "below": operator.lt,
}


@dataclass(frozen=True, eq=False)
class PreparedTable(Table):
    kinds: Mapping[str, Kind] = field(default_factory=dict)  # of the columns given one


class Columns:
    """Reads columns as variables. Each keeps the name as asked, however the file spells it."""

    def __init__(self, table: Table, as_categories: Sequence[str] = ()) -> None:
        self.table = table
        self._kinds: dict[str, Kind] = {
            find_column(table, name): "category" for name in as_categories
        }
        if isinstance(table, PreparedTable):
            self._kinds |= {
                name: kind
                for name, kind in table.kinds.items()
                if kind != "number" or name not in self._kinds
            }

    def blank_outside(self, names: Sequence[str], rows: np.ndarray) -> "Columns":
        frame = self.table.frame.assign(
            **{name: self.table.frame[name].where(rows) for name in names}
        )
        other = Columns(replace(self.table, frame=frame))
        other._kinds = self._kinds
        return other

    def same(self, name: str, other: str | None) -> bool:
        return other is not None and find_column(self.table, name) == find_column(self.table, other)

    def file_of(self, name: str) -> str:
        return self.table.file_of(find_column(self.table, name))

    def kind(self, name: str) -> Kind:
        """As declared; or else categories for text, and for codes that all have labels."""
        column = self._series(name)
        if (declared := self._kinds.get(str(column.name))) is not None:
            return declared
        labels = self.table.value_labels.get(str(column.name))
        all_labelled = labels and column.dropna().isin(list(labels)).all()
        return "category" if column.dtype.kind != "f" or all_labelled else "number"

    def distinct(self, name: str) -> int:
        return int(self._series(name).nunique())

    def is_declared(self, name: str) -> bool:
        return find_column(self.table, name) in self._kinds

    def variable(self, name: str) -> Variable:
        return (
            self.numbers(name, "column") if self.kind(name) == "number" else self.categories(name)
        )

    def categories(self, name: str) -> Variable:
        """Labels replace codes, and set the order of text."""
        column = self._series(name)
        labels = self.table.value_labels.get(str(column.name), {})
        ordered = self._kinds.get(str(column.name)) == "ordered"
        return replace(categorical(name, column, labels), ordered=ordered)

    def among(self, name: str, values: Sequence[str], strict: bool = True) -> np.ndarray:
        """The rows that hold any of the values, each given by its label or its code."""
        codes, levels = self.categories(name).groups()
        stored = self._series(name).groupby(codes).first()
        spellings = [
            [level, _as_written(stored[position])] for position, level in enumerate(levels)
        ]
        chosen = []
        for value in values:
            found = _find_level(value, spellings)
            if found is not None:
                chosen.append(found)
            elif strict:
                raise InputError(
                    "unknown_category",
                    f"“{name}” has no value “{value}”.",
                    f"Choose from {quoted(levels)}.",
                    column=name,
                )
        return np.isin(codes, chosen)

    def meets(self, condition: Condition) -> np.ndarray:
        """1 or 0; NaN where the column is missing, unless the condition asks for missing."""
        name = condition.column
        holds = np.ones(len(self.table.frame), bool)
        if condition.among:
            holds &= self.among(name, condition.among)
        for bound, limit in condition.bounds.items():
            holds &= _COMPARE[bound](self.numbers(name, "column").values, limit)
        return np.where(self._series(name).isna() & ~holds, np.nan, holds)

    def numbers(self, name: str, role: str) -> Variable:
        column = self._series(name)
        values = to_numbers(column, self.table.dialect_of(str(column.name)))
        faulty = ~np.isfinite(values) & column.notna().to_numpy()
        if faulty.any():
            rows = row_numbers(faulty)
            raise InputError(
                "not_a_number",
                f"The {role} “{name}” must hold finite numbers, but has "
                f"{quoted(column[faulty].unique())} in {naming_rows(rows)}.",
                "Correct these values or, if they mean missing, declare them so.",
                column=name,
                rows=rows,
            )
        return Variable(name, values)

    def flags(self, name: str, role: str) -> np.ndarray:
        """Yes or no; missing is no, as it is for rows that a Phase II file does not list."""
        variable, column = self.categories(name), self._series(name)
        if column.dtype.kind == "f" and column.dropna().isin([0, 1]).all():
            # The codes settle it whatever their labels, unless those say that 0 is yes.
            labels = self.table.value_labels.get(str(column.name), {})
            yes = 0 if labels.get(0, "").casefold() in YES else 1
            return (column == yes).to_numpy()
        levels = [level.casefold() for level in variable.levels or ()]
        odd = [code for code, level in enumerate(levels) if level not in YES | NO]
        if odd:
            rows = row_numbers(np.isin(variable.values, odd))
            raise InputError(
                "not_yes_or_no",
                f"The {role} “{name}” must say yes or no, but has "
                f"{quoted((variable.levels or ())[code] for code in odd)} in {naming_rows(rows)}.",
                "Code it as 1 and 0, yes and no, or true and false.",
                column=name,
                rows=rows,
            )
        return np.isin(variable.values, [code for code, level in enumerate(levels) if level in YES])

    def _series(self, name: str) -> pd.Series:
        return self.table.frame[find_column(self.table, name)]


def _as_written(value: str | float | None) -> str:
    if isinstance(value, str):
        return value
    return MISSING_LEVEL if value is None or np.isnan(value) else number_text(value)


def _find_level(value: str, spellings: list[list[str]]) -> int | None:
    """By label, then by code, then by either in any letter case."""
    for matches in (
        lambda label, _: label == value,
        lambda _, code: code == value,
        lambda *both: value.strip().casefold() in map(str.casefold, both),
    ):
        for position, (label, code) in enumerate(spellings):
            if matches(label, code):
                return position
    return None


def looks_like_id(variable: Variable) -> bool:
    """Text that seldom repeats, or whole numbers that run on with few gaps and no repeat."""
    values = variable.values[~variable.missing]
    if len(values) < _FEWEST_FOR_ID:
        return False
    distinct = np.unique(values)
    if variable.levels is not None:
        return len(distinct) > max(50, len(values) / 2)
    whole = bool((distinct == np.round(distinct)).all())
    return whole and len(distinct) == len(values) and np.ptp(distinct) < 3 * len(values)
