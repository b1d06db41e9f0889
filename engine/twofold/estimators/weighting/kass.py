"""Kass's (1980) merging of one predictor's categories, and the test of the split that results."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri


@dataclass(frozen=True)
class Grouping:
    groups: list[list[int]]  # of category codes
    log_p_value: float  # Bonferroni-adjusted
    statistic: float


def merge_categories(
    sizes: np.ndarray,
    respondents: np.ndarray,
    ordered: bool,
    floating: int | None,
    alpha: float,
    min_cell: int,
    min_respondents: int,
) -> Grouping | None:
    """Merge the most alike pair while it does not differ at `alpha`, then any group too small.

    Ordered categories merge with neighbours alone, but the `floating` one with any. Returns None
    if no two groups of the least size are left.
    """
    codes = np.flatnonzero(sizes)
    groups = [[int(code)] for code in codes]
    n, r = sizes[codes].astype(float), respondents[codes].astype(float)
    critical = chdtri(1, alpha)
    while len(groups) > 1:
        distance = _pair_statistics(n, r)
        distance[~may_merge(groups, ordered, floating)] = np.inf
        if len(groups) == 2 or distance.min() > critical:
            small = too_small(n, r, min_cell, min_respondents)
            if not small.any():
                break
            distance[~(small[:, None] | small)] = np.inf
        keep, drop = np.unravel_index(distance.argmin(), distance.shape)
        groups[keep] = sorted(groups[keep] + groups.pop(drop))
        n[keep] += n[drop]
        r[keep] += r[drop]
        n, r = np.delete(n, drop), np.delete(r, drop)
    if len(groups) < 2:
        return None
    ways = bonferroni(len(codes), len(groups), ordered, floating in codes.tolist())
    rate = r.sum() / n.sum()
    statistic = ((r - n * rate) ** 2 / n).sum() / (rate * (1 - rate))
    log_p = log_chi_square_tail(statistic, len(n) - 1) + math.log(ways)
    return Grouping(groups, min(0.0, log_p), float(statistic))


def too_small(n: np.ndarray, r: np.ndarray, min_cell: int, min_respondents: int) -> np.ndarray:
    return (n < min_cell) | (r < min_respondents)


@cache
def bonferroni(categories: int, groups: int, ordered: bool, floating: bool) -> int:
    """The number of ways in which the categories could have been merged into so many groups."""
    if not ordered:
        signed = (
            (-1) ** k * math.comb(groups, k) * (groups - k) ** categories for k in range(groups)
        )
        return sum(signed) // math.factorial(groups)
    if floating:
        inner = categories - 2
        return math.comb(inner, groups - 2) + groups * math.comb(inner, groups - 1)
    return math.comb(categories - 1, groups - 1)


def log_chi_square_tail(statistic: float, df: int) -> float:
    """In logs, so that splits can be ranked even when their p-values underflow."""
    tail = chdtrc(df, statistic)
    if tail > 1e-300:
        return math.log(tail)
    shape, x = df / 2, statistic / 2
    return (shape - 1) * math.log(x) - x - math.lgamma(shape) - math.log1p(-(shape - 1) / x)


def _pair_statistics(n: np.ndarray, r: np.ndarray) -> np.ndarray:
    """Pearson's χ² for each pair of groups; 0 where both responded wholly, or not at all."""
    rows, yes = n[:, None] + n, r[:, None] + r
    spread = np.outer(n, n) * yes * (rows - yes)
    gap = rows * (np.outer(r, n) - np.outer(n, r)) ** 2
    return np.divide(gap, spread, out=np.zeros_like(gap), where=spread > 0)


def may_merge(groups: list[list[int]], ordered: bool, floating: int | None) -> np.ndarray:
    """Above the diagonal. The floating category is the last, so neighbours stay neighbours."""
    allowed = np.triu(np.ones((len(groups), len(groups)), bool), 1)
    if ordered:
        neighbours = np.eye(len(groups), k=1, dtype=bool)
        neighbours[:, -1] |= groups[-1] == [floating]
        allowed &= neighbours
    return allowed
