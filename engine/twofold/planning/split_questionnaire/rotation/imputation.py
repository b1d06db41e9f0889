"""What a rotation costs under multiple imputation, by simulation."""

from itertools import islice

import numpy as np

from twofold.planning.split_questionnaire.incomplete import (
    NormalInverseWishart,
    augment,
    vague_prior,
)
from twofold.planning.split_questionnaire.rotation.quantities import (
    by_quantity,
    covariance_variances,
    mean_contrasts,
    quadratic_forms,
)
from twofold.planning.split_questionnaire.rotation.settings import RotationSettings
from twofold.runtime.monitor import Monitor


def imputation_ratios(
    values: np.ndarray,
    seen: np.ndarray,
    correlation: np.ndarray,
    steps: int,
    settings: RotationSettings,
    rng: np.random.Generator,
    monitor: Monitor,
) -> dict[str, np.ndarray]:
    """(replicates, estimates) for each quantity: Rubin's variance over the complete-data one.

    `values` is (replicates, respondents, variables), complete, and `seen` is the rotation's mask.
    Imputations are `steps` of data augmentation apart.
    """
    replicates, count, size = values.shape
    contrasts = mean_contrasts(settings.splits, settings.waves)
    j, k = np.triu_indices(size)

    def analysed(posterior: NormalInverseWishart) -> tuple[np.ndarray, np.ndarray]:
        covariance = posterior.scale / (count - 1)
        estimates = [posterior.mean @ contrasts.T, covariance[:, j, k]]
        of_means = quadratic_forms(contrasts, covariance) / count
        variances = [of_means, covariance_variances(covariance) / (count - 1)]
        return np.hstack(estimates), np.hstack(variances)

    start = np.zeros((replicates, size)), np.tile(correlation, (replicates, 1, 1))
    chain = augment(values, seen, vague_prior(size), start, rng, monitor)
    thinned, analyses = islice(chain, 2 * steps, None, steps), []
    for imputation in range(settings.imputations):
        monitor.report(imputation / settings.imputations)
        analyses.append(analysed(next(thinned)[1]))
    estimates, variances = np.array(analyses).swapaxes(0, 1)
    total = variances.mean(axis=0) + (1 + 1 / len(estimates)) * estimates.var(axis=0, ddof=1)
    ratios = total / analysed(vague_prior(size).given(values))[1]
    return by_quantity(ratios[:, : len(contrasts)], ratios[:, len(contrasts) :], size)
