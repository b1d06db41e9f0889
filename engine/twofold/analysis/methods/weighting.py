"""Weighting: the pipeline, with a response model as its nonresponse step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twofold import bart
from twofold.analysis.estimating import Target, weighted_estimates
from twofold.analysis.methods import response
from twofold.analysis.methods.covariates import covariate_sets, pooled_over_sets
from twofold.analysis.results import EstimatorResult
from twofold.analysis.steps import Step
from twofold.analysis.study import Study
from twofold.design.variables import Variable
from twofold.models.convergence import Trace, trace_of
from twofold.models.fitting import predictions_in_batches
from twofold.models.importance import Importance
from twofold.monitor import Monitor
from twofold.notices import Notice
from twofold.weighting.cells import Cells
from twofold.weighting.pipeline import Pipeline
from twofold.weighting.propensity import Propensity, logistic_propensity


def plan_weighting(study: Study, target: Target, *, model: response.Model) -> Step[EstimatorResult]:
    outcome = target.outcome
    results: list[Step[EstimatorResult]] = []
    pipeline = replace(study.pipeline(outcome), selection=study.selection)
    sets = covariate_sets(study, outcome)
    for given in sets[:1] if model is response.columns else sets:
        plan, trace = response.plan_response(model, study, outcome, given), None
        if plan.fit is not None:
            weight = pipeline.incoming() * study.subpopulation
            trace = Step("Convergence", 1, _trace, fit=plan.fit, y=outcome.values, weight=weight)
        step = Step(
            "Building the weights",
            3 if study.replicates else 0.1,
            _result,
            checks=plan.checks,
            propensity=plan.propensity,
            refit_on=plan.refit_on if study.replicates else None,
            importance=() if results else plan.importance,
            trace=trace,
            target=target,
            pipeline=pipeline,
        )
        results.append(step)
    return pooled_over_sets(study, target, results)


def _trace(fit: bart.Fit, y: np.ndarray, weight: np.ndarray, monitor: Monitor) -> Trace:
    """The overall estimate under each draw's propensities, before any calibration."""
    measured = ~np.isnan(y)
    estimates = []
    for batch in predictions_in_batches(fit, len(y), monitor):
        weights = weight[measured] / batch[:, measured]
        estimates.append(weights @ y[measured] / weights.sum(axis=1))
    return trace_of(np.concatenate(estimates), fit.chains)


def _result(
    checks: tuple[Notice, ...],
    propensity: Propensity,
    refit_on: Sequence[Variable] | None,
    importance: tuple[Importance, ...],
    trace: Trace | None,
    target: Target,
    pipeline: Pipeline,
    monitor: Monitor,
) -> EstimatorResult:
    def chances(incoming: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """A replicate keeps the cells, the logistic model's terms, and BART's propensities."""
        if propensity.cells is not None:
            return propensity.cells.rates(incoming, pipeline.responded)
        if refit_on is not None:
            return logistic_propensity(refit_on, pipeline.responded, incoming > 0, factor).values
        return propensity.values

    # A refitted logistic model keeps the overall total, nearly.
    overall = None if refit_on is None else Cells.crossing([], len(pipeline.scope))
    weights, weighting = pipeline.run(chances, monitor, propensity.cells or overall)
    notices = (*checks, *propensity.notices, *pipeline.notices(weights, target.subject))
    return EstimatorResult(
        statistics=weighted_estimates(target, weighting),
        notices=notices + (trace.notices(target.subject) if trace else ()),
        weights=weights,
        propensity=propensity,
        trace=trace,
        response_importance=importance,
    )
