"""Variances of weighted estimates: linearised, from replicates, or of both phases."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twofold.design.estimands import Estimands
from twofold.design.linearisation import Domains
from twofold.design.replicates import ReplicateWeights
from twofold.design.survey import SurveyDesign
from twofold.design.two_phase import TwoPhaseVariance

# Splits a statistic's influence values into each measured row's weighted residual, and each
# Phase I row's part in the calibration targets.
Residuals = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Summary:
    """One entry per statistic; NaN for what cannot be estimated."""

    estimate: np.ndarray
    variance: np.ndarray
    uncorrected_variance: np.ndarray  # as it would be with no finite population correction
    df: np.ndarray
    unit_variance: np.ndarray
    bend: np.ndarray | None = None  # of the interval; see `skewed_interval`


@dataclass(frozen=True, eq=False)
class Weighting:
    """Final weights, and what their variance must allow for.

    The correction 1 − f also shrinks the variance that Phase II adds. Given each row's `chance` p
    of being measured, that part, f · Σ(1 − p)z² over the rows' scores z, is put back.
    """

    design: SurveyDesign
    weight: np.ndarray
    chance: np.ndarray | None = None
    residuals: Residuals | None = None
    replicates: ReplicateWeights | None = None
    two_phase: TwoPhaseVariance | None = None

    def summarise(self, estimands: Estimands, y: np.ndarray) -> Summary:
        estimate, df = estimands.values(y, self.weight[None])[0], estimands.degrees_of_freedom
        corrected = bool(self.design.sampling_fraction.any())
        variance = uncorrected = put_back = np.zeros(len(estimate))
        if self.replicates is None or corrected:
            parts = [self._linearise(*each) for each in estimands.influences(y, self.weight)]
            variance, uncorrected, put_back = np.hstack(parts)
        if self.replicates is not None:
            deviations = estimands.values(y, self.replicates.weights) - estimate
            variance, df = self.replicates.scales @ deviations**2, df.clip(max=self.replicates.df)
        elif self.two_phase is not None:
            df = df.clip(max=self.two_phase.df)
        variance = np.where(estimands.has_variance, variance + put_back, np.nan)
        unit_variance = estimands.unit_variances(y, self.weight)
        return Summary(
            estimate, variance, uncorrected if corrected else variance, df, unit_variance
        )

    def _linearise(self, domains: Domains, influence: np.ndarray) -> np.ndarray:
        """(3, groups): the variance, the same uncorrected, and the part to put back."""
        if self.residuals is None and self.two_phase is None:
            score = self.weight * influence
            return np.stack([*domains.variances(score), domains.total(self._lost * score**2)])
        each = [self._one(domains.only(influence, group)) for group in range(domains.groups)]
        return np.array(each).T

    def _one(self, influence: np.ndarray) -> tuple[float, float, float]:
        score = self.weight * influence
        residual, carried = self.residuals(influence) if self.residuals else (score, 0)
        if self.two_phase is not None and self.replicates is None:
            both = self.two_phase.of(score, residual)
            return both, both, 0
        variance, uncorrected = self._everyone.variances(residual + carried)
        return variance[0], uncorrected[0], self._lost @ residual**2

    @cached_property
    def _everyone(self) -> Domains:
        return Domains.everyone(self.design)

    @cached_property
    def _lost(self) -> np.ndarray:
        unmeasured = 0 if self.chance is None else (1 - self.chance).clip(0)
        return self.design.sampling_fraction[self.design.stratum] * unmeasured
