"""MRP's default outcome model, for samples with weights, clusters and skewed outcomes.

It is the paper's, with the weights in its likelihood, a link that suits the outcome, and further
terms that carry what an additive model does not know.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from twofold.estimators.hierarchical.cholesky import elimination
from twofold.estimators.hierarchical.model import (
    HALF_NORMAL,
    HierarchicalModel,
    Scale,
    Term,
    Totals,
)
from twofold.estimators.hierarchical.weights import unexplained_weights
from twofold.estimators.mrp.dispersion import dispersion_of
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.ratio_bias import UNEVEN, UnevenRows, design_effect_within
from twofold.estimators.mrp.regression import COEFFICIENT_SD, Regression, effects_of
from twofold.study.outcomes import Outcome

Terms = tuple[tuple[str, ...], ...]

_MOST_ADDED_EFFECTS, _MOST_PAIRS = 2000, 15  # of the interactions that were not asked for
_MOST_WORK = 2e7  # in the sampler's Cholesky factorisation
_MANY_LEVELS = 10  # make a poststratifier one of areas
_MOST_SPREAD_OF_AREAS, _MOST_SPREAD_OF_AMOUNTS = 4.5, 1.65  # times a typical group's
_SKEWED = 1
_EFFECTS_DF = 3  # a few real groups lie far from the rest
_ADDED_SD = 0.25  # a priori, in the link's units
# A group's mean of a skewed amount hangs on extremes that were not sampled.
_ADDED_SD_OF_AMOUNTS, _AWAY_FROM_ZERO = 0.3, 2


@dataclass(frozen=True)
class _Priors:
    centre: float
    unit: float  # how far rows differ, on the link's scale
    main: Scale
    added: Scale


def survey_regression(
    grid: Grid,
    terms: Terms,
    outcome: Outcome,
    weight: np.ndarray,
    cluster: np.ndarray | None,
    design_effect: float,
) -> Regression:
    """`weight` is 0 for a row that is not measured. The `design_effect` is of unknown clusters.

    It has as many interactions as the sampler can bear.
    """
    room = _MOST_ADDED_EFFECTS
    while True:
        found = _regression(grid, terms, outcome, weight, cluster, design_effect, room)
        if not room or elimination(found.model.design)[1].work <= _MOST_WORK:
            return found
        room //= 3


def _regression(
    grid: Grid,
    terms: Terms,
    outcome: Outcome,
    weight: np.ndarray,
    cluster: np.ndarray | None,
    design_effect: float,
    room: int,
) -> Regression:
    """With `room` for so many effects of interactions that were not asked for."""
    seen = (weight > 0) & (grid.cell >= 0)
    y, in_grid = outcome.values[seen], grid.cell[seen]
    main = tuple(k for k, name in enumerate(grid.columns) if (name,) in terms)
    crossings = [*((k,) for k in main), main] if main else []  # each main effect, then the cells
    groupings = [grid.crossing(positions)[0][in_grid] for positions in crossings]
    cluster = None if cluster is None else _distinct_clusters(cluster[seen], groupings)
    survey_weight, weight = weight[seen], unexplained_weights(weight[seen], groupings, cluster)
    # The weights add up to the effective number of rows.
    weight *= weight.sum() / (weight @ weight) / design_effect
    key = in_grid if cluster is None else in_grid * (cluster.max() + 1) + cluster
    _, first, cell = np.unique(key, return_index=True, return_inverse=True)
    occupied, power = in_grid[first], _variance_power(outcome.among(seen))
    dispersion = dispersion_of(grid, in_grid, y, weight, power) if power else np.ones(grid.cells)
    priors = _priors(Totals.of(cell, y, weight), outcome.is_binary, power)

    fixed, levels = effects_of(grid, terms)
    areas = list(_areas(grid, main))
    prior_sd = np.repeat([COEFFICIENT_SD, _ADDED_SD], [fixed.shape[1], len(areas)]) * priors.unit
    fixed = np.column_stack([fixed, *(log_size / log_size.std() for _, log_size in areas)])
    parts: list[tuple[np.ndarray, np.ndarray | None]] = [(level, None) for level in levels]
    for level in _interactions(grid, terms, main, occupied, room):
        spread = _spread(_log_size(grid, level), _MOST_SPREAD_OF_AMOUNTS) if power else None
        parts.append((level, spread))
    parts += [(area, _spread(log_size, _MOST_SPREAD_OF_AREAS)) for area, log_size in areas]
    of_grid = [Term(level, level.max() + 1, (k,), slope) for k, (level, slope) in enumerate(parts)]
    scales = [priors.main if k < len(levels) else priors.added for k in range(len(parts))]
    varying = [term.of_cells(occupied) for term in of_grid]
    # The sampler is spared the levels of an interaction that no row has.
    varying[len(levels) :] = [
        replace(term, levels=term.level.max() + 1) for term in varying[len(levels) :]
    ]
    if cluster is not None:
        varying.append(Term(cluster[first], cluster.max() + 1, (len(scales),)))
        scales.append(Scale(priors.unit, HALF_NORMAL))
    model = HierarchicalModel(
        Totals.of(cell, y, weight / dispersion[in_grid]),
        fixed[occupied],
        prior_mean=np.pad([priors.centre], (0, fixed.shape[1] - 1)),
        prior_sd=prior_sd,
        terms=tuple(varying),
        scales=tuple(scales),
        residual=None if outcome.is_binary or power else Scale(priors.unit),
        power=power,
        effects_df=_EFFECTS_DF,
    )
    uneven = None
    if cluster is None and design_effect_within(cell, survey_weight) > UNEVEN:
        uneven = UnevenRows(cell, y, survey_weight, weight / dispersion[in_grid])
    return Regression(
        model,
        fixed,
        tuple(of_grid),
        occupied,
        np.bincount(cell),
        dispersion,
        cluster_weight=None if cluster is None else np.bincount(cell, survey_weight),
        # Under a log link, effects with heavy tails would give a sparse cell an infinite mean.
        ceiling=float(y.max()) if power else math.inf,
        uneven=uneven,
    )


def _variance_power(outcome: Outcome) -> float | None:
    """Of the mean, for a skewed amount: the gamma's, or Tweedie's if it has zeros."""
    if not (outcome.is_amount and outcome.skewness > _SKEWED):
        return None
    return 2.0 if np.nanmin(outcome.values) > 0 else 1.5


def _priors(totals: Totals, is_binary: bool, power: float | None) -> _Priors:
    if power is None:
        centre, unit = (0.0, 1.0) if is_binary else (totals.mean, totals.variance**0.5)
        return _Priors(centre, unit, Scale(unit), Scale(_ADDED_SD * unit, HALF_NORMAL))
    unit = min(totals.variance**0.5 / totals.mean, 1.0)
    added = Scale(_ADDED_SD_OF_AMOUNTS * unit, HALF_NORMAL, _AWAY_FROM_ZERO)
    return _Priors(math.log(totals.mean), unit, Scale(unit, HALF_NORMAL), added)


def _areas(grid: Grid, main: tuple[int, ...]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each cell's area, and its log size. Small areas often differ from large ones."""
    for k in main:
        if k < grid.known and len(grid.levels[k]) >= _MANY_LEVELS:
            log_size = _log_size(grid, grid.codes[:, k])
            if np.ptp(log_size) > 1:
                yield grid.codes[:, k], log_size


def _log_size(grid: Grid, level: np.ndarray) -> np.ndarray:
    """Of each cell's level in the population, centred over the levels."""
    people = np.bincount(level, grid.population.repeat(grid.splits))
    logs = np.log(people.clip(people[people > 0].min()))
    return (logs - logs.mean())[level]


def _spread(log_size: np.ndarray, most: float) -> np.ndarray:
    """A small group is an average over fewer of whatever makes groups differ, so varies more."""
    return np.exp(-log_size / 2).clip(max=most)


def _interactions(
    grid: Grid, terms: Terms, main: tuple[int, ...], occupied: np.ndarray, room: int
) -> Iterator[np.ndarray]:
    """The pairs of main effects, smallest first, and then the cells, while there is room.

    The levels that have rows are numbered first.
    """
    main = tuple(k for k in main if len(grid.levels[k]) > 1)
    pairs = sorted(
        combinations(main, 2), key=lambda pair: math.prod(len(grid.levels[k]) for k in pair)
    )
    asked = [set(term) for term in terms]
    for positions in dict.fromkeys([*pairs[:_MOST_PAIRS], main] if pairs else []):
        level = grid.crossing(positions)[0]
        is_sampled = np.bincount(level[occupied], minlength=level.max() + 1) > 0
        if is_sampled.sum() <= room and {grid.columns[k] for k in positions} not in asked:
            room -= is_sampled.sum()
            yield np.argsort(np.argsort(~is_sampled, kind="stable"))[level]


def _distinct_clusters(cluster: np.ndarray, groupings: list[np.ndarray]) -> np.ndarray | None:
    """None if there is one in all, or one for each row, or a term already tells them apart."""
    held, cluster = np.unique(cluster, return_inverse=True)
    for other in (*groupings, np.arange(len(cluster)), np.zeros_like(cluster)):
        if len(held) == len(np.unique(other)) == len(np.unique(other * len(held) + cluster)):
            return None
    return cluster
