"""What the options are compared on, and how estimates' variances are averaged."""

import numpy as np

QUANTITIES = ("means", "variances", "covariances", "change")


def slope_weights(times: np.ndarray) -> np.ndarray:
    """The contrast of wave means that gives their least-squares slope."""
    centred = times - times.mean()
    return centred / (centred @ centred)


def mean_contrasts(splits: int, waves: int) -> np.ndarray:
    """Rows that pick every mean, and then each split's change per wave."""
    slopes = np.kron(slope_weights(np.arange(waves, dtype=float)), np.eye(splits))
    return np.vstack([np.eye(splits * waves), slopes])


def by_quantity(
    of_means: np.ndarray, of_covariances: np.ndarray, size: int
) -> dict[str, np.ndarray]:
    """Sort values for `mean_contrasts` and the upper triangle, on the last axis, by quantity."""
    diagonal = np.equal(*np.triu_indices(size))
    return {
        "means": of_means[..., :size],
        "variances": of_covariances[..., diagonal],
        "covariances": of_covariances[..., ~diagonal],
        "change": of_means[..., size:],
    }


def quadratic_forms(contrasts: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return ((contrasts @ matrices) * contrasts).sum(axis=-1)


def covariance_variances(covariance: np.ndarray) -> np.ndarray:
    """n times the variance of each normal sample covariance: σⱼⱼσₖₖ + σⱼₖ²."""
    j, k = np.triu_indices(covariance.shape[-1])
    return covariance[..., j, j] * covariance[..., k, k] + covariance[..., j, k] ** 2
