"""Estimators that fit no model."""

from dataclasses import replace

import numpy as np

from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.precision import Weighting
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.estimators.common.estimates import weighted_estimates
from twofold.estimators.common.result import Estimate, EstimatorResult
from twofold.estimators.common.target import Target
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.study import Breakdown, Study


def plan_unweighted(study: Study, target: Target) -> Step[EstimatorResult]:
    return Step("Unweighted estimate", 0.1, _unweighted, target=target.with_totals_if(False))


def plan_weighted(study: Study, target: Target) -> Step[EstimatorResult]:
    ready = study.ready_weight_of(target.outcome)
    has_own_replicates = ready is not None and study.has_phase2_replicates
    if study.is_complete(target.outcome) and not has_own_replicates:
        pipeline = replace(study.phase1_pipeline(target.outcome), ready=ready)
    else:
        pipeline = replace(study.pipeline(target.outcome), ready=ready)
        # Phase I weights on part of Phase I add up to part of the population.
        unanswered = ready is None or (ready * study.subpopulation)[~target.outcome.measured].any()
        is_whole = not unanswered or pipeline.calibration is not None
        target = target.with_totals_if(is_whole)
    cost = 0.1 if study.replicates is None else 1
    return Step("Weighted estimate", cost, _weighted, target=target, pipeline=pipeline)


def _unweighted(target: Target) -> EstimatorResult:
    """The plain mean of the measured rows, with the standard error s / √n in each group."""
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        own = replace(target, breakdowns=(breakdown,))
        estimates += weighted_estimates(own, _equal_weights(target.outcome, breakdown))
    answer = target.answer(_equal_weights(target.outcome, target.breakdowns[0]))
    return EstimatorResult(tuple(estimates), answer=answer)


def _equal_weights(outcome: Outcome, breakdown: Breakdown) -> Weighting:
    """Each group is a simple random sample of its own, and the rest is one more stratum."""
    stratum = np.where(outcome.measured, breakdown.group, -1).astype(float)
    design = survey_design(len(stratum), strata=Variable("", stratum), lonely_psu="remove")
    return Weighting(design, design.weight)


def _weighted(target: Target, pipeline: Pipeline, monitor: Monitor) -> EstimatorResult:
    weights, weighting = pipeline.run(None, monitor)
    notices = pipeline.notices(weights, target.subject)
    estimates = weighted_estimates(target, weighting)
    return EstimatorResult(estimates, notices, weights, answer=target.answer(weighting))
