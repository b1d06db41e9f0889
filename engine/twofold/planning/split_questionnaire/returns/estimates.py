"""Estimate means, correlations and change by maximum likelihood and by multiple imputation."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import stdtrit

from twofold.io.table import Table
from twofold.notices import InputError, Notice, quoted
from twofold.planning.split_questionnaire.answers import (
    Answers,
    asked_together,
    check_pairs,
    dependent_names,
    standardised,
)
from twofold.planning.split_questionnaire.incomplete import (
    MOST_THINNING,
    NormalFit,
    fit_normal,
    thinning,
)
from twofold.planning.split_questionnaire.information import to_correlation
from twofold.planning.split_questionnaire.results import fingerprint
from twofold.planning.split_questionnaire.returns.imputation import impute_and_pool
from twofold.planning.split_questionnaire.returns.layout import lay_out
from twofold.planning.split_questionnaire.returns.likelihood import sandwich_variances
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.planning.split_questionnaire.threads import one_thread
from twofold.runtime.monitor import Monitor
from twofold.settings import Settings

_SMALLEST_EIGENVALUE, _ANSWERS_PER_VARIABLE = 1e-4, 3
_KURTOSIS = 4.5  # a normal's is 3
_SIMPLE_SAMPLE = Notice(
    "simple_random_sample",
    "These estimates are unweighted, and their errors are those of a simple random sample.",
    "They do not allow for survey weights, strata or clusters.",
)


class Interval(Settings):
    """With 95% limits."""

    estimate: float
    se: float
    lower: float
    upper: float


class Estimate(Settings):
    """`other` is a correlation's second variable, or the span of a change.

    `answered` counts the respondents who gave every answer that the quantity involves.
    `spread` is the standard deviation of those questions' answers, and 1 for a correlation.
    """

    question: str
    other: str | None = None
    answered: Annotated[int, Field(ge=0)]
    spread: Annotated[float, Field(gt=0)]
    likelihood: Interval
    imputation: Interval


class ReturnedEstimates(Settings):
    format: Literal[1] = 1
    settings: ReturnSettings
    data: str
    respondents: Annotated[int, Field(gt=0)]
    share_missing: float
    means: Annotated[tuple[Estimate, ...], Field(min_length=2)]
    correlations: Annotated[tuple[Estimate, ...], Field(min_length=1)]
    changes: tuple[Estimate, ...]
    notices: tuple[Notice, ...] = ()

    @model_validator(mode="after")
    def _every_pair(self) -> Self:
        if 2 * len(self.correlations) != len(self.means) * (len(self.means) - 1):
            raise ValueError("the correlations do not match the questions")
        return self


def analyse_returns(
    table: Table, settings: ReturnSettings, monitor: Monitor | None = None
) -> ReturnedEstimates:
    """`table` has a blank wherever a question was not asked or not answered."""
    with one_thread():
        return _analyse(table, settings, monitor or Monitor())


def _analyse(table: Table, settings: ReturnSettings, monitor: Monitor) -> ReturnedEstimates:
    answers, changes = lay_out(table, settings)
    names, together = answers.names, asked_together(answers)
    notices = [_SIMPLE_SAMPLE, *table.notices, *answers.notices, *check_pairs(answers, table.name)]
    # Sorted, so that the imputations do not depend on the order of the file's rows.
    values, centre, spread = standardised(answers.values[np.lexsort(answers.values.T)])
    count, size = values.shape
    fit = _fit(values, answers, monitor.part(0, 0.2, "Maximising the likelihood"))
    notices += _model_notices(values, names, int(together.min()), fit)

    weights = np.vstack([np.eye(size), *(it.weights for it in changes)])
    contrasts, offsets, (j, k) = weights * spread, weights @ centre, np.triu_indices(size, 1)
    sandwiching = monitor.part(0.2, 0.3, "Computing standard errors")
    try:
        of_means, of_correlations = sandwich_variances(values, fit, contrasts, sandwiching)
    except np.linalg.LinAlgError:
        raise _no_maximum(fit, answers) from None
    r = to_correlation(fit.covariance)[j, k]
    likelihood = _intervals(
        np.concatenate([contrasts @ fit.mean, np.arctanh(r)]),
        np.concatenate([of_means, of_correlations / (1 - r**2) ** 2]),
        np.concatenate([[together.diagonal()[it != 0].min() for it in weights], together[j, k]])
        - 1,
        offsets,
    )
    rng, imputing = np.random.default_rng([settings.seed, 20]), monitor.part(0.3, 1, "Imputing")
    pooled = impute_and_pool(values, fit, contrasts, settings.imputations, rng, imputing)
    imputation = _intervals(pooled.estimate, pooled.variance, pooled.df, offsets)

    seen = ~np.isnan(values)
    subjects = [
        *((name, None, together[it, it]) for it, name in enumerate(names)),
        *((it.question, it.span, seen[:, it.weights != 0].all(axis=1).sum()) for it in changes),
        *((names[a], names[b], together[a, b]) for a, b in zip(j, k, strict=True)),
    ]
    spreads = [*(spread[it != 0].mean() for it in weights), *np.ones(len(j))]
    estimates = tuple(
        Estimate(
            question=name, other=other, answered=int(n), spread=sd, likelihood=ml, imputation=mi
        )
        for (name, other, n), sd, ml, mi in zip(
            subjects, spreads, likelihood, imputation, strict=True
        )
    )
    return ReturnedEstimates(
        settings=settings,
        data=fingerprint(table),
        respondents=count,
        share_missing=1 - seen.mean(),
        means=estimates[:size],
        changes=estimates[size : len(weights)],
        correlations=estimates[len(weights) :],
        notices=tuple(notices),
    )


def _model_notices(
    values: np.ndarray, names: tuple[str, ...], fewest: int, fit: NormalFit
) -> list[Notice]:
    notices, size = [], len(names)
    if fewest < _ANSWERS_PER_VARIABLE * size:
        cause = f"Some pairs were answered by only {fewest:,}, few for {size} variables."
        remedy = "Intervals by likelihood may be too narrow: prefer imputation, or fewer questions."
        notices.append(Notice("few_for_the_model", cause, remedy))
    if heavy := [names[it] for it in np.flatnonzero(np.nanmean(values**4, axis=0) > _KURTOSIS)]:
        cause = (
            f"The answers to {quoted(heavy)} are skewed or have outliers, and imputation draws "
            "normal ones, so its intervals for their correlations are too narrow."
        )
        notices.append(Notice("not_normal", cause, "Report those by maximum likelihood."))
    if thinning(fit.rate) == MOST_THINNING:
        cause = f"Some combination of correlations has {fit.rate:.0%} of its information missing."
        remedy = "The imputations move slowly there, and may understate those errors."
        notices.append(Notice("slow_imputation", cause, remedy))
    return notices


def _fit(values: np.ndarray, answers: Answers, monitor: Monitor) -> NormalFit:
    try:
        fit = fit_normal(values, monitor)
        if fit.converged and np.linalg.eigvalsh(fit.covariance)[0] > _SMALLEST_EIGENVALUE:
            return fit
    except np.linalg.LinAlgError:
        fit = fit_normal(values, monitor, ridge=0.1, tolerance=1e-4)
    raise _no_maximum(fit, answers)


def _no_maximum(fit: NormalFit, answers: Answers) -> InputError:
    return InputError(
        "no_maximum",
        "The likelihood has no clear maximum: the fitted covariance matrix is not positive "
        f"definite, or keeps drifting. {quoted(dependent_names(fit.covariance, answers.names))} "
        "predict each other too well for the number who answered them together.",
        "Leave out copies and computed totals, or analyse fewer questions at a time.",
    )


def _intervals(
    estimates: np.ndarray, variances: np.ndarray, df: np.ndarray, offsets: np.ndarray
) -> list[Interval]:
    """Means and changes first, to which `offsets` are added; the rest are Fisher's z."""
    se, linear = np.sqrt(variances), len(offsets)
    limits = estimates + np.array([[0], [-1], [1]]) * se * stdtrit(np.maximum(df, 1), 0.975)
    limits[:, :linear] += offsets
    limits[:, linear:] = np.tanh(limits[:, linear:])
    se[linear:] *= 1 - limits[0, linear:] ** 2
    return [
        Interval(estimate=estimate, se=error, lower=lower, upper=upper)
        for (estimate, lower, upper), error in zip(limits.T, se, strict=True)
    ]
