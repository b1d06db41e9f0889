"""MRP's default outcome model, for samples with weights, clusters and skewed outcomes."""

from itertools import combinations

import numpy as np

from twofold.estimators.hierarchical.model import (
    HALF_NORMAL,
    HierarchicalModel,
    Scale,
    Term,
    Totals,
)
from twofold.estimators.hierarchical.weights import unexplained_weights
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.regression import COEFFICIENT_SD, Regression, effects_of
from twofold.study.outcomes import Outcome

_MOST_ADDED_EFFECTS, _MOST_PAIRS = 3000, 10
_BACKFITS, _SHRINKAGE, _SHRINKAGE_OF_SPREAD = 5, 10, 30
_MANY_LEVELS, _SMALLEST = 10, 3
_AWAY_FROM_ZERO = 2  # a group's mean of a skewed amount hangs on extremes that were not sampled
_EFFECTS_DF = 3  # a few real groups lie far from the rest
_INTERACTION_SD = 0.25  # a priori, in the same units


def survey_regression(
    grid: Grid,
    terms: tuple[tuple[str, ...], ...],
    outcome: Outcome,
    weight: np.ndarray,
    cluster: np.ndarray | None,
) -> Regression:
    """That model with shrunken interactions, the weights, any clusters, and a link to suit."""
    seen = (weight > 0) & (grid.cell >= 0)
    y, in_grid = outcome.values[seen], grid.cell[seen]
    fixed, levels = effects_of(grid, terms)
    sizes = _group_sizes(grid, terms)
    fixed = np.column_stack([fixed, *(logs / logs.std() for _, logs in sizes)])
    margins = list(grid.codes[in_grid].T)
    relative = unexplained_weights(weight[seen], [*margins, in_grid])
    relative *= relative.sum() / (relative @ relative)  # worth their effective number of rows
    cluster = None if cluster is None else np.unique(cluster[seen], return_inverse=True)[1]
    if cluster is not None and any(_are_alike(it, cluster) for it in (*margins, np.arange(len(y)))):
        cluster = None  # a poststratifier already tells them apart, or each is one row
    key = in_grid if cluster is None else in_grid * (cluster.max() + 1) + cluster
    _, first, cell = np.unique(key, return_index=True, return_inverse=True)
    occupied, power, dispersion = in_grid[first], None, np.ones(grid.cells)
    if outcome.among(seen).is_amount and outcome.among(seen).skewness > 1:
        power = 2.0 if y.min() > 0 else 1.5
        dispersion = _dispersion(grid, in_grid, y, relative, power)
    totals = Totals.of(cell, y, relative / dispersion[in_grid])
    is_linear = not outcome.is_binary and power is None
    unit = totals.variance**0.5 if is_linear else 1.0
    centre = totals.mean if is_linear else np.log(totals.mean) if power else 0.0
    added = [_sampled_first(it, occupied) for it in _interactions(grid, terms, occupied)]
    varying = [Term(it[occupied], it.max() + 1, (k,)) for k, it in enumerate(levels)]
    # A small area is an average over fewer of whatever makes areas differ, and so varies more.
    spreads = {
        len(levels) + len(added) + k: np.exp(-logs.clip(-_SMALLEST) / 2)
        for k, (_, logs) in enumerate(sizes)
    }
    added += [level for level, _ in sizes]
    for level in (*(it[occupied] for it in added), *([] if cluster is None else [cluster[first]])):
        slope = spreads[len(varying)][occupied] if len(varying) in spreads else None
        varying.append(Term(level, level.max() + 1, (len(varying),), slope))
    model = HierarchicalModel(
        totals,
        fixed[occupied],
        prior_mean=np.pad([centre], (0, fixed.shape[1] - 1)),
        prior_sd=unit
        * np.repeat([COEFFICIENT_SD, _INTERACTION_SD], [fixed.shape[1] - len(sizes), len(sizes)]),
        terms=tuple(varying),
        scales=(
            # Under a log link, a heavy tail would give an unsampled level an infinite mean.
            *[Scale(unit, HALF_NORMAL if power else 1)] * len(levels),
            *[Scale(_INTERACTION_SD * unit, HALF_NORMAL, 0 if power is None else _AWAY_FROM_ZERO)]
            * len(added),
            *[Scale(unit, HALF_NORMAL)] * (cluster is not None),
        ),
        residual=Scale(unit) if is_linear else None,
        power=power,
        effects_df=_EFFECTS_DF,
    )
    return Regression(
        model, fixed, (*levels, *added), occupied, np.bincount(cell), dispersion, spreads
    )


def _group_sizes(
    grid: Grid, terms: tuple[tuple[str, ...], ...]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each cell's area and its centred log size. Small areas often differ from large ones."""
    found = []
    for column, levels, codes in zip(grid.columns, grid.levels, grid.z_codes.T, strict=False):
        people = np.bincount(codes, grid.population)
        logs = np.log(people.clip(people[people > 0].min()))
        if (column,) in terms and len(levels) >= _MANY_LEVELS and np.ptp(logs) > 1:
            level = codes.repeat(grid.splits)
            found.append((level, (logs - logs.mean())[level]))
    return found


def _interactions(
    grid: Grid, terms: tuple[tuple[str, ...], ...], occupied: np.ndarray
) -> list[np.ndarray]:
    """The cells themselves, and the smallest pairs of main effects that there is room for."""
    main = [k for k, it in enumerate(grid.columns) if (it,) in terms and len(grid.levels[k]) > 1]
    asked = [set(it) for it in terms]
    pairs = sorted(
        combinations(main, 2), key=lambda it: len(grid.levels[it[0]]) * len(grid.levels[it[1]])
    )
    found, room = [], _MOST_ADDED_EFFECTS
    for positions in dict.fromkeys([tuple(main), *pairs[:_MOST_PAIRS]] if pairs else []):
        level = grid.crossing(positions)[0]
        sampled = len(np.unique(level[occupied]))
        if sampled <= room and {grid.columns[k] for k in positions} not in asked:
            found.append(level)
            room -= sampled
    return found


def _sampled_first(level: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    is_unsampled = ~np.isin(np.arange(level.max() + 1), level[occupied])
    return np.argsort(np.argsort(is_unsampled, kind="stable"))[level]


def _are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the two divide the rows alike."""
    both = len(np.unique(first * (second.max() + 1) + second))
    return both == len(np.unique(first)) == len(np.unique(second))


def _dispersion(
    grid: Grid, cell: np.ndarray, y: np.ndarray, weight: np.ndarray, power: float
) -> np.ndarray:
    """Pearson's, in each cell. A sample mostly misses a group's extremes, so none is below the
    average."""
    fitted, used = _main_effects(grid, cell, y, weight, _SHRINKAGE)
    squares = (y - fitted[cell]) ** 2 / fitted[cell] ** power * len(y) / max(len(y) - used, 1)
    own, _ = _main_effects(grid, cell, squares, weight, _SHRINKAGE_OF_SPREAD)
    return own.clip(np.average(squares, weights=weight))


def _main_effects(
    grid: Grid, cell: np.ndarray, y: np.ndarray, weight: np.ndarray, shrinkage: float
) -> tuple[np.ndarray, float]:
    """A rough multiplicative fit for each cell, and the degrees of freedom that it uses."""
    fitted, used = np.full(grid.cells, np.average(y, weights=weight)), 1.0
    factors = [np.ones(len(it)) for it in grid.levels]
    for _ in range(_BACKFITS):
        for factor, level in zip(factors, grid.codes.T, strict=True):
            fitted /= factor[level]
            seen, rows = (
                np.bincount(level[cell], weight * it, len(factor)) for it in (y / fitted[cell], 1)
            )
            factor[:] = (seen + shrinkage) / (rows + shrinkage)
            fitted *= factor[level]
    for level in grid.codes[cell].T:
        used += (np.bincount(level) / (np.bincount(level) + shrinkage)).sum() - 1
    return fitted, used
