"""sCHAID's merging: two groups from a predictor's categories, by design-based tests."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from twofold.design.linearisation import TotalsCovariance
from twofold.design.replicates import Replicates
from twofold.design.survey import SurveyDesign
from twofold.estimators.weighting.kass import Grouping, bonferroni, may_merge, too_small

_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


class TreeDesign(NamedTuple):
    """Replicate weights in a file usually stand in for strata and clusters that it withholds."""

    design: SurveyDesign
    replicates: Replicates | None = None


class NodeDesign:
    """A node's rows as a domain of the whole design."""

    def __init__(self, tested: TreeDesign, rows: np.ndarray, weight: np.ndarray) -> None:
        (design, replicates), self._weight = tested, weight[rows]
        # Nonresponse is random even in a census, so the finite population correction is left out.
        self._covariance = TotalsCovariance(design, rows, self._weight, replicates, corrected=False)
        self.df = len(np.unique(design.cluster[rows])) - len(np.unique(design.stratum[rows]))
        if replicates is not None:
            self.df = min(replicates.df, len(rows) - 1)

    def totals(self, cell: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
        """The cells' weighted totals, and their covariance matrix."""
        rows = len(cell)
        in_cell = sparse.csr_array((np.ones(rows), cell, np.arange(rows + 1)), (rows, cells))
        return np.bincount(cell, self._weight, cells), self._covariance.between(in_cell, in_cell)


def merge_in_two(
    node: NodeDesign,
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
