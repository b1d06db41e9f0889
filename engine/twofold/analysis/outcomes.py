"""Outcomes: continuous, or yes or no."""

from dataclasses import dataclass

import numpy as np

from twofold.analysis.columns import NO, YES, Columns
from twofold.design.variables import Variable, number_text, row_numbers
from twofold.notices import InputError, Notice, listing, naming_rows, quoted

_FAR_OUT = 10  # widths of the middle 90% of the values, beyond its ends


@dataclass(frozen=True, eq=False)
class Outcome:
    """`event` is the value that counts as 1, for a binary outcome."""

    name: str
    values: np.ndarray  # NaN where not measured
    event: str | None = None
    choices: tuple[str, ...] = ()  # a binary outcome's two values
    notices: tuple[Notice, ...] = ()

    @property
    def measured(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def is_binary(self) -> bool:
        return self.event is not None


def read_outcome(columns: Columns, name: str, event: str | None) -> Outcome:
    """Two categories make a binary outcome, as do the numbers 0 and 1, or 1 and 2."""
    variable = columns.variable(name)
    distinct = np.unique(variable.values[~variable.missing])
    if len(distinct) == 0:
        raise InputError(
            "empty_outcome",
            f"The outcome “{name}” has no value in any row.",
            "Choose another column, or check that the Phase II file is loaded and its ids match.",
            column=name,
        )
    if len(distinct) == 1:
        rows = row_numbers(~variable.missing)
        raise InputError(
            "constant_outcome",
            f"The outcome “{name}” is {quoted(variable.as_categories().levels or ())} wherever it "
            f"was measured ({naming_rows(rows)}), so there is nothing to estimate.",
            "Choose another column. If blank means no, fill in the blanks of those measured.",
            column=name,
            rows=rows,
        )
    if variable.levels is None and event is None and distinct.tolist() not in ([0, 1], [1, 2]):
        return Outcome(name, variable.values, notices=_outlier_notices(variable))
    if len(distinct) > 2:
        return _many_valued(columns, name, event)

    variable = variable.as_categories()
    levels = variable.levels or ()
    notices: tuple[Notice, ...] = ()
    position = _event_position(name, levels, event)
    if position is None:
        position = 1
        cause = (
            f"“{name}” has the two values {quoted(levels)}; the estimates are the share with "
            f"“{levels[position]}”."
        )
        remedy = "Choose which value counts (analysis.events) to confirm or change that."
        notices = (Notice("event_assumed", cause, remedy, column=name),)
    values = np.where(variable.missing, np.nan, variable.values == position)
    return Outcome(name, values, levels[position], levels, notices)


def _outlier_notices(variable: Variable) -> tuple[Notice, ...]:
    low, high = np.nanquantile(variable.values, [0.05, 0.95])
    margin = _FAR_OUT * (high - low)
    far = (variable.values < low - margin) | (variable.values > high + margin)
    if not margin or not far.any():
        return ()
    rows = row_numbers(far)
    cause = (
        f"“{variable.name}” has values far from the rest in {naming_rows(rows)}: "
        f"{listing(map(number_text, np.unique(variable.values[far])))}. They sway every estimate, "
        "and inflate the noise that imputation adds."
    )
    remedy = "Check whether they are errors or codes for missing."
    return (Notice("outlying_outcome", cause, remedy, column=variable.name, rows=tuple(rows)),)


def _many_valued(columns: Columns, name: str, event: str | None) -> Outcome:
    """A column that is mostly numbers is told of its stray values, and not of its categories."""
    levels = columns.categories(name).levels or ()
    if event is None and len(levels) > 10:
        return Outcome(name, columns.numbers(name, "outcome").values)
    raise InputError(
        "categorical_outcome",
        f"The outcome “{name}” has {len(levels):,} categories: {quoted(levels)}.",
        "An outcome must be a number or have two values. Recode it, or list any codes for missing "
        "in the reading option “missing”.",
        column=name,
    )


def _event_position(name: str, levels: tuple[str, ...], event: str | None) -> int | None:
    folded = [level.casefold() for level in levels]
    if event is None:
        return next((k for k in (0, 1) if folded[k] in YES and folded[1 - k] in NO), None)
    if event in levels:
        return levels.index(event)
    if event.casefold() in folded:
        return folded.index(event.casefold())
    raise InputError(
        "unknown_event",
        f"The outcome “{name}” has the values {quoted(levels)}, and not “{event}”.",
        "Choose one of those as the value that counts (analysis.events).",
        column=name,
    )
