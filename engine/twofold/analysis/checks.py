"""Checks that the roles given to columns fit together."""

from collections.abc import Iterator, Sequence

import numpy as np

from twofold.analysis.columns import Columns
from twofold.analysis.description import Analysis
from twofold.analysis.outcomes import Outcome
from twofold.design.phase2 import Selection
from twofold.design.variables import Variable, row_numbers
from twofold.notices import InputError, Notice, counted, naming_rows, quoted

_FEW_ROWS = 20  # below which a pattern can be chance


def looks_like_id(variable: Variable) -> bool:
    """Text that seldom repeats, or whole numbers that run on with few gaps and no repeat."""
    values = variable.values[~variable.missing]
    if len(values) < _FEW_ROWS:
        return False
    distinct = np.unique(values)
    if variable.levels is not None:
        return len(distinct) > max(50, len(values) / 2)
    whole = bool((distinct == np.round(distinct)).all())
    return whole and len(distinct) == len(values) and np.ptp(distinct) < 3 * len(values)


def check_roles(analysis: Analysis, columns: Columns) -> None:
    chosen = analysis.analysis
    grouping = [name for crossing in chosen.by for name in crossing]
    for role, names in (
        ("covariate", chosen.covariates),
        ("outcome", chosen.outcomes),
        ("breakdown", grouping),
    ):
        for name in names:
            if columns.same(name, analysis.data.id):
                raise InputError(
                    f"id_as_{role}",
                    f"The {role} “{name}” is the id, which only names a row.",
                    f"Take it out of the {role}s.",
                    column=name,
                )
    for name in grouping:
        if any(columns.same(name, outcome) for outcome in chosen.outcomes):
            raise InputError(
                "outcome_as_breakdown",
                f"“{name}” is both an outcome and a breakdown.",
                "Take it out of one of the two.",
                column=name,
            )
    strays = [name for name in chosen.events if name not in chosen.outcomes]
    if strays:
        cause = f"analysis.events names {quoted(strays)}, which is not among the outcomes."
        raise InputError("bad_setting", cause, "Remove it, or spell it as the outcome is spelt.")


def check_covariates(covariates: Sequence[Variable]) -> Iterator[Notice]:
    for covariate in covariates:
        name = covariate.name
        if looks_like_id(covariate) and covariate.levels is not None:
            raise InputError(
                "id_as_covariate",
                f"The covariate “{name}” has {len(covariate.levels):,} different categories, as "
                "an id, a date or free text would.",
                "Take it out of the covariates. If it should be a number, correct its text values.",
                column=name,
            )
        if looks_like_id(covariate):
            cause = f"The covariate “{name}” numbers the rows, as an id would."
            yield Notice("id_as_covariate", cause, "If it is one, take it out.", column=name)
        if len(np.unique(covariate.values)) == 1:
            cause = f"The covariate “{name}” is the same in every row, so it has no effect."
            yield Notice("constant_covariate", cause, column=name, level="note")
    gaps = [each.name for each in covariates if each.missing.any()]
    if gaps:
        yield Notice(
            "missing_covariates",
            f"Some values of {quoted(gaps)} are missing. No row is dropped: missing is treated as "
            "a category or branch of its own.",
            level="note",
        )


def check_measured_were_invited(outcome: Outcome, selection: Selection, marker: str | None) -> None:
    rows = row_numbers(outcome.measured & ~selection.eligible)
    if rows:
        raise InputError(
            "measured_but_not_invited",
            f"“{outcome.name}” has a value in {naming_rows(rows)}, which “{marker}” does not "
            "show as invited to Phase II.",
            f"Correct “{marker}” there, or choose another column for it.",
            column=marker,
            rows=rows,
        )


def is_phase2_only(variable: Variable, outcome: Outcome, selection: Selection) -> bool:
    """Whether it is missing for everyone outside Phase II, though mostly known inside."""
    known = ~variable.missing
    return bool(known[outcome.measured].mean() > 0.5) and any(
        outside.sum() >= _FEW_ROWS and not known[outside].any()
        for outside in (~outcome.measured, ~selection.eligible)
    )


def require_known_in_phase1(
    variables: Sequence[Variable], role: str, outcome: Outcome, selection: Selection
) -> None:
    for variable in variables:
        if is_phase2_only(variable, outcome, selection):
            rows = row_numbers(variable.missing)
            raise InputError(
                "phase2_only_column",
                f"The {role} “{variable.name}” is known only in Phase II: it is missing in "
                f"{counted(len(rows), 'row')} ({naming_rows(rows)}), and cannot help to predict "
                f"“{outcome.name}” there.",
                f"Take it out of the {role}s.",
                column=variable.name,
                rows=rows,
            )
