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

_ROUNDING = 1e-12


def with_edge_intervals(
    estimates: Sequence[Estimate], groups: Groups, weight: np.ndarray, outcome: Outcome
) -> list[Estimate]:
    """One breakdown's estimates, with the intervals of its constant groups replaced.

    A count follows from its share's Korn–Graubard interval, and a difference from the two shares'
    intervals by Newcombe's (1998) method. For a number, the data set no limits.
    """
    means = {row.group: row for row in estimates if row.estimand == MEAN.kind}
    names = [row.group for row in estimates if row.estimand == MEAN.kind]
    is_constant = dict(zip(names, _are_constant(groups, outcome.values), strict=False))
    if not any(is_constant.values()):
        return list(estimates)
    sizes = dict(zip(names, groups.domains.total(weight), strict=True))

    def mended(row: Estimate) -> Estimate:
        group = tuple(row.domain.values())
        mean, no_interval = means[group], replace(row, lower=math.nan, upper=math.nan)
        if not outcome.is_binary:
            if row.versus is not None and is_constant[tuple(row.versus.values())]:
                return no_interval if is_constant[group] else row
            return no_interval if is_constant[group] and has_zero_se(row) else row
        if row.versus is not None:
            other = means[tuple(row.versus.values())]
            if not (is_constant[group] or is_constant[other.group]):
                return row
            below = math.hypot(mean.estimate - mean.lower, other.upper - other.estimate)
            above = math.hypot(mean.upper - mean.estimate, other.estimate - other.lower)
            return replace(row, lower=row.estimate - below, upper=row.estimate + above)
        if not is_constant[group] or row.estimand == MEAN.kind:
            return row
        if row.estimand != Total.kind:
            return row if row.se > 0 else no_interval
        lower = np.minimum(row.lower, sizes[group] * mean.lower)
        upper = np.maximum(row.upper, sizes[group] * mean.upper)
        return replace(row, lower=float(lower), upper=float(upper))

    return list(map(mended, estimates))


def has_zero_se(estimate: Estimate) -> bool:
    """But for rounding."""
    return estimate.se <= _ROUNDING * abs(estimate.estimate)


def _are_constant(groups: Groups, y: np.ndarray) -> list[bool]:
    """Whether each group has one value in all its rows, and is no census."""
    is_sampled = groups.domains.design.row_fraction < CENSUS
    return [
        bool(len(rows) > 0 and np.ptp(y[rows]) == 0 and is_sampled[rows].any())
        for rows in groups.members
    ]
