"""sCHAID's merging: two groups from a predictor's categories, by design-based tests."""

import math

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from twofold.design.replicates import Replicates
from twofold.design.survey import CENSUS, SurveyDesign
from twofold.weighting.merging import Grouping, bonferroni, may_merge, too_small

_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


class NodeDesign:
    """A node's rows as a domain of the whole design."""

    def __init__(self, design: SurveyDesign, rows: np.ndarray, weight: np.ndarray) -> None:
        clusters, self._cluster = np.unique(design.cluster[rows], return_inverse=True)
        strata, self._stratum = np.unique(design.cluster_stratum[clusters], return_inverse=True)
        self._weight, self.df = weight[rows], len(clusters) - len(strata)
        sampled, fraction = design.clusters_per_stratum[strata], design.sampling_fraction[strata]
        lonely = (sampled == 1) & (fraction < CENSUS)
        # Nonresponse is random even in a census, so the finite population correction is left out.
        self._scale = sampled / np.maximum(sampled - 1, 1)
        self._centring = np.where(lonely & (design.lonely_psu == "adjust"), 0, 1 / sampled)
        if design.lonely_psu == "average":
            self._scale = self._scale * len(strata) / max(1, (~lonely).sum())

    def totals(self, cell: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
        """The cells' weighted totals, and their covariance matrix."""
        by_cluster = sparse.csr_array(
            (self._weight, (self._cluster, cell)), (len(self._stratum), cells)
        )
        by_stratum = np.bincount(
            self._stratum[self._cluster] * cells + cell, self._weight, len(self._scale) * cells
        ).reshape(-1, cells)
        squares = (by_cluster.T @ (by_cluster * self._scale[self._stratum, None])).toarray()
        centre = by_stratum.T * (self._scale * self._centring) @ by_stratum
        return by_stratum.sum(axis=0), squares - centre


class NodeReplicates:
    """The same, from replicate weights."""

    def __init__(self, replicates: Replicates, rows: np.ndarray, weight: np.ndarray) -> None:
        self._weight, self._scales = weight[rows], replicates.scales
        self._changes = (replicates.factors[:, replicates.unit[rows]] - 1).T
        self.df = min(replicates.df, len(rows) - 1)

    def totals(self, cell: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
        by_cell = sparse.csr_array((self._weight, (cell, np.arange(len(cell)))), (cells, len(cell)))
        deviations = by_cell @ self._changes
        return by_cell.sum(axis=1), deviations * self._scales @ deviations.T


def node_of(
    design: SurveyDesign | Replicates, rows: np.ndarray, weight: np.ndarray
) -> NodeDesign | NodeReplicates:
    if isinstance(design, Replicates):
        return NodeReplicates(design, rows, weight)
    return NodeDesign(design, rows, weight)


def merge_in_two(
    node: NodeDesign | NodeReplicates,
    codes: np.ndarray,
    answers: np.ndarray,
    ordered: bool,
    floating: int,
    limits: tuple[int, int],
    adjusted: bool,
) -> Grouping | None:
    """Merge the most alike pair, groups below the `limits` first, until two are left."""
    present, level = np.unique(codes, return_inverse=True)
    if len(present) < 2 or node.df < 1:
        return None
    groups = [[int(code)] for code in present]
    cell = 2 * level + answers
    counts = np.bincount(cell, minlength=2 * len(groups)).astype(float)
    totals, covariance = node.totals(cell, len(counts))
    while True:
        first, second = np.nonzero(may_merge(groups, ordered, floating))
        small = too_small(counts[::2] + counts[1::2], counts[1::2], *limits)
        if small.any():
            if len(groups) == 2:
                return None
            involved = small[first] | small[second]
            first, second = first[involved], second[involved]
        statistics = rao_scott(totals, covariance, first, second)
        if len(groups) == 2:
            break
        keep, drop = first[statistics.argmin()], second[statistics.argmin()]
        groups[keep] = sorted(groups[keep] + groups.pop(drop))
        counts, totals = _merge(counts, keep, drop), _merge(totals, keep, drop)
        covariance = _merge(_merge(covariance, keep, drop).T, keep, drop)
    ways = bonferroni(len(present), 2, ordered, floating in present) if adjusted else 1
    log_p = math.log(max(fdtrc(1, node.df, statistics[0]), 1e-320))
    return Grouping(groups, min(0.0, log_p + math.log(ways)), float(statistics[0]))


def rao_scott(
    totals: np.ndarray, covariance: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """The second-order Rao–Scott F for each pair of groups, whose cells are 2g and 2g + 1.

    For a 2 × 2 table that is Pearson's X² over the design effect of the log odds ratio.
    """
    cells = np.column_stack([2 * first, 2 * first + 1, 2 * second, 2 * second + 1])
    t = totals[cells]
    a, b, c, d = t.T
    whole = t.sum(axis=1, keepdims=True)
    inverse = np.divide(1, t, out=np.zeros_like(t), where=t > 0)
    gradient = _SIGNS * inverse - (_SIGNS * (t > 0)).sum(axis=1, keepdims=True) / whole
    blocks = covariance[cells[:, :, None], cells[:, None, :]]
    variance = np.einsum("pi,pij,pj->p", gradient, blocks, gradient).clip(1e-200)
    margins = (a + b) * (c + d) * (a + c) * (b + d)
    association = np.divide((a * d - b * c) ** 2, margins, out=np.zeros(len(t)), where=margins > 0)
    return association * (inverse * whole).sum(axis=1) / variance


def _merge(values: np.ndarray, keep: int, drop: int) -> np.ndarray:
    values[2 * keep : 2 * keep + 2] += values[2 * drop : 2 * drop + 2]
    return np.delete(values, [2 * drop, 2 * drop + 1], axis=0)
