"""Parts of Phase I in which nobody was measured, or nearly nobody: an age limit, a skip pattern."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from twofold.design.adjustments.selection import Selection
from twofold.design.variables import MISSING_LEVEL, Variable
from twofold.study.columns import Columns, looks_like_id
from twofold.study.settings.recodes import Condition

_RARELY = 0.1  # of the number that the rest of Phase I would lead one to expect
# “Nearly nobody” is up to this share of a part's rows, kept between these two counts.
_STRAYS, _HANDFUL, _MOST_STRAYS = 0.005, 9, 29
_CHANCE = 1e-5  # the p-value below which a part is a gap
_LEAST_LOG = -690  # about log(1e-300)
_MOST_GAPS, _MOST_LEVELS, _FEW_VALUES = 5, 200, 20
_RECORDS_TAKING_PART = re.compile(
    r"^(in_?|is_?|was_?|has_?)?(sel(ect(ed|ion))?|sampled|invited|measured|observed|validated|"
    r"verified|resp(on(se|ded|dent))?|r|(ph|phase|wave)_?(2|ii|two)|sub_?(sample|cohort)|status)$"
)


@dataclass(frozen=True, eq=False)
class Gap:
    condition: Condition
    rows: np.ndarray  # bool (rows,)
    log_chance: float  # of so few being measured
    is_sharp: bool = True  # as a limit is; not the thin end of a gradual fall


class GapFinder:
    """Searches every Phase I column, since leaving out a covariate does not fill the gap."""

    def __init__(self, columns: Columns, names: Sequence[str], in_use: Sequence[str]) -> None:
        self._columns, self._in_use = columns, set(in_use)
        kept = [name for name in names if not _RECORDS_TAKING_PART.match(name.casefold())]
        self._names = list(dict.fromkeys([*(name for name in in_use if name in names), *kept]))

    def find(
        self, taken: np.ndarray, among: np.ndarray, chance: np.ndarray | None = None
    ) -> list[Gap]:
        """The gaps, most significant first. `chance` is each row's by design, up to a factor."""
        found: list[Gap] = []
        chance = np.ones(len(taken)) if chance is None else chance
        suspects = [name for name in self._names if not self._is_of_phase2(name, taken)]
        while suspects and len(found) < _MOST_GAPS and 0 < taken[among].sum() < among.sum():
            tally = _Tally(taken & among, among, chance)
            gaps = {name: gap for name in suspects if (gap := self._in_column(name, tally))}
            if gaps:
                found.append(min(gaps.values(), key=lambda gap: round(gap.log_chance, 6)))
                among = among & ~found[-1].rows
            suspects = list(gaps)
        return found

    def _is_of_phase2(self, name: str, taken: np.ndarray) -> bool:
        """Judged on every row, since what is left after one gap may be mostly another's blanks."""
        blank = self._columns.table.frame[name].isna().to_numpy()
        return name not in self._in_use and bool(blank[~taken].sum() > 0.8 * (~taken).sum())

    def _in_column(self, name: str, tally: "_Tally") -> Gap | None:
        column, options = self._columns.table.frame[name], []
        blank = column.isna().to_numpy()
        is_number = column.dtype.kind == "f" and self._columns.kind(name) == "number"
        if is_number:
            values = column.to_numpy()
            options += [tally.tail(name, values, side) for side in ("below", "above")]
            options.append(tally.levels(name, blank.astype(np.int64), (None, MISSING_LEVEL)))
        if column.head(50 * _MOST_LEVELS).nunique() <= (_FEW_VALUES if is_number else _MOST_LEVELS):
            options.append(tally.levels(name, *self._columns.categories(name).groups()))
        best = min(filter(None, options), key=_plainness, default=None)
        return None if best and is_number and looks_like_id(Variable(name, values)) else best


def _plainness(gap: Gap) -> tuple[float, bool]:
    """A lone code reads better than the limit that sets it apart."""
    return round(gap.log_chance, 6), len(gap.condition.among) != 1


def beyond_given_chances(
    gaps: Sequence[Gap], selection: Selection, responded: np.ndarray, among: np.ndarray
) -> list[Gap]:
    """The gaps that the measured do not stand for, once weighted by their given chances.

    If the invited add up to all of Phase I, a column that sets the rest apart records the draw.
    """
    invited, uninvited = selection.eligible & among, ~selection.eligible & among
    stands_for = invited / np.where(invited, selection.probability, 1)
    shortfall = among.sum() - stands_for.sum()

    def is_covered(rows: np.ndarray) -> bool:
        is_the_rest = uninvited.any() and rows[uninvited].mean() > 0.8
        records_draw = is_the_rest and not rows[invited].any() and shortfall < rows.sum() / 2
        return bool(records_draw or (stands_for * responded)[rows].mean() > 0.25)

    return [gap for gap in gaps if not is_covered(gap.rows)]


class _Tally:
    """Binomial tests of whether too few rows were taken from a part of those `among`."""

    def __init__(self, taken: np.ndarray, among: np.ndarray, chance: np.ndarray) -> None:
        self.taken, self.among, self._chance = taken, among, chance * among

    def levels(self, name: str, codes: np.ndarray, labels: Sequence[str | None]) -> Gap | None:
        logs = self._log_chances(*self._counts(codes, len(labels)))
        empty = [
            code
            for code in np.flatnonzero(logs < np.log(0.01 / len(labels))).tolist()
            if labels[code]
        ]
        if not empty:
            return None
        return self._gap(
            Condition(column=name, among=tuple(str(labels[code]) for code in empty)),
            np.isin(codes, empty),
        )

    def tail(self, name: str, values: np.ndarray, side: str) -> Gap | None:
        signed = values if side == "below" else -values
        limits = np.unique(np.sort(signed[self.taken & ~np.isnan(values)])[: _MOST_STRAYS + 1])
        if not len(limits):
            return None
        near = np.flatnonzero(signed < limits[-1])
        codes = np.searchsorted(limits, signed[near], "right")
        counts = (count.cumsum() for count in self._counts(codes, len(limits), near))
        limit = limits[self._log_chances(*counts).argmin()]
        bound = float(limit if side == "below" else -limit)
        gap = self._gap(Condition.model_validate({"column": name, side: bound}), signed < limit)
        if gap is None:
            return None
        rest = np.flatnonzero(self.among & (signed >= limit))
        nearest = rest[np.argsort(signed[rest], kind="stable")[: gap.rows.sum()]]
        return replace(gap, is_sharp=bool(self.taken[nearest].mean() > self.taken[rest].mean() / 2))

    def _gap(self, condition: Condition, rows: np.ndarray) -> Gap | None:
        log_chance = float(self._log_chances(*self._counts(rows.astype(np.int64), 2))[1])
        return (
            Gap(condition, rows & self.among, log_chance) if log_chance < np.log(_CHANCE) else None
        )

    def _counts(
        self, codes: np.ndarray, count: int, rows: np.ndarray | slice = slice(None)
    ) -> list[np.ndarray]:
        return [
            np.bincount(codes, values[rows], count)
            for values in (self.among, self.taken, self._chance)
        ]

    def _log_chances(self, size: np.ndarray, taken: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """Each part's log p-value, at the rest's rate; 0 unless very few of it were taken."""
        rate = (self.taken.sum() - taken) / (self._chance.sum() - chance).clip(1e-9)
        expected = np.minimum(rate * chance, 0.999 * size)
        few = taken <= np.minimum(_RARELY * expected, (_STRAYS * size).clip(_HANDFUL, _MOST_STRAYS))
        share = expected / size.clip(1)
        exact = np.log(bdtr(taken, size.astype(np.int64), share).clip(1e-300))
        # Beyond what a float can hold, the first term of the sum ranks them as well.
        rough = (size - taken) * np.log1p(-share) + taken * np.log(expected.clip(1))
        return np.where(few, np.where(exact > _LEAST_LOG, exact, np.minimum(rough, _LEAST_LOG)), 0)
