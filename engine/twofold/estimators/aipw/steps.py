"""DR-BART: cross-fitted predictions of the outcome, corrected by cross-fitted response weights."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.adjustments.weights import Weights
from twofold.design.intervals import proportion_interval
from twofold.estimands.data import Augmentation
from twofold.estimands.estimand import Smooth
from twofold.estimators.aipw.augmentation import CrossFitted, settled_augmentation
from twofold.estimators.aipw.cross_fitting import FOLDS
from twofold.estimators.aipw.folds import Folds
from twofold.estimators.bart_models.error_model import error_model
from twofold.estimators.bart_models.model import describe_bart
from twofold.estimators.bart_models.predictors import require_groups_known
from twofold.estimators.bart_models.submodels import Submodel, submodels_of
from twofold.estimators.common.convergence import Trace
from twofold.estimators.common.covariate_sets import CovariateSet, covariate_sets, pooled_over_sets
from twofold.estimators.common.estimates import augmented_estimates, with_limits_of_an_amount
from twofold.estimators.common.fits import Importance
from twofold.estimators.common.result import Estimate, EstimatorResult, levels_name
from twofold.estimators.common.target import Target
from twofold.estimators.weighting import response_models
from twofold.notices import InputError, Notice, counted, quoted
from twofold.runtime.monitor import Monitor
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_FEWEST_RESPONDENTS = 2 * FOLDS
_FOLD_NOTE = (
    f"Of the {FOLDS} cross-fitted models of the outcome and of response, one each is shown."
)


def describe(study: Study) -> str:
    return (
        "adds to each row's predicted outcome its residual, if measured, over its chance of being "
        f"measured; both are posterior means from {describe_bart(study, False)}, cross-fitted in "
        f"{FOLDS} folds, and taken as fixed in the variance"
    )


def plan_doubly_robust(study: Study, target: Target) -> Step[EstimatorResult]:
    outcome = target.outcome
    require_groups_known(study, outcome)
    if (respondents := int(study.responded(outcome).sum())) < _FEWEST_RESPONDENTS:
        raise InputError(
            "too_few_respondents",
            f"“{outcome.column}” has {counted(respondents, 'respondent')}, and cross-fitting "
            f"needs {_FEWEST_RESPONDENTS}.",
            "Use an estimator that fits no model.",
            column=outcome.column,
        )
    sets = covariate_sets(study, outcome)
    results = [_plan_set(study, target, given, is_first=given is sets[0]) for given in sets]
    pooled = pooled_over_sets(study, target, results)
    if not outcome.is_binary:
        return Step("Checking the signs", 0.01, _with_signs_checked, result=pooled, target=target)
    return Step("Checking the shares", 0.01, _with_shares_checked, result=pooled, target=target)


def _plan_set(
    study: Study, target: Target, given: CovariateSet, is_first: bool
) -> Step[EstimatorResult]:
    outcome, sampler = target.outcome, study.analysis.bart
    pipeline, responded = study.phase1_pipeline(outcome), study.responded(outcome)
    folds, submodels = Folds(study, outcome, given), submodels_of(outcome)
    errors, strata = error_model(study, outcome), study.selection.kept_apart(responded)
    outcome_fits = [
        folds.fits(submodel, f"model of {study.label(submodel.name)}", errors)
        for submodel in submodels.each
    ]
    asking = Submodel("(response)", responded.astype(float), study.asked(outcome))
    response_fits = folds.fits(asking, "response model")
    every = (*response_fits, *(fit for fits in outcome_fits for fit in fits))
    fitted = Step(
        "Predicting from the other folds",
        3,
        settled_augmentation,
        task=CrossFitted(
            y=(outcome.family or outcome).values,
            order=submodels.order,
            fold=folds.fold,
            invitation=_invitation(study, outcome) * responded,
            inside=study.subpopulation,
            scope=study.scope(outcome),
            strata=strata if len(strata.names) > 1 else None,
            is_skewed=errors == "flexible" and study.is_skewed(outcome),
            keeps_draws=not all(isinstance(estimand, Smooth) for estimand in target.estimands),
            seed=seed_for(study.analysis.seed, f"residuals {outcome.column}{given.tag}"),
        ),
        fits=every,
        models=tuple(fit.arguments["model"] for fit in every if isinstance(fit, Step)),
        predictors=folds.predictors,
        pipeline=replace(pipeline, replicates=None),
    )
    own, model = outcome_fits[submodels.own], partial(response_models.trees, intercepts=False)
    of_outcome = folds.importance(own, "What drives the outcome")
    of_response = folds.importance(response_fits, "What drives response")
    return Step(
        "Correcting the predictions",
        0.5,
        _result,
        checks=response_models.plan_response(model, study, outcome, given).checks,
        each_level=fitted,
        level=outcome.level or 0,
        extend=sampler.extend,
        sampler_notices=folds.notices(own, outcome.values),
        outcome_importance=of_outcome if is_first else (),
        response_importance=of_response if is_first else (),
        model_note=f"{submodels.note} {_FOLD_NOTE}".strip(),
        target=target,
        pipeline=pipeline,
    )


def _invitation(study: Study, outcome: Outcome) -> np.ndarray:
    """How many Phase I rows an invited one stands for, before nonresponse."""
    pipeline = study.plain_pipeline(outcome)
    phase1 = pipeline.phase1()
    return np.divide(pipeline.incoming(), phase1, out=np.zeros(study.rows), where=phase1 > 0)


def _result(
    checks: tuple[Notice, ...],
    each_level: dict[int, tuple[Augmentation, Trace]],
    level: int,
    extend: bool,
    sampler_notices: tuple[Notice, ...],
    outcome_importance: tuple[Importance, ...],
    response_importance: tuple[Importance, ...],
    model_note: str,
    target: Target,
    pipeline: Pipeline,
    monitor: Monitor,
) -> EstimatorResult:
    augmented, trace = each_level[level]
    weights, weighting = pipeline.run(None, monitor)
    expanded = Weights({"": weights.final * augmented.expansion})
    notices = (*pipeline.notices(weights, target.subject), *expanded.notices(target.subject))
    # Trimming reaches the Phase I weights alone, so it is no remedy here.
    remedy = "Check these rows, or prefer imputation."
    by_code = {
        notice.code: replace(notice, remedy=remedy) if notice.code == "extreme_weights" else notice
        for notice in (*notices, *trace.notices(target.subject, extend))
    }
    return EstimatorResult(
        statistics=augmented_estimates(target, weighting, augmented),
        notices=(*checks, *by_code.values(), *sampler_notices),
        trace=trace,
        outcome_importance=outcome_importance,
        response_importance=response_importance,
        model_note=model_note,
    )


def _with_signs_checked(result: EstimatorResult, target: Target) -> EstimatorResult:
    result = replace(result, statistics=with_limits_of_an_amount(target, result.statistics))
    groups = [levels_name(mean) for mean in result.of_kind("mean") if mean.estimate < 0]
    if not groups or not target.outcome.is_amount:
        return result
    cause = f"In {target.subject}, the correction takes a mean below zero: {quoted(groups)}."
    notice = Notice("impossible_mean", cause, "Merge small groups, or prefer imputation.")
    return replace(result, notices=(*result.notices, notice))


def _with_shares_checked(result: EstimatorResult, target: Target) -> EstimatorResult:
    return replace(
        result,
        statistics=tuple(_edge_intervals(target, result.statistics)),
        notices=(*result.notices, *_impossible(target, result.statistics)),
    )


def _edge_intervals(target: Target, estimates: Sequence[Estimate]) -> Iterator[Estimate]:
    """Where a group's respondents are all alike, their residuals say nothing of the error.

    The interval is then Korn and Graubard's, stretched to hold the estimate.
    """
    outcome, observed = target.outcome, {}
    for breakdown in target.breakdowns:
        rows = outcome.measured & (breakdown.group >= 0)
        group, groups = breakdown.group[rows], len(breakdown.levels)
        events = np.bincount(group, outcome.values[rows], groups)
        shares = events / np.bincount(group, minlength=groups).clip(1)
        for levels, share in zip(breakdown.levels, shares.tolist(), strict=True):
            observed[tuple(zip(breakdown.columns, levels, strict=True))] = share
    for row in estimates:
        share = observed[tuple(row.domain.items())]
        if row.estimand == "mean" and share in (0, 1) and not math.isnan(row.lower):
            lower, upper = proportion_interval(share, 0, row.df, row.n, target.confidence)
            yield replace(row, lower=min(lower, row.estimate), upper=max(upper, row.estimate))
        else:
            yield row


def _impossible(target: Target, estimates: Sequence[Estimate]) -> Iterator[Notice]:
    groups = [
        " × ".join(row.domain.values()) or "overall"
        for row in estimates
        if row.estimand == "mean" and abs(row.estimate - 0.5) > 0.5 + 1e-12
    ]
    if groups:
        cause = f"In {target.subject}, the correction takes a share outside 0 to 100%"
        remedy = "Merge small groups or rare categories, or prefer imputation."
        yield Notice("impossible_share", f"{cause}: {quoted(groups)}.", remedy)
