"""Multiple imputation of returned forms under the normal model, pooled by Rubin's rules."""

from itertools import islice

import numpy as np

from twofold.estimators.common.rubin import Pooled, pool
from twofold.planning.split_questionnaire.incomplete import (
    NormalFit,
    augment,
    thinning,
    vague_prior,
)
from twofold.planning.split_questionnaire.rotation.quantities import quadratic_forms
from twofold.runtime.monitor import Monitor


def impute_and_pool(
    values: np.ndarray,
    fit: NormalFit,
    contrasts: np.ndarray,
    imputations: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Pooled:
    """The `contrasts` of the means, and then Fisher's z of the correlations above the diagonal."""
    (count, size), steps = values.shape, thinning(fit.rate)
    start = fit.mean[None], fit.covariance[None]
    chain = augment(values[None], ~np.isnan(values), vague_prior(size), start, rng, monitor)
    thinned, analyses = islice(chain, 2 * steps, None, steps), []
    for imputation in range(imputations):
        monitor.report(imputation / imputations)
        analyses.append(_analyse(next(thinned)[0][0], contrasts))
    estimates, variances = np.array(analyses).swapaxes(0, 1)
    return pool(estimates, variances, np.full(estimates.shape[1], count - 1.0))


def _analyse(completed: np.ndarray, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A correlation's variance is that of xy − r(x² + y²)/2, which does not assume normality."""
    count, size = completed.shape
    mean, (j, k) = completed.mean(axis=0), np.triu_indices(size, 1)
    scaled = (completed - mean) / completed.std(axis=0)
    squared = scaled * scaled
    r = (scaled.T @ scaled)[j, k] / count
    even, odd = squared.T @ squared / count, (squared * scaled).T @ scaled / count
    spread = even[j, k] - r * (odd[j, k] + odd[k, j])
    spread += r**2 * (even[j, j] + 2 * even[j, k] + even[k, k]) / 4
    of_means = quadratic_forms(contrasts, np.cov(completed.T)) / count
    of_z = np.maximum(spread, 0) / (count - 1) / (1 - r**2) ** 2
    return np.concatenate([contrasts @ mean, np.arctanh(r)]), np.concatenate([of_means, of_z])
