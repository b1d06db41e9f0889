"""Estimates from posterior draws of groups: their means, spreads and quantiles."""

import math
from collections.abc import Iterator

import numpy as np

from twofold.estimands.difference import compared_pairs
from twofold.estimators.common.result import Estimate
from twofold.estimators.common.target import Target
from twofold.estimators.mrp.group_draws import GroupDraws


def drawn_estimates(
    target: Target, columns: tuple[str, ...], groups: GroupDraws
) -> Iterator[Estimate]:
    """A mean is over the draws in which its group has anybody."""
    means = groups.totals / np.where(groups.people > 0, groups.people, np.nan)
    domains = [dict(zip(columns, labels, strict=True)) for labels in groups.labels]

    def summary(draws: np.ndarray, kind: str, first: int, second: int | None = None) -> Estimate:
        draws, tail = draws[~np.isnan(draws)], (1 - target.confidence) / 2
        centre = se = lower = upper = math.nan
        if len(draws):
            centre = float(draws.mean())
            # A bootstrap of rows that all agree does not vary, which is no proof of certainty.
            if np.ptp(draws) > 1e-9 * abs(centre):
                se, (lower, upper) = float(draws.std(ddof=1)), np.quantile(draws, [tail, 1 - tail])
        return Estimate(
            target.outcome.column,
            target.estimator,
            domains[first],
            *(centre, se, float(lower), float(upper)),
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
            if not (varies[a] and varies[b]) and not np.isnan(gap).all():
                gap = np.array([np.nanmean(gap)])
            yield summary(gap, "difference", a, b)
