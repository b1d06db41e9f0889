"""The simulated Phase II designs of chapter 2 of the planned-missing-designs thesis."""

import math
from dataclasses import dataclass

import numpy as np

from twofold.planning.phase2_sample import rejection
from twofold.planning.phase2_sample.allocation import Room, in_proportion, optimal
from twofold.planning.phase2_sample.bounds import Regression
from twofold.planning.phase2_sample.plan import BoundSection, TargetName
from twofold.planning.phase2_sample.posterior import Observed, StratumPosterior, binary_posterior
from twofold.planning.phase2_sample.targets import TargetCells, contrast, within_terms

PHASE1, BATCHES = 1000, 3
PRIOR_COUNT = 3  # under Beta(1, 1), a share's posterior variance is p(1 − p) / (n + 3)
# For bounded samples the thesis states neither its population nor its bounds. The variances are
# implied by its Table 2.2 at r = 50; the bounds are the round values nearest to what it implies.
PEOPLE, MEASURED, COVARIATES = 500, 50, 5
RESIDUAL, EXPLAINED = 49.0, 93.0
_BOUNDS = (
    BoundSection(on="mean", quantile=0.01, reference="theoretical"),
    BoundSection(on="coefficients", quantile=0.025, reference="theoretical"),
)


@dataclass(frozen=True)
class TwoStrata:
    """A yes or no, whose risk differs with a Phase I variable that `share` of people have."""

    target: TargetName
    size: int
    share: float
    risks: tuple[float, float]

    @property
    def truth(self) -> float:
        cells = cells_of(np.array([1 - self.share, self.share]))
        return contrast(self.target, cells, np.array(self.risks)).value

    def simulate(self, design: str, rng: np.random.Generator) -> tuple[float, float]:
        """One study's posterior mean and variance, under Beta(1, 1) priors."""
        ones = rng.binomial(PHASE1, self.share)
        cells = cells_of(np.array([PHASE1 - ones, ones]))
        drawn, cases = np.zeros(2, int), np.zeros(2)
        for left in range(BATCHES if design == "adaptive" else 1, 0, -1):
            size = math.ceil((self.size - drawn.sum()) / left)
            room = Room(size, np.zeros(2, int), cells.people - drawn, drawn)
            if drawn.any():
                beliefs = _posterior(drawn, cases).beliefs
                within = within_terms(contrast(self.target, cells, beliefs.mean), cells, beliefs)
                places = optimal(within, Room(size, room.least, room.most, drawn + PRIOR_COUNT))
            else:
                shares = cells.people if design == "proportional" else np.ones(2)
                places = in_proportion(shares, room)
            drawn, cases = drawn + places, cases + rng.binomial(places, self.risks)
        found, variance = _posterior(drawn, cases).summary(self.target, cells)
        return found.value, variance + cells.share @ found.by_share**2 / (PHASE1 + PRIOR_COUNT)


def cells_of(people: np.ndarray) -> TargetCells:
    return TargetCells(
        people, people / people.sum(), np.ones(2), np.zeros(2, int), np.array([-1, 1])
    )


def _posterior(drawn: np.ndarray, cases: np.ndarray) -> StratumPosterior:
    return binary_posterior(Observed(drawn, drawn, cases / drawn.clip(1), np.zeros(2)), 1, 1)


def limits(rng: np.random.Generator) -> dict[str, rejection.Limits]:
    """What a sample must meet to be kept: for the mean, the coefficients, or both."""
    model = Regression(PEOPLE, MEASURED, COVARIATES, EXPLAINED / (EXPLAINED + RESIDUAL))
    nothing = rejection.Scores(*np.zeros((3, 1)))  # theoretical bounds need no reference samples
    mean, slopes = (rejection.find_limits(bound, model, nothing, rng) for bound in _BOUNDS)
    both = rejection.Limits(mean.most_imbalance, slopes.least_log_determinant)
    return {"mean": mean, "coefficients": slopes, "both": both}


def whitened(raw: np.ndarray) -> np.ndarray:
    x = raw - raw.mean(axis=0)
    return x @ np.linalg.inv(np.linalg.cholesky(x.T @ x / len(x))).T


def variances(x: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """(samples, 3): of the mean, of the intercept, and of a slope on average."""
    z = np.column_stack([np.ones(len(x)), x])
    covariance = RESIDUAL * np.linalg.inv(z[samples].swapaxes(1, 2) @ z[samples])
    of_mean = covariance @ z.mean(axis=0) @ z.mean(axis=0) + EXPLAINED / len(x)
    slope = np.trace(covariance[:, 1:, 1:], axis1=1, axis2=2) / x.shape[1]
    return np.column_stack([of_mean, covariance[:, 0, 0], slope])
