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

_MOST_LOST = 0.25  # the share of the replicates that may leave a group empty
# Scales from this up are a jackknife's. Each replicate then stands for a cluster, and must count.
_JACKKNIFE_SCALE = 0.3


class Scores(NamedTuple):
    """Each Phase I row's part in a statistic, once the estimated adjustments are allowed for."""

    total: np.ndarray
    residual: np.ndarray  # the weighted influence value that calibration leaves
    of_phase2: np.ndarray  # the variance that Phase II adds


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
    scores: Callable[[np.ndarray], Scores] | None = None  # from influence values
    replicates: ReplicateWeights | None = None
    two_phase: TwoPhaseVariance | None = None

    def summarise(self, statistic: Statistic) -> Summary:
        estimate, df = statistic.solve(self.weight[None])[0], statistic.df
        corrected = bool(self.design.sampling_fraction.any())
        variance = uncorrected = put_back = np.zeros(len(estimate))
        if self.replicates is None or corrected:
            parts = [
                self._linearise(influence.domains, influence.slope * influence.residual)
                for influence in statistic.influences
            ]
            variance, uncorrected, put_back, second_stage = np.hstack(parts)
            put_back = put_back + (0 if self.replicates is None else second_stage)
        if self.replicates is not None:
            deviations = statistic.solve(self.replicates.weights) - estimate
            variance = _replicate_variance(deviations, self.replicates.scales)
            df = df.clip(max=self.replicates.df)
        elif self.two_phase is not None:
            df = df.clip(max=self.two_phase.df)
        variance = np.where(statistic.has_variance, variance + put_back, np.nan)
        return Summary(
            estimate, variance, uncorrected if corrected else variance, df, statistic.unit_variance
        )

    def of_phase2(self, influence: np.ndarray) -> float:
        """The part of a statistic's variance that Phase II adds."""
        scores = (self.scores or self._fixed_scores)(influence)
        if self.two_phase is not None:
            return self.two_phase.of_phase2(scores.residual)
        return float(scores.of_phase2.sum())

    def _linearise(self, domains: Domains, influence: np.ndarray) -> np.ndarray:
        """(4, groups): the variance, the same uncorrected, the part of Phase II's to put back, and
        the second stage's part, which replicates of the clusters lack."""
        if self.scores is None and self.two_phase is None:
            return self._parts(domains, self._fixed_scores(influence))
        own = (domains.only(influence, group) for group in range(domains.groups))
        return np.hstack([self._linearise_group(values) for values in own])

    def _linearise_group(self, influence: np.ndarray) -> np.ndarray:
        """Estimated adjustments spread one group's influence over all the rows."""
        scores = (self.scores or self._fixed_scores)(influence)
        if self.two_phase is not None and self.replicates is None:
            phase1 = self.two_phase.of_phase1(self.weight * influence)
            both = phase1 + self.two_phase.of_phase2(scores.residual)
            return np.array([[both], [both], [0], [0]])
        return self._parts(self._everyone, scores)

    def _parts(self, domains: Domains, scores: Scores) -> np.ndarray:
        put_back = domains.total(self._row_fraction * scores.of_phase2)
        return np.stack(
            [*domains.variances(scores.total), put_back, domains.within_clusters(scores.total)]
        )

    def _fixed_scores(self, influence: np.ndarray) -> Scores:
        score = self.weight * influence
        unmeasured = 0 if self.chance is None else (1 - self.chance).clip(0)
        return Scores(score, score, unmeasured * score**2)

    @cached_property
    def _everyone(self) -> Domains:
        return Domains.everyone(self.design)

    @cached_property
    def _row_fraction(self) -> np.ndarray:
        """The share of Phase II's variance that the finite population correction removes."""
        return self.design.row_fraction


def _replicate_variance(deviations: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Where a few resamples leave a group empty, the others stand for them."""
    lost = scales @ np.isnan(deviations) / scales.sum()
    tolerated = _MOST_LOST if scales.max() < _JACKKNIFE_SCALE else 0
    return scales @ np.nan_to_num(deviations) ** 2 / np.where(lost <= tolerated, 1 - lost, np.nan)
