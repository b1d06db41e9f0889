"""Multiple imputation of the Phase II outcome with BART or rBART."""

import numpy as np

from twofold.analysis.checks import require_known_in_phase1
from twofold.analysis.estimating import Target, pooled_estimates
from twofold.analysis.methods import response
from twofold.analysis.results import EstimatorResult
from twofold.analysis.steps import Step
from twofold.analysis.study import LOG_ADJUSTMENT, Study
from twofold.design.variables import Variable
from twofold.imputation.imputing import Imputations, impute
from twofold.imputation.rubin import DegreesOfFreedom
from twofold.models.fitting import backend_notices, fit_rows, seed_for
from twofold.models.importance import Importance, importances
from twofold.monitor import Monitor
from twofold.notices import InputError, Notice
from twofold.weighting.propensity import Propensity


def plan_imputation(study: Study, target: Target, *, intercepts: bool) -> Step[EstimatorResult]:
    outcome, settings, weight = target.outcome, study.analysis.imputation, study.design.weight
    _require_enough_draws(study)
    require_known_in_phase1(study.grouping, "breakdown", outcome, study.selection)
    name = "rBART" if intercepts else "BART"
    known = response.bart_predictors(
        study, (*study.covariates_of(outcome), *study.grouping), intercepts
    )
    model = response.trees(study, outcome, intercepts=intercepts)
    adjusts = settings.use_adjustment
    probability, notices = _selection_probability(study)
    predictors = Step(
        f"{name} outcome model",
        0.1,
        _with_adjustment,
        known=known,
        propensity=model.propensity if adjusts else None,
        probability=probability if adjusts else None,
    )
    purpose = f"{name} outcome {outcome.name}"
    fit = Step(
        f"{name} model of {study.label(outcome.name)}",
        8,
        fit_rows,
        predictors=predictors,
        y=outcome.values,
        rows=outcome.measured,
        cluster=study.design.cluster if intercepts else None,
        settings=study.analysis.bart,
        seed=seed_for(study.analysis.seed, purpose),
    )
    drawing = {
        "fit": fit,
        "weight": weight,
        "seed": seed_for(study.analysis.seed, f"use {purpose}"),
    }
    return Step(
        "Pooling",
        0.5,
        _result,
        checks=model.checks,
        imputations=Step(
            "Imputing", 1, impute, y=outcome.values, count=settings.imputations, **drawing
        ),
        outcome_importance=Step(
            "What drives the outcome", 2, importances, predictors=predictors, **drawing
        ),
        response_importance=model.importance if adjusts else (),
        notices=notices if adjusts else (),
        sampler_notices=Step(
            "Pooling",
            0.1,
            backend_notices,
            fit=fit,
            y=outcome.values,
            backend=study.analysis.bart.backend,
        ),
        target=target,
        rule=settings.degrees_of_freedom,
    )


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


def _result(
    checks: tuple[Notice, ...],
    imputations: Imputations,
    outcome_importance: tuple[Importance, ...],
    response_importance: tuple[Importance, ...],
    notices: tuple[Notice, ...],
    sampler_notices: tuple[Notice, ...],
    target: Target,
    rule: DegreesOfFreedom,
    monitor: Monitor,
) -> EstimatorResult:
    return EstimatorResult(
        estimates=pooled_estimates(target, imputations, rule, monitor),
        notices=(*checks, *notices, *sampler_notices, *imputations.trace.notices(target.subject)),
        imputations=imputations,
        trace=imputations.trace,
        outcome_importance=outcome_importance,
        response_importance=response_importance,
    )
