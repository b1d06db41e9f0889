"""What the results so far say of each stratum."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from twofold.design.variables import skewness_of
from twofold.planning.phase2_sample.plan import TargetName
from twofold.planning.phase2_sample.targets import Beliefs, Contrast, TargetCells, contrast

POOLED_DEGREES = 2  # how strongly a stratum's variance is drawn to the pooled one
FEWEST_CASES = 5  # below which a stratum's own results must not steer its allocation
_DEGREES_PER_SKEWNESS = 15  # further pooled degrees for each unit of squared skewness


@dataclass(frozen=True, eq=False)
class Observed:
    """One entry per stratum; zeros where nobody was measured."""

    count: np.ndarray
    effective: np.ndarray  # Kish's effective count
    mean: np.ndarray
    spread: np.ndarray  # the weighted mean squared deviation


@dataclass(frozen=True, eq=False)
class StratumPosterior:
    """The variance of a stratum's mean is beliefs.variance / (effective count + prior_count)."""

    beliefs: Beliefs
    effective: np.ndarray
    prior_count: float

    def summary(self, target: TargetName, cells: TargetCells) -> tuple[Contrast, float]:
        """The posterior mean, and the variance that is due to the strata's means."""
        beliefs, count = self.beliefs, self.effective + self.prior_count
        if target != "log_odds_ratio":
            found = contrast(target, cells, beliefs.mean)
            return found, float(found.by_mean**2 @ (beliefs.variance / count))
        # The logit of a beta variable has exact moments.
        yes, no = beliefs.mean * (count - 1), (1 - beliefs.mean) * (count - 1)
        found = contrast("difference", cells, digamma(yes) - digamma(no))
        return found, float(found.by_mean**2 @ (polygamma(1, yes) + polygamma(1, no)))


def observe(stratum: np.ndarray, y: np.ndarray, weight: np.ndarray, strata: int) -> Observed:
    """`y` is NaN for those not measured."""
    known = ~np.isnan(y)
    stratum, y, weight = stratum[known], y[known], weight[known]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(stratum, values, strata).astype(float)

    count, weights = np.bincount(stratum, minlength=strata), total(weight)
    divisor = np.where(count > 0, weights, 1)
    mean = total(weight * y) / divisor
    spread = total(weight * (y - mean[stratum]) ** 2) / divisor
    return Observed(count, weights**2 / np.where(count > 0, total(weight**2), 1), mean, spread)


def binary_posterior(seen: Observed, prior_yes: float, prior_no: float) -> StratumPosterior:
    mean = (prior_yes + seen.effective * seen.mean) / (prior_yes + prior_no + seen.effective)
    return StratumPosterior(
        Beliefs(mean, mean * (1 - mean)), seen.effective, prior_yes + prior_no + 1
    )


def normal_posterior(seen: Observed, prior: float = POOLED_DEGREES) -> StratumPosterior:
    """A flat prior on each mean; an inverse-χ² prior on each variance, about the pooled one."""
    degrees, squares = np.maximum(seen.effective - 1, 0), seen.effective * seen.spread
    pooled = squares.sum() / degrees.sum() if degrees.sum() > 0 else 0.0
    variance = (prior * pooled + squares) / (prior + degrees)
    mean = np.where(seen.count > 0, seen.mean, np.average(seen.mean, weights=seen.count))
    return StratumPosterior(Beliefs(mean, variance), seen.effective, 0.0)


def floored_shares(seen: Observed, prior_yes: float, prior_no: float) -> Beliefs:
    """A stratum with few of either answer is planned for as though it had `FEWEST_CASES`.

    Otherwise one that is short of cases by chance gets few more people to put that right, and one
    with too many is diluted, which biases a rare outcome downwards.
    """
    mean = binary_posterior(seen, prior_yes, prior_no).beliefs.mean
    least = np.minimum((FEWEST_CASES + 1) / (seen.effective + 2), 0.5)
    mean = mean.clip(least, 1 - least)
    return Beliefs(mean, mean * (1 - mean))


def steadied_spreads(seen: Observed, residuals: np.ndarray) -> Beliefs:
    """The same bias arises when a number is skewed, since its mean and spread then err together."""
    prior = POOLED_DEGREES + _DEGREES_PER_SKEWNESS * skewness_of(residuals) ** 2
    return normal_posterior(seen, prior).beliefs
