"""Confidence intervals for means and proportions."""

import math

from scipy.special import expit, logit, stdtrit

_EDGE = 1e-14  # a weighted mean of ones can miss 1 by rounding
_MOST_BEND = 2.0  # of |bend| · t


def mean_interval(estimate: float, se: float, df: float, confidence: float) -> tuple[float, float]:
    margin = t_quantile(df, confidence) * se
    return estimate - margin, estimate + margin


def skewed_interval(
    estimate: float, se: float, df: float, confidence: float, bend: float
) -> tuple[float, float]:
    """A t interval on the scale on which the SE is constant, if it grows by `bend` SEs per SE.

    For a mean that rate is the estimate's skewness. With se / estimate, the scale is the log.
    """
    t = t_quantile(df, confidence)
    # With few degrees of freedom, the long side would otherwise grow without limit.
    bend = math.copysign(min(abs(bend), _MOST_BEND / t), bend)
    if not abs(bend) > _EDGE:
        return mean_interval(estimate, se, df, confidence)
    lower, upper = (estimate + se * math.expm1(side * t * bend) / bend for side in (-1, 1))
    return lower, upper


def bend_of(estimate: float, se: float, lower: float, upper: float) -> float:
    """The bend with which `skewed_interval` gives these limits."""
    below, above = estimate - lower, upper - estimate
    return se * (above - below) / (above * below) if below > 0 and above > 0 else 0.0


def proportion_interval(
    estimate: float, se: float, df: float, rows: int, confidence: float
) -> tuple[float, float]:
    """A t interval on the logit scale; at 0 or 1, Korn and Graubard's (1998).

    Theirs is Clopper and Pearson's for n · (t(n − 1) / t(df))² trials, and no more than n.
    """
    t = t_quantile(df, confidence)
    if _EDGE < estimate < 1 - _EDGE:
        margin = t * se / (estimate * (1 - estimate))
        return float(expit(logit(estimate) - margin)), float(expit(logit(estimate) + margin))
    if rows < 2 or math.isnan(estimate + t):
        return math.nan, math.nan
    trials = rows * min(1.0, (t_quantile(rows - 1, confidence) / t) ** 2)
    reach = 1 - ((1 - confidence) / 2) ** (1 / trials)
    return (0.0, reach) if estimate < 0.5 else (1 - reach, 1.0)


def t_quantile(df: float, confidence: float) -> float:
    return float(stdtrit(df, (1 + confidence) / 2)) if df > 0 else math.nan
