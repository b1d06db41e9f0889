"""The sets of covariates that models are fitted on: the data's own, or several completed ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from twofold.design.precision import Weighting
from twofold.design.survey import SurveyDesign
from twofold.design.variables import Variable
from twofold.estimators.common.chained_equations import complete_covariates
from twofold.estimators.common.estimates import pool_estimates, with_edges_restored
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.rubin import pool_answers
from twofold.estimators.common.target import Target
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.settings.bart import DegreesOfFreedom
from twofold.study.study import Study


@dataclass(frozen=True)
class CovariateSet:
    variables: Step[tuple[Variable, ...]] | tuple[Variable, ...]
    tag: str = ""  # sets its seeds and stage names apart


def covariate_sets(study: Study, outcome: Outcome) -> list[CovariateSet]:
    covariates, settings = study.covariates_of(outcome), study.analysis.imputation
    has_gaps = any(covariate.missing.any() for covariate in covariates)
    if settings.covariates == "category" or not has_gaps:
        return [CovariateSet(covariates)]
    helpers = (study.log_weight, *study.selection.drivers)
    if study.strata is not None:
        helpers += (study.strata,)
    return [
        CovariateSet(
            Step(
                f"Imputing the covariates, set {number}",
                3,
                complete_covariates,
                covariates=covariates,
                helpers=helpers,
                outcomes=(outcome.family or Variable(outcome.column, outcome.values),),
                iterations=settings.covariate_iterations,
                seed=seed_for(study.analysis.seed, f"covariates {number}"),
            ),
            f", set {number}",
        )
        for number in range(1, settings.covariate_sets + 1)
    ]


def pooled_over_sets(
    study: Study, target: Target, results: Sequence[Step[EstimatorResult]]
) -> Step[EstimatorResult]:
    if len(results) == 1:
        return results[0]
    rule = study.analysis.imputation.degrees_of_freedom
    return Step(
        "Pooling", 0.1, _pool, results=tuple(results), target=target, design=study.design, rule=rule
    )


def _pool(
    results: tuple[EstimatorResult, ...],
    target: Target,
    design: SurveyDesign,
    rule: DegreesOfFreedom,
) -> EstimatorResult:
    """The weights and models on show are the first set's."""
    estimates = pool_estimates(target, [result.statistics for result in results], rule)
    if (weights := results[0].weights) is not None:
        estimates = with_edges_restored(target, estimates, Weighting(design, weights.final))
    notices = {
        (notice.code, notice.column): notice
        for result in results[::-1]
        for notice in result.notices
    }
    answer = pool_answers([result.answer for result in results], rule)
    return replace(results[0], statistics=estimates, answer=answer, notices=tuple(notices.values()))
