"""Estimators that fit no model."""

from dataclasses import replace

import numpy as np

from twofold.analysis.estimating import Target, weighted_estimates
from twofold.analysis.results import Estimate, EstimatorResult
from twofold.analysis.steps import Step
from twofold.analysis.study import Study
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.weighting.weights import PHASE1_STEP, Weights


def plan_unweighted(study: Study, target: Target) -> Step[EstimatorResult]:
    simple = replace(target, design=survey_design(study.rows))
    return Step("Unweighted estimate", 0.1, _unweighted, target=simple)


def plan_weighted(study: Study, target: Target) -> Step[EstimatorResult]:
    ready = None if target.outcome.measured.all() else study.ready_weight
    return Step("Weighted estimate", 0.1, _weighted, target=target, ready=ready)


def _unweighted(target: Target) -> EstimatorResult:
    """The plain mean of the measured rows, with the standard error s / √n in each group."""
    estimates: list[Estimate] = []
    for breakdown in target.breakdowns:
        # Each group is a simple random sample of its own, and the rest is one more stratum.
        stratum = np.where(target.outcome.measured, breakdown.group, -1).astype(float)
        strata = Variable("group", stratum)
        design = survey_design(len(stratum), strata=strata, lonely_psu="remove")
        own = replace(target, design=design, breakdowns=(breakdown,))
        estimates += weighted_estimates(own, design.weight)
    return EstimatorResult(tuple(estimates))


def _weighted(target: Target, ready: Variable | None) -> EstimatorResult:
    measured, phase1 = target.outcome.measured, target.design.weight
    steps = {PHASE1_STEP: phase1 * measured}
    if ready is not None:
        steps["Ready-made weight"] = np.where(measured, ready.values, 0)
    weights = Weights(steps)
    # The chances of Phase II that these weights imply, once scaled to the Phase I total.
    scaled = weights.final * phase1.sum() / weights.final.sum()
    chance = np.divide(phase1, scaled, out=np.ones(len(phase1)), where=measured)
    estimates = weighted_estimates(target, weights.final, chance)
    return EstimatorResult(estimates, weights.notices(target.subject), weights)
