"""Warnings about estimates: small groups, skewness, missing intervals and disagreements."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from twofold.estimands.mean import MEAN
from twofold.estimands.quantile import Quantile
from twofold.estimands.registry import ESTIMANDS
from twofold.estimands.total import Total
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import Estimate, levels_name
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import Notice, listing, naming_rows, quoted, row_numbers
from twofold.project.results import Results
from twofold.study.outcomes import Outcome
from twofold.study.study import Breakdown, Study

SMALL_GROUP = 10  # measured rows
_ROWS_BEYOND_QUANTILE = 20
_SIZE_GAP_TO_NOTE, _SIZE_GAP_TO_WARN = 0.005, 0.05  # between population sizes, as a share
_MOST_TALLIES = 10_000_000  # replicates × groups; with more, empty replicates are not sought
# Cochran asks for 25 rows per squared skewness; unequal weights and unseen tails need more.
_ROWS_PER_SQUARED_SKEWNESS = 100


def group_notices(outcome: Outcome, breakdown: Breakdown, advice: str) -> Iterator[Notice]:
    """Warn of groups with few measured rows or none. `advice` is a small-group model's, if any."""
    groups_of_measured = breakdown.group[outcome.measured & (breakdown.group >= 0)]
    measured = np.bincount(groups_of_measured, minlength=len(breakdown.levels))
    opening = "Without a model, standard errors" if advice else "Standard errors"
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
            f"{opening} and intervals are unreliable there.",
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
    weighting = [
        estimator.abbreviation
        for estimator in chosen
        if estimator.adjusts and not estimator.imputes
    ]
    if weighting and rows < _ROWS_PER_SQUARED_SKEWNESS * skewness**2:
        yield Notice(
            "skewed_outcome",
            f"{skewed}, and {rows:,} measured rows may well have missed its rare, extreme values. "
            f"The intervals of {listing(weighting)} then miss the truth too often.",
            "Prefer MI-BART, which models the tail.",
            column=name,
        )
    imputing = [estimator.abbreviation for estimator in chosen if estimator.models_outcome]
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
    if outcome.is_binary:
        return
    rough = []
    for probability in study.analysis.analysis.quantiles:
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


def replicate_notices(study: Study, outcome: Outcome, breakdown: Breakdown) -> Iterator[Notice]:
    """Note the groups in which some replicates give no weight to any measured row."""
    replicates = study.replicates
    if replicates is None or len(replicates.scales) * len(breakdown.levels) > _MOST_TALLIES:
        return
    rows = np.flatnonzero(outcome.measured & (breakdown.group >= 0))
    places = (breakdown.group[rows], replicates.unit[rows])
    shape = (len(breakdown.levels), replicates.factors.shape[1])
    counts = sparse.csr_array((np.ones(len(rows)), places), shape)  # (groups, units)
    is_empty = counts @ np.abs(replicates.factors.T) == 0  # (groups, replicates)
    lost = np.where(counts.sum(axis=1) > 0, is_empty.sum(axis=1), 0)
    if lost.any():
        groups = quoted(" × ".join(breakdown.levels[k]) or "overall" for k in np.flatnonzero(lost))
        cause = (
            f"Up to {lost.max():,} of the {len(replicates.scales):,} replicates have no measured "
            f"row in {groups}. Where they are few, the standard error rests on the others."
        )
        yield Notice(
            "empty_replicates", cause, column=next(iter(breakdown.columns), None), level="note"
        )


def population_size_notices(results: Results, outcome: Outcome) -> Iterator[Notice]:
    """A total is a mean times the population's size, which each estimator has its own view of."""
    sizes = {}
    for name, fit in results.fits_of(outcome.name).items():
        overall = {row.estimand: row.estimate for row in fit.statistics if not row.domain}
        if overall.get(MEAN.kind) and math.isfinite(overall.get(Total.kind, math.nan)):
            sizes[ESTIMATORS[name].abbreviation] = overall[Total.kind] / overall[MEAN.kind]
    if (
        len(sizes) > 1
        and (gap := max(sizes.values()) / min(sizes.values()) - 1) > _SIZE_GAP_TO_NOTE
    ):
        told = ", ".join(f"{name} {size:,.0f}" for name, size in sizes.items())
        yield Notice(
            "population_sizes_differ",
            f"The totals refer to populations of different sizes: {told}. Imputation, regression "
            "and response cells keep Phase I's size. Other weights estimate it afresh from Phase "
            "II, and MRP takes it from the population's table.",
            "Calibrate the weights, or quote a total whose size you can vouch for.",
            level="warning" if gap > _SIZE_GAP_TO_WARN else "note",
        )


def interval_notices(estimates: tuple[Estimate, ...]) -> Iterator[Notice]:
    bare = [
        estimate
        for estimate in estimates
        if math.isnan(estimate.lower) and not math.isnan(estimate.estimate)
    ]
    lacking = dict.fromkeys(map(_outcome_and_group, bare))
    whose = listing(dict.fromkeys(ESTIMATORS[estimate.estimator].abbreviation for estimate in bare))
    if lacking:
        yield Notice(
            "no_interval",
            f"Some estimates ({whose}) have no interval, because no stratum holds two clusters "
            "with members of the group, replicates leave it empty, or there is no "
            f"variation in it: {listing(lacking)}.",
            "Merge such groups, or merge strata.",
        )


def open_interval_notices(estimates: tuple[Estimate, ...]) -> Iterator[Notice]:
    """Warn of quantiles and ratios that lack a limit, as they can where a mean has both."""
    bare = [
        estimate
        for estimate in estimates
        if estimate.n and math.isnan(estimate.lower + estimate.upper)
    ]
    lacking = dict.fromkeys(
        f"{_outcome_and_group(row)} ({ESTIMANDS[row.estimand].title(row.argument)})" for row in bare
    )
    if lacking:
        yield Notice(
            "no_interval",
            "Some estimates lack a limit, because too few rows lie beyond a quantile or a "
            f"denominator adds up to zero: {listing(lacking)}.",
            "Merge such groups, or choose a quantile nearer the median.",
        )


def _outcome_and_group(estimate: Estimate) -> str:
    """Each column is quoted alone, so that a screen can give it its label."""
    if not estimate.domain:
        return f"“{estimate.outcome}” overall"
    columns = " × ".join(f"“{column}”" for column in estimate.domain)
    return f"“{estimate.outcome}” in “{levels_name(estimate)}” of {columns}"


def disagreement_notices(results: Results, outcome: Outcome) -> Iterator[Notice]:
    """A model of small groups should agree with the design wherever the design has much to say."""
    direct_by_domain = {
        tuple(row.domain.items()): row for row in results.direct.get(outcome.name, ())
    }
    for name, fit in results.fits_of(outcome.name).items():
        if not fit.small_group_advice:
            continue
        subject = f"{ESTIMATORS[name].abbreviation} for “{outcome.name}”"
        apart = []
        for modelled in fit.of_kind(MEAN.kind):
            direct = direct_by_domain.get(tuple(modelled.domain.items()))
            if direct is None or direct.n < SMALL_GROUP:
                continue
            if modelled.domain:
                if modelled.upper < direct.lower or direct.upper < modelled.lower:
                    apart.append(levels_name(modelled))
            elif modelled.estimate < direct.lower or modelled.estimate > direct.upper:
                yield Notice(
                    "model_disagrees",
                    f"{subject} is {modelled.estimate:.4g}, outside the design-based interval of "
                    f"{direct.lower:.4g} to {direct.upper:.4g}. Either the weights leave a bias "
                    "that poststratification removes, or the model misses how the sample was "
                    "drawn.",
                    "Compare the sample with the population, and add whatever set the weights to "
                    "the poststratifiers.",
                    column=outcome.column,
                )
        if apart:
            cause = (
                f"{subject} fits some groups badly: its interval and the direct one do not meet in "
                f"{quoted(apart)}."
            )
            remedy = (
                "Quote the direct estimates there, or add the groups' interaction to the model."
            )
            yield Notice("groups_misfit", cause, remedy, column=outcome.column)
