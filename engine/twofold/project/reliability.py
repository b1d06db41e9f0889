"""The National Center for Health Statistics' standard for publishing a proportion (2017)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from scipy.special import betaincinv

from twofold.design.intervals import t_quantile
from twofold.estimators.common.result import Estimate

SUPPRESS, REVIEW, RELIABLE = "suppress", "review", "reliable"
_FEWEST_ROWS, _FEWEST_DEGREES = 30, 8
_WIDE, _NARROW, _RELATIVELY_WIDE = 0.30, 0.05, 1.3
_CONFIDENCE = 0.95  # the standard's own, whatever the analysis's


@dataclass(frozen=True)
class Reliability:
    """`lower` and `upper` are Korn and Graubard's limits."""

    outcome: str
    category: str | None
    estimator: str
    estimand: str
    domain: Mapping[str, str]
    estimate: float
    lower: float
    upper: float
    effective_n: float
    flag: str
    reason: str


def reliability(share: Estimate) -> Reliability:
    """The effective size is at most the number measured."""
    p, se, n, df = share.estimate, share.se, share.n, share.df
    size = lower = upper = math.nan
    is_edge = min(abs(p), abs(1 - p)) < 1e-12
    if is_edge:
        p = round(p)
    if 0 <= p <= 1 and n > 1 and df > 0 and not math.isnan(se):
        uncapped = math.inf if is_edge or se == 0 else p * (1 - p) / se**2
        df_adjustment = (t_quantile(n - 1, _CONFIDENCE) / t_quantile(df, _CONFIDENCE)) ** 2
        size = min(uncapped, n)
        lower, upper = _clopper_pearson(p, min(n, uncapped * df_adjustment))
    flag, reason = _verdict(p, upper - lower, size, df, is_edge)
    return Reliability(
        outcome=share.outcome,
        category=share.category,
        estimator=share.estimator,
        estimand=share.estimand,
        domain=share.domain,
        estimate=share.estimate,
        lower=lower,
        upper=upper,
        effective_n=float(size),
        flag=flag,
        reason=reason,
    )


def _clopper_pearson(p: float, trials: float) -> tuple[float, float]:
    events, tail = p * trials, (1 - _CONFIDENCE) / 2
    lower = float(betaincinv(events, trials - events + 1, tail)) if p > 0 else 0.0
    upper = float(betaincinv(events + 1, trials - events, 1 - tail)) if p < 1 else 1.0
    return lower, upper


def _verdict(p: float, width: float, size: float, df: float, is_edge: bool) -> tuple[str, str]:
    if math.isnan(width):
        return SUPPRESS, "It has no interval"
    if size < _FEWEST_ROWS:
        return SUPPRESS, f"The effective size is under {_FEWEST_ROWS}"
    if width >= _WIDE:
        return SUPPRESS, "The interval is 30 points wide, or more"
    if width > max(_NARROW, _RELATIVELY_WIDE * p):
        return SUPPRESS, "The interval's width is over 130% of the estimate"
    if df < _FEWEST_DEGREES:
        return REVIEW, f"There are under {_FEWEST_DEGREES} degrees of freedom"
    if is_edge:
        return REVIEW, "Nobody, or everybody, has it"
    if width > max(_NARROW, _RELATIVELY_WIDE * (1 - p)):
        return RELIABLE, "Its complement is not reliable"
    return RELIABLE, ""
