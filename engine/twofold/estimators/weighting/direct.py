"""The design-based estimates that a model of small groups is set beside, and their weights."""

import numpy as np

from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.adjustments.response import FixedChances
from twofold.estimators.bart_models.predictors import distinct
from twofold.estimators.common.estimates import weighted_estimates
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.weighting.missing_terms import with_missing_terms
from twofold.estimators.weighting.propensity import logistic_propensity
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def plan_direct(study: Study, target: Target) -> Step[EstimatorResult]:
    """Each group's own rows under the design's weights, to set beside a model's estimates."""
    weight = sample_weight(study, target.outcome)
    pipeline = Pipeline(
        study.design, study.subpopulation, weight > 0, ready=weight, replicates=study.replicates
    )
    return Step("Direct estimates", 0.1, _direct, target=target, pipeline=pipeline)


def _direct(target: Target, pipeline: Pipeline, monitor: Monitor) -> EstimatorResult:
    estimates = weighted_estimates(target, pipeline.run(None, monitor)[1])
    return EstimatorResult(tuple(estimate for estimate in estimates if estimate.n))


def sample_weight(study: Study, outcome: Outcome) -> np.ndarray:
    """The measured rows' weights over both phases; 0 for the other rows."""
    used = outcome.measured & (study.reference_weight > 0)
    if study.is_complete(outcome):
        ready = study.ready_weight_of(outcome)
        return np.where(used, study.reference_weight if ready is None else ready, 0)
    key = ("sample weight", outcome.column, study.responded(outcome).tobytes())
    return study.remember(key, lambda: _adjusted_weight(study, outcome)) * used


def _adjusted_weight(study: Study, outcome: Outcome) -> np.ndarray:
    """After selection, and a logistic model of response."""
    responded, asked = study.responded(outcome), study.asked(outcome)
    predictors = distinct(study.response_drivers(outcome), study.covariates_of(outcome))
    relative = study.selection.relative
    if responded[asked].all():
        chance = np.ones(study.rows)
    elif isinstance(relative, float):
        chance = with_missing_terms(predictors, responded, asked, Monitor()).propensity.values
    else:
        chance = logistic_propensity(predictors, responded, asked, relative=relative).values
    weights, _ = study.plain_pipeline(outcome).run(FixedChances(chance), Monitor())
    return weights.final
