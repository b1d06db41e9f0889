"""What clustering costs a model that has no term for the clusters."""

from collections.abc import Sequence

import numpy as np

from twofold.design.linearisation import TotalsCovariance
from twofold.estimators.mrp.grid import Grid
from twofold.study.study import Study

_PRIOR_ROWS = 10  # that pull each level's mean towards the whole's


def of_outcome(study: Study, grid: Grid, y: np.ndarray, weight: np.ndarray) -> float:
    """Declared clusters get effects of their own. A file's replicates hide theirs."""
    if study.cluster is not None or study.supplied_replicates is None:
        return 1.0
    return _design_effect(study, grid, [y], weight)


def of_counts(study: Study, grid: Grid) -> float:
    """Of the sample-only columns' levels, given the known columns."""
    if grid.splits == 1 or (study.cluster is None and study.supplied_replicates is None):
        return 1.0
    columns = grid.codes[grid.cell, grid.known :].T
    levels = [column == level for column in columns for level in np.unique(column)]
    return _design_effect(study, grid.first(grid.known), levels, grid.weight)


def _design_effect(
    study: Study, grid: Grid, columns: Sequence[np.ndarray], weight: np.ndarray
) -> float:
    """The design's variance of the residuals' totals, over that with independent rows."""
    rows = np.flatnonzero((weight > 0) & (grid.cell >= 0))
    weight, levels = weight[rows] / weight[rows].mean(), grid.codes[grid.cell[rows]].T
    left = np.column_stack([_residuals(column[rows], levels, weight) for column in columns])
    design = TotalsCovariance(
        study.design, rows, weight, study.supplied_replicates, corrected=False
    )
    independent = (weight**2 @ left**2).sum()
    return max(float(design.variances(left).sum() / independent), 1.0) if independent else 1.0


def _residuals(y: np.ndarray, levels: np.ndarray, weight: np.ndarray) -> np.ndarray:
    left = y - np.average(y, weights=weight)
    for level in levels:
        means = np.bincount(level, weight * left) / (np.bincount(level, weight) + _PRIOR_ROWS)
        left -= means[level]
    return left - np.average(left, weights=weight)
