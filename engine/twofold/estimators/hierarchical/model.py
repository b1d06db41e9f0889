"""A logistic or linear model with varying intercepts, described apart from how it is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

HALF_NORMAL = 1e6  # degrees of freedom at which a half-t is a half-normal


@dataclass(frozen=True)
class Scale:
    """A positive parameter with a half-t prior. One degree of freedom makes it a half-Cauchy."""

    width: float
    df: float = 1.0


@dataclass(frozen=True, eq=False)
class Term:
    """Intercepts drawn from N(0, SD²), the SD being the product of some of the model's scales."""

    level: np.ndarray  # int (cells,)
    levels: int  # including any that no cell has
    scales: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Totals:
    """All that the likelihood needs of the rows, which share their predictors within a cell."""

    size: np.ndarray  # (cells,): Σw, above 0
    total: np.ndarray  # (cells,): Σwy
    squares: float  # Σw(y − its cell's mean)², over all cells

    @classmethod
    def of(cls, cell: np.ndarray, y: np.ndarray, weight: np.ndarray | None = None) -> "Totals":
        """Cells are numbered from 0, and each has some weight."""
        weight = np.ones(len(y)) if weight is None else weight
        size, total = np.bincount(cell, weight), np.bincount(cell, weight * y)
        return cls(size, total, float(weight @ (y - (total / size)[cell]) ** 2))

    @property
    def mean(self) -> float:
        return float(self.total.sum() / self.size.sum())

    @property
    def variance(self) -> float:
        between = self.size @ (self.total / self.size - self.mean) ** 2
        return float((between + self.squares) / self.size.sum())


@dataclass(frozen=True, eq=False)
class HierarchicalModel:
    """η = fixed · β + the cell's intercept from each term, with normal priors on β.

    With a `residual` scale the outcome is N(η, residual²); without, its logit is η.
    """

    totals: Totals
    fixed: np.ndarray  # (cells, coefficients); the first column is all ones
    prior_mean: np.ndarray  # (coefficients,)
    prior_sd: np.ndarray
    terms: tuple[Term, ...] = ()
    scales: tuple[Scale, ...] = ()
    residual: Scale | None = None


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws, chain after chain."""

    coefficients: np.ndarray  # (draws, coefficients)
    effects: tuple[np.ndarray, ...]  # (draws, levels) for each term
    scales: np.ndarray  # (draws, scales)
    residual: np.ndarray | None  # (draws,)
    chains: int
    divergences: int

    @property
    def draws(self) -> int:
        return len(self.coefficients)

    def linear(
        self, fixed: np.ndarray, levels: Sequence[np.ndarray], draws: slice = slice(None)
    ) -> np.ndarray:
        """η as (draws, cells), given each cell's predictors and its level in each term."""
        eta = self.coefficients[draws] @ fixed.T
        for effects, level in zip(self.effects, levels, strict=True):
            eta += effects[draws][:, level]
        return eta
