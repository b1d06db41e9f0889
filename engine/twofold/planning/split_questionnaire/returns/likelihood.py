"""Standard errors of the normal maximum likelihood estimates, by the sandwich.

A respondent's influence is the inverse information times their score, and an estimate's variance
is the sum of squared influences. The information alone would misjudge the errors of correlations
between skewed answers. It is the observed information: the expected one is right only when the
gaps are unrelated to the answers, as the planned ones are and the others need not be.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from twofold.planning.split_questionnaire.incomplete import NormalFit, patterns_of
from twofold.planning.split_questionnaire.information import (
    covariance_information,
    padded_inverses,
    to_correlation,
)
from twofold.runtime.monitor import Monitor

_VALUES_AT_ONCE = 2_000_000


def sandwich_variances(
    values: np.ndarray, fit: NormalFit, contrasts: np.ndarray, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """The variances of `contrasts` of the means, and of the correlations above the diagonal.

    Raises `LinAlgError` if the fit is not a maximum.
    """
    count, size = values.shape
    patterns = patterns_of(~np.isnan(values))
    inverses = padded_inverses(fit.covariance, np.array([it.seen for it in patterns]))
    pulls, pattern_of = np.nan_to_num(values - fit.mean), np.empty(count, dtype=int)
    for number, pattern in enumerate(patterns):
        pulls[pattern.rows] = pulls[pattern.rows] @ inverses[number]
        pattern_of[pattern.rows] = number
    information = _observed_information(inverses, [pulls[it.rows] for it in patterns])
    monitor.check()
    factor = cho_factor(information.T, overwrite_a=True)

    j, k = np.triu_indices(size)
    own, spread = j == k, np.sqrt(fit.covariance.diagonal())
    correlations, entries = to_correlation(fit.covariance)[j, k], inverses[:, j, k]
    of_means, of_correlations = np.zeros(len(contrasts)), np.zeros(len(j))
    step = max(1, _VALUES_AT_ONCE // len(j))
    for start in range(0, count, step):
        monitor.report(start / count)
        part = pulls[start : start + step]
        scores = part[:, j] * part[:, k] - entries[pattern_of[start : start + step]]
        scores = np.hstack([part, scores * np.where(own, 0.5, 1.0)])
        influence = cho_solve(factor, scores.T, check_finite=False).T
        of_means += ((influence[:, :size] @ contrasts.T) ** 2).sum(axis=0)
        relative = influence[:, size:] / (spread[j] * spread[k])
        on_variances = relative[:, own]
        relative -= correlations * (on_variances[:, j] + on_variances[:, k]) / 2
        of_correlations += (relative**2).sum(axis=0)
    correction = count / (count - 1)
    return correction * of_means, correction * of_correlations[~own]


def _observed_information(inverses: np.ndarray, pulls: list[np.ndarray]) -> np.ndarray:
    """For the means and then the covariances, from each pattern's K and its rows' K(y − μ)."""
    sizes, (j, k) = np.array([len(it) for it in pulls], float), np.triu_indices(inverses.shape[1])
    scatter = np.array([it.T @ it / len(it) for it in pulls])
    of_covariances = covariance_information(inverses, sizes, 2 * scatter - inverses)
    leaning = np.tensordot(inverses, np.array([it.sum(axis=0) for it in pulls]), (0, 0))
    between = (leaning[:, j, k] + leaning[:, k, j]) * np.where(j == k, 0.5, 1.0)
    return np.block([[np.tensordot(sizes, inverses, 1), between], [between.T, of_covariances]])
