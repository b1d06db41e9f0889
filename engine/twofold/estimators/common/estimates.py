"""From weights or imputations to estimates, overall and for every group."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from twofold.design.intervals import bend_of
from twofold.design.precision import Summary, Weighting
from twofold.estimands.data import Augmentation, Weighted
from twofold.estimands.estimand import Estimand, Smooth
from twofold.estimands.groups import Groups
from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.edge_intervals import has_zero_se, with_edge_intervals
from twofold.estimators.common.fits import Imputations
from twofold.estimators.common.result import Estimate
from twofold.estimators.common.rubin import pool
from twofold.estimators.common.target import Target
from twofold.runtime.monitor import Monitor
from twofold.study.settings.bart import DegreesOfFreedom
from twofold.study.study import Breakdown

# Some statistics, and the fraction of missing information in each.
_Summarised = tuple[Summary, np.ndarray | None]


def weighted_estimates(
    target: Target, weighting: Weighting, skewed: bool = False
) -> tuple[Estimate, ...]:
    """The measured rows are a domain of the design."""
    data = Weighted(weighting, target.outcome.values)

    def summarise(estimand: Estimand, groups: Groups) -> _Summarised:
        summary = estimand.summarise(data, groups, target.confidence)
        if skewed and isinstance(estimand, Smooth):
            summary = replace(summary, bend=data.skewness(estimand, groups, summary.variance))
        return summary, None

    return _estimates(target, weighting, target.outcome.measured, summarise)


def imputed_estimates(
    target: Target,
    weighting: Weighting,
    imputations: Imputations,
    rule: DegreesOfFreedom,
    flexible: bool,
    monitor: Monitor,
) -> tuple[Estimate, ...]:
    """With `flexible` errors, a skewed amount's estimates have log-scale intervals."""

    def summarise(estimand: Estimand, groups: Groups) -> _Summarised:
        summaries = []
        for y in imputations.completed():
            monitor.check()
            summaries.append(estimand.summarise(Weighted(weighting, y), groups, target.confidence))
        summary, information = _pool(summaries, rule)
        if flexible and target.allows_for_skew and isinstance(estimand, Smooth):
            summary = replace(summary, bend=_log_scale(target, estimand, summary))
        return summary, information

    estimates = _estimates(target, weighting, True, summarise)
    return with_limits_of_an_amount(target, estimates) if flexible else estimates


def augmented_estimates(
    target: Target, weighting: Weighting, augmentation: Augmentation
) -> tuple[Estimate, ...]:
    """The variance leaves out the model's own error, which only respondents can correct.

    So a group without any gets no estimate, and the degrees of freedom are the respondents'.
    """
    data = augmentation.under(weighting)

    def summarise(estimand: Estimand, groups: Groups) -> _Summarised:
        summary = estimand.summarise(data, groups, target.confidence)
        if target.allows_for_skew and isinstance(estimand, Smooth):
            skewness = data.skewness(estimand, groups, summary.variance)
            summary = replace(summary, bend=_log_scale(target, estimand, summary, skewness))
        return summary, None

    return _estimates(target, weighting, True, summarise, augmentation.expansion > 0)


def pool_estimates(
    target: Target, sets: Sequence[tuple[Estimate, ...]], rule: DegreesOfFreedom
) -> tuple[Estimate, ...]:
    """One estimator's estimates, pooled over several completed sets of covariates."""
    summaries = []
    for estimates in sets:
        numbers = [(row.estimate, row.se, row.df, row.effective_n) for row in estimates]
        value, se, df, effective_n = np.array(numbers).T
        summaries.append(Summary(value, se**2, se**2, df, effective_n * se**2))
    pooled, information = _pool(summaries, rule)
    if target.allows_for_skew:
        bends = [
            [bend_of(row.estimate, row.se, row.lower, row.upper) for row in estimates]
            for estimates in sets
        ]
        pooled = replace(pooled, bend=np.mean(bends, axis=0))
    # Rubin's degrees of freedom would there be a ratio of rounding errors.
    return tuple(
        row if has_zero_se(row) else _filled(target, row, pooled, information, k)
        for k, row in enumerate(sets[0])
    )


def with_edges_restored(
    target: Target, pooled: Sequence[Estimate], weighting: Weighting
) -> tuple[Estimate, ...]:
    """Pooled weighted estimates, with the intervals that constant groups have in each set."""
    rows, restored = iter(pooled), []
    for breakdown in target.breakdowns:
        groups = _groups(breakdown, weighting, target.outcome.measured)
        count = sum(len(estimand.places(groups.count)) for estimand in target.estimands)
        own = list(islice(rows, count))
        restored += with_edge_intervals(own, groups, weighting.weight, target.outcome)
    return tuple(restored)


def _estimates(
    target: Target,
    weighting: Weighting,
    known: np.ndarray | bool,
    summarise: Callable[[Estimand, Groups], _Summarised],
    respondents: np.ndarray | None = None,
) -> tuple[Estimate, ...]:
    """From the `known` rows, which are all of them if a model has filled the gaps."""
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        groups = _groups(breakdown, weighting, known, respondents)
        own: list[Estimate] = []
        for estimand in target.estimands:
            if estimand.places(groups.count):
                own += _rows(target, breakdown, estimand, groups, *summarise(estimand, groups))
        if known is not True:
            own = with_edge_intervals(own, groups, weighting.weight, target.outcome)
        estimates += own
    return tuple(estimates)


def _groups(
    breakdown: Breakdown,
    weighting: Weighting,
    known: np.ndarray | bool,
    respondents: np.ndarray | None = None,
) -> Groups:
    """Of the `known` rows that have a weight. Given `respondents`, a group with none is empty."""
    group = np.where(known & (weighting.weight != 0), breakdown.group, -1)
    if respondents is not None:
        group[~np.isin(group, group[respondents])] = -1
    return Groups(weighting.design, group, len(breakdown.levels), respondents)


def _log_scale(
    target: Target, estimand: Estimand, summary: Summary, otherwise: np.ndarray | float = 0.0
) -> np.ndarray:
    """The bend of a log-scale interval, for an amount with a long upper tail."""
    applies = target.outcome.is_amount and target.outcome.skewness > 0
    positive = (applies and not estimand.is_contrast) & (summary.estimate > 0)
    size = np.where(positive, summary.estimate, 1)
    return np.where(positive, np.sqrt(summary.variance) / size, otherwise)


def with_limits_of_an_amount(
    target: Target, estimates: tuple[Estimate, ...]
) -> tuple[Estimate, ...]:
    """A model's limits for a number that is never negative stop at zero.

    They reach zero where every measured value is zero. The model lends such a group a little from
    the others, but its zeros may be by definition.
    """
    outcome = target.outcome
    if not outcome.is_amount:
        return estimates
    all_zero = set()
    for breakdown in target.breakdowns:
        measured = set(breakdown.group[outcome.measured]) - {-1}
        for k in measured - set(breakdown.group[outcome.values > 0]):
            all_zero.add(tuple(zip(breakdown.columns, breakdown.levels[k], strict=True)))

    of_either_sign = {
        (estimand.kind, estimand.argument)
        for estimand in target.estimands
        if estimand.is_contrast or any((column.values < 0).any() for column in estimand.reads)
    }

    def mended(row: Estimate) -> Estimate:
        if (row.estimand, row.argument) in of_either_sign or math.isnan(row.lower):
            return row
        if row.estimate < 0:
            return replace(row, upper=max(row.upper, 0.0))
        if row.lower < 0 or tuple(row.domain.items()) in all_zero:
            return replace(row, lower=0.0)
        return row

    return tuple(map(mended, estimates))


def _pool(summaries: Sequence[Summary], rule: DegreesOfFreedom) -> tuple[Summary, np.ndarray]:
    df = summaries[0].df
    pooled = pool(
        np.array([summary.estimate for summary in summaries]),
        np.array([summary.variance for summary in summaries]),
        df,
        rule,
        np.array([summary.uncorrected_variance for summary in summaries]),
    )
    unit = np.mean([summary.unit_variance for summary in summaries], axis=0)
    df = np.where(df > 0, pooled.df, 0)
    summary = Summary(pooled.estimate, pooled.variance, pooled.variance, df, unit)
    return summary, pooled.missing_information


def _rows(
    target: Target,
    breakdown: Breakdown,
    estimand: Estimand,
    groups: Groups,
    summary: Summary,
    information: np.ndarray | None,
) -> Iterator[Estimate]:
    outcome = target.outcome
    measured = groups.domains.total(outcome.measured.astype(float)).astype(int).tolist()
    names = [dict(zip(breakdown.columns, levels, strict=True)) for levels in breakdown.levels]
    argument: dict[str, Any] = (
        {estimand.argument_name: estimand.argument} if estimand.argument_name else {}
    )
    for k, (first, second) in enumerate(estimand.places(groups.count)):
        blank = Estimate(
            outcome.column,
            target.estimator,
            names[first],
            estimate=math.nan,
            se=math.nan,
            lower=math.nan,
            upper=math.nan,
            df=math.nan,
            n=sum(measured[group] for group in {first, second}),
            effective_n=math.nan,
            category=outcome.event,
            estimand=estimand.kind,
            versus=names[second] if second != first else None,
            **argument,
        )
        yield _filled(target, blank, summary, information, k)


def _filled(
    target: Target, blank: Estimate, summary: Summary, information: np.ndarray | None, k: int
) -> Estimate:
    """The `blank` row, with the numbers of the summary's statistic k."""
    estimate, se, df = summary.at(k)
    unit_variance = float(summary.unit_variance[k])
    lower, upper = ESTIMANDS[blank.estimand].interval(
        summary, k, blank.n, target.outcome.is_binary, target.confidence
    )
    informative = se**2 > 1e-12 * unit_variance > 0
    return replace(
        blank,
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
        df=df,
        effective_n=unit_variance / se**2 if informative else math.nan,
        missing_information=math.nan if information is None else float(information[k]),
    )
