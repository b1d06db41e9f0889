"""Draws of the population's cell counts. Each takes the same time for any size of population."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy import sparse

from twofold.design.bootstrap import Bootstrap, batches
from twofold.estimators.hierarchical.model import Posterior
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.raking import rake, seed_table
from twofold.estimators.mrp.regression import LevelModel
from twofold.runtime.monitor import Monitor

# How the cells are counted. With "outcome", the urn carries the outcome too, and there is no model.
Counting = Literal["known", "urn", "multinomial", "two-stage", "outcome"]
# Gives (draws, cells) for a run of draws. Call it with each run in turn.
Draws = Callable[[slice], np.ndarray]
Rng = np.random.Generator

_DRAW_TOLERANCE = 1e-5


def known_counts(
    grid: Grid, bootstrap: Bootstrap, draws: int, seed: int, monitor: Monitor
) -> np.ndarray:
    """(draws, Z cells) if the counts were estimated, and (1, Z cells) if they were given."""
    if grid.source == "cells":
        return grid.population[None]
    rng, cells = np.random.default_rng(seed), len(grid.population)
    z, weight = grid.phase1 or (grid.cell // grid.splits, grid.weight)
    totals = bootstrap.totals(z, cells, weight, rng, corrected=grid.source == "phase1")
    margins = [np.bincount(codes, grid.population) for codes in grid.z_codes.T]
    counts = np.empty((draws, cells), np.float32)
    for run in batches(draws, totals.width):
        monitor.report(run.start / draws)
        drawn = totals.draw(run.stop - run.start)
        if grid.source == "margins":
            start = seed_table(z[weight > 0], weight[weight > 0], margins)
            change = np.divide(drawn, start, out=np.ones_like(drawn), where=drawn > 0)
            drawn = rake(grid.population * change, margins, _DRAW_TOLERANCE)
        counts[run] = drawn
    return counts


def given(known: np.ndarray) -> Draws:
    """The result of `known_counts`, as draws."""

    def draw(run: slice) -> np.ndarray:
        own = known[run] if len(known) > 1 else known.repeat(run.stop - run.start, axis=0)
        return own.astype(float)

    return draw


def multinomial(
    grid: Grid, known: Draws, dirichlet: bool, rng: Rng, design_effect: float = 1.0
) -> Draws:
    """Splits each Z cell by its rows' weighted shares of X, and leaves out one with no rows.

    Dirichlet shares are worth the cell's effective number of rows, by Kish's formula and the
    clusters' `design_effect`.
    """
    seen = grid.weight > 0
    held, squares = (
        np.bincount(grid.cell[seen], values[seen], grid.cells).reshape(-1, grid.splits)
        for values in (grid.weight, grid.weight**2)
    )
    occupied = held.sum(axis=1) > 0
    held, squares = held[occupied], squares[occupied]
    effective = held * (held.sum(axis=1) / squares.sum(axis=1))[:, None]
    effective = effective / design_effect

    def draw(run: slice) -> np.ndarray:
        sizes = known(run)
        shares = np.broadcast_to(effective, (len(sizes), *effective.shape))
        if dirichlet:  # a gamma of small shape can underflow
            shares = np.where(shares > 0, rng.standard_gamma(shares).clip(1e-300), 0)
        counts = np.zeros((*sizes.shape, grid.splits))
        counts[:, occupied] = _scatter(sizes[:, occupied], shares, rng)
        return counts.reshape(len(sizes), -1)

    return draw


def two_stage(
    grid: Grid,
    known: Draws,
    level_models: Sequence[LevelModel],
    posteriors: Sequence[Posterior],
    rng: Rng,
) -> Draws:
    """Splits each Z cell by the chances that the `level_models` predict for it."""

    def draw(run: slice) -> np.ndarray:
        sizes = known(run)
        shares: np.ndarray = np.ones(sizes.shape)
        for position in range(grid.known, len(grid.columns)):
            parts: np.ndarray = np.zeros((*shares.shape, len(grid.levels[position])))
            unplaced = set(range(parts.shape[2]))
            for level_model, posterior in zip(level_models, posteriors, strict=True):
                if level_model.position == position:
                    chance = level_model.regression.means(posterior, run, rng)
                    parts[:, :, level_model.level] = shares * chance
                    shares = (shares - parts[:, :, level_model.level]).clip(0)
                    unplaced.remove(level_model.level)
            parts[:, :, unplaced.pop()] = shares
            shares = parts.reshape(len(sizes), -1)
        return _scatter(sizes, shares.reshape(*sizes.shape, -1), rng).reshape(len(sizes), -1)

    return draw


def _scatter(sizes: np.ndarray, odds: np.ndarray, rng: Rng) -> np.ndarray:
    """A multinomial draw of each size. One that is no whole number is rounded up, and back."""
    whole = np.ceil(sizes - 1e-9).astype(np.int64)
    counts = rng.multinomial(whole, odds / odds.sum(axis=-1, keepdims=True))
    return counts * (sizes / whole.clip(1))[..., None]


def polya_urn(weights: np.ndarray, rows: np.ndarray, pooled: int, rng: Rng) -> np.ndarray:
    """A synthetic population for each row of `weights`, which are (draws, kinds of sample row).

    The weighted urn is a Dirichlet-multinomial whose α are the weights less the rows, scaled to
    add up to the sample's size. A kind whose weight is below its rows keeps that weight, and
    takes no part in the urn; so every kind's expected count is its weight. The mean of `pooled`
    urns is drawn as one urn that many times the size.
    """
    kept = np.minimum(rows, weights)
    rest = (weights - kept).sum(axis=1)
    alpha = (weights - kept) * (pooled * rows.sum() / rest.clip(1e-300))[:, None]
    odds = np.where(rest[:, None] > 1e-9, rng.standard_gamma(alpha), 1)
    return kept + _scatter(rest * pooled, odds, rng) / pooled


class SyntheticPopulations:
    """The weighted finite population Bayesian bootstrap, of the cells and of any outcome."""

    def __init__(
        self,
        grid: Grid,
        weight: np.ndarray,
        y: np.ndarray,
        bootstrap: Bootstrap,
        pooled: int,
        known: Draws,
        rng: Rng,
    ) -> None:
        weight = grid.poststratified(weight)
        used, kind = weight > 0, np.zeros(len(weight), np.int64)
        kinds, kind[used], self._rows = np.unique(
            np.column_stack([grid.cell[used], y[used]]),
            axis=0,
            return_inverse=True,
            return_counts=True,
        )
        place = (kinds[:, 0].astype(np.int64), np.arange(len(kinds)))
        self._people, self._outcome = (
            sparse.csr_array((values, place), (grid.cells, len(kinds)))
            for values in (np.ones(len(kinds)), kinds[:, 1])
        )
        self._totals = bootstrap.totals(kind, len(kinds), weight, rng)
        self._covered, self._pooled, self._rng = weight.sum() / grid.population.sum(), pooled, rng
        self._known, self.width = known, max(self._totals.width, grid.cells)

    def people(self, run: slice) -> np.ndarray:
        return self.draw(run)[0]

    def draw(self, run: slice) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's people, and its total outcome."""
        sizes = self._known(run).sum(axis=1)
        weights = self._totals.draw(len(sizes))
        weights *= (sizes * self._covered / weights.sum(axis=1))[:, None]
        people = polya_urn(weights, self._rows, self._pooled, self._rng).T
        return (self._people @ people).T, (self._outcome @ people).T
