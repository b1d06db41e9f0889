"""What Phase II is to estimate, and how its variance depends on the strata's sample sizes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from twofold.planning.phase2_sample.plan import TargetName

OVERALL = ("mean", "coefficient")  # a coefficient varies as the mean of its influence values


@dataclass(frozen=True, eq=False)
class TargetCells:
    """One entry per stratum. Two groups are compared within each `layer`."""

    people: np.ndarray
    share: np.ndarray  # of the Phase I weight
    unevenness: np.ndarray  # Kish's design effect of the weights within the stratum
    layer: np.ndarray | None = None
    sign: np.ndarray | None = None  # +1 for the second group, −1 for the first


@dataclass(frozen=True, eq=False)
class Beliefs:
    """The outcome's mean and variance in each stratum."""

    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Contrast:
    """A target's value θ, and its derivatives by each stratum's mean and share."""

    value: float
    by_mean: np.ndarray
    by_share: np.ndarray


@dataclass(frozen=True, eq=False)
class Variance:
    """V(r) = Σₕ withinₕ / rₕ + between. No Phase II can lower `between`."""

    value: float
    within: np.ndarray
    between: float

    def at(self, sizes: np.ndarray) -> np.ndarray:
        return (self.within / sizes).sum(axis=-1) + self.between


def contrast(target: TargetName, cells: TargetCells, mean: np.ndarray) -> Contrast:
    """The mean is Σ Wₕμₕ. The others are Σ qⱼ(g(μ₁ⱼ) − g(μ₀ⱼ)), over layers of share qⱼ."""
    if target in OVERALL:
        value = float(cells.share @ mean)
        return Contrast(value, cells.share, mean - value)
    layer, sign = cells.layer, cells.sign
    assert layer is not None
    assert sign is not None
    scaled = mean if target == "difference" else logit(mean)
    slope = 1 if target == "difference" else 1 / (mean * (1 - mean))
    share, within = np.bincount(layer, cells.share), np.bincount(layer, sign * scaled)
    value = float(share @ within)
    return Contrast(value, share[layer] * sign * slope, within[layer] - value)


def within_terms(target: Contrast, cells: TargetCells, beliefs: Beliefs) -> np.ndarray:
    """Each stratum's part of the target's variance, times its sample size."""
    return target.by_mean**2 * beliefs.variance * cells.unevenness
