"""Several statistics of the same rows, with their covariance."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from twofold.design.linearisation import Domains
from twofold.design.precision import Influence, Statistic, Weighting
from twofold.design.two_phase import TwoPhaseVariance


class Test(NamedTuple):
    """An F test."""

    statistic: float
    df1: float
    df2: float
    p_value: float

    @classmethod
    def of(cls, statistic: float, df1: float, df2: float) -> "Test":
        return cls(*map(float, (statistic, df1, df2, fdtrc(df1, df2, statistic))))


@dataclass(frozen=True, eq=False)
class Joint:
    """Arrays have one entry for each statistic, and NaN for what was not estimated."""

    estimate: np.ndarray
    variance: np.ndarray
    uncorrected_variance: np.ndarray  # as it would be with no finite population correction
    of_phase2: np.ndarray  # the part of the variance that measuring everyone would remove
    df: np.ndarray
    covariance: np.ndarray | None = None

    @classmethod
    def without_variance(cls, estimate: np.ndarray) -> "Joint":
        blank = np.full(len(estimate), np.nan)
        return cls(estimate, blank, blank, blank, blank)

    def at(self, k: int) -> tuple[float, float, float]:
        """One statistic's estimate, standard error and degrees of freedom."""
        return float(self.estimate[k]), float(np.sqrt(self.variance[k])), float(self.df[k])

    def phase2_share(self, k: int) -> float:
        variance = self.variance[k]
        return float(min(self.of_phase2[k] / variance, 1)) if variance > 0 else np.nan

    def wald(self, positions: Sequence[int]) -> Test:
        """The Wald test that these statistics are all zero; NaN if the covariance is singular."""
        chosen, statistic = list(positions), np.nan
        covariance = np.diag(self.variance) if len(chosen) == 1 else self.covariance
        assert covariance is not None
        if (self.variance[chosen] > 0).all():
            se = np.sqrt(self.variance[chosen])
            correlation = covariance[np.ix_(chosen, chosen)] / np.outer(se, se)
            if np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] > 1e-9:
                z = self.estimate[chosen] / se
                statistic = z @ np.linalg.solve(correlation, z) / len(chosen)
        return Test.of(statistic, len(chosen), self.df[chosen].min())


class WeightedRows:
    """Those of some `rows` that have a weight, as a domain of the design.

    Its methods take one value for each of them.
    """

    def __init__(self, weighting: Weighting, rows: np.ndarray) -> None:
        self._weighting = weighting
        self._domain = Domains(weighting.design, np.where(rows & (weighting.weight != 0), 0, -1), 1)
        self.rows = self._domain.rows
        self.weight = weighting.weight[self.rows]

    def joint(
        self,
        estimate: np.ndarray,
        influence: np.ndarray,
        solve: Callable[[np.ndarray], np.ndarray] | None = None,
        with_covariance: bool = False,
    ) -> Joint:
        """Replicates `solve` again under their own weights, or else go by the influence values.

        A covariance follows from the variance of a sum, so every design's variance serves for it.
        """
        two_phase = self._weighting.two_phase
        if two_phase is not None and two_phase.is_cohort and self._weighting.replicates is None:
            return self._of_a_cohort(estimate, influence, two_phase, with_covariance)
        count, size = len(estimate), np.sqrt(self.weight**2 @ influence**2)
        size[~(size > 0)] = 1
        first, second = np.triu_indices(count if with_covariance else 0, 1)

        def sums(values: np.ndarray) -> Iterator[np.ndarray]:
            """Each statistic on a common scale, and then the sum of each pair."""
            values = (values / size).T
            yield from values
            yield from (values[j] + values[k] for j, k in zip(first, second, strict=True))

        def changes(weights: np.ndarray) -> np.ndarray:
            own = weights[:, self.rows]
            if solve is None or (own == self.weight).all():
                return np.array([*sums((own - self.weight) @ influence)]).T
            return np.array([*sums(np.array([solve(weight) for weight in own]) - estimate)]).T

        statistics, ones = count + len(first), np.ones(len(self._weighting.weight))
        summary = self._weighting.summarise(
            Statistic(
                changes,
                (Influence(self._domain, ones, self._padded(column)) for column in sums(influence)),
                df=np.full(statistics, self._domain.degrees_of_freedom[0], float),
                has_variance=np.full(statistics, self._domain.clusters[0] > 1),
                unit_variance=np.full(statistics, np.nan),
            )
        )
        variance, covariance = summary.variance[:count], None
        if with_covariance:
            covariance = np.diag(variance)
            crossed = (summary.variance[count:] - variance[first] - variance[second]) / 2
            covariance[first, second] = covariance[second, first] = crossed
            covariance *= np.outer(size, size)
        return Joint(
            estimate,
            variance * size**2,
            summary.uncorrected_variance[:count] * size**2,
            np.array([self._weighting.of_phase2(self._padded(column)) for column in influence.T]),
            summary.df[:count],
            covariance,
        )

    def _of_a_cohort(
        self,
        estimate: np.ndarray,
        influence: np.ndarray,
        two_phase: TwoPhaseVariance,
        with_covariance: bool,
    ) -> Joint:
        """The same numbers, without a pass over all of Phase I for each pair of statistics."""
        weighting, rows = self._weighting, two_phase.measured
        scores, residuals = np.empty((2, len(rows), len(estimate)))
        for k, column in enumerate(map(self._padded, influence.T)):
            scores[:, k] = residuals[:, k] = weighting.weight[rows] * column[rows]
            if weighting.scores is not None:
                residuals[:, k] = weighting.scores(column).residual[rows]
        phase1, phase2 = two_phase.of_a_cohort(scores, residuals)
        covariance = phase1 + phase2 if len(self.rows) > 1 else phase1 * np.nan
        variance, df = covariance.diagonal().clip(0), min(len(self.rows) - 1, two_phase.df)
        return Joint(
            estimate,
            variance,
            uncorrected_variance=variance,
            of_phase2=phase2.diagonal(),
            df=np.full(len(estimate), float(df)),
            covariance=covariance if with_covariance else None,
        )

    def _padded(self, values: np.ndarray) -> np.ndarray:
        """One value per Phase I row, with zeros outside `rows`."""
        padded = np.zeros(len(self._weighting.weight))
        padded[self.rows] = values
        return padded
