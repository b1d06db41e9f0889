"""Rank-normalised split R-hat and the bulk effective sample size (Vehtari and others 2021).

ArviZ gives the same numbers, but importing it takes longer than most analyses do.
Draws are (chains, draws).
"""

import math

import numpy as np
from scipy.special import ndtri

_FEWEST_DRAWS = 4


def r_hat(draws: np.ndarray) -> float:
    """The worse of the bulk's and the tails'."""
    if not _can_be_judged(draws):
        return math.nan
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(values)) for values in (halves, folded))


def effective_draws(draws: np.ndarray) -> float:
    """Autocorrelations are summed in pairs, while those stay positive, and made to fall."""
    if not _can_be_judged(draws):
        return math.nan
    scores = _normal_scores(_halves(draws))
    if not np.ptp(scores):
        return float(scores.size)
    correlation = _autocorrelation(scores)
    count = max((len(correlation) - 3) // 2, 0) + 1
    pairs = correlation[: 2 * count].reshape(count, 2).sum(axis=1)
    stop = int((pairs <= 0).argmax()) if (pairs <= 0).any() else count - 1
    last = correlation[2 * stop] if pairs[stop] >= 0 else max(correlation[2 * stop], 0)
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + last
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _can_be_judged(draws: np.ndarray) -> bool:
    return draws.shape[1] >= _FEWEST_DRAWS and not np.isnan(draws).any()


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, place, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    rank = ties.cumsum() - (ties - 1) / 2
    return ndtri((rank - 3 / 8) / (draws.size + 1 / 4))[place].reshape(draws.shape)


def _scale_reduction(draws: np.ndarray) -> float:
    within, between = draws.var(axis=1, ddof=1).mean(), draws.mean(axis=1).var(ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sqrt(1 - 1 / draws.shape[1] + between / within))


def _autocorrelation(draws: np.ndarray) -> np.ndarray:
    """At each lag, pooled over the chains. Chains that disagree keep it high."""
    length, means = draws.shape[1], draws.mean(axis=1)
    power = np.abs(np.fft.rfft(draws - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    within, whole = covariance[0] * length / (length - 1), covariance[0] + means.var(ddof=1)
    return np.append(1, 1 - (within - covariance[1:]) / whole)
