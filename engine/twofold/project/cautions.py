"""Warnings about small groups, skewed outcomes and missing intervals."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from twofold.design.variables import row_numbers
from twofold.estimands.quantile import Quantile
from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import Estimate, levels_name
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import Notice, listing, naming_rows, quoted
from twofold.study.outcomes import Outcome
from twofold.study.study import Breakdown, Study

SMALL_GROUP, _ROWS_BEYOND_QUANTILE = 10, 20
# Cochran asks for 25 rows per squared skewness; unequal weights and unseen tails need more.
_ROWS_PER_SQUARED_SKEWNESS = 100


def group_notices(outcome: Outcome, breakdown: Breakdown, advice: str) -> Iterator[Notice]:
    """Of groups in which nobody, or hardly anybody, was measured. A model of them has `advice`."""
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
            f"{'Without a model, s' if advice else 'S'}tandard errors and intervals are unreliable "
            "there.",
        ),
    ):
        if chosen.any():
            rows = row_numbers(chosen[breakdown.group] & (breakdown.group >= 0))
            levels = quoted(" × ".join(breakdown.levels[k]) for k in np.flatnonzero(chosen))
            place = (
                f"{levels} of {quoted(breakdown.columns)}" if breakdown.columns else "the sample"
            )
            yield Notice(
                code,
                f"“{outcome.column}” has {how_many} Phase II rows in {place} "
                f"({naming_rows(rows)}). "
                f"{consequence}",
                advice or "Merge small groups, or do not report them.",
                column=next(iter(breakdown.columns), outcome.column),
                rows=tuple(rows),
            )


def skew_notices(study: Study, outcome: Outcome, chosen: Sequence[Estimator]) -> Iterator[Notice]:
    if not study.is_skewed(outcome) or study.is_complete(outcome):
        return
    inside = outcome.among(study.subpopulation)
    name, skewness, rows = outcome.column, inside.skewness, inside.measured.sum()
    skewed = f"“{name}” is skewed (its skewness is {skewness:.1f})"
    weighting = [it.abbreviation for it in chosen if it.adjusts and not it.imputes]
    if weighting and rows < _ROWS_PER_SQUARED_SKEWNESS * skewness**2:
        yield Notice(
            "skewed_outcome",
            f"{skewed}, and {rows:,} measured rows may well have missed its rare, extreme values. "
            f"The intervals of {listing(weighting)} then miss the truth too often.",
            "Prefer MI-BART, which models the tail.",
            column=name,
        )
    imputing = [it.abbreviation for it in chosen if it.models_outcome]
    if imputing and study.analysis.imputation.errors == "normal":
        yield Notice(
            "normal_errors",
            f"{skewed}, and the model of {listing(imputing)} is set to normal errors. Its "
            "intervals can be far too narrow or too wide, and its values impossible.",
            "Let the errors suit the outcome.",
            column=name,
        )


def quantile_notices(study: Study, outcome: Outcome) -> Iterator[Notice]:
    """Woodruff's interval needs rows on both sides of the quantile, and few ties at it."""
    rough = []
    for probability in () if outcome.is_binary else study.analysis.analysis.quantiles:
        for breakdown in study.breakdowns:
            group = np.where(outcome.measured, breakdown.group, -1)
            for k in np.unique(group[group >= 0]):
                y = outcome.values[group == k]
                ties = np.count_nonzero(y == np.quantile(y, probability, method="inverted_cdf"))
                beyond = len(y) * min(probability, 1 - probability)
                if beyond < _ROWS_BEYOND_QUANTILE or ties > 2 * math.sqrt(beyond):
                    where = " × ".join(breakdown.levels[k]) or "overall"
                    rough.append(f"{Quantile.title(probability)}, {where}")
    if rough:
        yield Notice(
            "rough_quantile",
            f"Some quantiles of “{outcome.column}” have few rows beyond them or many tied at them, "
            f"and such intervals can cover as seldom as 75%: {quoted(rough)}.",
            "Report the share above a threshold instead, or a quantile nearer the median.",
            column=outcome.column,
        )


def interval_notices(estimates: tuple[Estimate, ...]) -> Iterator[Notice]:
    bare = [it for it in estimates if math.isnan(it.lower) and not math.isnan(it.estimate)]
    lacking = dict.fromkeys(
        f"{each.outcome}, {' × '.join(each.domain.values()) or 'overall'}" for each in bare
    )
    whose = listing(dict.fromkeys(ESTIMATORS[each.estimator].abbreviation for each in bare))
    if lacking:
        yield Notice(
            "no_interval",
            f"Some estimates ({whose}) have no interval, because no stratum holds two clusters "
            "with members of the group, a replicate leaves it empty, or a bootstrap finds no "
            f"variation in it: {quoted(lacking)}.",
            "Merge such groups, or merge strata.",
        )


def open_interval_notices(estimates: tuple[Estimate, ...]) -> Iterator[Notice]:
    """Of quantiles and ratios, which can fail in a group that has a mean."""
    bare = [it for it in estimates if it.n and math.isnan(it.lower + it.upper)]
    lacking = dict.fromkeys(
        f"{it.outcome}, {ESTIMANDS[it.estimand].title(it.argument)}, {levels_name(it)}"
        for it in bare
    )
    if lacking:
        yield Notice(
            "no_interval",
            "Some estimates lack a limit, because too few rows lie beyond a quantile or a "
            f"denominator adds up to zero: {quoted(lacking)}.",
            "Merge such groups, or choose a quantile nearer the median.",
        )


def _measured_by_group(outcome: Outcome, breakdown: Breakdown) -> np.ndarray:
    return np.bincount(
        breakdown.group[outcome.measured & (breakdown.group >= 0)], minlength=len(breakdown.levels)
    )
