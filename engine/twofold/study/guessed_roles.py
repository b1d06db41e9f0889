"""First guesses at the columns' roles, from their names and contents, for the user to confirm."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from twofold.design.variables import categorical
from twofold.io.ids import is_id_name
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.study.column_kinds import is_body_weight, names_rows
from twofold.study.columns import NO, YES, Columns
from twofold.study.settings.analysis import Analysis

_WEIGHT = r"(^|_)(wt|wgt|pw|pweight|sampling_?weight)|(wt|wgt)(_|\d|$)|(^|_|final|base|samp)weight"
_BODY_WEIGHT = r"birth|body|_kg|_lb|bmx|^bwt"
_STRATA = r"strat|^(ve|sdmv|var)str"
_CLUSTER = r"psu|clust|^verep$"
_FPC = r"(^|_)fpc|(psus|clusters)_in_strat"
_INVITED = r"^(invited|selected|sampled)(_|$)|_(invited|selected)$"
_PROBABILITY = r"^(p|pr|prob)_?(invit|select|phase_?2)|(selection|invitation|phase_?2)_?prob"
# Shares of blanks in a single file: of a likely outcome, and of a column that is no covariate.
_NOTABLY_MISSING, _LEAST_MISSING = 0.02, 0.2
_MOST_LEVELS = 50
_REPLICATE = r"(^|_)(rep_?$|brr|jk|bsw|boot)|wt|wgt|repw|replicate"
_FEWEST_REPLICATES = 4


def guess_roles(analysis: Analysis, table: Table) -> dict[str, Any]:
    """Settings for `Analysis.changed`."""
    columns, frame = Columns(table), table.frame
    free = [name for name in frame.columns if not columns.same(name, analysis.data.id)]

    def take(pattern: str, suits: Callable[[pd.Series], bool], unless: str = "") -> str | None:
        for name in free:
            folded = re.sub(r"\W+", "_", name.casefold())
            is_ruled_out = unless and re.search(unless, folded)
            if re.search(pattern, folded) and not is_ruled_out and suits(frame[name]):
                free.remove(name)
                return name
        return None

    families = numbered_families(table).items()
    replicates = next(
        (names for stem, names in families if re.search(_REPLICATE, stem.casefold())), ()
    )
    free = [name for name in free if name not in replicates]
    guesses: dict[str, Any] = {
        "replicates.columns": replicates,
        "phase2.probability": take(_PROBABILITY, _holds_fractions),
        "phase2.selected": take(_INVITED, _says_yes_or_no),
        "design.fpc": take(_FPC, _is_full_of_numbers),
        "design.weight": take(
            _WEIGHT,
            lambda column: (
                _is_full_of_numbers(column) and not is_body_weight(table, str(column.name))
            ),
            unless=_BODY_WEIGHT,
        ),
        "design.strata": take(_STRATA, _is_full),
        "design.cluster": take(_CLUSTER, _is_full),
    }
    if analysis.data.phase2:
        later = [name for name in free if table.file_of(name) == analysis.data.phase2]
        outcomes = [name for name in later if _can_be_outcome(columns, name)][:1]
    else:  # nothing in one file says which column the study is about, so the user is asked
        outcomes = [name for name in analysis.analysis.outcomes if name in free]
        later = [*outcomes, *(name for name in free if frame[name].isna().mean() >= _LEAST_MISSING)]
    guesses["analysis.outcomes"] = outcomes
    guesses["analysis.covariates"] = [
        name for name in free if name not in later and _can_be_covariate(columns, name)
    ]
    return guesses


def likely_outcomes(analysis: Analysis, table: Table) -> dict[str, int]:
    """The columns that only part of the sample has, with how many rows have each.

    Fewest first, but last of all those with codes for missing, which mostly mark skipped questions.
    """
    columns, known = Columns(table), table.frame.count()
    coded = {step.column for step in analysis.prepare if step.action == "missing"}
    taken = {*analysis.design.model_dump().values(), *analysis.replicates.columns}
    taken |= {analysis.phase2.selected, analysis.phase2.probability, analysis.phase2.weight}
    return {
        str(name): int(count)
        for name, count in sorted(known.items(), key=lambda pair: (pair[0] in coded, pair[1]))
        if count <= (1 - _NOTABLY_MISSING) * len(table.frame)
        and name not in taken
        and _can_be_outcome(columns, str(name))
    }


def left_out(analysis: Analysis, table: Table) -> dict[str, list[str]]:
    """The Phase I columns that a guess gives no role, by the reason."""
    columns, chosen, phase2 = Columns(table), analysis.analysis, analysis.phase2
    taken = {*analysis.design.model_dump().values(), *chosen.outcomes, *chosen.covariates}
    taken |= {analysis.data.id, phase2.selected, phase2.probability, phase2.weight}
    found: dict[str, list[str]] = {}
    for name in table.frame.columns:
        if name in taken or table.file_of(name) == analysis.data.phase2:
            continue
        if names_rows(columns, name):
            reason = "look like ids or free text"
        elif not analysis.data.phase2 and table.frame[name].isna().mean() >= _LEAST_MISSING:
            reason = f"are blank in {_LEAST_MISSING:.0%} of rows or more"
        elif not _can_be_covariate(columns, name):
            reason = f"never vary, or have over {_MOST_LEVELS} categories"
        else:
            continue
        found.setdefault(reason, []).append(name)
    return found


def numbered_families(table: Table) -> dict[str, tuple[str, ...]]:
    """Columns of numbers that differ in a final number alone, as replicate weights do."""
    families: dict[str, list[str]] = {}
    for name in table.frame.columns:
        if name[-1:].isdigit() and table.frame[name].dtype.kind == "f":
            families.setdefault(name.rstrip("0123456789"), []).append(name)
    return {
        stem: tuple(names) for stem, names in families.items() if len(names) >= _FEWEST_REPLICATES
    }


def _is_full(column: pd.Series) -> bool:
    return not column.hasnans


def _is_full_of_numbers(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and _is_full(column)


def _holds_fractions(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool(column.dropna().between(0, 1).all())


def _says_yes_or_no(column: pd.Series) -> bool:
    return {level.casefold() for level in categorical("", column).levels or ()} <= YES | NO


def _can_be_outcome(columns: Columns, name: str) -> bool:
    column = columns.table.frame[name]
    is_plain = column.nunique() > 1 and (column.dtype.kind == "f" or column.nunique() <= 10)
    return is_plain and not (is_id_name(name) and names_rows(columns, name))


def _can_be_covariate(columns: Columns, name: str) -> bool:
    try:
        variable = columns.variable(name)
    except InputError:
        return False
    varies = len(np.unique(variable.values)) > 1
    return varies and len(variable.levels or ()) <= _MOST_LEVELS and not names_rows(columns, name)
