"""Which of the columns in use were measured in Phase II alone."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from twofold.design.variables import number_text
from twofold.io.columns import find_column
from twofold.notices import InputError, Notice, quoted
from twofold.study.columns import Columns
from twofold.study.settings.analysis import Analysis

FEW_ROWS = 20  # below which a pattern can be chance
OFTEN_BLANK = 0.2  # the share of blanks from which a column may be a subsample's


@dataclass(frozen=True, eq=False)
class Phase2Columns:
    columns: Columns  # with any filler outside Phase II made blank
    names: frozenset[str]  # as the table spells them
    notices: tuple[Notice, ...] = ()

    def touch(self, names: Iterable[str]) -> bool:
        """Whether any of the names is a Phase II column."""
        return any(name in self.names for name in _spellings(self.columns, names))

    @cached_property
    def measured(self) -> np.ndarray:
        """The rows that have any of them. A blank in one of those is a missing answer."""
        return self.columns.table.frame[sorted(self.names)].notna().any(axis=1).to_numpy()


def phase2_columns(
    analysis: Analysis, columns: Columns, invited: np.ndarray | None
) -> Phase2Columns:
    """As declared; or the Phase II file's; or those that are blank wherever Phase II was not."""
    table, declared = columns.table, analysis.phase2.columns
    outcomes = [find_column(table, name) for name in analysis.analysis.outcomes]
    used = list(dict.fromkeys([*outcomes, *_spellings(columns, _others_in_use(analysis))]))
    named = {name for name in used if table.file_of(name) == analysis.data.phase2}
    if declared is not None:
        named = {find_column(table, name) for name in declared}
    notices: list[Notice] = []
    if invited is not None and (analysis.phase2.selected or analysis.phase2.probability):
        filled = [name for name in used if _has_filler(table.frame[name], invited)]
        for name in filled:
            if name not in named and declared is None:
                _require_plainly_phase1(analysis, columns, name, invited)
        if blanked := [name for name in filled if name in named]:
            columns = columns.blank_outside(blanked, invited)
            cause = f"Outside Phase II, {quoted(blanked)} holds a filler, which is read as blank."
            notices.append(Notice("filler_outside_phase2", cause, column=blanked[0], level="note"))
    gaps = columns.table.frame[used].isna()
    names = {name for name in used if gaps[name].any() and (name in named or name in outcomes)}
    if declared is None:
        outsides = [gaps[name].to_numpy() for name in names]
        if invited is not None:
            outsides.append(~invited)
        names |= {
            name
            for name in used
            if any(_is_blank_just_on(gaps[name], outside) for outside in outsides)
        }
        if analysis.phase2.limited_to_subpopulation is False:
            # The outcome was then skipped, within Phase II, by those whom such a column ruled out.
            defining = [condition.column for condition in analysis.subpopulation]
            names |= {
                name
                for name in _spellings(columns, defining)
                if gaps[name].mean() >= OFTEN_BLANK and gaps[outcomes][gaps[name]].all(axis=None)
            }
        if not names:
            suspects = [name for name in used if gaps[name].mean() >= OFTEN_BLANK]
            if (
                suspects
                and invited is None
                and (analysis.phase2.strata or analysis.phase2.probability)
            ):
                emptiest = max(suspects, key=lambda name: gaps[name].sum())
                outside = gaps[emptiest].to_numpy()
                names = {name for name in used if _is_blank_just_on(gaps[name], outside)}
                names.add(emptiest)
            notices += [_perhaps(name, gaps[name].mean()) for name in suspects if name not in names]
    return Phase2Columns(columns, frozenset(names), tuple(notices))


def _others_in_use(analysis: Analysis) -> Iterator[str]:
    chosen = analysis.analysis
    yield from (name for crossing in chosen.by for name in crossing)
    yield from (
        *chosen.denominators,
        *filter(None, [analysis.standardise.column]),
        *analysis.multilevel.columns,
        *analysis.poststratify.poststratifiers,
    )
    yield from (condition.column for condition in analysis.subpopulation)


def _spellings(columns: Columns, names: Iterable[str]) -> Iterator[str]:
    """The names as the table spells them. An unknown one is skipped here, and refused later."""
    for name in names:
        with suppress(InputError):
            yield find_column(columns.table, name)


def _is_blank_just_on(gaps: pd.Series, outside: np.ndarray) -> bool:
    return bool(outside.sum() >= FEW_ROWS and gaps[outside].all() and not gaps[~outside].all())


def _has_filler(column: pd.Series, invited: np.ndarray) -> bool:
    outside = column[~invited].dropna()
    is_one_value = len(outside) >= max(FEW_ROWS, (~invited).sum() / 2) and outside.nunique() == 1
    return bool(is_one_value and (column[invited].dropna() != outside.iloc[0]).any())


def _require_plainly_phase1(
    analysis: Analysis, columns: Columns, name: str, invited: np.ndarray
) -> None:
    """Ask whether the one value of the uninvited is a filler, unless it is plainly real.

    It is real for case status, for example, if all the cases were invited.
    """
    phase2, column = analysis.phase2, columns.table.frame[name]
    value = column[~invited].dropna().iloc[0]
    of_phase1 = (
        *phase2.strata,
        *analysis.analysis.covariates,
        *(condition.column for condition in analysis.subpopulation),
    )
    if analysis.data.phase2 or any(columns.same(other, name) for other in of_phase1):
        return
    if phase2.probability:
        chance = columns.numbers(phase2.probability, "selection probability").values
        if (chance[column.notna() & (column != value)] == 1).all():
            return
    text = value if isinstance(value, str) else number_text(value)
    raise InputError(
        "filler_outside_phase2",
        f"“{name}” is “{text}” in all {(~invited).sum():,} rows that were not invited to Phase II. "
        "That may be a filler for “not measured”, or their real value.",
        "Say which columns were measured in Phase II alone (phase2.columns). List it if the value "
        "is a filler, and leave it out if it is real.",
        column=name,
    )


def _perhaps(name: str, share: float) -> Notice:
    return Notice(
        "perhaps_phase2_column",
        f"“{name}” is blank in {share:.0%} of the rows, and nothing adjusts for which. If it was "
        "measured in a subsample, the estimates that use it may be badly biased.",
        "If so, list it among the Phase II columns (phase2.columns).",
        column=name,
    )
