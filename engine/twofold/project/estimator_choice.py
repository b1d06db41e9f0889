"""The estimator that suits a design, and the one to quote. It depends on no estimate."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.registry import ESTIMATORS, USUAL_IMPUTATION, WEIGHTED
from twofold.notices import InputError, quoted
from twofold.study.outcomes import Outcome
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Study

_ROWS_PER_COEFFICIENT = 20


class Recommendation(NamedTuple):
    estimator: Estimator
    reason: str


def recommendation(study: Study, outcome: Outcome | None = None) -> Recommendation:
    """The estimator that suits the design, whether or not it is chosen."""
    outcome = outcome or main_outcome(study)
    chosen = [ESTIMATORS[name] for name in study.analysis.analysis.estimators if name in ESTIMATORS]
    if models := [estimator for estimator in chosen if estimator.plan_crossing]:
        reason = "It is set up for small groups, and poststratifies to the population."
        return Recommendation(models[-1], reason)
    if study.is_complete(outcome):
        reason = "The outcome is known for everyone, so there is no Phase II to adjust for."
        return Recommendation(WEIGHTED, reason)
    if study.ready_weight is not None:
        return Recommendation(WEIGHTED, "The data come with a final weight for Phase II.")
    if classical := _classical(study, outcome):
        return classical
    reason = "Who was measured may depend on the covariates in ways that a model has to find."
    if study.is_skewed(outcome):
        reason = "The outcome is skewed, and weighting's intervals then miss too often."
    elif not study.covariates_of(outcome):
        reason = "With no covariates, it can still predict the outcome from the design."
    return Recommendation(USUAL_IMPUTATION, reason)


def _classical(study: Study, outcome: Outcome) -> Recommendation | None:
    """A classical two-phase estimator, if Phase II was drawn by design and everyone took part."""
    asked, analysis = study.asked(outcome), study.analysis
    is_designed = study.selection.is_known and outcome.measured[asked].all()
    is_adjusted = analysis.calibration.method or analysis.trimming.is_on
    if not is_designed or is_adjusted or study.is_skewed(outcome) or study.gaps(outcome):
        return None
    covariates = study.covariates_of(outcome)
    coefficients = sum(
        len(covariate.levels) - 1 if covariate.levels else 1 for covariate in covariates
    )
    if asked.sum() < _ROWS_PER_COEFFICIENT * coefficients:
        return None
    estimator = next(
        estimator
        for estimator in ESTIMATORS.values()
        if estimator.has_classical_variance and estimator.uses_covariates == bool(covariates)
    )
    reason = "Phase II was drawn by design and everyone took part, so no model has to be right."
    return Recommendation(estimator, reason)


def has_clusters_for(study: Study, estimator: Estimator) -> bool:
    """True too if the estimator needs none."""
    return study.cluster is not None or not estimator.needs_clusters


def main_outcome(study: Study) -> Outcome:
    """The first outcome that has a Phase II, or else the first."""
    return min(study.outcomes, key=study.is_complete)


def primary_among(study: Study, outcome: Outcome, names: Collection[str]) -> str:
    """The analyst's choice; or else the recommended one; or else the last in the registry."""
    offered = [estimator for estimator in ESTIMATORS.values() if estimator.id in names]
    usable = [estimator for estimator in offered if has_clusters_for(study, estimator)] or offered
    primary = study.analysis.analysis.primary
    chosen = next((estimator for estimator in offered if estimator.id == primary), None)
    # With nothing to adjust for, an estimator that adjusts gives the weighted estimate.
    if chosen and chosen.adjusts and study.is_complete(outcome) and WEIGHTED in offered:
        return WEIGHTED.id
    suited = recommendation(study, outcome).estimator
    if chosen is None and suited in usable and not suited.imputes:
        return suited.id
    return (chosen or usable[-1]).id


def quoted_among(study: Study, outcome: Outcome, fits: Mapping[str, EstimatorResult]) -> str:
    """As `primary_among`, but a model of small groups that covers the population comes first."""
    if study.analysis.analysis.primary in fits:
        return primary_among(study, outcome, fits)
    names = [name for name in ESTIMATORS if name in fits]
    leader = max(reversed(names), key=lambda name: fits[name].precedence)
    return leader if fits[leader].precedence else primary_among(study, outcome, names)


def primary_of(study: Study, fits: Mapping[tuple[str, str], EstimatorResult]) -> str:
    """The whole analysis's primary estimator. If Twofold picks it, it is one that has a result."""
    outcome, settings = main_outcome(study), study.analysis.analysis
    if settings.primary is not None:
        return settings.primary
    own = {name: fit for (measured, name), fit in fits.items() if measured == outcome.name}
    if own:
        return quoted_among(study, outcome, own)
    return primary_among(study, outcome, settings.estimators)


def estimators_named(names: Collection[str]) -> list[Estimator]:
    if unknown := [name for name in names if name not in ESTIMATORS]:
        cause = f"This version of Twofold has no estimator {quoted(unknown)}."
        raise InputError("unknown_estimator", cause, f"Choose from: {', '.join(ESTIMATORS)}.")
    return [ESTIMATORS[name] for name in names]


def require_primary_is_run(analysis: Analysis) -> None:
    primary = analysis.analysis.primary
    if primary is None or primary in analysis.analysis.estimators:
        return
    if primary not in ESTIMATORS:
        cause = f"The primary estimator is “{primary}”, which this version of Twofold lacks."
        raise InputError("unknown_estimator", cause, f"Choose from: {', '.join(ESTIMATORS)}.")
    raise InputError(
        "primary_estimator_not_chosen",
        f"The primary estimator, {ESTIMATORS[primary].label}, is not among those to be run.",
        "Add it to them (analysis.estimators), or choose another (analysis.primary).",
    )
