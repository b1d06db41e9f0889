"""Predictors as small integers, stored column by column."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twofold.notices import InputError

MISSING = 255
MOST_CUTS = 253
MOST_LEVELS = 65_535
_ROW_MULTIPLE = 64  # whole vectors, so that no loop has a scalar tail


class Binned(NamedTuple):
    """Rows ready for the trees. Columns are padded with zeros to `padded(rows)`."""

    rows: int
    ordered: np.ndarray  # uint8 (ordered variables, padded rows): bin, or MISSING
    nominal: np.ndarray  # uint16 (nominal variables, padded rows): level
    slot: np.ndarray  # int64 (variables,): the variable's line in `ordered` or `nominal`
    levels: np.ndarray  # int64 (variables,): how many levels; 0 for an ordered variable

    def column(self, variable: int) -> np.ndarray:
        """A writable view of one variable's codes, without the padding."""
        codes = self.nominal if self.levels[variable] else self.ordered
        return codes[self.slot[variable], : self.rows]

    def take(self, rows: np.ndarray) -> "Binned":
        index = np.zeros(padded(len(rows)), np.int64)
        index[: len(rows)] = rows
        return self._replace(
            rows=len(rows),
            ordered=self.ordered.take(index, axis=1),
            nominal=self.nominal.take(index, axis=1),
        )


class RuleSpace(NamedTuple):
    """The splitting rules that a tree may use."""

    usable: np.ndarray  # int64: the variables that can split the training rows
    cuts: np.ndarray  # int64 (variables,): cut points of an ordered variable
    has_missing: np.ndarray  # bool (variables,): an ordered variable is missing in training


def padded(rows: int) -> int:
    return max(1, -(-rows // _ROW_MULTIPLE)) * _ROW_MULTIPLE


@dataclass(frozen=True, eq=False)
class Bins:
    """Each variable's cut points or, where `is_nominal`, its sorted levels (missing last)."""

    points: tuple[np.ndarray, ...]
    is_nominal: np.ndarray
    rules: RuleSpace
    known_levels: dict[int, np.ndarray]  # of every categorical variable, nominal or not

    @classmethod
    def learn(cls, x: np.ndarray, x_new: np.ndarray, categorical: Collection[int]) -> "Bins":
        """Cuts come from the training rows alone; levels from the new rows as well."""
        width = x.shape[1]
        points, usable, known_levels = [], [], {}
        is_nominal, has_missing = np.zeros(width, bool), np.zeros(width, bool)
        cuts = np.zeros(width, np.int64)
        for variable in range(width):
            values = np.sort(x[:, variable])
            distinct = np.unique(values)
            if len(distinct) > 1:
                usable.append(variable)
            if variable in categorical:
                levels = known_levels[variable] = _levels(distinct, x_new[:, variable], variable)
                # Two levels have one split between them, which an ordered rule finds faster.
                if len(levels) > 2:
                    is_nominal[variable] = True
                    points.append(levels)
                    continue
            present = values[~np.isnan(values)]
            has_missing[variable] = len(present) < len(values)
            points.append(_cut_points(present, distinct[~np.isnan(distinct)]))
            cuts[variable] = len(points[-1])
        rules = RuleSpace(np.array(usable, np.int64), cuts, has_missing)
        return cls(tuple(points), is_nominal, rules, known_levels)

    def encode(self, variable: int, values: np.ndarray) -> np.ndarray:
        if variable in self.known_levels and not _all_among(values, self.known_levels[variable]):
            raise InputError(
                "unknown_level",
                f"Predictor {variable} has a level that the model was not fitted with.",
                "Pass these rows as x_new when fitting.",
            )
        codes = np.searchsorted(self.points[variable], values)
        return codes if self.is_nominal[variable] else np.where(np.isnan(values), MISSING, codes)

    def apply(self, x: np.ndarray) -> Binned:
        nominal = self.is_nominal
        binned = Binned(
            rows=len(x),
            ordered=np.zeros(((~nominal).sum(), padded(len(x))), np.uint8),
            nominal=np.zeros((nominal.sum(), padded(len(x))), np.uint16),
            slot=np.where(nominal, nominal.cumsum(), (~nominal).cumsum()).astype(np.int64) - 1,
            levels=np.array([len(points) for points in self.points], np.int64) * nominal,
        )
        for variable in range(x.shape[1]):
            binned.column(variable)[:] = self.encode(variable, x[:, variable])
        return binned


def _levels(seen: np.ndarray, new: np.ndarray, variable: int) -> np.ndarray:
    levels = np.unique(np.concatenate([seen, new]))
    if len(levels) > MOST_LEVELS:
        raise InputError(
            "too_many_levels",
            f"Predictor {variable} has {len(levels):,} levels; BART takes {MOST_LEVELS:,}.",
            "Merge its levels, or treat it as a number.",
        )
    return levels


def _all_among(values: np.ndarray, levels: np.ndarray) -> bool:
    nearest = levels[np.searchsorted(levels, values).clip(max=len(levels) - 1)]
    return np.array_equal(nearest, values, equal_nan=True)


def _cut_points(ascending: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    """Midpoints between neighbouring values: all of them, or a grid when they are too many.

    Half the grid is at quantiles, which serves skewed predictors. Half is evenly spaced, which
    lets the trees follow a thin tail.
    """
    midpoints = distinct[:-1] / 2 + distinct[1:] / 2
    # Between adjacent floats a midpoint can round up, and would then separate nothing.
    midpoints = np.where(midpoints < distinct[1:], midpoints, distinct[:-1])
    if len(midpoints) <= MOST_CUTS:
        return midpoints
    shares = np.linspace(0, 1, MOST_CUTS // 2 + 2)[1:-1]
    grid = np.concatenate(
        [
            ascending[(shares * len(ascending)).astype(int)],
            distinct[0] * (1 - shares) + distinct[-1] * shares,
        ]
    )
    gaps = np.searchsorted(distinct, grid, side="right") - 1
    return midpoints[np.unique(gaps.clip(0, len(midpoints) - 1))]
