"""How far a skewed amount strays from its cell's mean, which its quasi-likelihood needs."""

import numpy as np

from twofold.estimators.mrp.grid import Grid

_BACKFITS = 5
_PRIOR_ROWS, _PRIOR_ROWS_OF_SPREAD = 10, 30  # that pull each level's factor towards 1


def dispersion_of(
    grid: Grid, cell: np.ndarray, y: np.ndarray, weight: np.ndarray, power: float
) -> np.ndarray:
    """Pearson's, for each of the grid's cells.

    A sample mostly misses a group's extremes, so none is below the average.
    """
    fitted = _main_effects(grid, cell, y, weight, _PRIOR_ROWS)[cell]
    rows = [np.bincount(level) for level in grid.codes[cell].T]
    model_df = 1 + sum((counts / (counts + _PRIOR_ROWS)).sum() - 1 for counts in rows)
    squares = (y - fitted) ** 2 / fitted**power * len(y) / max(len(y) - model_df, 1)
    own = _main_effects(grid, cell, squares, weight, _PRIOR_ROWS_OF_SPREAD)
    return own.clip(np.average(squares, weights=weight))


def _main_effects(
    grid: Grid, cell: np.ndarray, y: np.ndarray, weight: np.ndarray, prior_rows: float
) -> np.ndarray:
    """A rough multiplicative fit for each of the grid's cells."""
    fitted = np.full(grid.cells, np.average(y, weights=weight))
    factors = [np.ones(len(levels)) for levels in grid.levels]
    for _ in range(_BACKFITS):
        for factor, level in zip(factors, grid.codes.T, strict=True):
            fitted /= factor[level]
            seen = np.bincount(level[cell], weight * y / fitted[cell], len(factor))
            rows = np.bincount(level[cell], weight, len(factor))
            factor[:] = (seen + prior_rows) / (rows + prior_rows)
            fitted *= factor[level]
    return fitted
