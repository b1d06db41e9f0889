"""Intervals for groups whose values are all alike, which gives a standard error of zero."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twofold.design.survey import CENSUS
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN
from twofold.estimands.total import Total
from twofold.estimators.common.result import Estimate
from twofold.study.outcomes import Outcome

_EDGE = 1e-12


def with_edge_intervals(
    estimates: Sequence[Estimate], sizes: np.ndarray, outcome: Outcome, is_alike: np.ndarray
) -> list[Estimate]:
    """Of one breakdown. Its groups stand for `sizes` people.

    A count follows from its share's Korn–Graubard interval, and a difference from the two shares'
    intervals by Newcombe's (1998) method. For a number, the data set no limits.
    """
    means = [row for row in estimates if row.estimand == MEAN.kind]
    groups = {
        mean.group: (mean, size, alike)
        for mean, size, alike in zip(means, sizes, is_alike, strict=False)
    }
    if not means or not is_alike.any():
        return list(estimates)

    def mended(row: Estimate) -> Estimate:
        mean, size, alike = groups[tuple(row.domain.values())]
        if not outcome.is_binary:
            is_exact = alike and row.se <= _EDGE * abs(row.estimate)
            return replace(row, lower=math.nan, upper=math.nan) if is_exact else row
        if row.versus is not None:
            other, _, other_alike = groups[tuple(row.versus.values())]
            if not (alike or other_alike):
                return row
            below = math.hypot(mean.estimate - mean.lower, other.upper - other.estimate)
            above = math.hypot(mean.upper - mean.estimate, other.estimate - other.lower)
            return replace(row, lower=row.estimate - below, upper=row.estimate + above)
        if not alike or row.estimand == MEAN.kind:
            return row
        if row.estimand != Total.kind:
            return row if row.se > 0 else replace(row, lower=math.nan, upper=math.nan)
        lower, upper = (
            np.minimum(row.lower, size * mean.lower),
            np.maximum(row.upper, size * mean.upper),
        )
        return replace(row, lower=float(lower), upper=float(upper))

    return list(map(mended, estimates))


def all_alike(groups: Groups, y: np.ndarray) -> np.ndarray:
    """Whether each group has one value in all its rows, and is no census."""
    is_sampled = groups.domains.design.row_fraction < CENSUS
    return np.array(
        [
            len(rows) > 0 and np.ptp(y[rows]) == 0 and is_sampled[rows].any()
            for rows in groups.members
        ]
    )
