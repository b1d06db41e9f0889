"""The weighting pipeline with no calibration, trimming or replicates."""

from twofold.design.adjustments.pipeline import Pipeline
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def plain_pipeline(study: Study, outcome: Outcome) -> Pipeline:
    scope, responded = study.scope(outcome), study.responded(outcome)
    return Pipeline(study.design, scope, responded, study.fieldwork, study.selection)
