"""How a mean moves if the unmeasured are not missing at random: a delta adjustment.

The unmeasured rows' outcomes are taken to be `shift` higher, on average, than the estimator
assumes. The mean then moves by `shift` times their weighted share.
"""

import math
from dataclasses import dataclass

import numpy as np

from twofold.design.precision import Weighting
from twofold.estimators.common.estimates import weighted_estimates
from twofold.estimators.common.result import Estimate, EstimatorResult
from twofold.estimators.common.target import Target
from twofold.notices import InputError
from twofold.runtime.monitor import Monitor
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


@dataclass(frozen=True)
class Sensitivity:
    """At a shift δ the variance is se² + 2δ · covariance + δ² · share_variance."""

    estimate: Estimate
    share: float  # of the weight, held by the unmeasured
    share_variance: float
    covariance: float
    assumed: float  # the mean of the unmeasured, as the estimate has it
    spread: float  # the SD of the measured
    limits: tuple[float, float]  # of the outcome

    @property
    def possible(self) -> tuple[float, float]:
        """The shifts that keep the unmeasured within the outcome's limits."""
        return min(self.limits[0] - self.assumed, 0), max(self.limits[1] - self.assumed, 0)

    def at(self, shift: np.ndarray) -> np.ndarray:
        """(3, shifts): the estimate and its limits. The interval keeps its own shape."""
        mean = self.estimate
        variance = mean.se**2 + 2 * shift * self.covariance + shift**2 * self.share_variance
        stretch = np.sqrt(variance.clip(0)) / mean.se
        centre = mean.estimate + self.share * shift
        ends = [centre + stretch * (end - mean.estimate) for end in (mean.lower, mean.upper)]
        return np.array([centre, *np.clip(ends, *self.limits)])

    def shift_to(self, value: float) -> float:
        """The shift that takes the estimate to the value."""
        return (value - self.estimate.estimate) / self.share

    def shift_to_touch(self, value: float) -> float:
        """The least shift at which the interval holds the value; NaN if there is none."""
        if self.estimate.lower <= value <= self.estimate.upper:
            return 0.0
        shifts = np.linspace(0, self.shift_to(value), 10_001)
        _, lower, upper = self.at(shifts)
        reached = (lower <= value) & (value <= upper)
        return float(shifts[reached.argmax()]) if reached.any() else math.nan


def sensitivity(
    study: Study, outcome: Outcome, fit: EstimatorResult, estimate: Estimate
) -> Sensitivity | None:
    """That of an overall mean; None if everyone was measured, or the mean has no interval."""
    if outcome.whole or study.is_complete(outcome) or not estimate.se > 0:
        return None
    weighting = _phase1(study, outcome)
    weight = weighting.weight * study.subpopulation * study.scope(outcome)
    measured = outcome.measured & (weight != 0)
    share = float(1 - weight[measured].sum() / weight.sum())
    if not 1e-12 < share < 1 or math.isnan(estimate.lower + estimate.upper):
        return None
    y = outcome.values[measured]
    observed = np.average(y, weights=weight[measured])
    assumed = float((estimate.estimate - (1 - share) * observed) / share)
    spread = math.sqrt(np.average((y - observed) ** 2, weights=np.abs(weight[measured])))

    def variance(values: np.ndarray) -> float:
        own = Outcome(outcome.column, np.where(weight != 0, values, np.nan))
        target = Target(own, "", "", study.breakdowns[:1], 0.95)
        return float(np.nan_to_num(weighted_estimates(target, weighting)[0].se ** 2))

    filled, unit = np.where(measured, outcome.values, assumed), spread or 1.0
    if fit.imputations is not None:
        filled = np.mean(list(fit.imputations.completed()), axis=0)
    of_share = variance(1.0 - measured)
    # From Var(a + cb) = Var(a) + 2c Cov(a, b) + c² Var(b), with b marking the unmeasured.
    both = variance(filled + unit * ~measured)
    covariance = (both - variance(filled) - unit**2 * of_share) / (2 * unit)
    bound = estimate.se * math.sqrt(of_share)
    covariance = float(np.clip(covariance, -bound, bound))  # a correlation cannot pass 1
    lowest = 0.0 if outcome.is_binary or outcome.is_amount else -math.inf
    highest = 1.0 if outcome.is_binary else math.inf
    return Sensitivity(estimate, share, of_share, covariance, assumed, spread, (lowest, highest))


def _phase1(study: Study, outcome: Outcome) -> Weighting:
    def weigh() -> Weighting:
        try:
            return study.phase1_pipeline(outcome).run(None, Monitor())[1]
        except InputError:  # the calibration or the replicates are of Phase II alone
            return Weighting(study.design, study.eligible_weight)

    return study.remember(("Phase I weighting", outcome.column), weigh)
