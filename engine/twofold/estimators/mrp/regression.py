"""The multilevel regression of an outcome, or of a sample-only column, on a grid's cells."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior, Scale, Term, Totals
from twofold.estimators.mrp.grid import Grid

COEFFICIENT_SD = 5  # on the logit scale, or in the outcome's standard deviations
_MOST_CELL_EFFECTS = 2000


@dataclass(frozen=True, eq=False)
class Regression:
    """A model of the cells that have rows, with what it takes to predict all of the grid's."""

    model: HierarchicalModel
    fixed: np.ndarray  # (cells, coefficients)
    levels: tuple[np.ndarray, ...]  # (cells,) for each term
    occupied: np.ndarray  # the model's cells, among the grid's

    def linear(
        self, posterior: Posterior, draws: slice, cells: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        return posterior.linear(self.fixed[cells], [it[cells] for it in self.levels], draws)

    def means(
        self, posterior: Posterior, draws: slice, cells: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """(draws, cells)."""
        eta = self.linear(posterior, draws, cells)
        return eta if self.model.residual else expit(eta, out=eta)


def regression(
    grid: Grid,
    terms: tuple[tuple[str, ...], ...],
    y: np.ndarray,
    is_binary: bool,
    weighted: bool = False,
) -> Regression:
    """Terms that name a column which the grid lacks are passed over. `y` is NaN if not seen.

    If `weighted`, a cell has its weighted mean, and is worth its effective number of rows.
    """
    predictors = grid.predictors.repeat(grid.splits, axis=0)
    fixed, varying = [np.ones(grid.cells), *predictors.T], []
    for columns in terms:
        if set(columns) <= set(grid.columns):
            level, labels = grid.crossing(tuple(map(grid.columns.index, columns)))
            if len(labels) > 2:
                varying.append((level, len(labels)))
            elif len(labels) == 2:
                fixed.append(level - 0.5)
    seen = ~np.isnan(y) & (grid.cell >= 0)
    occupied, cell = np.unique(grid.cell[seen], return_inverse=True)
    weight = grid.weight[seen] if weighted else np.ones(len(cell))
    weight = weight * (np.bincount(cell, weight) / np.bincount(cell, weight**2))[cell]
    totals, matrix = Totals.of(cell, y[seen], weight), np.column_stack(fixed)
    centre, unit = (0.0, 1.0) if is_binary else (totals.mean, totals.variance**0.5)
    model = HierarchicalModel(
        totals,
        matrix[occupied],
        prior_mean=np.pad([centre], (0, len(fixed) - 1)),
        prior_sd=np.full(len(fixed), COEFFICIENT_SD * unit),
        terms=tuple(Term(it[occupied], count, (k,)) for k, (it, count) in enumerate(varying)),
        scales=(Scale(unit),) * len(varying),
        residual=None if is_binary else Scale(unit),
    )
    return Regression(model, matrix, tuple(level for level, _ in varying), occupied)


@dataclass(frozen=True, eq=False)
class LevelModel:
    """The chance of one level of a sample-only column, among those in no commoner level."""

    position: int  # of the column in the grid
    level: int
    regression: Regression


def level_models(
    grid: Grid, terms: tuple[tuple[str, ...], ...], cell_effects: bool | None
) -> tuple[LevelModel, ...]:
    """A continuation-ratio model of each sample-only column, given the columns before it.

    The chance of a middle level is seldom additive in the other columns, so by default a column
    of three or more levels also gets an intercept for each cell.
    """
    found = []
    for position in range(grid.known, len(grid.columns)):
        given, own = grid.first(position), grid.codes[grid.cell, position]
        remaining, own_terms = grid.cell >= 0, terms
        is_usual = len(grid.levels[position]) > 2 and given.cells <= _MOST_CELL_EFFECTS
        is_new = set(given.columns) not in map(set, terms)
        if is_new and (is_usual if cell_effects is None else cell_effects):
            own_terms = (*terms, given.columns)
        for level in np.argsort(-np.bincount(own[remaining]), kind="stable")[:-1].tolist():
            y = np.where(remaining, own == level, np.nan)
            model = regression(given, own_terms, y, is_binary=True, weighted=True)
            found.append(LevelModel(position, level, model))
            remaining = remaining & (own != level)
    return tuple(found)
