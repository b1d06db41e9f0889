"""What each estimator is asked for: the estimands that it can serve, in the phase that has them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from twofold.estimands.estimand import Estimand, Request
from twofold.estimands.registry import requested
from twofold.estimators.classical.baselines import plan_weighted
from twofold.estimators.classical.two_phase import plan_classical
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import Estimate, EstimatorResult
from twofold.estimators.common.target import Target
from twofold.notices import InputError, Notice, listing, quoted
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def target_of(study: Study, outcome: Outcome, estimator: Estimator) -> Target:
    subject = f"{estimator.abbreviation} for “{outcome.name}”"
    chosen = study.analysis.analysis
    served = tuple(
        estimand
        for estimand in _asked(study, outcome)
        if not _obstacle(study, outcome, estimator, estimand)
    )
    skewed = chosen.intervals == "auto" and study.is_skewed(outcome)
    return Target(
        outcome, estimator.id, subject, study.breakdowns, chosen.confidence, served, skewed
    )


def unserved_notices(
    study: Study, outcome: Outcome, chosen: Sequence[Estimator]
) -> Iterator[Notice]:
    for estimand in _asked(study, outcome):
        obstacles: dict[str, list[str]] = {}
        for estimator in chosen:
            if obstacle := _obstacle(study, outcome, estimator, estimand):
                obstacles.setdefault(obstacle, []).append(estimator.abbreviation)
        for obstacle, names in obstacles.items():
            cause = f"There are no {estimand.plural} from {listing(names)}: {obstacle}."
            yield Notice("estimand_not_served", cause, "Use a weighting estimator for them.")


def _asked(study: Study, outcome: Outcome) -> tuple[Estimand, ...]:
    chosen, denominators = study.analysis.analysis, study.denominators_of(outcome)
    return requested(
        Request(
            outcome.is_binary,
            chosen.totals,
            chosen.differences,
            chosen.quantiles,
            denominators,
            study.standard,
        )
    )


def _obstacle(study: Study, outcome: Outcome, estimator: Estimator, estimand: Estimand) -> str:
    """Why the estimator cannot give the estimand; blank if it can."""
    if estimand.kind not in estimator.estimands:
        return "the model is of the mean alone"
    partial = [variable.name for variable in estimand.reads if not study.is_known_for_all(variable)]
    if partial and estimator.models_outcome:
        return f"the model fills in “{outcome.column}”, but {quoted(partial)} has gaps too"
    return ""


def require_clusters(study: Study, estimator: Estimator) -> None:
    if estimator.needs_clusters and study.cluster is None:
        raise InputError(
            "needs_clusters",
            "Cluster effects need clusters, and the design has none.",
            "Name the cluster column, or use the estimator without cluster effects.",
        )


def plan_estimate(
    study: Study, outcome: Outcome, estimator: Estimator
) -> Step[EstimatorResult] | InputError:
    try:
        require_clusters(study, estimator)
        if estimator.is_bayesian:
            outcome = study.analysed_with(outcome, estimator.model_columns(study))
        target = target_of(study, outcome, estimator)
        if outcome.whole is None or estimator.is_bayesian:
            return _plan(study, target, estimator)
        return _plan_in_both_phases(study, target, estimator, outcome.whole)
    except InputError as error:
        return error


def _plan(study: Study, target: Target, estimator: Estimator) -> Step[EstimatorResult]:
    if estimator.adjusts and study.is_complete(target.outcome):
        return plan_weighted(study, target)
    if estimator.models_outcome and target.outcome.is_constant:  # there is nothing to model
        return plan_classical(study, target, regression=False)
    return estimator.plan(study, target)


def _plan_in_both_phases(
    study: Study, target: Target, estimator: Estimator, whole: Outcome
) -> Step[EstimatorResult]:
    """Whatever touches no Phase II column rests on all of Phase I."""
    breakdowns = tuple(
        breakdown
        for breakdown in target.breakdowns
        if study.analysed_with(target.outcome, breakdown.columns) is whole
    )
    estimands = tuple(
        estimand
        for estimand in target.estimands
        if not study.phase2_columns.touch(variable.name for variable in estimand.reads)
    )
    early = replace(target, outcome=whole, breakdowns=breakdowns, estimands=estimands)
    if not early.breakdowns:
        return _plan(study, target, estimator)
    if (early.breakdowns, early.estimands) == (target.breakdowns, target.estimands):
        return _plan(study, early, estimator)
    of_phase1, of_phase2 = _plan(study, early, estimator), _plan(study, target, estimator)
    return Step("Collecting both phases", 0.01, _joined, early=of_phase1, late=of_phase2)


def _joined(early: EstimatorResult, late: EstimatorResult) -> EstimatorResult:
    """Phase I's (`early`) estimates, and Phase II's of whatever those do not cover."""

    def kind(estimate: Estimate) -> tuple[object, ...]:
        return estimate.estimand, estimate.argument, tuple(estimate.domain)

    covered = set(map(kind, early.statistics))
    rest = [estimate for estimate in late.statistics if kind(estimate) not in covered]
    notices = tuple(dict.fromkeys((*early.notices, *late.notices)))
    return replace(late, statistics=(*early.statistics, *rest), notices=notices)
