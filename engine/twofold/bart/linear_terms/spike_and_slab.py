"""Gibbs steps of a normal linear model, given its posterior precision P and its moments b.

The coefficients of a set A are N(P[A, A]⁻¹ b[A], P[A, A]⁻¹).
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np
from scipy.linalg import blas, lapack

_MOST_SWAPPED = 3


def lower_root(precision: np.ndarray) -> np.ndarray:
    """The Cholesky factor."""
    return np.asfortranarray(np.linalg.cholesky(precision))


def solve(root: np.ndarray, values: np.ndarray, transposed: bool = False) -> np.ndarray:
    return lapack.dtrtrs(root, values, lower=1, trans=int(transposed))[0] if len(root) else values


def log_evidence(precision: np.ndarray, moments: np.ndarray) -> float:
    """The log marginal likelihood, without the determinant of the coefficients' prior."""
    root = lower_root(precision)
    whitened = solve(root, moments)
    return float(whitened @ whitened / 2 - np.log(root.diagonal()).sum())


def draw_normal(root: np.ndarray, moments: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return solve(root, solve(root, moments) + rng.standard_normal(len(root)), transposed=True)


def draw_included(
    precision: np.ndarray,
    moments: np.ndarray,
    included: np.ndarray,
    log_odds: np.ndarray,
    rivals: Sequence[np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw each term's inclusion in turn, then swap rivals, with every coefficient integrated out.

    `log_odds` are the prior's, less the log of the slab's SD. The table is kept swept on the
    included terms, where its diagonal is negative, so that a term's evidence can be read off.
    """
    count = len(moments)
    table = np.zeros((count + 1, count + 1), order="F")
    table[:count, :count], table[:count, count], table[count, :count] = precision, moments, moments
    for term in np.flatnonzero(included).tolist():
        _sweep(table, term)
    hurdle, start = rng.logistic(size=count) - log_odds, 0
    while True:
        pivot = table.diagonal()[:count]
        size = np.abs(pivot)
        evidence = (table[:count, count] ** 2 / size - np.sign(pivot) * np.log(size)) / 2
        changes = np.flatnonzero(((evidence > hurdle) != (pivot < 0))[start:])
        if not len(changes):
            break
        start += int(changes[0]) + 1
        _sweep(table, start - 1)
    for group in swappable(rivals, table.diagonal() < 0):
        for term in group[table.diagonal()[group] < 0].tolist():
            _sweep(table, term)
        chances = subset_log_chances(table[np.ix_(group, group)], table[group, -1], log_odds[group])
        for term in group[small_subsets(len(group))[draw_index(chances, rng)]].tolist():
            _sweep(table, term)
    return table.diagonal()[:count] < 0


def swappable(rivals: Sequence[np.ndarray], included: np.ndarray) -> list[np.ndarray]:
    """The sets that hold one of their `small_subsets`. No swap changes which those are."""
    return [group for group in rivals if 0 < np.count_nonzero(included[group]) <= _MOST_SWAPPED]


@cache
def small_subsets(size: int) -> np.ndarray:
    """bool (subsets, size): every subset of one to three members. Size 0 has just the empty one."""
    if size == 0:
        return np.zeros((1, 0), bool)
    members = range(size)
    subsets = [subset for k in range(_MOST_SWAPPED) for subset in combinations(members, k + 1)]
    return np.array([[member in subset for member in members] for subset in subsets])


def subset_log_chances(
    precision: np.ndarray, moments: np.ndarray, log_odds: np.ndarray
) -> np.ndarray:
    """The posterior over `small_subsets`."""
    subsets = small_subsets(len(moments))
    both = subsets[:, :, None] & subsets[:, None, :]
    precisions, own = np.where(both, precision, np.eye(len(moments))), moments * subsets
    fit = (np.linalg.solve(precisions, own[:, :, None])[:, :, 0] * own).sum(axis=1)
    weights = subsets @ log_odds + (fit - np.linalg.slogdet(precisions)[1]) / 2
    return weights - np.logaddexp.reduce(weights)


def draw_index(log_chances: np.ndarray, rng: np.random.Generator) -> int:
    """A draw from a categorical distribution, by the Gumbel-max trick."""
    return int((log_chances + rng.gumbel(size=len(log_chances))).argmax())


def _sweep(table: np.ndarray, term: int) -> None:
    """Sweep a term in, or out again (Goodnight 1979). In place, so the table is Fortran-ordered."""
    pivot, column = table[term, term], table[:, term].copy()
    blas.dger(-1 / pivot, column, column, a=table, overwrite_a=1)
    table[term] = table[:, term] = column / abs(pivot)
    table[term, term] = -1 / pivot
