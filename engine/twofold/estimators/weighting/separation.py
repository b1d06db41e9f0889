"""Covariates that settle, on their own, who is in Phase II."""

from collections.abc import Iterator, Sequence

import numpy as np

from twofold.design.variables import MISSING_LEVEL, Variable
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers


def pure_levels(
    variable: Variable, responded: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[bool, list[str], np.ndarray]]:
    """(responded, levels, their rows) for the levels in which nobody responded, then everybody.

    Of a number with more than two values, only “missing” is a level.
    """
    if variable.levels is not None or len(np.unique(variable.values[~variable.missing])) <= 2:
        codes, names = variable.groups()
    else:
        codes, names = variable.missing.astype(np.int64), ("(present)", MISSING_LEVEL)
    sizes = np.bincount(codes[rows], minlength=len(names))
    respondents = np.bincount(codes[rows], responded[rows], len(names))
    for answer in (False, True):
        pure = (sizes > 0) & (respondents == (sizes if answer else 0))
        if pure.any():
            yield answer, [names[k] for k in np.flatnonzero(pure)], pure[codes] & rows


def check_separation(
    variables: Sequence[Variable], responded: np.ndarray, eligible: np.ndarray
) -> tuple[Notice, ...]:
    """Refuse a variable that separates all the rows; report levels that are separated."""
    notices = []
    for variable in variables:
        pure = list(pure_levels(variable, responded, eligible))
        settled = sum(rows.sum() for _, _, rows in pure)
        if settled == eligible.sum() or _ranges_part(variable, responded, eligible):
            rows = row_numbers(eligible & ~responded)
            raise InputError(
                "separation",
                f"“{variable.name}” completely separates Phase II from the rest: nobody measured "
                f"is like {naming_rows(rows)}.",
                "If it only records who took part, take it out of the covariates. If Phase II "
                "was limited by it, the results can describe that part of the population alone.",
                column=variable.name,
                rows=rows,
            )
        notices += [_level_notice(variable, *found) for found in pure]
    return tuple(notices)


def _ranges_part(variable: Variable, responded: np.ndarray, eligible: np.ndarray) -> bool:
    if variable.levels is not None:
        return False
    present = eligible & ~variable.missing
    inside, outside = variable.values[present & responded], variable.values[present & ~responded]
    # A handful of rows can fall to one side by chance.
    if min(len(inside), len(outside)) < 5:
        return False
    return bool(inside.min() > outside.max() or inside.max() < outside.min())


def _level_notice(variable: Variable, answer: bool, levels: list[str], mask: np.ndarray) -> Notice:
    rows = row_numbers(mask)
    where = f"with “{variable.name}” of {quoted(levels)} ({naming_rows(rows)})"
    if answer:
        return Notice(
            "separation",
            f"Everyone {where} was measured, so their response propensity is at or near 1.",
            "Nothing needs doing if the study was designed so.",
            column=variable.name,
            rows=tuple(rows),
            level="note",
        )
    return Notice(
        "separation",
        f"Nobody {where} was measured, so no weight can stand in for them and imputation has "
        "to borrow from other groups.",
        "Merge this category with a similar one.",
        column=variable.name,
        rows=tuple(rows),
    )
