"""The poststratification cells, and the sample's place in them."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Literal

import numpy as np

from twofold.notices import Notice

# How many people stand behind shares, when the population's size is not given.
LARGE_POPULATION = 1e9


@dataclass(frozen=True, eq=False)
class Grid:
    """Each cell of the known columns (Z), split by every combination of the sample-only ones (X).

    Cell z · splits + x is combination x within Z cell z, and the last column varies fastest.
    """

    columns: tuple[str, ...]  # Z, then X
    levels: tuple[tuple[str, ...], ...]
    z_codes: np.ndarray  # (Z cells, Z columns)
    population: np.ndarray  # (Z cells,); 0 where only the sample has people
    predictors: np.ndarray  # (Z cells, group-level predictors), standardised
    cell: np.ndarray  # (rows,): −1 for a row whose poststratifiers are not seen
    weight: np.ndarray  # (rows,): the design's weights of the rows that are seen
    source: Literal["cells", "margins", "phase1"]
    are_shares: bool = False
    notices: tuple[Notice, ...] = ()
    # With Phase I as the population: each row's Z cell, and its weight.
    phase1: tuple[np.ndarray, np.ndarray] | None = None
    holds_sample: bool = False  # the counts are of people, and the measured rows are among them

    @property
    def known(self) -> int:
        return self.z_codes.shape[1]

    @property
    def splits(self) -> int:
        return prod(map(len, self.levels[self.known :]))

    @property
    def cells(self) -> int:
        return len(self.population) * self.splits

    @cached_property
    def codes(self) -> np.ndarray:
        """(cells, columns)."""
        shape = [len(levels) for levels in self.levels[self.known :]]
        x_codes = np.indices(shape).reshape(len(shape), self.splits).T
        tiled = np.tile(x_codes, (len(self.population), 1))
        return np.hstack([self.z_codes.repeat(self.splits, axis=0), tiled])

    def first(self, count: int) -> "Grid":
        """The coarser grid of the first columns, which include all of Z."""
        merged = prod(map(len, self.levels[count:]))
        columns, levels = self.columns[:count], self.levels[:count]
        return replace(self, columns=columns, levels=levels, cell=self.cell // merged)

    def crossing(self, positions: tuple[int, ...]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
        """Each cell's combination of some columns, and the combinations' labels."""
        found, group = np.unique(self.codes[:, positions], axis=0, return_inverse=True)
        labels = [
            tuple(self.levels[k][code] for k, code in zip(positions, row, strict=True))
            for row in found
        ]
        return group, labels

    def rows_in(self, among: np.ndarray | bool = True) -> np.ndarray:
        """(cells,): how many of these rows each cell has."""
        return np.bincount(self.cell[(self.cell >= 0) & among], minlength=self.cells)

    def poststratified(self, weight: np.ndarray) -> np.ndarray:
        """The weights, scaled to the population in each Z cell that has any."""
        weight, z = np.where(self.cell >= 0, weight, 0), (self.cell // self.splits).clip(0)
        held = np.bincount(z, weight, len(self.population))
        return weight * (self.population / np.where(held > 0, held, 1))[z]

    def share_without(self, among: np.ndarray | bool = True) -> float:
        """The share of the population in Z cells that have none of these rows."""
        return float(self.population[self._lacks(among)].sum() / self.population.sum())

    def shares_without(self, among: np.ndarray, positions: tuple[int, ...]) -> dict[str, float]:
        """The same, within each group of a crossing's known columns."""
        group, labels = self.crossing(tuple(k for k in positions if k < self.known))
        group = group[:: self.splits]  # of the Z cells
        whole = np.bincount(group, self.population)
        lost = np.bincount(group, self.population * self._lacks(among))
        return {" × ".join(labels[k]): lost[k] / whole[k] for k in np.flatnonzero(whole)}

    def _lacks(self, among: np.ndarray | bool) -> np.ndarray:
        return self.rows_in(among).reshape(-1, self.splits).sum(axis=1) == 0
