"""Estimate from the returned forms, by maximum likelihood and by multiple imputation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import stdtrit

from twofold.design.intervals import proportion_interval
from twofold.io.table import Table
from twofold.notices import Notice, quoted
from twofold.planning.split_questionnaire.answers import (
    asked_together,
    check_pairs,
    standardised,
    without_summary_row,
)
from twofold.planning.split_questionnaire.incomplete import MOST_THINNING, NormalFit, thinning
from twofold.planning.split_questionnaire.results import fingerprint
from twofold.planning.split_questionnaire.returns.categories import with_indicators
from twofold.planning.split_questionnaire.returns.imputation import impute, moments
from twofold.planning.split_questionnaire.returns.layout import Returns, lay_out
from twofold.planning.split_questionnaire.returns.likelihood import maximum_likelihood
from twofold.planning.split_questionnaire.returns.quantiles import quantiles_of
from twofold.planning.split_questionnaire.returns.regressions import fit_regression
from twofold.planning.split_questionnaire.returns.results import (
    CONFIDENCE,
    Estimate,
    Interval,
    QuantileEstimate,
    ReturnedEstimates,
)
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.planning.split_questionnaire.threads import one_thread
from twofold.runtime.monitor import Monitor

_ANSWERS_PER_VARIABLE = 3
_KURTOSIS = 4.5  # a normal's is 3


def analyse_returns(
    table: Table, settings: ReturnSettings, monitor: Monitor | None = None
) -> ReturnedEstimates:
    """`table` has a blank wherever a question was not asked or not answered."""
    with one_thread():
        return _analyse(table, settings, monitor or Monitor())


def _analyse(table: Table, asked: ReturnSettings, monitor: Monitor) -> ReturnedEstimates:
    data = fingerprint(table)
    table, settings = with_indicators(without_summary_row(table), asked)
    returns = lay_out(table, settings)
    answers, respondents = returns.answers, returns.respondents
    names, values, size = answers.names, answers.values, len(answers.names)
    notices = [*table.notices, *answers.notices, *check_pairs(answers, table.name)]
    contrasts = np.vstack([np.eye(size), *(change.weights for change in returns.changes)])

    fitting = monitor.part(0, 0.2, "Maximising the likelihood")
    likelihood = maximum_likelihood(answers, contrasts, respondents, fitting)
    notices += [*likelihood.notices, *_model_notices(returns, likelihood.fit, settings)]
    imputing = monitor.part(0.2, 0.85, "Imputing")
    imputations = impute(values, respondents, likelihood.fit, settings, imputing)
    analyse = partial(moments, contrasts=contrasts, respondents=respondents)
    estimates, variances = imputations.analysed(analyse, monitor.part(0.85, 0.95, "Pooling"))
    pooled = imputations.pooled(estimates, variances)

    # A population correction removes its share of the complete data's variance, and no more.
    corrected, plain = likelihood.variances
    complete_corrected, complete_plain = variances.mean(axis=0)
    variance = np.maximum(corrected, plain - (complete_plain - complete_corrected))
    together, (j, k) = asked_together(answers), np.triu_indices(size, 1)
    answered = [
        *(together.diagonal()[contrast != 0].min() for contrast in contrasts),
        *together[j, k],
    ]
    df = np.minimum(np.array(answered) - 1, respondents.degrees_of_freedom)
    both = zip(
        _intervals(likelihood.estimates, variance, df, returns),
        _intervals(pooled.estimate, pooled.variance, pooled.df, returns),
        strict=True,
    )
    found = tuple(
        Estimate.model_validate({**subject, "likelihood": ml, "imputation": mi})
        for subject, (ml, mi) in zip(_subjects(returns), both, strict=True)
    )

    quantiles, regressions = list[QuantileEstimate](), []
    finishing = monitor.part(0.95, 1, "Finding quantiles and regressions")
    for item, name in enumerate(names):
        finishing.report(0)
        if settings.quantiles and len(_levels(values[:, item])) > 2:
            quantiles += quantiles_of(imputations, item, name, settings.quantiles)
    for model in settings.regressions:
        fitted, remarks = fit_regression(model, returns, imputations, finishing)
        regressions.append(fitted)
        notices += remarks
    return ReturnedEstimates(
        settings=asked,
        data=data,
        respondents=len(values),
        share_missing=np.isnan(values).mean(),
        means=found[:size],
        changes=found[size : len(contrasts)],
        correlations=found[len(contrasts) :],
        quantiles=tuple(quantiles),
        regressions=tuple(regressions),
        notices=tuple(notices),
    )


def _subjects(returns: Returns) -> Iterator[dict[str, object]]:
    """What each mean, change and correlation is of."""
    names, values = returns.answers.names, returns.answers.values
    seen, spread = ~np.isnan(values), np.nanstd(values, axis=0)
    totals = returns.respondents.weight @ seen
    means = returns.respondents.weight @ np.nan_to_num(values) / totals
    own = np.sqrt(returns.respondents.variances(np.nan_to_num(values - means) / totals)[0])
    for name, answered, sd, se in zip(names, seen.sum(axis=0), spread, own, strict=True):
        yield {"question": name, "answered": int(answered), "spread": sd, "own_se": se}
    for change in returns.changes:
        involved = change.weights != 0
        yield {
            "question": change.question,
            "other": change.span,
            "answered": int(seen[:, involved].all(axis=1).sum()),
            "spread": spread[involved].mean(),
        }
    together = asked_together(returns.answers)
    for a, b in zip(*np.triu_indices(len(names), 1), strict=True):
        yield {
            "question": names[a],
            "other": names[b],
            "answered": int(together[a, b]),
            "spread": 1,
        }


def _model_notices(returns: Returns, fit: NormalFit, settings: ReturnSettings) -> Iterator[Notice]:
    names, values = returns.answers.names, returns.answers.values
    fewest, remedy = asked_together(returns.answers).min(), "Impute each question by its kind."
    if fewest < _ANSWERS_PER_VARIABLE * len(names):
        yield Notice(
            "few_for_the_model",
            f"Some pairs were answered by only {fewest:,}, few for {len(names)} variables.",
            "Intervals by likelihood may be too narrow: prefer imputation, or fewer questions.",
        )
    if settings.method != "normal":
        return
    is_heavy = np.nanmean(standardised(values)[0] ** 4, axis=0) > _KURTOSIS
    if heavy := [names[item] for item in np.flatnonzero(is_heavy)]:
        cause = (
            f"The answers to {quoted(heavy)} are skewed or have outliers, and imputation draws "
            "normal ones, so its intervals for their correlations and quantiles are unreliable."
        )
        yield Notice("not_normal", cause, remedy)
    if (~np.isnan(values)).all(axis=1).sum() <= len(names):
        cause = (
            "Hardly anyone answered every question, so normal imputation can drift to a singular "
            "covariance matrix, and give wrong correlations with narrow intervals."
        )
        yield Notice("imputation_drifts", cause, remedy)
    if thinning(fit.rate) == MOST_THINNING:
        cause = f"Some combination of correlations has {fit.rate:.0%} of its information missing."
        remedy = "The imputations move slowly there, and may understate those errors."
        yield Notice("slow_imputation", cause, remedy)


def _intervals(
    estimates: np.ndarray, variances: np.ndarray, df: np.ndarray, returns: Returns
) -> list[Interval]:
    """Means and changes first; the rest are Fisher's z. A share's interval is on the logit."""
    values, df = returns.answers.values, np.maximum(df, 1)
    se, linear = np.sqrt(variances), values.shape[1] + len(returns.changes)
    # (3, quantities): the estimate, and its lower and upper limits.
    limits = estimates + np.array([[0], [-1], [1]]) * se * stdtrit(df, (1 + CONFIDENCE) / 2)
    limits[:, linear:] = np.tanh(limits[:, linear:])
    se[linear:] *= 1 - limits[0, linear:] ** 2
    for item, levels in enumerate(map(_levels, values.T)):
        if len(levels) == 2 and levels[0] < estimates[item] < levels[1]:
            low, step = levels[0], np.ptp(levels)
            share, error = (estimates[item] - low) / step, se[item] / step
            of_share = proportion_interval(share, error, df[item], len(values), CONFIDENCE)
            limits[1:, item] = low + step * np.array(of_share)
    return [
        Interval(estimate=estimate, se=error, lower=lower, upper=upper)
        for (estimate, lower, upper), error in zip(limits.T, se, strict=True)
    ]


def _levels(answers: np.ndarray) -> np.ndarray:
    return np.unique(answers[~np.isnan(answers)])
