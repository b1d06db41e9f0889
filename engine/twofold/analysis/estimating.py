"""From weights or imputations to estimates, overall and for every group."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Estimate
from twofold.analysis.study import Breakdown
from twofold.design.intervals import mean_interval, proportion_interval
from twofold.design.linearisation import Domains
from twofold.design.survey import SurveyDesign
from twofold.design.variables import row_numbers
from twofold.imputation.imputing import Imputations
from twofold.imputation.rubin import DegreesOfFreedom, pool
from twofold.monitor import Monitor
from twofold.notices import Notice, naming_rows, quoted

SMALL_GROUP = 10


@dataclass(frozen=True, eq=False)
class Target:
    """What is to be estimated, by which estimator, under which design."""

    outcome: Outcome
    estimator: str
    subject: str  # the pair of them, in words
    design: SurveyDesign
    breakdowns: tuple[Breakdown, ...]
    confidence: float


def weighted_estimates(
    target: Target, weight: np.ndarray, phase2_probability: np.ndarray | None = None
) -> tuple[Estimate, ...]:
    """The measured rows are a domain of the design, and their weights are taken as fixed."""
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        group = np.where(target.outcome.measured, breakdown.group, -1)
        domains = Domains(target.design, group, len(breakdown.levels))
        means = domains.means(target.outcome.values, weight, phase2_probability)
        variance = np.where(domains.clusters > 1, means.variance, np.nan)
        columns = (means.estimate, variance, domains.degrees_of_freedom, means.unit_variance)
        estimates += _rows(target, breakdown, *columns, np.full(len(variance), np.nan))
    return tuple(estimates)


def pooled_estimates(
    target: Target, imputations: Imputations, rule: DegreesOfFreedom, monitor: Monitor
) -> tuple[Estimate, ...]:
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        domains = Domains(target.design, breakdown.group, len(breakdown.levels))
        each = []
        for y in imputations.completed():
            monitor.check()
            each.append(domains.means(y, target.design.weight))
        pooled = pool(
            np.array([means.estimate for means in each]),
            np.array([means.variance for means in each]),
            domains.degrees_of_freedom,
            rule,
            np.array([means.uncorrected_variance for means in each]),
        )
        estimates += _rows(
            target,
            breakdown,
            pooled.estimate,
            np.where(domains.clusters > 1, pooled.variance, np.nan),
            np.where(domains.degrees_of_freedom > 0, pooled.df, 0),
            np.mean([means.unit_variance for means in each], axis=0),
            pooled.missing_information,
        )
    return tuple(estimates)


def group_notices(outcome: Outcome, breakdown: Breakdown) -> Iterator[Notice]:
    """Of groups in which nobody, or hardly anybody, was measured."""
    measured = _measured_by_group(outcome, breakdown)
    for code, chosen, how_many, consequence in (
        (
            "empty_group",
            measured == 0,
            "no",
            "Weighting gives no estimate there, and imputation rests wholly on its model.",
        ),
        (
            "small_group",
            (measured > 0) & (measured < SMALL_GROUP),
            f"fewer than {SMALL_GROUP}",
            "Standard errors and intervals are unreliable there.",
        ),
    ):
        if chosen.any():
            rows = row_numbers(chosen[breakdown.group])
            levels = quoted(" × ".join(breakdown.levels[k]) for k in np.flatnonzero(chosen))
            place = (
                f"{levels} of {quoted(breakdown.columns)}" if breakdown.columns else "the sample"
            )
            yield Notice(
                code,
                f"“{outcome.name}” has {how_many} Phase II rows in {place} ({naming_rows(rows)}). "
                f"{consequence}",
                "Merge small groups, or do not report them.",
                column=next(iter(breakdown.columns), outcome.name),
                rows=tuple(rows),
            )


def interval_notices(estimates: tuple[Estimate, ...]) -> Iterator[Notice]:
    lacking = dict.fromkeys(
        f"{each.outcome}, {' × '.join(each.domain.values()) or 'overall'}"
        for each in estimates
        if math.isnan(each.lower) and not math.isnan(each.estimate)
    )
    if lacking:
        yield Notice(
            "no_interval",
            f"Some estimates have no interval, because no stratum holds two clusters with members "
            f"of the group: {quoted(lacking)}.",
            "Merge such groups, or merge strata.",
        )


def _measured_by_group(outcome: Outcome, breakdown: Breakdown) -> np.ndarray:
    return np.bincount(breakdown.group[outcome.measured], minlength=len(breakdown.levels))


def _rows(target: Target, breakdown: Breakdown, *columns: np.ndarray) -> Iterator[Estimate]:
    """`columns` hold each group's estimate, variance, df, unit variance and missing information."""
    measured = _measured_by_group(target.outcome, breakdown).tolist()
    numbers = np.column_stack(columns).tolist()
    for levels, n, row in zip(breakdown.levels, measured, numbers, strict=True):
        estimate, variance, df, unit_variance, missing_information = row
        se = math.sqrt(variance)
        if target.outcome.is_binary:
            lower, upper = proportion_interval(estimate, se, df, n, target.confidence)
        else:
            lower, upper = mean_interval(estimate, se, df, target.confidence)
        informative = variance > 1e-12 * unit_variance > 0
        yield Estimate(
            outcome=target.outcome.name,
            estimator=target.estimator,
            domain=dict(zip(breakdown.columns, levels, strict=True)),
            estimate=estimate,
            se=se,
            lower=lower,
            upper=upper,
            df=df,
            n=n,
            effective_n=unit_variance / variance if informative else math.nan,
            missing_information=missing_information,
        )
