"""The design-based variance of a total, for many groups at once."""

import numpy as np

from twofold.design.survey import CENSUS, SurveyDesign


class Domains:
    """Groups of rows, each a domain of the whole design. `group` is −1 for a row in none.

    With tₕⱼ a group's total in cluster j of stratum h, the variance of its grand total is
    Σₕ (1 − fₕ) · nₕ / (nₕ − 1) · Σⱼ (tₕⱼ − t̄ₕ)², over all nₕ sampled clusters: those without a
    member of the group count as zeros. Methods take one value per Phase I row.
    """

    def __init__(self, design: SurveyDesign, group: np.ndarray, groups: int) -> None:
        self.design, self.groups = design, groups
        self.rows = np.flatnonzero(group >= 0)
        self.group = group[self.rows]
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
        squares = self._between_cluster_squares(values[self.rows])
        fraction = self.design.sampling_fraction
        return self._sum_strata(squares, fraction), self._sum_strata(squares, 0 * fraction)

    def _between_cluster_squares(self, values: np.ndarray) -> np.ndarray:
        """Per block: n / (n − 1) · Σ(t − t̄)², or the lonely-cluster rule's stand-in."""
        totals = np.bincount(self._cell, values)
        sampled = self.design.clusters_per_stratum[self._block_stratum]
        centre = np.bincount(self._cell_block, totals) / sampled
        if self.design.lonely_psu == "adjust":
            centre[sampled == 1] = 0  # a mean's scores sum to zero, so that is their overall mean
        absent = sampled - np.bincount(self._cell_block)
        squares = np.bincount(self._cell_block, (totals - centre[self._cell_block]) ** 2)
        return (squares + absent * centre**2) * sampled / np.maximum(sampled - 1, 1)

    def _sum_strata(self, squares: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        fraction = fraction[self._block_stratum]
        counts = fraction < CENSUS
        variance = np.bincount(self._block_group, squares * (1 - fraction) * counts, self.groups)
        strata = np.bincount(self._block_group, minlength=self.groups)
        known = strata.astype(float)
        if self.design.lonely_psu == "average":
            lonely = (self.design.clusters_per_stratum[self._block_stratum] == 1) & counts
            known -= np.bincount(self._block_group, lonely, self.groups)
        return variance * strata / np.where(known > 0, known, np.nan)
