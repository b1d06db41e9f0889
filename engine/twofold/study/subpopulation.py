"""The subpopulation, and whether Phase II was limited to it."""

from dataclasses import dataclass

import numpy as np

from twofold.design.variables import row_numbers
from twofold.notices import InputError, Notice, counted, naming_rows
from twofold.study.columns import Columns
from twofold.study.settings.analysis import Analysis

_RARELY = 0.1  # of the rate inside
_FEW_ROWS = 20


@dataclass(frozen=True, eq=False)
class Subpopulation:
    inside: np.ndarray
    unknown: np.ndarray  # outside, for want of a value
    limited: bool | None  # as the user has said
    notices: tuple[Notice, ...] = ()

    def is_known_late(self, taken: np.ndarray) -> bool:
        """Whether membership seems to be known only for the rows `taken` into Phase II."""
        mostly_unknown = self.unknown.sum() >= max(_FEW_ROWS, (~self.inside).sum() / 2)
        return not self.limited and bool(mostly_unknown) and self._is_rare(taken, self.unknown)

    def scope(self, taken: np.ndarray, how: str) -> np.ndarray:
        """The rows that those `taken` stand for: the subpopulation, or all of Phase I.

        The two give very different totals, so the data decide only where they leave no doubt.
        """
        if self.limited is not None or self.inside.all():
            return self.inside | (not self.limited)
        late = self.is_known_late(taken)
        outside = ~self.inside & ~self.unknown if late else ~self.inside
        if not late and not taken[outside].any():
            return self.inside
        if self._is_rare(taken, outside):
            doubt = "is known only for Phase II" if late else "holds nearly all of Phase II"
            raise InputError(
                "subpopulation_scope",
                f"The subpopulation {doubt}: {counted(taken[outside].sum(), 'row')} outside it "
                f"{how}. It is not clear whom Phase II stands for.",
                "Define it by Phase I columns, or say whether Phase II was limited to it "
                "(phase2.limited_to_subpopulation).",
            )
        return np.ones(len(taken), bool)

    def _is_rare(self, taken: np.ndarray, among: np.ndarray) -> bool:
        return bool(taken[among].sum() <= _RARELY * taken[self.inside].mean() * among.sum())


def read_subpopulation(analysis: Analysis, columns: Columns) -> Subpopulation:
    rows, phase2 = len(columns.table.frame), analysis.phase2
    inside, excluded, notices = np.ones(rows, bool), np.zeros(rows, bool), []
    for condition in analysis.subpopulation:
        name, meets = condition.column, columns.meets(condition)
        if any(columns.same(name, it) for it in (*analysis.analysis.outcomes, phase2.selected)):
            cause = f"“{name}” describes Phase II, and cannot also define the subpopulation."
            raise InputError("bad_subpopulation", cause, "Use a Phase I column.", column=name)
        inside &= meets == 1
        excluded |= meets == 0
        if gaps := row_numbers(np.isnan(meets)):
            cause = (
                f"“{name}” is missing in {naming_rows(gaps)}, which count as outside the "
                "subpopulation."
            )
            notices.append(Notice("subpopulation_unknown", cause, column=name, rows=tuple(gaps)))
    if not inside.any():
        cause = f"In no row {' and '.join(each.in_words() for each in analysis.subpopulation)}."
        raise InputError("bad_subpopulation", cause, "Widen the subpopulation.")
    return Subpopulation(
        inside, ~inside & ~excluded, phase2.limited_to_subpopulation, tuple(notices)
    )
