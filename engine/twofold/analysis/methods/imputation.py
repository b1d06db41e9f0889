"""Multiple imputation of the Phase II outcome with BART, rBART or the hybrid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from twofold import bart
from twofold.analysis.checks import require_known_in_phase1
from twofold.analysis.estimating import Target, imputed_estimates
from twofold.analysis.methods import response
from twofold.analysis.methods.covariates import CovariateSet, covariate_sets
from twofold.analysis.methods.error_model import ceiling_notices, error_model, guessed_ceiling
from twofold.analysis.methods.links import Link, links_of
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import EstimatorResult
from twofold.analysis.steps import Step
from twofold.analysis.study import LOG_ADJUSTMENT, Study
from twofold.design.variables import Variable
from twofold.imputation.imputing import Imputations, indicators, join_sets
from twofold.imputation.rubin import DegreesOfFreedom
from twofold.imputation.settling import Task, settled_imputations
from twofold.models.convergence import Trace
from twofold.models.fitting import BartModel, backend_notices, fit_model, seed_for
from twofold.models.importance import Importance, importances
from twofold.monitor import Monitor
from twofold.notices import InputError, Notice
from twofold.weighting.pipeline import Pipeline
from twofold.weighting.propensity import Propensity

_TERMS_NOTE = (
    "Effects include the lines, curves and products. Shares of the splits are the trees' alone, "
    "which fit what those leave."
)


def plan_imputation(
    study: Study, target: Target, *, intercepts: bool, terms: bool = False
) -> Step[EstimatorResult]:
    outcome, settings = target.outcome, study.analysis.imputation
    _require_enough_draws(study)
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
        each_set=tuple(model.imputations(pipeline, len(sets)) for model in models),
        completed=tuple(given.variables for given in sets) if len(sets) > 1 else (),
        incomplete=tuple(it.name for it in study.covariates_of(outcome) if it.missing.any()),
        outcome_importance=first.importance(),
        response_importance=first.response.importance if adjusts else (),
        notices=_selection_probability(study)[1] if adjusts else (),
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


def require_groups_known(study: Study, outcome: Outcome) -> None:
    """A prediction counts towards a group only if its row can be placed in one."""
    require_known_in_phase1(study.grouping, "breakdown", outcome, study)
    if study.membership.is_known_late(outcome.measured):
        cause = "The subpopulation is known only for Phase II, so nobody else can be placed in it."
        raise InputError("phase2_only_column", cause, "Use weighting, or a Phase I column.")


class _OutcomeModel:
    """The steps that impute one outcome, on one set of covariates."""

    def __init__(
        self, study: Study, outcome: Outcome, given: CovariateSet, intercepts: bool, terms: bool
    ) -> None:
        self._study, self._outcome, self._intercepts = study, outcome, intercepts
        self._name = "Hybrid" if terms else "rBART" if intercepts else "BART"
        self._terms, self._tag = terms, given.tag
        model = partial(response.trees, intercepts=intercepts)
        self.response = response.plan_response(model, study, outcome, given)
        adjusts = study.analysis.imputation.use_adjustment
        self._predictors = Step(
            "Choosing predictors",
            0.01,
            _with_adjustment,
            known=response.bart_predictors(study, given, study.reported_with(outcome), intercepts),
            propensity=self.response.propensity if adjusts else None,
            probability=_selection_probability(study)[0] if adjusts else None,
        )
        self._links = links_of(outcome)
        self._models = tuple(map(self._model, self._links.each))
        self._fits = tuple(
            Step(
                f"{self._name} model of {study.label(link.name)}{self._tag}",
                8,
                fit_model,
                model=model,
                predictors=self._predictors,
            )
            for link, model in zip(self._links.each, self._models, strict=True)
        )
        self.own_fit = self._fits[self._links.own]
        self.note = f"{self._links.note} {_TERMS_NOTE * terms}".strip()

    def imputations(self, pipeline: Pipeline, sets: int) -> Step[Imputations]:
        outcome, analysis = self._outcome, self._study.analysis
        task = Task(
            y=(outcome.family or outcome).values,
            order=self._links.order,
            groups=tuple(it.group for it in self._study.breakdowns),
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

    def _model(self, link: Link) -> BartModel:
        study, analysis = self._study, self._study.analysis
        return BartModel(
            link.y,
            link.rows,
            study.design.cluster if self._intercepts else None,
            analysis.bart,
            seed_for(analysis.seed, f"{self._name} outcome {link.name}{self._tag}"),
            errors=error_model(study, self._outcome),
            terms=self._terms,
            unbounded=self._outcome.column in analysis.imputation.unbounded,
        )

    def _seed(self, purpose: str) -> int:
        subject = f"{self._name} outcome {self._outcome.column}{self._tag}"
        return seed_for(self._study.analysis.seed, f"{purpose} {subject}")


def _require_enough_draws(study: Study) -> None:
    wanted, sampler = study.analysis.imputation.imputations, study.analysis.bart
    if wanted > sampler.chains * sampler.draws:
        raise InputError(
            "too_few_draws",
            f"{wanted:,} imputations need as many posterior draws, and BART is set to keep "
            f"{sampler.chains * sampler.draws:,}.",
            "Raise BART's draws or chains, or lower the number of imputations.",
        )


def _selection_probability(study: Study) -> tuple[np.ndarray, tuple[Notice, ...]]:
    """The probability as a predictor, which must mean the same for invited and other rows."""
    probability, column = study.selection.probability, study.analysis.phase2.probability
    if not np.isnan(probability).any():
        return probability.clip(probability[probability > 0].min()), ()
    notice = Notice(
        "probability_unknown_outside",
        f"The selection probability “{column}” is missing for rows that were not invited, so it "
        "cannot enter the imputation model.",
        "Supply it for all of Phase I, or make sure that all it depends on is a covariate.",
        column=column,
    )
    return np.ones(study.rows), (notice,)


def _with_adjustment(
    known: tuple[Variable, ...], propensity: Propensity | None, probability: np.ndarray | None
) -> tuple[Variable, ...]:
    if propensity is None or probability is None:
        return known
    log_adjustment = -np.log((probability * propensity.values).clip(1e-300))
    return (*known, Variable(LOG_ADJUSTMENT, log_adjustment)) if np.ptp(log_adjustment) else known


def _impute(
    task: Task,
    models: Sequence[BartModel],
    fits: Sequence[bart.Fit],
    predictors: Sequence[Variable],
    pipeline: Pipeline,
    monitor: Monitor,
) -> tuple[np.ndarray, list[Trace]]:
    _, weighting = pipeline.run(None, monitor)
    return settled_imputations(task, models, fits, predictors, weighting, monitor)


def _of_level(
    every: tuple[np.ndarray, list[Trace]], task: Task, level: int | None, weight: np.ndarray
) -> Imputations:
    imputed, traces = every
    if level is None:
        return Imputations(task.y, imputed, traces[0], weight)
    ((observed, imputed),) = indicators(task.y, imputed, [level])
    return Imputations(observed, imputed, traces[task.order.index(level)], weight)


def _result(
    checks: tuple[Notice, ...],
    each_set: Sequence[Imputations],
    completed: Sequence[Sequence[Variable]],
    incomplete: tuple[str, ...],
    outcome_importance: tuple[Importance, ...],
    response_importance: tuple[Importance, ...],
    notices: tuple[Notice, ...],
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
    filled = tuple(tuple(it for it in each if it.name in incomplete) for each in completed)
    imputations = replace(join_sets(each_set), covariates=filled, weight=weights.final)
    notices += pipeline.notices(weights, target.subject)
    notices += imputations.trace.notices(target.subject, extend)
    notices += ceiling_notices(target, imputations, ceiling) if ceiling else ()
    return EstimatorResult(
        statistics=imputed_estimates(target, weighting, imputations, rule, flexible, monitor),
        notices=(*checks, *notices, *sampler_notices),
        imputations=imputations,
        trace=imputations.trace,
        outcome_importance=outcome_importance,
        response_importance=response_importance,
        model_note=model_note,
    )
