"""Weighting: the pipeline, with a response model as its nonresponse step."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from twofold import bart
from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.adjustments.response import CellRates, Response
from twofold.design.variables import Variable
from twofold.estimands.data import Weighted
from twofold.estimands.groups import Groups
from twofold.estimands.mean import MEAN
from twofold.estimators.bart_models.model import BartModel, predictions_in_batches
from twofold.estimators.bart_models.run_length import settle
from twofold.estimators.common.convergence import Trace, trace_of
from twofold.estimators.common.covariate_sets import covariate_sets, pooled_over_sets
from twofold.estimators.common.estimates import weighted_estimates
from twofold.estimators.common.fits import Importance, Propensity
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.weighting import response_models
from twofold.estimators.weighting.coarse_cells import coarse_cell_notices
from twofold.estimators.weighting.propensity import LogisticChances, bart_propensity
from twofold.notices import Notice
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step
from twofold.study.study import Study


def plan_weighting(
    study: Study,
    target: Target,
    *,
    model: response_models.ResponseModel,
    adjusted: Callable[[Pipeline], Step[Pipeline]] | None = None,
) -> Step[EstimatorResult]:
    """`adjusted` plans a change to the pipeline, such as generalised raking's calibration."""
    outcome = target.outcome
    results: list[Step[EstimatorResult]] = []
    pipeline = replace(study.pipeline(outcome), selection=study.selection)
    sets = covariate_sets(study, outcome)
    for given in sets[:1] if model is response_models.columns else sets:
        plan = response_models.plan_response(model, study, outcome, given)
        settled = None
        if plan.fit is not None:
            settled = Step(
                "Convergence",
                1,
                _settled,
                **plan.fit.arguments,
                fit=plan.fit,
                first=plan.propensity,
                y=(outcome.family or outcome).values,
                levels=len(outcome.family.levels or ()) if outcome.family else 0,
                inside=study.subpopulation,
                pipeline=replace(pipeline, replicates=None),
            )
        step = Step(
            "Building the weights",
            3 if study.replicates else 0.1,
            _result,
            checks=plan.checks,
            response=settled or (plan.propensity, ()),
            refit_on=plan.refit_on,
            suspects=() if model is response_models.columns else study.covariates_of(outcome),
            is_fixed=study.analysis.propensity.adjustment == "fixed",
            importance=() if results else plan.importance,
            extend=settled is not None and study.analysis.bart.extend,
            target=target,
            pipeline=adjusted(pipeline) if adjusted else pipeline,
        )
        results.append(step)
    return pooled_over_sets(study, target, results)


def _settled(
    model: BartModel,
    predictors: Sequence[Variable],
    fit: bart.Fit,
    first: Propensity,
    y: np.ndarray,
    levels: int,
    inside: np.ndarray,
    pipeline: Pipeline,
    monitor: Monitor,
) -> tuple[Propensity, list[Trace]]:
    """BART's propensities, from a run that settles the mean of `y` or all its levels' shares."""
    measured = inside & ~np.isnan(y)
    outcomes = np.array([y == level for level in range(levels)] or [y], float)

    def assess(fits: Sequence[bart.Fit], monitor: Monitor) -> tuple[Propensity, list[Trace]]:
        (own,) = fits
        found = first
        if own is not fit:
            found = bart_propensity(own, predictors, len(y), monitor.part(0, 0.5))
        _, weighting = pipeline.run(_adjustment(found, None, pipeline), monitor)
        weight, chance = weighting.weight[measured], found.values[measured]
        share, values = weight / weight.sum(), outcomes[:, measured]
        means = values @ share
        # To first order, since the estimate uses the propensities' mean, not that of their inverse.
        slopes = (means[:, None] - values) * share / chance
        batches = predictions_in_batches(own, len(y), monitor.part(0.5, 1))
        draws = means + np.vstack([(batch[:, measured] - chance) @ slopes.T for batch in batches])
        overall = Groups.one(pipeline.design, measured)
        errors = [
            Weighted(weighting, outcome).summarise(MEAN, overall).at(0)[1] for outcome in outcomes
        ]
        return found, [
            replace(trace_of(series, own.chains), se=se)
            for series, se in zip(draws.T, errors, strict=True)
        ]

    return settle([model], [fit], predictors, assess, monitor)


def _adjustment(
    propensity: Propensity, logistic: Sequence[Variable] | None, pipeline: Pipeline
) -> Response:
    """A replicate keeps the cells, the logistic model's terms, and BART's propensities.

    BART shrinks a small stratum's towards the rest, so they are scaled to keep each one's total.
    """
    selection, responded = pipeline.selection, pipeline.responded
    assert selection is not None
    if propensity.cells is not None:
        return CellRates(propensity.cells, responded, selection.relative)
    if logistic is not None:
        return LogisticChances(logistic, responded, propensity.values, selection.relative)
    return CellRates(selection.kept_apart(responded), responded, propensity.values)


def _result(
    checks: tuple[Notice, ...],
    response: tuple[Propensity, Sequence[Trace]],
    refit_on: Sequence[Variable] | None,
    suspects: Sequence[Variable],
    is_fixed: bool,
    importance: tuple[Importance, ...],
    extend: bool,
    target: Target,
    pipeline: Pipeline,
    monitor: Monitor,
) -> EstimatorResult:
    propensity, traces = response
    trace = traces[target.outcome.level or 0] if traces else None
    weights, weighting = pipeline.run(
        _adjustment(propensity, refit_on, pipeline), monitor, is_fixed
    )
    notices = (*checks, *propensity.notices, *pipeline.notices(weights, target.subject))
    statistics = weighted_estimates(target, weighting, target.allows_for_skew)
    if propensity.cells is not None:
        notices += coarse_cell_notices(
            suspects, propensity, pipeline, weights, target, statistics[0].se
        )
    return EstimatorResult(
        statistics=statistics,
        notices=notices + (trace.notices(target.subject, extend) if trace else ()),
        weights=weights,
        propensity=propensity,
        trace=trace,
        response_importance=importance,
        answer=target.answer(weighting),
    )
