"""Weighted normal maximum likelihood, with standard errors by the sandwich.

A respondent's influence is the inverse information times their score, and the design gives the
variance of their total. The information alone would misjudge the errors of correlations between
skewed answers. It is the observed information: the expected one is right only when the gaps are
unrelated to the answers, as the planned ones are and the others need not be.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from twofold.notices import InputError, Notice, quoted
from twofold.planning.split_questionnaire.answers import (
    Answers,
    asked_together,
    dependent_names,
    standardised,
)
from twofold.planning.split_questionnaire.incomplete import NormalFit, fit_normal, patterns_of
from twofold.planning.split_questionnaire.information import (
    covariance_information,
    padded_inverses,
    to_correlation,
)
from twofold.planning.split_questionnaire.returns.respondents import Respondents
from twofold.runtime.monitor import Monitor

_VALUES_AT_ONCE = 2_000_000
_SMALLEST_EIGENVALUE, _FEWEST_TOGETHER = 1e-4, 10
_RIDGE = 0.01  # of the respondents


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Contrasts of the means, and then Fisher's z of the correlations above the diagonal."""

    fit: NormalFit  # to the standardised answers
    estimates: np.ndarray
    variances: np.ndarray  # as `Respondents.variances` gives them
    notices: tuple[Notice, ...]


def maximum_likelihood(
    answers: Answers, contrasts: np.ndarray, respondents: Respondents, monitor: Monitor
) -> Likelihood:
    """When nobody answers every question, the maximum may be singular. A ridge then holds it."""
    values, centre, spread = standardised(answers.values)
    notices: tuple[Notice, ...] = ()
    for ridge in (0.0, max(1.0, _RIDGE * len(values))):
        try:
            fit = fit_normal(
                values,
                monitor.part(0, 0.6),
                ridge,
                weight=respondents.weight,
                least_eigenvalue=_SMALLEST_EIGENVALUE,
            )
            if fit.converged:
                variances = sandwich_variances(
                    values, fit, contrasts * spread, respondents, monitor.part(0.6, 1), ridge
                )
                break
        except np.linalg.LinAlgError:
            pass
        _refuse_unless_a_ridge_helps(answers, values, is_tried=ridge > 0, monitor=monitor)
        cause = (
            "The likelihood has no clear maximum, as too few answered these questions together. "
            "It was steadied by a ridge prior, which draws correlations slightly towards 0."
        )
        notices = (Notice("ridge_prior", cause, "Prefer the estimates by imputation."),)
    r = to_correlation(fit.covariance)[np.triu_indices(len(centre), 1)]
    variances[:, len(contrasts) :] /= (1 - r**2) ** 2
    estimates = np.concatenate([contrasts @ (centre + spread * fit.mean), np.arctanh(r)])
    return Likelihood(fit, estimates, variances, notices)


def _refuse_unless_a_ridge_helps(
    answers: Answers, values: np.ndarray, is_tried: bool, monitor: Monitor
) -> None:
    """A ridge is no help if it has failed, a pair is too thin, or a question is redundant."""
    fit = fit_normal(values, monitor.part(0, 0.6), ridge=0.1, tolerance=1e-4)
    names = dependent_names(fit.covariance, answers.names)
    strength = np.abs(np.linalg.eigh(fit.covariance)[1][:, 0])
    involved = values[:, strength > strength.max() / 50]
    whole = involved[~np.isnan(involved).any(axis=1)]
    # Rare answers can agree, or be absent, by chance.
    is_telling = len(whole) > whole.shape[1] + _FEWEST_TOGETHER and (
        (whole != np.median(whole, axis=0)).sum(axis=0).min() >= _FEWEST_TOGETHER
    )
    is_exact = is_telling and (
        np.linalg.eigvalsh(np.atleast_2d(np.cov(whole.T)))[0] < 2 * _SMALLEST_EIGENVALUE
    )
    if is_tried or is_exact or asked_together(answers).min() < _FEWEST_TOGETHER:
        raise InputError(
            "no_maximum",
            "The likelihood has no clear maximum: the fitted covariance matrix is not positive "
            f"definite, or keeps drifting. {quoted(names)} predict each other too well for the "
            "number who answered them together.",
            "Leave out copies and computed totals, or analyse fewer questions at a time.",
        )


def sandwich_variances(
    values: np.ndarray,
    fit: NormalFit,
    contrasts: np.ndarray,
    respondents: Respondents,
    monitor: Monitor,
    ridge: float = 0.0,
) -> np.ndarray:
    """Of `contrasts` of the means, and then of the correlations above the diagonal.

    Raises `LinAlgError` if the fit is not a maximum.
    """
    count, size = values.shape
    weight = respondents.weight
    patterns = patterns_of(~np.isnan(values))
    inverses = padded_inverses(fit.covariance, np.array([pattern.seen for pattern in patterns]))
    pulls, pattern_of = np.nan_to_num(values - fit.mean), np.empty(count, dtype=int)
    for number, pattern in enumerate(patterns):
        pulls[pattern.rows] = pulls[pattern.rows] @ inverses[number]
        pattern_of[pattern.rows] = number
    parts = [(pulls[pattern.rows], weight[pattern.rows]) for pattern in patterns]
    information = _observed_information(inverses, parts)
    if ridge:
        precision = np.linalg.inv(fit.covariance)[None]
        leaning = 2 * precision @ precision - precision
        information[size:, size:] += covariance_information(precision, np.array([ridge]), leaning)
    monitor.check()
    factor = cho_factor(information.T, overwrite_a=True)

    j, k = np.triu_indices(size)
    entries, halves = inverses[:, j, k], np.where(j == k, 0.5, 1.0)
    gradients, variances = _gradients(fit.covariance, contrasts), []
    step = max(1, _VALUES_AT_ONCE // len(j))
    for block in respondents.blocks(gradients.shape[1]):
        monitor.report(block.start / gradients.shape[1])
        directions, influence = cho_solve(factor, gradients[:, block], check_finite=False), []
        for start in range(0, count, step):
            part = pulls[start : start + step]
            scores = part[:, j] * part[:, k] - entries[pattern_of[start : start + step]]
            influence.append(np.hstack([part, scores * halves]) @ directions)
        variances.append(respondents.variances(np.vstack(influence)))
    return np.hstack(variances)


def _gradients(covariance: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """(means and then covariances, contrasts and then correlations)."""
    size, variance = len(covariance), covariance.diagonal()
    upper, (j, k) = np.triu_indices(size), np.triu_indices(size, 1)
    position = np.zeros((size, size), int)
    position[upper] = size + np.arange(len(upper[0]))
    gradients = np.zeros((size + len(upper[0]), len(contrasts) + len(j)))
    gradients[:size, : len(contrasts)] = contrasts.T
    column, r = len(contrasts) + np.arange(len(j)), to_correlation(covariance)[j, k]
    gradients[position[j, k], column] = 1 / np.sqrt(variance[j] * variance[k])
    for own in (j, k):
        gradients[position[own, own], column] = -r / (2 * variance[own])
    return gradients


def _observed_information(
    inverses: np.ndarray, parts: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """For the means and then the covariances, from each pattern's K, K(y − μ) and weights."""
    j, k = np.triu_indices(inverses.shape[1])
    sizes = np.array([w.sum() for _, w in parts])
    scatter = np.array([pull.T * w @ pull / w.sum() for pull, w in parts])
    of_covariances = covariance_information(inverses, sizes, 2 * scatter - inverses)
    leaning = np.tensordot(inverses, np.array([w @ pull for pull, w in parts]), (0, 0))
    between = (leaning[:, j, k] + leaning[:, k, j]) * np.where(j == k, 0.5, 1.0)
    return np.block([[np.tensordot(sizes, inverses, 1), between], [between.T, of_covariances]])
