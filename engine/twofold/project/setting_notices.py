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
    for cause in (*study.analysis.unused(), *_unread(study, chosen), *_unsuited(study)):
        yield unused_setting(cause)
    read = {own for estimator in chosen for own in estimator.own_settings}
    every = (own for estimator in ESTIMATORS.values() for own in estimator.own_settings)
    for own in dict.fromkeys(every):
        if own not in read and not study.analysis.is_usual(*own.names.split()):
            yield _idle(own.if_unused) if own.is_tuning else unused_setting(own.if_unused)
    yield from _stray_names(study)
    for cause in _needless(study):
        yield _idle(cause)
    yield from _exemptions(study, chosen)
    if study.analysis.analysis.totals:
        yield from _about_totals(study, chosen)


def _idle(cause: str) -> Notice:
    """A mere note, for an unused setting that is unlikely to be a mistake."""
    return replace(unused_setting(cause), code="idle_setting", level="note")


def _has_phase2(study: Study) -> bool:
    return not all(map(study.is_complete, study.outcomes))


def _unread(study: Study, chosen: Sequence[Estimator]) -> Iterator[str]:
    """Settings that only other estimators read."""
    analysis, phase2 = study.analysis, study.analysis.phase2
    is_calibrated_to_it = analysis.calibration.targets == "file"
    is_read = is_calibrated_to_it or any(estimator.reads_population(study) for estimator in chosen)
    if analysis.data.population and not is_read:
        yield "The population file is not the chosen source of targets"
    imputes = any(estimator.imputes for estimator in chosen)
    pools = imputes or analysis.imputation.covariates == "chained"
    if not pools and not analysis.imputation.is_usual("degrees_of_freedom"):
        yield "Nothing is imputed, so no rule for pooling is needed"
    if not _has_phase2(study) or any(estimator.is_bayesian for estimator in chosen):
        return
    adjusts = any(estimator.adjusts for estimator in chosen)
    if (phase2.selected or phase2.probability or phase2.strata) and not adjusts:
        yield "No chosen estimator uses the settings on how Phase II was selected"
    starts_from_it = study.selection.is_ready_made and adjusts
    takes_it = any(estimator.takes_ready_weight for estimator in chosen)
    if phase2.weight and not starts_from_it and not takes_it:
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
    if asked.quantiles and all(outcome.is_binary for outcome in study.outcomes):
        yield "Only a number has quantiles, and every outcome is a share"
    if asked.denominators and not any(map(study.denominators_of, study.outcomes)):
        yield "The outcome is its own denominator"


def _needless(study: Study) -> Iterator[str]:
    """Settings for a problem that these data do not have."""
    analysis = study.analysis
    if analysis.design.lonely_psu != "fail" and (study.design.clusters_per_stratum > 1).all():
        yield "No stratum has a single cluster for the rule to apply to"
    if analysis.imputation.covariates == "chained" and not any(
        covariate.missing.any() for covariate in study.covariates
    ):
        yield "No covariate has missing values to impute"
    # The columns of a model or of a check of accuracy can have unmeasured parts of their own.
    has_questions = analysis.models or analysis.accuracy
    for condition in () if has_questions else analysis.phase2.extrapolate_to:
        meets = study.columns.meets(condition) == 1
        gaps = (gap for outcome in study.outcomes for gap in study.gaps(outcome))
        if not any(meets[gap.rows].all() for gap in gaps):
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
    used = {
        fold_name(name) for name in (*map(CROSS.join, calibration.crossings), *calibration.totals)
    }
    if spare := [name for name in study.margins or () if fold_name(name) not in used]:
        cause = f"There are targets for {quoted(spare)}, which the calibration does not use."
        yield Notice("unused_setting", cause, "Add them to its columns, if it should.")
    known = {*study.table.frame.columns, *analysis.analysis.outcomes, *analysis.analysis.covariates}
    known |= {outcome.name for outcome in study.outcomes}
    known |= set(study.population.frame.columns if study.population else ())
    if strays := [name for name in (*analysis.labels, *analysis.truth) if name not in known]:
        cause = f"There is a label or truth for {quoted(strays)}, which is no column."
        yield Notice("unused_setting", cause)


def _exemptions(study: Study, chosen: Sequence[Estimator]) -> Iterator[Notice]:
    """Parts of the design that some of the chosen estimators do not use."""
    analysis, ready, has_phase2 = study.analysis, study.analysis.phase2.weight, _has_phase2(study)
    unequal = np.ptp(study.selection.probability[study.selection.eligible]) > 0
    if has_phase2 and unequal and WEIGHTED in chosen and not ready:
        cause = (
            f"“{WEIGHTED.name}” leaves out the unequal chances of an invitation to Phase II, and "
            "so is a baseline and not an answer."
        )
        yield Notice("selection_ignored", cause, level="note")
    adjusts = has_phase2 and any(estimator.adjusts for estimator in chosen)
    if adjusts and study.selection.is_ready_made:
        cause = (
            f"The estimators that adjust for Phase II start from the ready-made weight “{ready}”, "
            "and adjust for blanks within its subsample."
        )
        remedy = "To have them model who is in Phase II instead, leave that weight out."
        yield Notice("ready_weight_used", cause, remedy, column=ready, level="note")
    elif adjusts and ready:
        cause = (
            "The estimators that adjust for Phase II use its declared design, not the weight "
            f"“{ready}”."
        )
        yield Notice("ready_weight_unused", cause, column=ready, level="note")
    exempt = [estimator.abbreviation for estimator in chosen if not estimator.calibrates]
    if exempt and (analysis.calibration.method or analysis.trimming.is_on):
        cause = f"Calibration and trimming do not apply to {listing(exempt)}."
        yield Notice("not_calibrated", cause, level="note")
    wants_covariates = any(estimator.uses_covariates for estimator in chosen)
    if has_phase2 and wants_covariates and not study.covariates:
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
    if WEIGHTED in chosen and not targets:
        yield from _blanks_under_ready_weight(study)
    by_propensity = any(estimator.weights_by_propensity for estimator in chosen)
    if _has_phase2(study) and is_fixed and by_propensity:
        yield Notice(
            "cautious_totals",
            "The weighting estimators take their nonresponse adjustment as fixed, which can make a "
            "total's standard error several times too large.",
            "Let the standard errors allow for it.",
        )


def _blanks_under_ready_weight(study: Study) -> Iterator[Notice]:
    for outcome in study.outcomes:
        if (weight := study.ready_weight_of(outcome)) is None:
            continue
        if blanks := int(np.count_nonzero((weight * study.subpopulation)[~outcome.measured])):
            cause = (
                f"“{outcome.column}” is blank in {counted(blanks, 'row')} with a ready-made "
                f"weight, so “{WEIGHTED.name}” gives no total."
            )
            remedy = "Any estimator that adjusts for Phase II gives one."
            yield Notice("item_nonresponse", cause, remedy, column=outcome.column)
