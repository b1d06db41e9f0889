"""What looks wrong in the data before a run, and the change that would mend each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from twofold.io.columns import find_column
from twofold.io.table import Table
from twofold.notices import counted, listing
from twofold.study.column_kinds import category_codes, names_rows
from twofold.study.columns import Columns
from twofold.study.design_checks import accepted_rows
from twofold.study.missing_codes import suggest_missing_codes
from twofold.study.settings.analysis import Analysis
from twofold.study.settings.recodes import Condition, value_in_words
from twofold.study.study import Study

# Given the analysis as it is by then, so that several can be applied in turn.
Change = Callable[[Analysis], dict[str, Any]]
_CODES = "category codes"
_MOST_APART = 3  # doubts about coded covariates that are shown one by one


@dataclass(frozen=True, eq=False)
class Doubt:
    """`answers` are by their labels. The first mends it; any other says that all is well."""

    kind: str
    column: str
    text: str
    answers: dict[str, Change]


def doubts_about_columns(analysis: Analysis, table: Table) -> list[Doubt]:
    """These need no study, which may not be complete yet. Many coded covariates make one doubt."""
    found = list(_of_each_column(analysis, table))
    coded = [
        doubt
        for doubt in found
        if doubt.kind == _CODES and doubt.column not in analysis.analysis.outcomes
    ]
    if len(coded) <= _MOST_APART:
        return found
    names = [doubt.column for doubt in coded]
    together = Doubt(
        _CODES,
        names[0],
        f"{len(names)} covariates have only a few whole numbers, which may be codes for "
        f"categories: {', '.join(f'“{name}”' for name in names)}.",
        {
            "Treat as categories": partial(_with_all, "analysis.categorical", names),
            "They are amounts": partial(_with_all, "report.amounts", names),
        },
    )
    return [*(doubt for doubt in found if doubt not in coded), together]


def _of_each_column(analysis: Analysis, table: Table) -> Iterator[Doubt]:
    chosen = analysis.analysis
    present = [name for name in (*chosen.outcomes, *chosen.covariates) if name in table.frame]
    columns = Columns(table, [name for name in chosen.categorical if name in table.frame])
    for name in dict.fromkeys(present):
        is_checked = name in analysis.report.amounts
        if name in chosen.covariates and not is_checked and names_rows(columns, name):
            yield Doubt(
                "id",
                name,
                f"“{name}” is among the covariates, but looks like an id, which predicts nothing.",
                {
                    "Take it out": partial(_without, "analysis.covariates", name),
                    "It is an amount": partial(_with, "report.amounts", name),
                },
            )
        elif codes := doubtful_values(analysis, columns, name):
            rows = counted(int(columns.among(name, codes, strict=False).sum()), "row")
            step = {"action": "missing", "column": name, "codes": codes}
            yield Doubt(
                "missing codes",
                name,
                f"“{name}” has {_span_of_codes(codes)} in {rows}, which may be codes for missing.",
                {
                    "Treat as missing": partial(_with, "prepare", step),
                    "They are real values": partial(_with, "report.real_values", name),
                },
            )
        elif values := doubtful_codes(analysis, columns, name):
            yield Doubt(
                _CODES,
                name,
                f"“{name}” has only the values {_span(values)}, which may be codes for categories.",
                {
                    "Treat as categories": partial(_with, "analysis.categorical", name),
                    "It is an amount": partial(_with, "report.amounts", name),
                },
            )


def doubtful_values(analysis: Analysis, columns: Columns, name: str) -> list[str]:
    """Codes for missing that count as answers. In a covariate's categories they do no harm."""
    is_harmless = columns.kind(name) != "number" and name not in analysis.analysis.outcomes
    if is_harmless or name in analysis.report.real_values:
        return []
    return suggest_missing_codes(columns.table, find_column(columns.table, name))


def doubtful_codes(analysis: Analysis, columns: Columns, name: str) -> list[int]:
    is_settled = name in analysis.report.amounts or name in analysis.analysis.events
    return [] if is_settled else category_codes(columns, name)


def doubts_about_groups(study: Study) -> Iterator[Doubt]:
    """Parts of Phase I, and groups of a breakdown, in which nobody was measured."""
    asked = accepted_rows(study)
    for notice in study.notices:
        if notice.code != "unmeasured_part":
            continue
        rows = np.array(notice.rows) - 1
        gaps = (gap for outcome in study.outcomes for gap in study.gaps(outcome))
        gap = next(gap for gap in gaps if np.array_equal(np.flatnonzero(gap.rows), rows))
        if not asked[rows].all():
            asked[rows] = True
            yield _unmeasured(notice.cause.partition(" The estimates")[0], gap.condition)
    for breakdown in study.breakdowns:
        if len(breakdown.columns) != 1:
            continue
        (name,), inside = breakdown.columns, breakdown.group >= 0
        measured = np.any([outcome.measured for outcome in study.outcomes], axis=0)
        covered = breakdown.group[inside & (measured | asked)]
        seen = np.bincount(covered, minlength=len(breakdown.levels))
        if levels := [breakdown.levels[group][0] for group in np.flatnonzero(seen == 0)]:
            text = f"Nobody was measured where “{name}” is {listing(map(value_in_words, levels))}."
            yield _unmeasured(text, Condition(column=name, among=tuple(levels)))


def _unmeasured(text: str, condition: Condition) -> Doubt:
    answers: dict[str, Change] = {
        "No, they are out of scope": partial(_with, "phase2.out_of_scope", condition),
        "Yes, extrapolate to them": partial(_with, "phase2.extrapolate_to", condition),
    }
    return Doubt(
        "unmeasured", condition.column, f"{text} Should the estimates stand for them?", answers
    )


def _span_of_codes(codes: list[str]) -> str:
    """Every code, and not just the first few, since the button declares them all."""
    return ", ".join(codes[:-1]) + " and " + codes[-1] if len(codes) > 1 else codes[0]


def _span(values: list[int]) -> str:
    runs_on = len(values) > 3 and values[-1] - values[0] == len(values) - 1
    return f"{values[0]} to {values[-1]}" if runs_on else listing(values)


def _held(setting: str, analysis: Analysis) -> tuple[Any, ...]:
    section, _, key = setting.partition(".")
    return getattr(getattr(analysis, section), key) if key else getattr(analysis, section)


def _with(setting: str, item: Any, analysis: Analysis) -> dict[str, Any]:
    return _with_all(setting, [item], analysis)


def _with_all(setting: str, items: list[Any], analysis: Analysis) -> dict[str, Any]:
    return {setting: [*_held(setting, analysis), *items]}


def _without(setting: str, item: Any, analysis: Analysis) -> dict[str, Any]:
    return {setting: [held for held in _held(setting, analysis) if held != item]}
