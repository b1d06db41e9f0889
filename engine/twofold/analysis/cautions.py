"""Warnings about small groups, missing intervals and settings that have no effect."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from twofold.analysis.estimators import ESTIMATORS, Estimator
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Estimate
from twofold.analysis.study import Breakdown, Study
from twofold.analysis.wording import levels_name
from twofold.design.variables import row_numbers
from twofold.estimands.registry import ESTIMANDS
from twofold.notices import Notice, listing, naming_rows, quoted
from twofold.settings import Settings
from twofold.tables.columns import fold_name
from twofold.weighting.targets import CROSS

SMALL_GROUP = 10
# Cochran asks for 25 rows per squared skewness; unequal weights and unseen tails need more.
_ROWS_PER_SQUARED_SKEWNESS = 100


def group_notices(outcome: Outcome, breakdown: Breakdown, by_mrp: bool) -> Iterator[Notice]:
    """Of groups in which nobody, or hardly anybody, was measured. MRP is made for those."""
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
            f"{'Without a model, s' if by_mrp else 'S'}tandard errors and intervals are unreliable "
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
                "MRP leans on its model there, and is the one to report."
                if by_mrp
                else "Merge small groups, or do not report them.",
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


def unused_settings(study: Study, estimators: Sequence[Estimator]) -> Iterator[Notice]:
    analysis, chosen = study.analysis, study.analysis.analysis
    calibration, replicates, phase2 = analysis.calibration, analysis.replicates, analysis.phase2
    screens = {estimator.screen for estimator in estimators}
    adjusting = any(estimator.adjusts for estimator in estimators)
    partial = not all(map(study.is_complete, study.outcomes))
    source = calibration.source if calibration.method else None
    unpiped = [each.abbreviation for each in estimators if not each.calibrates]
    percent = source in ("file", "typed")
    for applies, cause in (
        (
            _set(analysis.dispositions) and not analysis.dispositions.column,
            "The disposition codes have no column",
        ),
        (
            _set(calibration) and source is None,
            "Calibration is set up, but has no method and is off",
        ),
        (
            source and calibration.margins and source != "typed",
            "The typed margins are not the chosen targets",
        ),
        (
            analysis.data.population
            and source != "file"
            and not ("poststratify" in screens and analysis.poststratify.source != "phase1"),
            "The population file is not the chosen source of targets",
        ),
        (
            _set(analysis.poststratify) and "poststratify" not in screens,
            "Poststratification is set up, but none of its estimators is chosen",
        ),
        (
            _set(analysis.multilevel) and "multilevel" not in screens,
            "A multilevel model is set up, but its estimator is not chosen",
        ),
        (
            {*analysis.poststratify.labels, *analysis.poststratify.columns}
            - {*analysis.poststratify.known, *analysis.poststratify.predictors}
            - {it.column for it in analysis.subpopulation},
            "A label or name is paired for a column that is not a known poststratifier",
        ),
        (
            _set(analysis.poststratify, "shares") and "multinomial-mrp" not in chosen.estimators,
            "The choice of shares serves multinomial MRP, which is not chosen",
        ),
        (
            _set(analysis.poststratify, "cell_effects")
            and "two-stage-mrp" not in chosen.estimators,
            "Cell effects serve two-stage MRP, which is not chosen",
        ),
        (
            source and not percent and _set(calibration, "unit", "population_size"),
            "Phase I targets have no unit or population size",
        ),
        (
            source and calibration.method != "bounded" and _set(calibration, "bounds"),
            "Only bounded calibration has bounds",
        ),
        (
            _set(replicates) and replicates.method is None,
            "Replicates are set up, but have no method and are off",
        ),
        (
            replicates.method and _set(replicates, "rho") and replicates.method != "fay",
            "Only Fay's method has a rho",
        ),
        (
            replicates.method
            and _set(replicates, "count")
            and (replicates.columns or replicates.method not in ("dagjk", "bootstrap")),
            "The number of replicates follows from the design or the file",
        ),
        (
            analysis.cells.columns and "wt-cells" not in chosen.estimators,
            "The cell columns serve WT-Cells, which is not chosen",
        ),
        (
            phase2.limited_to_subpopulation and not analysis.subpopulation,
            "There is no subpopulation for Phase II to be limited to",
        ),
        (
            _set(analysis.bart, "budget") and not analysis.bart.extend,
            "BART's run has a fixed length, and so no budget",
        ),
        (
            chosen.quantiles and all(it.is_binary for it in study.outcomes),
            "Only a number has quantiles, and every outcome is a share",
        ),
        (
            chosen.denominators and not any(map(study.denominators_of, study.outcomes)),
            "The outcome is its own denominator",
        ),
        (
            set(analysis.imputation.unbounded) - set(chosen.outcomes),
            "A column is said to have no ceiling, but is not an outcome",
        ),
        (chosen.differences and not chosen.by, "Differences need a breakdown"),
        (
            partial
            and not adjusting
            and screens == {"estimates"}
            and (phase2.selected or phase2.probability or phase2.strata),
            "No chosen estimator uses the settings on how Phase II was selected",
        ),
        (
            partial
            and phase2.weight
            and "weighted" not in chosen.estimators
            and screens == {"estimates"},
            f"Only “{ESTIMATORS['weighted'].name}” (weighted) uses the ready-made weight, and it "
            "is not chosen",
        ),
    ):
        if applies:
            yield Notice("unused_setting", f"A setting has no effect. {cause}.")
    used = {fold_name(it) for it in (*map(CROSS.join, calibration.crossings), *calibration.totals)}
    if spare := [name for name in study.margins or () if fold_name(name) not in used]:
        cause = f"There are targets for {quoted(spare)}, which the calibration does not use."
        yield Notice("unused_setting", cause, "Add them to its columns, if it should.")
    unequal = np.ptp(study.selection.probability[study.selection.eligible]) > 0
    if partial and unequal and "weighted" in chosen.estimators and not phase2.weight:
        cause = (
            f"“{ESTIMATORS['weighted'].name}” leaves out the unequal chances of an invitation to "
            "Phase II, and so is a baseline and not an answer."
        )
        yield Notice("selection_ignored", cause, level="note")
    if partial and phase2.weight and adjusting:
        cause = (
            "The estimators that adjust for Phase II do not use the ready-made weight "
            f"“{phase2.weight}”."
        )
        yield Notice("ready_weight_unused", cause, column=phase2.weight, level="note")
    if unpiped and (source or analysis.trimming.is_on):
        cause = f"Calibration and trimming do not apply to {listing(unpiped)}."
        yield Notice("not_calibrated", cause, level="note")
    if partial and not study.covariates and any(each.uses_covariates for each in estimators):
        yield Notice(
            "no_covariates",
            "There are no covariates, so the estimators can adjust for the design alone.",
            "Choose Phase I columns that are related to the outcome or to taking part.",
        )
    if chosen.totals:
        cause = "An estimator whose weights do not stand for the whole population gives no total."
        if not (analysis.design.weight or analysis.design.fpc or percent):
            cause += " With no Phase I weight, the totals are those of the Phase I sample."
        yield Notice("about_totals", cause, level="note")
        if (
            partial
            and not (source or replicates.method)
            and any(it.id.startswith("wt-") for it in estimators)
        ):
            yield Notice(
                "cautious_totals",
                "The weighting estimators take their nonresponse adjustment as fixed, which can "
                "make "
                "a total's standard error several times too large.",
                "Add replicates or a calibration on the Weights screen.",
            )
    known = {*study.table.frame.columns, *chosen.outcomes, *chosen.covariates}
    known |= set(study.population.frame.columns if study.population else ())
    if strays := [
        name
        for name in (*analysis.labels, *analysis.truth)
        if name not in known and name not in {it.name for it in study.outcomes}
    ]:
        yield Notice(
            "unused_setting", f"There is a label or truth for {quoted(strays)}, which is no column."
        )


def _set(settings: Settings, *names: str) -> bool:
    """Whether any of the named settings, or else any at all, differs from its default."""
    usual = type(settings)()
    return any(
        getattr(settings, it) != getattr(usual, it) for it in names or type(usual).model_fields
    )
