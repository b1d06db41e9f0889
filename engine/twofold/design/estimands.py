"""Means, totals and differences of means, for the groups of one breakdown."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from twofold.design.linearisation import Domains
from twofold.design.survey import SurveyDesign

ALL_PAIRS_UP_TO = 12  # groups; beyond it, each is compared with the first


def compared_pairs(groups: int) -> list[tuple[int, int]]:
    if groups > ALL_PAIRS_UP_TO:
        return [(later, 0) for later in range(1, groups)]
    return [(later, earlier) for earlier, later in combinations(range(groups), 2)]


class Estimands:
    """The statistics in order: each group's mean, each group's total, each pair's difference."""

    def __init__(
        self, design: SurveyDesign, group: np.ndarray, groups: int, totals: bool, differences: bool
    ) -> None:
        self.domains, self._group, self._totals = Domains(design, group, groups), group, totals
        self._pairs = compared_pairs(groups) if differences else []
        self._pair_domains = [
            Domains(design, np.where(np.isin(group, pair), 0, -1), 1) for pair in self._pairs
        ]
        # Each statistic's kind, its group, and the group that it is compared with or else its own.
        self.kinds = ["mean"] * groups + ["total"] * groups * totals
        self.kinds += ["difference"] * len(self._pairs)
        own = [(k, k) for k in range(groups)] * (1 + totals)
        self.first, self.second = np.array([*own, *self._pairs]).T

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        """A difference takes those of the smaller group, which is cautious."""
        df = self.domains.degrees_of_freedom
        return np.minimum(df[self.first], df[self.second])

    @property
    def has_variance(self) -> np.ndarray:
        return np.minimum(self.domains.clusters[self.first], self.domains.clusters[self.second]) > 1

    def values(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(weightings, statistics), from (weightings, rows). NaN where a group has no weight."""
        members = self._members
        values = sparse.csr_array(
            (y[members.indices], members.indices, members.indptr), members.shape
        )
        totals, sizes = (values @ weights.T).T, (members @ weights.T).T
        means = totals / np.where(sizes != 0, sizes, np.nan)
        parts = [means, np.where(self.domains.sizes > 0, totals, np.nan)][: 1 + self._totals]
        return np.hstack([*parts, *(means[:, [a]] - means[:, [b]] for a, b in self._pairs)])

    def influences(self, y: np.ndarray, weight: np.ndarray) -> Iterator[tuple[Domains, np.ndarray]]:
        """In the statistics' order, values u such that each varies as its domain's Σwu does."""
        deviation, size = self._deviations(y, weight)
        yield self.domains, deviation / size[self._group]
        if self._totals:
            yield self.domains, y
        for (first, _), domains in zip(self._pairs, self._pair_domains, strict=True):
            yield domains, np.where(self._group == first, 1, -1) * deviation / size[self._group]

    def skewness(self, y: np.ndarray, weight: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Of each statistic, from its rows' influence values. Clusters only add to `variance`."""
        moments = [
            [domains.total(score * score), domains.total(score * score * score)]
            for domains, influence in self.influences(y, weight)
            for score in [weight * influence]
        ]
        second, third = np.hstack(moments)
        spread = np.fmax(second, variance) ** 1.5
        return np.divide(third, spread, out=np.zeros(len(third)), where=spread > 0)

    def unit_variances(self, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The outcome's own variance in the group, for means; NaN for the other statistics."""
        deviation, size = self._deviations(y, weight)
        rows = self.domains.sizes
        variances = self.domains.total(weight * deviation**2) / size * rows / (rows - 1).clip(1)
        return np.pad(variances, (0, len(self.kinds) - len(rows)), constant_values=np.nan)

    @cached_property
    def _members(self) -> sparse.csr_array:
        rows, shape = self.domains.rows, (self.domains.groups, len(self._group))
        return sparse.csr_array((np.ones(len(rows)), (self.domains.group, rows)), shape)

    def _deviations(self, y: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.domains.total(weight)
        size[size == 0] = np.nan
        return y - (self.domains.total(weight * y) / size)[self._group], size
