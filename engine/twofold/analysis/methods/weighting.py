"""Weighting: Phase I weight ÷ (selection probability × response propensity)."""

from collections.abc import Callable

import numpy as np

from twofold import bart
from twofold.analysis.estimating import Target, weighted_estimates
from twofold.analysis.methods.response import ResponsePlan
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import EstimatorResult
from twofold.analysis.steps import Step
from twofold.analysis.study import Study
from twofold.models.convergence import Trace, trace_of
from twofold.models.fitting import predictions_in_batches
from twofold.models.importance import Importance
from twofold.monitor import Monitor
from twofold.notices import Notice
from twofold.weighting.propensity import Propensity
from twofold.weighting.weights import PHASE1_STEP, Weights


def plan_weighting(
    study: Study, target: Target, *, response: Callable[[Study, Outcome], ResponsePlan]
) -> Step[EstimatorResult]:
    outcome, plan = target.outcome, response(study, target.outcome)
    selected = np.where(outcome.measured, study.selection.probability, 1)
    trace = None
    if plan.fit is not None:
        weight = study.design.weight / selected
        trace = Step("Convergence", 1, _trace, fit=plan.fit, y=outcome.values, weight=weight)
    return Step(
        "Weighted estimate",
        0.1,
        _result,
        checks=plan.checks,
        propensity=plan.propensity,
        importance=plan.importance,
        trace=trace,
        target=target,
        selected=selected,
    )


def _trace(fit: bart.Fit, y: np.ndarray, weight: np.ndarray, monitor: Monitor) -> Trace:
    """The overall estimate under each draw's propensities."""
    measured = ~np.isnan(y)
    estimates = []
    for batch in predictions_in_batches(fit, len(y), monitor):
        weights = weight[measured] / batch[:, measured]
        estimates.append(weights @ y[measured] / weights.sum(axis=1))
    return trace_of(np.concatenate(estimates), fit.chains)


def _result(
    checks: tuple[Notice, ...],
    propensity: Propensity,
    importance: tuple[Importance, ...],
    trace: Trace | None,
    target: Target,
    selected: np.ndarray,
) -> EstimatorResult:
    measured = target.outcome.measured
    chance = np.where(measured, selected * propensity.values, 1)
    steps = {PHASE1_STEP: target.design.weight * measured}
    if (selected != 1).any():
        steps["After selection"] = steps[PHASE1_STEP] / selected
        steps["After response"] = steps[PHASE1_STEP] / chance
    else:
        steps["After selection and response"] = steps[PHASE1_STEP] / chance
    weights = Weights(steps)
    notices = (*checks, *propensity.notices, *weights.notices(target.subject))
    return EstimatorResult(
        estimates=weighted_estimates(target, weights.final, chance),
        notices=notices + (trace.notices(target.subject) if trace else ()),
        weights=weights,
        propensity=propensity,
        trace=trace,
        response_importance=importance,
    )
