"""The design-based variance of weighted totals.

With tₕⱼ the total in cluster j of stratum h, it is Σₕ (1 − fₕ) · nₕ / (nₕ − 1) · Σⱼ (tₕⱼ − t̄ₕ)²,
over all nₕ sampled clusters: those with no row in the total count as zeros.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from twofold.design.replicates import Replicates
from twofold.design.survey import CENSUS, SurveyDesign


class _StratumRule(NamedTuple):
    """That formula's constants, for each stratum, under the rule for lonely clusters."""

    scale: np.ndarray
    centring: np.ndarray  # t̄ is this share of the stratum's total
    is_adjusted: np.ndarray  # whether t̄ is the mean of all clusters' totals instead
    is_borrowed: np.ndarray  # whether it takes the other strata's average variance

    @classmethod
    def of(cls, design: SurveyDesign, corrected: bool) -> "_StratumRule":
        sizes = design.clusters_per_stratum
        fraction = design.sampling_fraction if corrected else np.zeros(len(sizes))
        is_adjusted = design.is_lonely & (design.lonely_psu == "adjust")
        return cls(
            scale=np.where(fraction < CENSUS, 1 - fraction, 0) * sizes / (sizes - 1).clip(1),
            centring=np.where(is_adjusted, 0, 1 / sizes),
            is_adjusted=is_adjusted,
            is_borrowed=design.is_lonely & (design.lonely_psu == "average"),
        )


class Domains:
    """Groups of rows, each a domain of the whole design. `group` is −1 for a row in none.

    Methods take one value per Phase I row.
    """

    def __init__(self, design: SurveyDesign, group: np.ndarray, groups: int) -> None:
        self.design, self.groups = design, groups
        self.rows = np.flatnonzero(group >= 0)
        self.group = group[self.rows]
        second = design.second_stage
        self._second_stage: Domains | None = Domains(second, group, groups) if second else None
        # A cell is a group's part of a cluster; a block is its part of a stratum.
        cells, self._cell = np.unique(
            design.cluster[self.rows] * groups + self.group, return_inverse=True
        )
        blocks, self._cell_block = np.unique(
            design.cluster_stratum[cells // groups] * groups + cells % groups, return_inverse=True
        )
        self._block_stratum, self._block_group = np.divmod(blocks, groups)
        self.sizes = np.bincount(self.group, minlength=groups)
        self.clusters = np.bincount(cells % groups, minlength=groups)
        self.degrees_of_freedom = self.clusters - np.bincount(self._block_group, minlength=groups)

    @classmethod
    def everyone(cls, design: SurveyDesign) -> "Domains":
        return cls(design, np.zeros(len(design.weight), np.int64), 1)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, values[self.rows], self.groups).astype(float)

    def only(self, values: np.ndarray, group: int) -> np.ndarray:
        """The values of one group's members, and zero elsewhere."""
        kept, members = np.zeros(len(values)), self.rows[self.group == group]
        kept[members] = values[members]
        return kept

    def variances(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each group's total: with the finite population correction, and without."""
        (corrected, plain), stratum = self._rules, self._block_stratum
        totals = np.bincount(self._cell, values[self.rows])
        centre = np.bincount(self._cell_block, totals) * plain.centring[stratum]
        sampled = self.design.clusters_per_stratum[stratum]
        if plain.is_adjusted.any():
            clusters = np.bincount(self._block_group, sampled, self.groups).clip(1)
            centre += (
                plain.is_adjusted[stratum] * (self.total(values) / clusters)[self._block_group]
            )
        absent = sampled - np.bincount(self._cell_block)
        squares = np.bincount(self._cell_block, (totals - centre[self._cell_block]) ** 2)
        squares = squares + absent * centre**2
        strata = np.bincount(self._block_group, minlength=self.groups)
        known = strata - np.bincount(self._block_group, plain.is_borrowed[stratum], self.groups)

        def added(rule: _StratumRule) -> np.ndarray:
            variance = np.bincount(self._block_group, squares * rule.scale[stratum], self.groups)
            return variance * strata / np.where(known > 0, known, np.nan)

        return added(corrected) + self.within_clusters(values), added(plain)

    def within_clusters(self, values: np.ndarray) -> np.ndarray:
        """The second stage's variance, as far as the first stage's correction has removed it."""
        if self._second_stage is None:
            return np.zeros(self.groups)
        removed = self.design.sampling_fraction[self.design.stratum]
        return self._second_stage.variances(values * np.sqrt(removed))[0]

    @cached_property
    def _rules(self) -> tuple[_StratumRule, _StratumRule]:
        return _StratumRule.of(self.design, True), _StratumRule.of(self.design, False)


class TotalsCovariance:
    """The covariance of the weighted totals of several columns over some `rows`.

    It comes from the `replicates` if there are any. `corrected` applies any fpc.
    """

    def __init__(
        self,
        design: SurveyDesign,
        rows: np.ndarray,
        weight: np.ndarray,
        replicates: Replicates | None = None,
        corrected: bool = True,
    ) -> None:
        self._second_stage: TotalsCovariance | None = None
        if corrected and design.second_stage is not None:
            removed = np.sqrt(design.sampling_fraction[design.stratum[rows]])
            self._second_stage = TotalsCovariance(design.second_stage, rows, weight * removed)
        units = design.cluster if replicates is None else replicates.unit
        held, unit = np.unique(units[rows], return_inverse=True)
        self._by_unit = sparse.csr_array((weight, (unit, np.arange(len(rows)))))
        if replicates is not None:
            self._changes = replicates.factors[:, held] - 1
            self._scale, self._in_strata = replicates.scales, None
            return
        strata, self._stratum = np.unique(design.cluster_stratum[held], return_inverse=True)
        self._in_strata = sparse.csr_array(
            (np.ones(len(held)), (self._stratum, np.arange(len(held))))
        )
        rule = _StratumRule(
            *(constants[strata] for constants in _StratumRule.of(design, corrected))
        )
        self._scale = rule.scale * len(strata) / max(1, len(strata) - rule.is_borrowed.sum())
        self._rule, self._clusters = rule, design.clusters_per_stratum[strata].sum()

    def between(self, left: sparse.csr_array, right: sparse.csr_array) -> np.ndarray:
        """The covariance of two matrices' column totals. They have a row for each of `rows`."""
        within = self._second_stage.between(left, right) if self._second_stage else 0
        first = self._by_unit @ left
        second = first if right is left else self._by_unit @ right
        if self._in_strata is None:
            changes = [totals.T @ self._changes.T for totals in (first, second)]
            return changes[0] * self._scale @ changes[1].T + within
        # Σ(t − t̄)² is Σt² − (Σt)² / n.
        sums = self._in_strata @ first, self._in_strata @ second
        centre = scaled_product(*sums, self._scale * self._rule.centring)
        if (adjusted := self._scale * self._rule.is_adjusted).any():
            a, b = (adjusted @ totals for totals in sums)
            mean_a, mean_b = (totals.sum(0) / self._clusters for totals in sums)
            centre += np.outer(a - adjusted.sum() * mean_a, mean_b) + np.outer(mean_a, b)
        return scaled_product(first, second, self._scale[self._stratum]) - centre + within

    def variances(self, values: np.ndarray) -> np.ndarray:
        """The diagonal of `between` for dense columns, which may be too many for the whole."""
        within = self._second_stage.variances(values) if self._second_stage else 0
        totals = self._by_unit @ values
        if self._in_strata is None:
            return self._scale @ (self._changes @ totals) ** 2 + within
        sums = self._in_strata @ totals
        centre = (self._scale * self._rule.centring) @ sums**2
        if (adjusted := self._scale * self._rule.is_adjusted).any():
            mean = sums.sum(axis=0) / self._clusters
            centre += (2 * adjusted @ sums - adjusted.sum() * mean) * mean
        return (self._scale[self._stratum] @ totals**2 - centre).clip(0) + within


def scaled_product(
    left: sparse.csr_array, right: sparse.csr_array, scale: np.ndarray
) -> np.ndarray:
    return (left.T @ (right * scale[:, None])).toarray()
