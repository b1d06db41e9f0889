"""A column as the estimators see it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

MISSING_LEVEL = "(missing)"


@dataclass(frozen=True, eq=False)
class Variable:
    """One value per Phase I row: a number or, if there are `levels`, the position of one."""

    name: str
    values: np.ndarray  # float64; NaN is missing
    levels: tuple[str, ...] | None = None
    ordered: bool = False  # the levels' order means something

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.values)

    def as_categories(self) -> "Variable":
        if self.levels is not None:
            return self
        return categorical(self.name, pd.Series(self.values))

    def groups(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """Each row's level and the levels' names, with missing as a last level of its own."""
        variable = self.as_categories()
        levels = variable.levels or ()
        codes = np.where(variable.missing, len(levels), variable.values).astype(np.int64)
        names = (*levels, MISSING_LEVEL) if variable.missing.any() else levels
        return codes, names


def categorical(
    name: str, column: pd.Series, labels: Mapping[float | str, str] | None = None
) -> Variable:
    """Levels are sorted, so that nothing depends on the order of the rows. Labelled text keeps
    the order of its labels."""
    labels = labels or {}
    codes, found = pd.factorize(column, sort=True)
    values = list(found)
    if column.dtype.kind != "f":
        rank = {value: k for k, value in enumerate(labels)}
        order = sorted(
            range(len(values)),
            key=lambda k: (rank.get(values[k], len(rank)), _natural_order(values[k])),
        )
        values = [values[k] for k in order]
        codes = np.append(np.argsort(order), -1)[codes]
    plain = [value if isinstance(value, str) else number_text(value) for value in values]
    named = [labels.get(value, text) for value, text in zip(values, plain, strict=True)]
    uses = Counter(named)
    levels = (
        label if uses[label] == 1 else f"{label} ({code})"
        for label, code in zip(named, plain, strict=True)
    )
    return Variable(name, np.where(codes < 0, np.nan, codes), tuple(levels))


def cross(variables: Sequence[Variable]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Each row's combination of levels, and the combinations that occur, in order."""
    groups = [variable.groups() for variable in variables]
    codes = np.zeros(len(groups[0][0]), np.int64)
    for levels, names in groups:
        _, first, codes = np.unique(
            codes * len(names) + levels, return_index=True, return_inverse=True
        )
    return codes, [tuple(names[levels[row]] for levels, names in groups) for row in first]


def skewness_of(values: np.ndarray) -> float:
    if len(values) < 3 or not np.ptp(values):
        return 0.0
    return float((((values - values.mean()) / values.std()) ** 3).mean())


def number_text(value: float) -> str:
    return str(int(value)) if float(value).is_integer() else repr(float(value))


def _natural_order(text: str) -> tuple[list[str], str]:
    """Sorts “5–9” before “10–14”."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [part.zfill(20) if k % 2 else part for k, part in enumerate(parts)], text
