"""From weights or imputations to estimates, overall and for every group."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Estimate
from twofold.analysis.study import Breakdown
from twofold.design.estimands import Estimands
from twofold.design.intervals import bend_of, mean_interval, proportion_interval, skewed_interval
from twofold.design.precision import Summary, Weighting
from twofold.imputation.imputing import Imputations
from twofold.imputation.rubin import DegreesOfFreedom, pool
from twofold.models.augmented import Augmented
from twofold.monitor import Monitor


@dataclass(frozen=True, eq=False)
class Target:
    """What is to be estimated, and by which estimator."""

    outcome: Outcome
    estimator: str
    subject: str  # the pair of them, in words
    breakdowns: tuple[Breakdown, ...]
    confidence: float
    totals: bool
    differences: bool
    allows_for_skew: bool = False  # in the intervals of the estimators that can


def weighted_estimates(
    target: Target, weighting: Weighting, skewed: bool = False
) -> tuple[Estimate, ...]:
    """The measured rows are a domain of the design."""
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        estimands = _estimands(target, breakdown, weighting, target.outcome.measured)
        summary = weighting.summarise(estimands, target.outcome.values)
        if skewed:
            skewness = estimands.skewness(target.outcome.values, weighting.weight, summary.variance)
            summary = replace(summary, bend=skewness)
        estimates += _rows(target, breakdown, estimands, summary, summary.estimate * np.nan)
    return tuple(estimates)


def imputed_estimates(
    target: Target,
    weighting: Weighting,
    imputations: Imputations,
    rule: DegreesOfFreedom,
    flexible: bool,
    monitor: Monitor,
) -> tuple[Estimate, ...]:
    """With `flexible` errors, a skewed amount's means and totals have log-scale intervals."""
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        estimands, each = _estimands(target, breakdown, weighting, True), []
        for y in imputations.completed():
            monitor.check()
            each.append(weighting.summarise(estimands, y))
        summary, information = _pool(each, rule)
        if flexible and target.allows_for_skew:
            summary = replace(summary, bend=_log_scale(target, estimands, summary))
        estimates += _rows(target, breakdown, estimands, summary, information)
    is_amount = flexible and np.nanmin(imputations.observed) >= 0
    return tuple(map(_not_below_zero, estimates) if is_amount else estimates)


def augmented_estimates(
    target: Target, weighting: Weighting, augmented: Augmented
) -> tuple[Estimate, ...]:
    """The variance leaves out the model's own error, which only respondents can correct.

    So a group without any gets no estimate, and the degrees of freedom are the respondents'.
    """
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        measured = _estimands(target, breakdown, weighting, augmented.expansion > 0)
        estimands = _estimands(
            target, breakdown, weighting, measured.domains.sizes[breakdown.group] > 0
        )
        summary = augmented.summarise(weighting, estimands)
        summary = replace(
            summary,
            variance=np.where(measured.has_variance, summary.variance, np.nan),
            df=np.minimum(summary.df, measured.degrees_of_freedom),
        )
        if target.allows_for_skew:
            skewness = augmented.skewness(weighting, estimands, summary)
            summary = replace(summary, bend=_log_scale(target, estimands, summary, skewness))
        estimates += _rows(target, breakdown, estimands, summary, summary.estimate * np.nan)
    return tuple(estimates)


def pool_estimates(
    target: Target, sets: Sequence[tuple[Estimate, ...]], rule: DegreesOfFreedom
) -> tuple[Estimate, ...]:
    """One weighting's estimates, over several completed sets of covariates."""
    summaries = []
    for estimates in sets:
        value, se, df, size = np.array(
            [(it.estimate, it.se, it.df, it.effective_n) for it in estimates]
        ).T
        summaries.append(Summary(value, se**2, se**2, df, size * se**2))
    pooled, information = _pool(summaries, rule)
    bends = [[bend_of(it.estimate, it.se, it.lower, it.upper) for it in each] for each in sets]
    pooled = replace(pooled, bend=np.mean(bends, axis=0) if target.allows_for_skew else None)
    return tuple(_filled(target, it, pooled, information, k) for k, it in enumerate(sets[0]))


def _log_scale(
    target: Target, estimands: Estimands, summary: Summary, otherwise: np.ndarray | float = 0.0
) -> np.ndarray:
    """The bend that puts the means and totals of an amount with a long upper tail on that scale."""
    is_amount = np.nanmin(target.outcome.values) >= 0 and target.outcome.skewness > 0
    positive = is_amount & (np.array(estimands.kinds) != "difference") & (summary.estimate > 0)
    size = np.where(positive, summary.estimate, 1)
    return np.where(positive, np.sqrt(summary.variance) / size, otherwise)


def _not_below_zero(it: Estimate) -> Estimate:
    return replace(it, lower=0.0) if it.estimand != "difference" and it.lower < 0 else it


def _estimands(
    target: Target, breakdown: Breakdown, weighting: Weighting, known: np.ndarray | bool
) -> Estimands:
    group = np.where(known & (weighting.weight != 0), breakdown.group, -1)
    groups = len(breakdown.levels)
    return Estimands(weighting.design, group, groups, target.totals, target.differences)


def _pool(each: Sequence[Summary], rule: DegreesOfFreedom) -> tuple[Summary, np.ndarray]:
    df = each[0].df
    pooled = pool(
        np.array([summary.estimate for summary in each]),
        np.array([summary.variance for summary in each]),
        df,
        rule,
        np.array([summary.uncorrected_variance for summary in each]),
    )
    unit = np.mean([summary.unit_variance for summary in each], axis=0)
    df = np.where(df > 0, pooled.df, 0)
    summary = Summary(pooled.estimate, pooled.variance, pooled.variance, df, unit)
    return summary, pooled.missing_information


def _rows(
    target: Target,
    breakdown: Breakdown,
    estimands: Estimands,
    summary: Summary,
    information: np.ndarray,
) -> Iterator[Estimate]:
    outcome, domains = target.outcome, estimands.domains
    measured = domains.total(outcome.measured.astype(float)).astype(int).tolist()
    groups = [dict(zip(breakdown.columns, levels, strict=True)) for levels in breakdown.levels]
    for k, kind in enumerate(estimands.kinds):
        first, second = int(estimands.first[k]), int(estimands.second[k])
        blank = Estimate(
            outcome.column,
            target.estimator,
            groups[first],
            *(math.nan, math.nan, math.nan, math.nan, math.nan),
            n=sum(measured[group] for group in {first, second}),
            effective_n=math.nan,
            category=outcome.event,
            estimand=kind,
            versus=groups[second] if kind == "difference" else None,
        )
        yield _filled(target, blank, summary, information, k)


def _filled(
    target: Target, blank: Estimate, summary: Summary, information: np.ndarray, k: int
) -> Estimate:
    estimate, variance = float(summary.estimate[k]), float(summary.variance[k])
    df, unit_variance, se = (
        float(summary.df[k]),
        float(summary.unit_variance[k]),
        math.sqrt(variance),
    )
    # Negative weights can take a share out of 0 to 1, where it has no logit.
    if target.outcome.is_binary and blank.estimand == "mean" and abs(estimate - 0.5) < 0.5 + 1e-12:
        lower, upper = proportion_interval(estimate, se, df, blank.n, target.confidence)
    elif summary.bend is not None:
        lower, upper = skewed_interval(estimate, se, df, target.confidence, float(summary.bend[k]))
    else:
        lower, upper = mean_interval(estimate, se, df, target.confidence)
    informative = variance > 1e-12 * unit_variance > 0
    return replace(
        blank,
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
        df=df,
        effective_n=unit_variance / variance if informative else math.nan,
        missing_information=float(information[k]),
    )
