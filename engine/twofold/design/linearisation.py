"""Design-based means of groups, with Taylor-linearised variances."""

from dataclasses import dataclass

import numpy as np

from twofold.design.survey import CENSUS, SurveyDesign


@dataclass(frozen=True, eq=False)
class Means:
    """One entry per group; NaN for a group with no rows."""

    estimate: np.ndarray
    variance: np.ndarray
    uncorrected_variance: np.ndarray  # as it would be with no finite population correction
    unit_variance: np.ndarray  # of the outcome itself, in the group


class Domains:
    """Groups of rows, each a domain of the whole design. `group` is −1 for a row in none.

    A mean is Σwy / Σw. With tₕⱼ the total of w(y − mean) / Σw in cluster j of stratum h, its
    variance is Σₕ (1 − fₕ) · nₕ / (nₕ − 1) · Σⱼ (tₕⱼ − t̄ₕ)², over all nₕ sampled clusters:
    those without a member of the group count as zeros.
    """

    def __init__(self, design: SurveyDesign, group: np.ndarray, groups: int) -> None:
        self._design, self._groups = design, groups
        self._rows = np.flatnonzero(group >= 0)
        self._group = group[self._rows]
        # A cell is a group's part of a cluster; a block is its part of a stratum.
        cells, self._cell = np.unique(
            design.cluster[self._rows] * groups + self._group, return_inverse=True
        )
        blocks, self._cell_block = np.unique(
            design.cluster_stratum[cells // groups] * groups + cells % groups, return_inverse=True
        )
        self._block_stratum, self._block_group = np.divmod(blocks, groups)
        self.rows = np.bincount(self._group, minlength=groups)
        self.clusters = np.bincount(cells % groups, minlength=groups)
        self.degrees_of_freedom = self.clusters - np.bincount(self._block_group, minlength=groups)

    def means(
        self, y: np.ndarray, weight: np.ndarray, phase2_probability: np.ndarray | None = None
    ) -> Means:
        """All arguments have an entry per Phase I row.

        The correction 1 − f also shrinks the variance that Phase II adds. Given each row's chance
        p of being measured, that part, f · Σ(1 − p)z² over the rows' scores z, is put back.
        """
        y, weight = y[self._rows], weight[self._rows]
        total = self._by_group(weight)
        total[self.rows == 0] = np.nan
        estimate = self._by_group(weight * y) / total
        deviation = y - estimate[self._group]
        score = weight * deviation / total[self._group]
        fraction = self._design.sampling_fraction
        squares = self._between_cluster_squares(score)
        variance = self._sum_strata(squares, fraction)
        if phase2_probability is not None and fraction.any():
            unmeasured = (1 - phase2_probability[self._rows]).clip(0)
            variance += self._by_group(
                fraction[self._design.stratum[self._rows]] * unmeasured * score**2
            )
        bessel = self.rows / np.maximum(self.rows - 1, 1)
        return Means(
            estimate,
            variance,
            self._sum_strata(squares, np.zeros_like(fraction)),
            self._by_group(score * deviation) * bessel,
        )

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._group, values, self._groups).astype(float)

    def _between_cluster_squares(self, score: np.ndarray) -> np.ndarray:
        """Per block: n / (n − 1) · Σ(t − t̄)², or the lonely-cluster rule's stand-in."""
        totals = np.bincount(self._cell, score)
        sampled = self._design.clusters_per_stratum[self._block_stratum]
        centre = np.bincount(self._cell_block, totals) / sampled
        if self._design.lonely_psu == "adjust":
            centre[sampled == 1] = 0  # scores sum to zero, so zero is their overall mean
        absent = sampled - np.bincount(self._cell_block)
        squares = np.bincount(self._cell_block, (totals - centre[self._cell_block]) ** 2)
        return (squares + absent * centre**2) * sampled / np.maximum(sampled - 1, 1)

    def _sum_strata(self, squares: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        fraction = fraction[self._block_stratum]
        counts = fraction < CENSUS
        variance = np.bincount(self._block_group, squares * (1 - fraction) * counts, self._groups)
        strata = np.bincount(self._block_group, minlength=self._groups)
        known = strata.astype(float)
        if self._design.lonely_psu == "average":
            lonely = (self._design.clusters_per_stratum[self._block_stratum] == 1) & counts
            known -= np.bincount(self._block_group, lonely, self._groups)
        return variance * strata / np.where(known > 0, known, np.nan)
