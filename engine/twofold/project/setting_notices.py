"""No setting is ignored in silence. Each section and each estimator's row says when its own are."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twofold.bart.support import USUAL_CEILINGS
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.registry import ESTIMATORS, WEIGHTED
from twofold.io.columns import fold_name
from twofold.notices import Notice, counted, listing, quoted, unused_setting
from twofold.study.calibration_targets import CROSS
from twofold.study.study import Study


def setting_notices(study: Study, chosen: Sequence[Estimator]) -> Iterator[Notice]:
    causes = (*study.analysis.unused(), *_unread(study, chosen), *_unsuited(study))
    for cause in causes:
        yield unused_setting(cause)
    read = {own for it in chosen for own in it.own_settings}
    for own in dict.fromkeys(own for it in ESTIMATORS.values() for own in it.own_settings):
        if own not in read and not study.analysis.is_usual(*own.names.split()):
            yield _idle(own.if_unused) if own.is_tuning else unused_setting(own.if_unused)
    yield from _stray_names(study)
    for cause in _needless(study):
        yield _idle(cause)
    yield from _exemptions(study, chosen)
    if study.analysis.analysis.totals:
        yield from _about_totals(study, chosen)


def _idle(cause: str) -> Notice:
    return replace(unused_setting(cause), code="idle_setting", level="note")


def _is_partial(study: Study) -> bool:
    return not all(map(study.is_complete, study.outcomes))


def _unread(study: Study, chosen: Sequence[Estimator]) -> Iterator[str]:
    """Settings that only other estimators read."""
    analysis, phase2 = study.analysis, study.analysis.phase2
    is_calibrated_to_it = analysis.calibration.targets == "file"
    is_read = is_calibrated_to_it or any(it.reads_population(study) for it in chosen)
    if analysis.data.population and not is_read:
        yield "The population file is not the chosen source of targets"
    pools = analysis.imputation.covariates == "chained" or any(it.imputes for it in chosen)
    if not pools and not analysis.imputation.is_usual("degrees_of_freedom"):
        yield "Nothing is imputed, so no rule for pooling is needed"
    if not _is_partial(study) or any(it.is_bayesian for it in chosen):
        return
    if (phase2.selected or phase2.probability or phase2.strata) and not any(
        it.adjusts for it in chosen
    ):
        yield "No chosen estimator uses the settings on how Phase II was selected"
    starts_from_it = study.selection.is_ready_made and any(it.adjusts for it in chosen)
    if phase2.weight and not starts_from_it and not any(it.takes_ready_weight for it in chosen):
        yield (
            f"Only “{WEIGHTED.name}” ({WEIGHTED.id}) uses the ready-made weight, and it is not "
            "chosen"
        )


def _unsuited(study: Study) -> Iterator[str]:
    """Settings that no outcome can use."""
    asked, analysis = study.analysis.analysis, study.analysis
    if analysis.imputation.covariates == "category" and not analysis.imputation.is_usual(
        "covariate_sets", "covariate_iterations"
    ):
        yield "Missing covariates are not imputed, so there are no sets of them"
    if asked.quantiles and all(it.is_binary for it in study.outcomes):
        yield "Only a number has quantiles, and every outcome is a share"
    if asked.denominators and not any(map(study.denominators_of, study.outcomes)):
        yield "The outcome is its own denominator"


def _needless(study: Study) -> Iterator[str]:
    """Provisions for what these data do not have."""
    analysis = study.analysis
    if analysis.design.lonely_psu != "fail" and (study.design.clusters_per_stratum > 1).all():
        yield "No stratum has a single cluster for the rule to apply to"
    if analysis.imputation.covariates == "chained" and not any(
        it.missing.any() for it in study.covariates
    ):
        yield "No covariate has missing values to impute"
    for condition in analysis.phase2.extrapolate_to:
        meets = study.columns.meets(condition) == 1
        if not any(meets[gap.rows].all() for it in study.outcomes for gap in study.gaps(it)):
            yield f"Extrapolating where {condition.in_words()} covers no unmeasured part of Phase I"
    for name in analysis.phase2.columns or ():
        if not study.columns.variable(name).missing.any():
            yield f"“{name}” is listed as a Phase II column, but all of Phase I has it"
    for outcome in study.outcomes:
        could_have_one = np.nanmax(outcome.values) < max(USUAL_CEILINGS) and not outcome.is_binary
        if outcome.column in analysis.imputation.unbounded and not could_have_one:
            yield f"No ceiling would be guessed for “{outcome.column}”"


def _stray_names(study: Study) -> Iterator[Notice]:
    analysis, calibration = study.analysis, study.analysis.calibration
    used = {fold_name(it) for it in (*map(CROSS.join, calibration.crossings), *calibration.totals)}
    if spare := [name for name in study.margins or () if fold_name(name) not in used]:
        cause = f"There are targets for {quoted(spare)}, which the calibration does not use."
        yield Notice("unused_setting", cause, "Add them to its columns, if it should.")
    known = {*study.table.frame.columns, *analysis.analysis.outcomes, *analysis.analysis.covariates}
    known |= {it.name for it in study.outcomes}
    known |= set(study.population.frame.columns if study.population else ())
    if strays := [name for name in (*analysis.labels, *analysis.truth) if name not in known]:
        cause = f"There is a label or truth for {quoted(strays)}, which is no column."
        yield Notice("unused_setting", cause)


def _exemptions(study: Study, chosen: Sequence[Estimator]) -> Iterator[Notice]:
    """What some of the chosen estimators leave aside."""
    analysis, ready, is_partial = study.analysis, study.analysis.phase2.weight, _is_partial(study)
    unequal = np.ptp(study.selection.probability[study.selection.eligible]) > 0
    if is_partial and unequal and WEIGHTED in chosen and not ready:
        cause = (
            f"“{WEIGHTED.name}” leaves out the unequal chances of an invitation to Phase II, and "
            "so is a baseline and not an answer."
        )
        yield Notice("selection_ignored", cause, level="note")
    if is_partial and study.selection.is_ready_made and any(it.adjusts for it in chosen):
        cause = (
            f"The estimators that adjust for Phase II start from the ready-made weight “{ready}”, "
            "and adjust for blanks within its subsample."
        )
        remedy = "To have them model who is in Phase II instead, leave that weight out."
        yield Notice("ready_weight_used", cause, remedy, column=ready, level="note")
    elif is_partial and ready and any(it.adjusts for it in chosen):
        cause = (
            "The estimators that adjust for Phase II use its declared design, not the weight "
            f"“{ready}”."
        )
        yield Notice("ready_weight_unused", cause, column=ready, level="note")
    exempt = [it.abbreviation for it in chosen if not it.calibrates]
    if exempt and (analysis.calibration.method or analysis.trimming.is_on):
        cause = f"Calibration and trimming do not apply to {listing(exempt)}."
        yield Notice("not_calibrated", cause, level="note")
    if is_partial and not study.covariates and any(it.uses_covariates for it in chosen):
        yield Notice(
            "no_covariates",
            "There are no covariates, so the estimators can adjust for the design alone.",
            "Choose Phase I columns that are related to the outcome or to taking part.",
        )


def _about_totals(study: Study, chosen: Sequence[Estimator]) -> Iterator[Notice]:
    analysis, targets = study.analysis, study.analysis.calibration.targets
    cause = "An estimator whose weights do not stand for the whole population gives no total."
    if not (analysis.design.weight or analysis.design.fpc or targets in ("file", "typed")):
        cause += " With no Phase I weight, the totals are those of the Phase I sample."
    yield Notice("about_totals", cause, level="note")
    is_fixed = analysis.propensity.adjustment == "fixed" and not (
        targets or analysis.replicates.method
    )
    for outcome in study.outcomes if WEIGHTED in chosen and not targets else ():
        ready = study.ready_weight_of(outcome)
        blank = (
            0
            if ready is None
            else np.count_nonzero((ready * study.subpopulation)[~outcome.measured])
        )
        if blank:
            cause = (
                f"“{outcome.column}” is blank in {counted(int(blank), 'row')} with a ready-made "
                "weight, so "
                f"“{WEIGHTED.name}” gives no total."
            )
            remedy = "Any estimator that adjusts for Phase II gives one."
            yield Notice("item_nonresponse", cause, remedy, column=outcome.column)
    if _is_partial(study) and is_fixed and any(it.weights_by_propensity for it in chosen):
        yield Notice(
            "cautious_totals",
            "The weighting estimators take their nonresponse adjustment as fixed, which can make a "
            "total's standard error several times too large.",
            "Let the standard errors allow for it.",
        )
