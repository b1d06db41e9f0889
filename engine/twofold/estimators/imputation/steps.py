"""Multiple imputation of the Phase II outcome with BART, rBART or the hybrid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from twofold import bart
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.variables import Variable
from twofold.estimators.bart_models.error_model import ceiling_notices, error_model, guessed_ceiling
from twofold.estimators.bart_models.importance import importances
from twofold.estimators.bart_models.model import (
    BartModel,
    backend_notices,
    describe_bart,
    fit_model,
)
from twofold.estimators.bart_models.predictors import bart_predictors, require_groups_known
from twofold.estimators.bart_models.submodels import Submodel, submodels_of
from twofold.estimators.common.convergence import Trace
from twofold.estimators.common.covariate_sets import CovariateSet, covariate_sets
from twofold.estimators.common.estimates import imputed_estimates
from twofold.estimators.common.fits import Importance, Imputations, Propensity
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.imputation.imputation_count import ImputationTask, settled_imputations
from twofold.estimators.imputation.predictive_draws import indicators, join_sets
from twofold.estimators.imputation.selection_check import check_against_selection
from twofold.estimators.weighting import response_models
from twofold.notices import InputError, Notice
from twofold.runtime.monitor import Monitor
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.settings.bart import DegreesOfFreedom
from twofold.study.study import LOG_ADJUSTMENT, Study

_TERMS_NOTE = (
    "Effects include the lines, curves and products. Shares of the splits are the trees' alone, "
    "which fit what those leave."
)


def plan_imputation(
    study: Study, target: Target, *, intercepts: bool, terms: bool = False
) -> Step[EstimatorResult]:
    outcome, settings = target.outcome, study.analysis.imputation
    require_enough_draws(study)
    require_groups_known(study, outcome)
    pipeline, sets = study.phase1_pipeline(outcome), covariate_sets(study, outcome)
    models = [_OutcomeModel(study, outcome, given, intercepts, terms) for given in sets]
    first, adjusts = models[0], settings.use_adjustment
    backend, flexible = study.analysis.bart.backend, error_model(study, outcome) == "flexible"
    return Step(
        "Pooling",
        0.5,
        _result,
        checks=first.response.checks,
        selection_check=first.selection_check(),
        each_set=tuple(model.imputations(pipeline, len(sets)) for model in models),
        completed=tuple(given.variables for given in sets) if len(sets) > 1 else (),
        incomplete=tuple(
            covariate.name for covariate in study.covariates_of(outcome) if covariate.missing.any()
        ),
        outcome_importance=first.importance(),
        response_importance=first.response.importance if adjusts else (),
        sampler_notices=Step(
            "Pooling", 0.1, backend_notices, fit=first.own_fit, y=outcome.values, backend=backend
        ),
        model_note=first.note,
        target=target,
        pipeline=pipeline,
        rule=settings.degrees_of_freedom,
        extend=study.analysis.bart.extend,
        flexible=flexible,
        ceiling=guessed_ceiling(study, outcome, terms),
    )


class _OutcomeModel:
    """The steps that impute one outcome, on one set of covariates."""

    def __init__(
        self, study: Study, outcome: Outcome, given: CovariateSet, intercepts: bool, terms: bool
    ) -> None:
        self._study, self._outcome, self._intercepts = study, outcome, intercepts
        self._name = "Hybrid" if terms else "rBART" if intercepts else "BART"
        self._terms, self._tag = terms, given.tag
        model = partial(response_models.trees, intercepts=intercepts)
        self.response = response_models.plan_response(model, study, outcome, given)
        adjusts = study.analysis.imputation.use_adjustment
        self._predictors = Step(
            "Choosing predictors",
            0.01,
            _with_adjustment,
            known=bart_predictors(study, given, study.reported_with(outcome), intercepts),
            propensity=self.response.propensity if adjusts else None,
            probability=selection_probability(study) if adjusts else None,
        )
        self._submodels = submodels_of(outcome)
        self._models = tuple(map(self._model, self._submodels.each))
        self._fits = tuple(
            Step(
                f"{self._name} model of {study.label(submodel.name)}{self._tag}",
                8,
                fit_model,
                model=model,
                predictors=self._predictors,
            )
            for submodel, model in zip(self._submodels.each, self._models, strict=True)
        )
        self.own_fit = self._fits[self._submodels.own]
        self.note = f"{self._submodels.note} {_TERMS_NOTE if terms else ''}".strip()

    def imputations(self, pipeline: Pipeline, sets: int) -> Step[Imputations]:
        outcome, analysis = self._outcome, self._study.analysis
        task = ImputationTask(
            y=(outcome.family or outcome).values,
            order=self._submodels.order,
            groups=tuple(breakdown.group for breakdown in self._study.breakdowns),
            count=analysis.imputation.imputations,
            extend=analysis.imputation.extend and analysis.bart.extend,
            sets=sets,
            seed=self._seed("use"),
        )
        every = Step(
            "Imputing",
            2,
            _impute,
            task=task,
            models=self._models,
            fits=self._fits,
            predictors=self._predictors,
            pipeline=replace(pipeline, replicates=None),
        )
        weight = self._study.reference_weight
        return Step(
            "Imputing", 0.1, _of_level, every=every, task=task, level=outcome.level, weight=weight
        )

    def selection_check(self) -> Step[tuple[Notice, ...]] | tuple[()]:
        study, phase2 = self._study, self._study.analysis.phase2
        if not np.isnan(study.selection.probability[study.reference_weight > 0]).any():
            return ()
        return Step(
            "Checking the model against the selection",
            0.2,
            check_against_selection,
            fit=self._fits[0],
            model=self._models[0],
            weight=study.reference_weight,
            probability=study.selection.probability,
            column=phase2.weight if study.selection.is_ready_made else phase2.probability,
        )

    def importance(self) -> Step[tuple[Importance, ...]]:
        return Step(
            "What drives the outcome",
            2,
            importances,
            fit=self.own_fit,
            predictors=self._predictors,
            weight=self._study.reference_weight,
            seed=self._seed("use"),
        )

    def _model(self, submodel: Submodel) -> BartModel:
        study, analysis = self._study, self._study.analysis
        return BartModel(
            submodel.y,
            submodel.rows,
            study.cluster_numbers if self._intercepts else None,
            analysis.bart,
            seed_for(analysis.seed, f"{self._name} outcome {submodel.name}{self._tag}"),
            errors=error_model(study, self._outcome),
            terms=self._terms,
            unbounded=self._outcome.column in analysis.imputation.unbounded,
        )

    def _seed(self, purpose: str) -> int:
        subject = f"{self._name} outcome {self._outcome.column}{self._tag}"
        return seed_for(self._study.analysis.seed, f"{purpose} {subject}")


def require_enough_draws(study: Study) -> None:
    wanted, sampler = study.analysis.imputation.imputations, study.analysis.bart
    if wanted > sampler.chains * sampler.draws:
        raise InputError(
            "too_few_draws",
            f"{wanted:,} imputations need as many posterior draws, and BART is set to keep "
            f"{sampler.chains * sampler.draws:,}.",
            "Raise BART's draws or chains, or lower the number of imputations.",
        )


def selection_probability(study: Study) -> np.ndarray:
    """The probability as a predictor, which must mean the same for invited and other rows."""
    probability = study.selection.probability
    if np.isnan(probability[study.reference_weight > 0]).any():
        return np.ones(study.rows)
    return np.fmax(probability, probability[probability > 0].min())


def _with_adjustment(
    known: tuple[Variable, ...], propensity: Propensity | None, probability: np.ndarray | None
) -> tuple[Variable, ...]:
    if propensity is None or probability is None:
        return known
    log_adjustment = -np.log((probability * propensity.values).clip(1e-300))
    return (*known, Variable(LOG_ADJUSTMENT, log_adjustment)) if np.ptp(log_adjustment) else known


def _impute(
    task: ImputationTask,
    models: Sequence[BartModel],
    fits: Sequence[bart.Fit],
    predictors: Sequence[Variable],
    pipeline: Pipeline,
    monitor: Monitor,
) -> tuple[np.ndarray, list[Trace]]:
    _, weighting = pipeline.run(None, monitor)
    return settled_imputations(task, models, fits, predictors, weighting, monitor)


def _of_level(
    every: tuple[np.ndarray, list[Trace]],
    task: ImputationTask,
    level: int | None,
    weight: np.ndarray,
) -> Imputations:
    imputed, traces = every
    if level is None:
        return Imputations(task.y, imputed, traces[0], weight)
    ((observed, imputed),) = indicators(task.y, imputed, [level])
    return Imputations(observed, imputed, traces[task.order.index(level)], weight)


def _result(
    checks: tuple[Notice, ...],
    selection_check: tuple[Notice, ...],
    each_set: Sequence[Imputations],
    completed: Sequence[Sequence[Variable]],
    incomplete: tuple[str, ...],
    outcome_importance: tuple[Importance, ...],
    response_importance: tuple[Importance, ...],
    sampler_notices: tuple[Notice, ...],
    model_note: str,
    target: Target,
    pipeline: Pipeline,
    rule: DegreesOfFreedom,
    extend: bool,
    flexible: bool,
    ceiling: float | None,
    monitor: Monitor,
) -> EstimatorResult:
    weights, weighting = pipeline.run(None, monitor)
    filled = tuple(
        tuple(covariate for covariate in covariates if covariate.name in incomplete)
        for covariates in completed
    )
    imputations = replace(join_sets(each_set), covariates=filled, weight=weights.final)
    notices = pipeline.notices(weights, target.subject)
    notices += imputations.trace.notices(target.subject, extend)
    notices += ceiling_notices(target, imputations, ceiling) if ceiling else ()
    return EstimatorResult(
        statistics=imputed_estimates(target, weighting, imputations, rule, flexible, monitor),
        notices=(*checks, *selection_check, *notices, *sampler_notices),
        imputations=imputations,
        trace=imputations.trace,
        outcome_importance=outcome_importance,
        response_importance=response_importance,
        model_note=model_note,
    )


def describe_imputation(study: Study, *, intercepts: bool, beside: str = "") -> str:
    settings = study.analysis.imputation
    adjustment = " and the log Phase II adjustment" if settings.use_adjustment else ""
    rule = "Barnard–Rubin" if settings.degrees_of_freedom == "barnard-rubin" else "large-sample"
    more = " or more" if settings.extend and study.analysis.bart.extend else ""
    count = f"{settings.imputations}{more}"
    return (
        f"draws {count} imputations from {describe_bart(study, intercepts)}{beside} "
        f"on the covariates, any breakdown columns, the design's variables{adjustment}, and pools "
        f"them by Rubin's rules with {rule} degrees of freedom"
    )
