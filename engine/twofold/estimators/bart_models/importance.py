"""What a BART model leans on: split shares and partial dependence."""

from collections.abc import Sequence

import numpy as np

from twofold import bart
from twofold.design.variables import MISSING_LEVEL, Variable, number_text
from twofold.estimators.bart_models.model import spread_draws
from twofold.estimators.common.fits import Importance
from twofold.runtime.monitor import Monitor

BAND = (0.05, 0.95)
_DRAWS, _ROWS, _MOST_LEVELS = 100, 96, 30
_QUANTILES = (0.005, 0.02, 0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.98, 0.995)


def importances(
    fit: bart.Fit, predictors: Sequence[Variable], weight: np.ndarray, seed: int, monitor: Monitor
) -> tuple[Importance, ...]:
    """Every predictor's importance, the largest effect first."""
    rows = np.random.default_rng(seed).choice(len(weight), _ROWS, p=weight / weight.sum())
    draws = spread_draws(fit, _DRAWS)
    shares = fit.split_counts / fit.split_counts.sum(axis=1, keepdims=True).clip(1)
    found = []
    for column, predictor in enumerate(predictors):
        monitor.report(column / len(predictors))
        grid, mass = _grid(predictor, weight)
        curves = fit.partial_dependence(column, grid, rows=rows, draws=draws)
        effect = np.sqrt((curves - (curves @ mass)[:, None]) ** 2 @ mass)
        on_grid = int((~np.isnan(grid)).sum())
        found.append(
            Importance(
                predictor.name,
                _summarise(shares[:, column]),
                _summarise(effect),
                grid,
                _grid_names(predictor, grid),
                _summarise(curves),
                len(predictor.levels) - on_grid if predictor.levels else 0,
            )
        )
    return tuple(sorted(found, key=lambda importance: -importance.effect[0]))


def _summarise(draws: np.ndarray) -> np.ndarray:
    return np.stack([draws.mean(axis=0), *np.quantile(draws, BAND, axis=0)])


def _grid(predictor: Variable, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values that stand for the predictor, and the share of the sample nearest each."""
    present = ~predictor.missing
    values = predictor.values[present]
    if predictor.levels is not None:
        mass = np.bincount(values.astype(np.int64), weight[present])
        kept = np.sort(np.argsort(-mass, kind="stable")[:_MOST_LEVELS])
        kept = kept[mass[kept] > 0]
        grid, mass = kept.astype(float), mass[kept]
    else:
        grid = np.unique(values)
        if len(grid) > len(_QUANTILES):
            grid = np.unique(np.quantile(values, _QUANTILES, method="nearest"))
        nearest = np.searchsorted(grid[:-1] / 2 + grid[1:] / 2, values)
        mass = np.bincount(nearest, weight[present], len(grid))
    if not present.all():
        grid, mass = np.append(grid, np.nan), np.append(mass, weight[~present].sum())
    return grid, mass / mass.sum()


def _grid_names(predictor: Variable, grid: np.ndarray) -> tuple[str, ...] | None:
    levels = predictor.levels
    if levels is None and (~np.isnan(grid)).sum() > 2:
        return None

    def name_of(value: float) -> str:
        if np.isnan(value):
            return MISSING_LEVEL
        return levels[int(value)] if levels else number_text(value)

    return tuple(map(name_of, grid))
