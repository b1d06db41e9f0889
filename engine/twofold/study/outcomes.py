"""Outcomes: a number, a yes or no, or one category among several."""

from dataclasses import dataclass, replace

import numpy as np

from twofold.design.variables import Variable, number_text, skewness_of
from twofold.io.detection_limits import are_bands
from twofold.notices import InputError, Notice, listing, naming_rows, quoted, row_numbers
from twofold.study.columns import NO, YES, Columns

_FAR_OUT = 10  # widths of the middle 90% of the values, beyond its ends
_MOST_CATEGORIES = 20
_SKEWED = 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """`event` is the value that counts as 1, for a share.

    A column of more than two categories makes one outcome for each, and `family` holds them all.

    A Phase I column that is analysed with Phase II ones has values in Phase II alone, and keeps all
    of them in `whole`.
    """

    column: str
    values: np.ndarray  # NaN where not measured
    event: str | None = None
    choices: tuple[str, ...] = ()  # a binary outcome's two values
    notices: tuple[Notice, ...] = ()
    family: Variable | None = None
    whole: "Outcome | None" = None

    @property
    def name(self) -> str:
        return self.column if self.family is None else f"{self.column} = {self.event}"

    @property
    def measured(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def is_binary(self) -> bool:
        return self.event is not None

    @property
    def level(self) -> int | None:
        """Its place among the levels of its `family`."""
        return None if self.family is None else (self.family.levels or ()).index(self.event or "")

    @property
    def is_constant(self) -> bool:
        return bool(np.nanmin(self.values) == np.nanmax(self.values))

    @property
    def is_amount(self) -> bool:
        """A number that was never measured below zero."""
        return not self.is_binary and bool(np.nanmin(self.values) >= 0)

    def among(self, rows: np.ndarray) -> "Outcome":
        family = self.family and replace(
            self.family, values=np.where(rows, self.family.values, np.nan)
        )
        return replace(self, values=np.where(rows, self.values, np.nan), family=family)

    @property
    def skewness(self) -> float:
        """Of the measured values of a number; 0 for a share."""
        return 0.0 if self.is_binary else skewness_of(self.values[self.measured])

    @property
    def is_skewed(self) -> bool:
        return abs(self.skewness) > _SKEWED


def read_outcomes(
    columns: Columns, name: str, event: str | None, usable: np.ndarray | None = None
) -> tuple[Outcome, ...]:
    """Two categories make a binary outcome, as do the numbers 0 and 1, or 1 and 2."""
    variable = columns.variable(name)
    present = ~variable.missing if usable is None else ~variable.missing & usable
    values = np.where(present, variable.values, np.nan)
    distinct = np.unique(values[present])
    if len(distinct) == 1 and (unvaried := _unvaried(columns, name, event, present)):
        return (unvaried,)
    _require_variation(variable, present, len(distinct))
    coded = distinct.tolist() in ([0, 1], [1, 2]) and not columns.is_declared(name)
    if variable.levels is None and event is None and not coded:
        return (Outcome(name, values, notices=_outlier_notices(name, values)),)

    variable = columns.categories(name)
    held, codes = np.unique(variable.values[present], return_inverse=True)
    levels = tuple((variable.levels or ())[int(code)] for code in held)
    values[present] = codes

    def share(is_event: np.ndarray) -> np.ndarray:
        return np.where(present, is_event, np.nan)

    choices = levels if len(levels) == 2 else ()
    if event is not None:
        rows = columns.among(name, [event])
        _require_variation(variable, present, len(np.unique(rows[present])))
        level = (variable.levels or ())[int(variable.values[rows.argmax()])]
        return (Outcome(name, share(rows), level, choices),)
    if len(levels) > 2:
        _require_categories(columns, name, levels)
        family = Variable(name, values, levels, variable.ordered)
        return tuple(
            Outcome(name, share(values == code), level, family=family)
            for code, level in enumerate(levels)
        )
    folded = [level.casefold() for level in levels]
    position = next(
        (code for code in (0, 1) if folded[code] in YES and folded[1 - code] in NO), None
    )
    if position is not None:
        return (Outcome(name, share(values == position), levels[position], choices),)
    cause = (
        f"“{name}” has the two values {quoted(levels)}; the estimates are the share with "
        f"“{levels[1]}”."
    )
    remedy = "Choose which value counts (analysis.events) to confirm or change that."
    assumed = Notice("event_assumed", cause, remedy, column=name)
    return (Outcome(name, share(values == 1), levels[1], choices, (assumed,)),)


def _unvaried(
    columns: Columns, name: str, event: str | None, present: np.ndarray
) -> Outcome | None:
    """A share of none or all. Yes wherever it is not blank may only mean that blank is no."""
    codes, levels = columns.categories(name).groups()
    level = levels[codes[present.argmax()]]
    is_yes = columns.among(name, [event or "1"], strict=False)[present].any()
    is_yes = is_yes or (event is None and level.casefold() in YES)
    if (is_yes and not present.all()) or not (event or is_yes or level.casefold() in NO):
        return None
    event = level if is_yes else event or ("1" if level == "0" else "Yes")
    cause = (
        f"“{name}” is “{level}” wherever it was measured, so the share with “{event}” is "
        f"{'100' if is_yes else '0'}%, and only its interval says more."
    )
    notice = Notice("no_variation", cause, "Check the column, and which value counts.", column=name)
    return Outcome(name, np.where(present, float(is_yes), np.nan), event, notices=(notice,))


def _require_variation(variable: Variable, present: np.ndarray, distinct: int) -> None:
    name, rows = variable.name, row_numbers(present) if distinct == 1 else []
    if distinct == 0:
        raise InputError(
            "empty_outcome",
            f"The outcome “{name}” has no value for any respondent.",
            "Choose another column, or check that the Phase II file is loaded and its ids match.",
            column=name,
        )
    if distinct == 1:
        raise InputError(
            "constant_outcome",
            f"The outcome “{name}” is the same wherever it was measured ({naming_rows(rows)}), so "
            "there is nothing to estimate.",
            "Choose another column. If blank means no, fill in the blanks of those measured.",
            column=name,
            rows=rows,
        )


def _require_categories(columns: Columns, name: str, levels: tuple[str, ...]) -> None:
    """Refuse too many categories, and numbers that stray text has turned into categories."""
    numeric = sum(level.lstrip("-").replace(".", "", 1).isdigit() for level in levels)
    is_mostly_numbers = len(levels) > numeric > len(levels) / 2
    if is_mostly_numbers and not (columns.is_declared(name) or are_bands(levels)):
        columns.numbers(name, "outcome")  # raises, naming the stray values
    if len(levels) > _MOST_CATEGORIES:
        raise InputError(
            "categorical_outcome",
            f"The outcome “{name}” has {len(levels):,} categories: {quoted(levels)}.",
            f"Merge them into at most {_MOST_CATEGORIES}, or set its type to number.",
            column=name,
        )


def _outlier_notices(name: str, values: np.ndarray) -> tuple[Notice, ...]:
    low, high = np.nanquantile(values, [0.05, 0.95])
    margin = _FAR_OUT * (high - low)
    far = (values < low - margin) | (values > high + margin)
    if not margin or not far.any():
        return ()
    rows = row_numbers(far)
    cause = (
        f"“{name}” has values far from the rest in {naming_rows(rows)}: "
        f"{listing(map(number_text, np.unique(values[far])))}. They sway every estimate, and "
        "imputation takes them to be rarer than weighting does."
    )
    remedy = "Check whether they are errors or codes for missing."
    return (Notice("outlying_outcome", cause, remedy, column=name, rows=tuple(rows)),)
