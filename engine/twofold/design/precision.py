"""Variances of weighted estimates: linearised, from replicates, or of both phases."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twofold.design.linearisation import Domains
from twofold.design.replicates import ReplicateWeights
from twofold.design.survey import SurveyDesign
from twofold.design.two_phase import TwoPhaseVariance

# Splits a statistic's influence values into each measured row's weighted residual, and each
# Phase I row's part in the calibration targets.
Residuals = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Influence(NamedTuple):
    """A statistic of each domain varies as that domain's Σ weight · slope · residual does."""

    domains: Domains
    slope: np.ndarray  # (rows,): how the influence value rises with the outcome
    residual: np.ndarray  # (rows,)


@dataclass(frozen=True, eq=False)
class Statistic:
    """All that a variance needs to know of some statistics. Arrays have one entry for each."""

    solve: Callable[[np.ndarray], np.ndarray]  # (weightings, rows) to (weightings, statistics)
    influences: Iterable[Influence]  # read once at most
    df: np.ndarray
    has_variance: np.ndarray
    unit_variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Summary:
    """One entry per statistic; NaN for what cannot be estimated."""

    estimate: np.ndarray
    variance: np.ndarray
    uncorrected_variance: np.ndarray  # as it would be with no finite population correction
    df: np.ndarray
    unit_variance: np.ndarray
    bend: np.ndarray | None = None  # of the interval; see `skewed_interval`
    limits: np.ndarray | None = None  # (2, statistics), if the interval is not one of t

    def at(self, k: int) -> tuple[float, float, float]:
        """One statistic's estimate, standard error and degrees of freedom."""
        return float(self.estimate[k]), float(np.sqrt(self.variance[k])), float(self.df[k])


@dataclass(frozen=True, eq=False)
class Weighting:
    """Final weights, and what their variance must allow for."""

    design: SurveyDesign
    weight: np.ndarray
    chance: np.ndarray | None = None  # of being measured
    residuals: Residuals | None = None
    replicates: ReplicateWeights | None = None
    two_phase: TwoPhaseVariance | None = None

    def summarise(self, statistic: Statistic) -> Summary:
        estimate, df = statistic.solve(self.weight[None])[0], statistic.df
        corrected = bool(self.design.sampling_fraction.any())
        variance = uncorrected = put_back = np.zeros(len(estimate))
        if self.replicates is None or corrected:
            parts = [
                self._linearise(it.domains, it.slope * it.residual) for it in statistic.influences
            ]
            variance, uncorrected, put_back = np.hstack(parts)
        if self.replicates is not None:
            deviations = statistic.solve(self.replicates.weights) - estimate
            variance, df = self.replicates.scales @ deviations**2, df.clip(max=self.replicates.df)
        elif self.two_phase is not None:
            df = df.clip(max=self.two_phase.df)
        variance = np.where(statistic.has_variance, variance + put_back, np.nan)
        return Summary(
            estimate, variance, uncorrected if corrected else variance, df, statistic.unit_variance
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
        return self.design.lost_to_fpc(1 if self.chance is None else self.chance)
