"""The multilevel regression of an outcome, or of a sample-only column, on a grid's cells."""

import math
from dataclasses import dataclass

import numpy as np

from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior, Scale, Term, Totals
from twofold.estimators.mrp.clusters import over_clusters
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.ratio_bias import UnevenRows

COEFFICIENT_SD = 5  # on the logit scale, or in the outcome's standard deviations
_MOST_CELL_EFFECTS = 2000
_LOWEST_LOG = -100


@dataclass(frozen=True, eq=False)
class Regression:
    """A model of the cells that have rows, with what it takes to predict all of the grid's."""

    model: HierarchicalModel
    fixed: np.ndarray  # (cells, coefficients)
    terms: tuple[Term, ...]  # of the grid's cells; the model may lack the last levels of each
    occupied: np.ndarray  # the model's cells, among the grid's
    rows: np.ndarray  # in each of those
    dispersion: np.ndarray  # (cells,): under a log link, a row's variance over mean^power
    # If the model's last term is the clusters, which divide its cells: those cells' survey weights.
    cluster_weight: np.ndarray | None = None
    ceiling: float = math.inf  # of a cell's expected outcome
    uneven: UnevenRows | None = None  # if weights vary within the cells

    @property
    def size(self) -> np.ndarray:
        """The rows that each of the model's cells is worth."""
        return self.model.totals.size * self.dispersion[self.occupied]

    def means(
        self,
        posterior: Posterior,
        draws: slice,
        rng: np.random.Generator,
        cells: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """(draws, cells): the expected outcome, averaged over the population's clusters."""
        eta = posterior.coefficients[draws] @ self.fixed[cells].T
        for number, term in enumerate(self.terms):
            effects, level = posterior.effects[number][draws], term.level[cells]
            if (unsampled := level.max() + 1 - effects.shape[1]) > 0:
                drawn = rng.standard_t(self.model.effects_df, (len(effects), unsampled))
                effects = np.hstack([effects, drawn * posterior.scales[draws, number, None]])
            eta += (
                effects[:, level] if term.slope is None else effects[:, level] * term.slope[cells]
            )
        if self.cluster_weight is not None:
            eta = over_clusters(eta, self.model, self.cluster_weight, posterior, draws, rng)
        return self.bounded_mean(eta)

    def bounded_mean(self, eta: np.ndarray) -> np.ndarray:
        if self.model.power is not None:
            eta = eta.clip(_LOWEST_LOG, math.log(self.ceiling))
        return self.model.mean_at(eta)

    def drawn_means(
        self,
        means: np.ndarray,
        people: np.ndarray,
        residual: np.ndarray | None,
        rng: np.random.Generator,
        cells: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """The mean outcome of so many people, given its expected value and any residual SDs."""
        people, power = people.clip(1e-9), self.model.power
        if residual is not None:
            return rng.normal(means, residual[:, None] / np.sqrt(people))
        if power is None:
            whole = np.round(people).clip(1).astype(np.int64)
            return rng.binomial(whole, means) / whole
        precision = people * means ** (2 - power) / self.dispersion[cells]
        if power == 2:
            return means * rng.standard_gamma(precision) / precision
        # Tweedie's: a Poisson number of gamma amounts, which may be none.
        count, shape = precision / (2 - power), (2 - power) / (power - 1)
        return means * rng.standard_gamma(shape * rng.poisson(count)) / (shape * count)


def regression(
    grid: Grid,
    terms: tuple[tuple[str, ...], ...],
    y: np.ndarray,
    is_binary: bool,
    weighted: bool = False,
    design_effect: float = 1.0,
) -> Regression:
    """Li and Si's model. Terms that name a column which the grid lacks are passed over.

    `y` is NaN if not seen. If `weighted`, a cell has its weighted mean, and is worth its effective
    number of rows.
    """
    seen = ~np.isnan(y) & (grid.cell >= 0)
    occupied, cell = np.unique(grid.cell[seen], return_inverse=True)
    weight = grid.weight[seen] if weighted else np.ones(len(cell))
    weight = weight * (np.bincount(cell, weight) / np.bincount(cell, weight**2))[cell]
    totals = Totals.of(cell, y[seen], weight / design_effect)
    centre, unit = (0.0, 1.0) if is_binary else (totals.mean, totals.variance**0.5)
    fixed, levels = effects_of(grid, terms)
    varying = tuple(Term(level, level.max() + 1, (k,)) for k, level in enumerate(levels))
    model = HierarchicalModel(
        totals,
        fixed[occupied],
        prior_mean=np.pad([centre], (0, fixed.shape[1] - 1)),
        prior_sd=np.full(fixed.shape[1], COEFFICIENT_SD * unit),
        terms=tuple(term.of_cells(occupied) for term in varying),
        scales=(Scale(unit),) * len(levels),
        residual=None if is_binary else Scale(unit),
    )
    return Regression(model, fixed, varying, occupied, np.bincount(cell), np.ones(grid.cells))


def effects_of(
    grid: Grid, terms: tuple[tuple[str, ...], ...]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The fixed effects' columns, and each cell's level in each term of more than two."""
    fixed, varying = [np.ones(grid.cells), *grid.predictors.repeat(grid.splits, axis=0).T], []
    for columns in terms:
        if set(columns) <= set(grid.columns):
            level, labels = grid.crossing(tuple(map(grid.columns.index, columns)))
            if len(labels) > 2:
                varying.append(level)
            elif len(labels) == 2:
                fixed.append(level - 0.5)
    return np.column_stack(fixed), varying


@dataclass(frozen=True, eq=False)
class LevelModel:
    """The chance of one level of a sample-only column, among those in no commoner level."""

    position: int  # of the column in the grid
    level: int
    regression: Regression


def level_models(
    grid: Grid,
    terms: tuple[tuple[str, ...], ...],
    cell_effects: bool | None,
    design_effect: float = 1.0,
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
            model = regression(
                given, own_terms, y, is_binary=True, weighted=True, design_effect=design_effect
            )
            found.append(LevelModel(position, level, model))
            remaining = remaining & (own != level)
    return tuple(found)
