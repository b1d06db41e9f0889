"""Who was invited to Phase II, and with what chance."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from twofold.design.adjustments.selection import (
    Selection,
    check_probability,
    known_selection,
    unknown_selection,
)
from twofold.design.variables import Variable, cross
from twofold.io.table import Table
from twofold.notices import Notice, counted, quoted
from twofold.study.columns import Columns
from twofold.study.settings.analysis import Analysis

# The columns of the sample file that the planner writes.
SELECTED, PROBABILITY = "selected", "selection_probability"
_MOST_LEVELS, _MOST_COLUMNS = 60, 5
_ALIKE = 1e-3  # in log probability


def with_planned_columns(analysis: Analysis, table: Table) -> tuple[Analysis, list[Notice]]:
    """The planner's sample file needs no settings."""
    phase2, frame = analysis.phase2, table.frame
    if phase2.probability or phase2.weight or PROBABILITY not in frame:
        return analysis, []
    chance = frame[PROBABILITY]
    is_own = table.file_of(PROBABILITY) == analysis.data.phase2 or chance.hasnans
    if not (is_own and chance.dtype.kind == "f" and chance.dropna().between(0, 1).all()):
        return analysis, []
    changes = {"phase2.probability": PROBABILITY}
    if not phase2.selected and SELECTED in frame and frame[SELECTED].eq(1).equals(chance.notna()):
        changes["phase2.selected"] = SELECTED
    cause = f"“{PROBABILITY}” is taken for each row's chance of being invited to Phase II."
    notice = Notice(
        "planned_sample", cause, "If it is not, rename it.", column=PROBABILITY, level="note"
    )
    return analysis.changed(changes), [notice]


def read_invited(
    analysis: Analysis, columns: Columns, ready: Variable | None
) -> tuple[np.ndarray | None, list[Notice]]:
    """Who was invited, or None if no column says. A `ready`-made weight marks its subsample."""
    phase2 = analysis.phase2
    if ready is not None:
        return ready.values > 0, []
    if phase2.selected:
        return columns.flags(phase2.selected, "invitation column"), []
    if not phase2.probability:
        return None, []
    invited = ~columns.numbers(phase2.probability, "selection probability").missing
    cause = (
        f"The {counted(invited.sum(), 'row')} with a value of “{phase2.probability}” are taken as "
        "the ones invited to Phase II."
    )
    remedy = "If others were invited too, name the column that marks them."
    notice = Notice(
        "invited_from_probability", cause, remedy, column=phase2.probability, level="note"
    )
    return (None, []) if invited.all() else (invited, [notice])


def read_selection(
    analysis: Analysis,
    columns: Columns,
    invited: np.ndarray | None,
    implied: Variable | None,
    frame_of: Callable[[np.ndarray], np.ndarray],
    phase1_columns: Sequence[str],
) -> Selection:
    """A ready-made weight has `implied` chances. `frame_of` gives those who could be invited."""
    phase2, probability = analysis.phase2, implied
    strata = [columns.categories(name) for name in phase2.strata]
    if implied is None and phase2.probability:
        probability = columns.numbers(phase2.probability, "selection probability")
        check_probability(probability, invited)
    if invited is None:
        return unknown_selection(len(columns.table.frame), probability, strata)
    frame, found = frame_of(invited), []
    if probability is not None and (implied or not strata or probability.missing.any()):
        offered = (
            columns.categories(name)
            for name in phase1_columns
            if columns.distinct(name) <= _MOST_LEVELS
        )
        found = _strata_behind(probability.values, invited & frame, frame, strata, offered)
    selection = known_selection(invited, probability, [*strata, *found], frame)
    notices = selection.notices
    if found:
        names = quoted(variable.name for variable in found)
        cause = f"The chance of Phase II follows from {names}, which serve as its strata."
        notices += (Notice("strata_from_probability", cause, column=found[0].name, level="note"),)
    return replace(selection, notices=notices, is_ready_made=implied is not None)


def _strata_behind(
    probability: np.ndarray,
    invited: np.ndarray,
    frame: np.ndarray,
    declared: list[Variable],
    offered: Iterable[Variable],
) -> list[Variable]:
    """A few Phase I columns that settle the chance, which gives it for the uninvited too."""
    logs = np.log(probability[invited])

    def spread(variables: Sequence[Variable]) -> float:
        own = [replace(variable, values=variable.values[invited]) for variable in variables]
        cell = cross(own)[0] if own else np.zeros(len(logs), np.int64)
        residual = logs - (np.bincount(cell, logs) / np.bincount(cell))[cell]
        spare = len(logs) - cell.max() - 1
        return float(np.sqrt(residual @ residual / spare)) if 2 * spare >= len(logs) else np.inf

    if len(logs) < 2 or spread(declared) < _ALIKE:
        return []
    left, found = list(offered), list(declared)
    while spread(found) >= _ALIKE:
        if not left or len(found) == len(declared) + _MOST_COLUMNS:
            return []
        best = int(np.argmin([spread([*found, variable]) for variable in left]))
        found.append(left.pop(best))
    for variable in found[len(declared) :]:
        if spread(rest := [other for other in found if other is not variable]) < _ALIKE:
            found = rest
    cell = cross(found)[0]
    sizes, counts = np.bincount(cell, frame), np.bincount(cell, invited)
    expected = sizes * np.bincount(cell, np.where(invited, probability, 0)) / counts.clip(1)
    fits = np.abs(counts - expected) <= 4 * np.sqrt(expected) + 1
    return found[len(declared) :] if (fits & ((counts > 0) | (sizes == 0))).all() else []
