"""Comparing averages of correlated draws with exact values."""

import numpy as np
from scipy import stats

BATCHES = 50
FALSE_ALARM = 1e-6  # for each comparison; the tests make about two thousand
CRITICAL = stats.t.isf(FALSE_ALARM / 2, BATCHES - 1)


def mean_and_error(draws):
    """The mean along the first axis, and its standard error by batch means."""
    draws = np.asarray(draws)
    batches = draws.reshape(BATCHES, -1, *draws.shape[1:]).mean(axis=1, dtype=float)
    return batches.mean(axis=0), stats.sem(batches)


def assert_mean(draws, expected, *, resolution):
    """`resolution` caps the tolerance, so that a chain cannot pass by mixing badly."""
    mean, error = mean_and_error(draws)
    tolerance = CRITICAL * error + 1e-9
    excess = np.abs(mean - expected) / tolerance
    assert np.all(excess <= 1), f"off by {excess.max():.1f} tolerances: {mean} for {expected}"
    assert np.all(tolerance <= resolution), f"too noisy to tell: {tolerance.max():.3g}"


def assert_frequencies(outcomes, chances, *, resolution=0.02, rarest=0.002):
    """`outcomes` is (draws, ...) of indices into `chances`.

    Outcomes too rare for the normal approximation are pooled with the rarest that is not.
    """
    chances = np.asarray(chances)
    assert np.all(chances[outcomes] > 0), "an impossible outcome was drawn"
    common = np.flatnonzero(chances >= rarest)
    group = np.full(len(chances), chances[common].argmin())
    group[common] = np.arange(len(common))
    batches = group[outcomes].reshape(BATCHES, -1)
    shares = [np.bincount(batch, minlength=len(common)) / len(batch) for batch in batches]
    assert_mean(shares, np.bincount(group, chances), resolution=resolution)


def assert_distribution(draws, distribution, *, resolution=0.02):
    """Compare with a SciPy distribution at its centre and in both tails."""
    shares = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
    assert_mean(draws[..., None] < distribution.ppf(shares), shares, resolution=resolution)
