"""Linear and logistic regressions among the questions, fitted to each completed data set.

A panel's waves are stacked, and a respondent's influence is summed over them. The coefficients are
then population averages, as from estimating equations with working independence.
"""

from typing import Literal

import numpy as np

from twofold.design.intervals import mean_interval
from twofold.estimands.formula import INTERCEPT
from twofold.estimands.glm import fit_glm
from twofold.estimands.newton import Collinear, Diverged
from twofold.notices import InputError, Notice, quoted
from twofold.planning.split_questionnaire.returns.imputation import Imputations
from twofold.planning.split_questionnaire.returns.layout import Returns
from twofold.planning.split_questionnaire.returns.results import (
    CONFIDENCE,
    Coefficient,
    FittedRegression,
)
from twofold.planning.split_questionnaire.returns.settings import RegressionSettings
from twofold.runtime.monitor import Monitor

_EVENTS_PER_PREDICTOR = 10


def fit_regression(
    model: RegressionSettings, returns: Returns, imputations: Imputations, monitor: Monitor
) -> tuple[FittedRegression, list[Notice]]:
    respondents, names = imputations.respondents, (INTERCEPT, *model.predictors)
    given = returns.by_wave(imputations.values, model.outcome)
    levels, counts = np.unique(given[~np.isnan(given)], return_counts=True)
    family: Literal["linear", "logistic"] = "logistic" if len(levels) == 2 else "linear"
    weight = np.repeat(respondents.weight, given.shape[1])

    def analyse(completed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y, *x = (returns.by_wave(completed, column).ravel() for column in model.columns)
        y = (y > levels.mean()).astype(float) if family == "logistic" else y
        found = fit_glm(np.column_stack([np.ones(len(y)), *x]), y, weight, family)
        influence = found.influence.reshape(*given.shape, -1).sum(axis=1)
        return found.coefficients, respondents.variances(influence)

    try:
        pooled = imputations.pooled(*imputations.analysed(analyse, monitor))
    except (Collinear, Diverged) as error:
        raise _refusal(error, model.outcome, names) from None
    coefficients = []
    for name, value, se, df in zip(
        names, pooled.estimate, np.sqrt(pooled.variance), pooled.df.clip(1), strict=True
    ):
        lower, upper = mean_interval(value, se, df, CONFIDENCE)
        coefficients.append(Coefficient(name=name, estimate=value, se=se, lower=lower, upper=upper))
    notices = []
    if family == "logistic" and counts.min() < _EVENTS_PER_PREDICTOR * len(model.predictors):
        cause = (
            f"The rarer answer to “{model.outcome}” was given only {counts.min():,} times, under "
            f"{_EVENTS_PER_PREDICTOR} for each predictor, so its odds ratios are unreliable."
        )
        notices.append(Notice("few_events", cause, "Use fewer predictors.", column=model.outcome))
    fitted = FittedRegression(
        outcome=model.outcome, family=family, coefficients=tuple(coefficients)
    )
    return fitted, notices


def _refusal(error: Collinear | Diverged, outcome: str, names: tuple[str, ...]) -> InputError:
    name, remedy = names[error.column], "Take it out of that regression."
    if isinstance(error, Collinear):
        others = quoted(names[index] for index in error.others)
        cause = f"In the regression of “{outcome}”, “{name}” follows exactly from {others}."
        return InputError("collinear", cause, remedy, column=name)
    cause = f"“{name}” predicts some answers to “{outcome}” perfectly, so it has no odds ratio."
    return InputError("separation", cause, remedy, column=name)
