"""Estimates from posterior draws of groups: their means, spreads and quantiles."""

import math
from collections.abc import Iterator

import numpy as np

from twofold.estimands.difference import compared_pairs
from twofold.estimators.common.result import Estimate
from twofold.estimators.common.target import Target
from twofold.estimators.mrp.group_draws import GroupDraws


def drawn_estimates(
    target: Target, columns: tuple[str, ...], groups: GroupDraws, is_finite: bool, is_skewed: bool
) -> Iterator[Estimate]:
    """A mean is over the draws in which its group has anybody.

    If the population `is_finite`, a group whose people were all measured is known exactly. If the
    outcome `is_skewed` the estimate is the draws' median, since a few vast ones sway their mean.
    """
    means = groups.totals / np.where(groups.people > 0, groups.people, np.nan)
    domains = [dict(zip(columns, labels, strict=True)) for labels in groups.labels]

    def middle(draws: np.ndarray) -> float:
        return float(np.nanmedian(draws) if is_skewed else np.nanmean(draws))

    def summary(draws: np.ndarray, kind: str, first: int, second: int | None = None) -> Estimate:
        draws, tail = draws[~np.isnan(draws)], (1 - target.confidence) / 2
        centre = se = lower = upper = math.nan
        if len(draws):
            centre = middle(draws)
            if is_skewed and second is not None:
                centre = middle(means[:, first]) - middle(means[:, second])
            # A bootstrap of rows that all agree does not vary, which is no proof of certainty.
            if np.ptp(draws) > 1e-9 * abs(centre):
                se = float(draws.std(ddof=1))
                lower, upper = np.quantile(draws, [tail, 1 - tail])
            elif is_finite:
                se, lower, upper = 0.0, centre, centre
        return Estimate(
            target.outcome.column,
            target.estimator,
            domains[first],
            estimate=centre,
            se=se,
            lower=float(lower),
            upper=float(upper),
            df=math.nan,
            n=int(groups.rows[first] + (0 if second is None else groups.rows[second])),
            effective_n=math.nan,
            category=target.outcome.event,
            estimand=kind,
            versus=None if second is None else domains[second],
        )

    yield from (summary(means[:, k], "mean", k) for k in range(len(domains)))
    if target.totals:
        yield from (summary(groups.totals[:, k], "total", k) for k in range(len(domains)))
    if target.differences:
        varies = np.fmax.reduce(means) - np.fmin.reduce(means) > 1e-12
        for a, b in compared_pairs(len(domains)):
            gap = means[:, a] - means[:, b]
            if not (is_finite or (varies[a] and varies[b])) and not np.isnan(gap).all():
                gap = np.array([np.nanmean(gap)])  # one draw, and so no interval
            yield summary(gap, "difference", a, b)
