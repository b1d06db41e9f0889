"""Whether response cells leave enough imbalance within them to bias the estimate."""

from collections.abc import Sequence

import numpy as np

from twofold.design.adjustments.pipeline import Pipeline
from twofold.design.adjustments.weights import Weights
from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.estimators.common.fits import Propensity
from twofold.estimators.common.target import Target
from twofold.notices import Notice, quoted
from twofold.study.overlap import predicting

_NOTABLE = 0.5  # standard errors


def coarse_cell_notices(
    covariates: Sequence[Variable],
    propensity: Propensity,
    pipeline: Pipeline,
    weights: Weights,
    target: Target,
    se: float,
) -> tuple[Notice, ...]:
    assert propensity.cells is not None
    incoming, y = pipeline.incoming(), target.outcome.values
    if len(np.unique(y[target.outcome.measured & (target.breakdowns[0].group >= 0)])) < 2:
        return ()
    asked = incoming > 0
    names = predicting(covariates, pipeline.responded, asked, propensity.cells, propensity.values)
    if not names:
        return ()
    x = main_effects([covariate for covariate in covariates if covariate.name in names], asked)[0]
    before, after = incoming[asked], (weights.uncalibrated * ~np.isnan(y))[asked]
    measured, gap = after > 0, after @ x / after.sum() - before @ x / before.sum()
    terms = np.column_stack([x, np.ones(len(x))])[measured]
    bias = abs(gap @ np.linalg.lstsq(terms, y[asked][measured])[0][:-1])
    if not bias > _NOTABLE * se:
        return ()
    cause = (
        f"In {target.subject}, being measured still depends on {quoted(names)} within the cells. "
        f"That may bias the estimate by about {bias / se:.1f} standard errors."
    )
    remedy = "Prefer the logistic model or BART, allow more cells, or declare the strata."
    return (Notice("uneven_response", cause, remedy, column=names[0]),)
