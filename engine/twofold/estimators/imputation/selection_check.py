"""A check of an imputation model that lacks the selection probability as a predictor."""

import numpy as np

from twofold import bart
from twofold.estimators.bart_models.model import BartModel, spread_draws
from twofold.notices import InputError, Notice

_CLEAR, _DRAWS = 2.0, 100  # standard errors; posterior draws


def check_against_selection(
    fit: bart.Fit, model: BartModel, weight: np.ndarray, probability: np.ndarray, column: str
) -> tuple[Notice, ...]:
    """Warn that the model lacks the probability. Refuse it if its residuals are related to that."""
    rows = model.rows & (weight > 0)
    residual = model.y[rows] - fit.predict(draws=spread_draws(fit, _DRAWS)).mean(axis=0)[rows]
    stood_for = weight[rows] * (1 / probability[rows] - 1).clip(0)
    parts = (stood_for - stood_for.mean()) * (residual - residual.mean())
    cause = (
        f"“{column}” gives the chance of Phase II for the invited alone, so that cannot enter the "
        "imputation model."
    )
    remedy = "Add all that it depends on to the covariates, or supply it for all of Phase I."
    if abs(parts.sum()) > _CLEAR * np.sqrt(parts @ parts):
        cause += (
            " The chance is related to the outcome beyond the covariates, so imputation would be "
            "biased."
        )
        raise InputError("probability_unknown_outside", cause, remedy, column=column)
    return (Notice("probability_unknown_outside", cause, remedy, column=column),)
