"""The subpopulation, and whether Phase II was limited to it."""

from dataclasses import dataclass, field

import numpy as np

from twofold.notices import InputError, Notice, counted, naming_rows, row_numbers
from twofold.study.gaps import GapFinder
from twofold.study.phase2_columns import FEW_ROWS, Phase2Columns
from twofold.study.settings.analysis import Analysis

_RARELY = 0.1  # of the rate inside


@dataclass(frozen=True, eq=False)
class Subpopulation:
    """Whom the estimates are about. Each array is of Booleans, one for each row."""

    eligible: np.ndarray  # it has a weight, and is not out of scope
    candidates: np.ndarray  # it also meets the conditions on Phase I columns
    inside: np.ndarray  # and those on Phase II columns
    unknown: np.ndarray  # no candidate, for want of a value
    ruled_out: np.ndarray  # a candidate, whom Phase II showed to be outside
    limited: bool | None  # whether Phase II was limited to the candidates, as the user has said
    gaps: GapFinder
    notices: tuple[Notice, ...] = ()
    _scopes: dict[bytes, np.ndarray] = field(default_factory=dict)

    @property
    def _outside(self) -> np.ndarray:
        return self.eligible & ~self.candidates

    def is_known_late(self, taken: np.ndarray) -> bool:
        """Whether membership seems to be known only for the rows `taken` into Phase II."""
        mostly_unknown = self.unknown.sum() >= max(FEW_ROWS, self._outside.sum() / 2)
        return not self.limited and bool(mostly_unknown) and self._is_rare(taken, self.unknown)

    def took_part(self, measured: np.ndarray) -> np.ndarray:
        """Those `measured`, and those whom Phase II ruled out if that is why they were not."""
        skipped = self.ruled_out.any() and (
            measured[self.ruled_out].mean() <= _RARELY * measured[self.inside].mean()
        )
        return measured | self.inside | self.ruled_out if skipped else measured

    def scope(self, taken: np.ndarray, how: str) -> np.ndarray:
        """The rows that those `taken` stand for.

        That is the subpopulation alone, if there is a part outside it from which nobody was taken.
        """
        if (key := taken.tobytes()) not in self._scopes:
            self._scopes[key] = self._scope(taken, how)
        return self._scopes[key]

    def _scope(self, taken: np.ndarray, how: str) -> np.ndarray:
        if self.limited or not self._outside.any():
            return self.candidates
        late = self.is_known_late(taken)
        outside = self._outside & ~self.unknown if late else self._outside
        if not late and not taken[outside].any():
            return self.candidates
        if self.limited is None and self._is_rare(taken, outside):
            doubt = "is known only for Phase II" if late else "holds nearly all of Phase II"
            raise InputError(
                "subpopulation_scope",
                f"The subpopulation {doubt}: {counted(taken[outside].sum(), 'row')} outside it "
                f"{how}. It is not clear whom Phase II stands for.",
                "If the column that defines it was measured in Phase II, list it among those "
                "(phase2.columns). If its blanks mean “outside”, say that Phase II was limited to "
                "the subpopulation (phase2.limited_to_subpopulation)."
                if late
                else "Define it by Phase I columns, or say whether Phase II was limited to it "
                "(phase2.limited_to_subpopulation).",
            )
        gaps = () if late else self.gaps.find(taken, self.eligible)
        is_limited = any(gap.is_sharp and gap.rows[outside].any() for gap in gaps)
        return self.candidates if is_limited else self.eligible

    def _is_rare(self, taken: np.ndarray, among: np.ndarray) -> bool:
        return bool(taken[among].sum() <= _RARELY * taken[self.candidates].mean() * among.sum())


def read_subpopulation(
    analysis: Analysis, phase2_only: Phase2Columns, weight: np.ndarray, gaps: GapFinder
) -> Subpopulation:
    columns, phase2 = phase2_only.columns, analysis.phase2
    eligible, notices = _eligible(analysis, phase2_only, weight)
    inside, candidates, excluded = eligible.copy(), eligible.copy(), ~eligible
    ruled_out = np.zeros(len(weight), bool)
    for condition in analysis.subpopulation:
        name, meets = condition.column, columns.meets(condition)
        if any(
            columns.same(name, other) for other in (*analysis.analysis.outcomes, phase2.selected)
        ):
            cause = f"“{name}” describes Phase II, and cannot also define the subpopulation."
            raise InputError("bad_subpopulation", cause, "Use a Phase I column.", column=name)
        inside &= meets == 1
        blank = np.isnan(meets) & eligible
        if phase2_only.touch([name]):
            blank &= phase2_only.measured
            ruled_out |= meets == 0
        else:
            candidates &= meets == 1
            excluded |= meets == 0
        if rows := row_numbers(blank):
            cause = (
                f"“{name}” is missing in {naming_rows(rows)}, which count as outside the "
                "subpopulation."
            )
            notices.append(Notice("subpopulation_unknown", cause, column=name, rows=tuple(rows)))
    if not inside.any():
        conditions = " and ".join(condition.in_words() for condition in analysis.subpopulation)
        cause = f"In no row {conditions}."
        raise InputError("bad_subpopulation", cause, "Widen the subpopulation.")
    unknown, limited = ~candidates & ~excluded, phase2.limited_to_subpopulation
    ruled_out &= candidates
    defining = [condition.column for condition in analysis.subpopulation]
    if limited and not ruled_out.any() and phase2_only.touch(defining):
        candidates = inside  # its blanks are a skip pattern's
    return Subpopulation(
        eligible, candidates, inside, unknown, ruled_out, limited, gaps, tuple(notices)
    )


def _eligible(
    analysis: Analysis, phase2_only: Phase2Columns, weight: np.ndarray
) -> tuple[np.ndarray, list[Notice]]:
    eligible, notices = weight > 0, []
    if rows := row_numbers(~eligible):
        cause = f"The weight is zero in {naming_rows(rows)}, which count in the design alone."
        name = analysis.design.weight
        notices.append(Notice("zero_weights", cause, column=name, rows=tuple(rows), level="note"))
    for condition in analysis.phase2.out_of_scope:
        name, meets = condition.column, phase2_only.columns.meets(condition) == 1
        if phase2_only.touch([name]) or meets[eligible].all():
            cause = f"It cannot be out of Phase II's scope that {condition.in_words()}."
            remedy = "Use a Phase I column, and a condition that only some rows meet."
            raise InputError("bad_subpopulation", cause, remedy, column=name)
        cause = (
            f"The estimates leave out the {counted(int((meets & eligible).sum()), 'row')} in "
            f"which {condition.in_words()}, as out of scope."
        )
        notices.append(Notice("out_of_scope", cause, column=name, level="note"))
        eligible = eligible & ~meets
    return eligible, notices
