"""A generalised linear model with varying effects, described apart from how it is sampled."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import logit

HALF_NORMAL = 1e6  # degrees of freedom at which a half-t is a half-normal


@dataclass(frozen=True)
class Scale:
    """A positive parameter with a half-t prior. One degree of freedom makes it a half-Cauchy.

    For the Gibbs sampler, that density can be multiplied by the scale to the power `lift`.
    """

    width: float
    df: float = 1.0
    lift: float = 0.0


@dataclass(frozen=True, eq=False)
class Term:
    """Intercepts drawn from N(0, SD²), the SD being the product of some of the model's scales.

    With a `slope` they are slopes on it. With `weight`s the levels were sampled, and each counts
    that many times.
    """

    level: np.ndarray  # int (cells,)
    levels: int  # including any that no cell has
    scales: tuple[int, ...]
    slope: np.ndarray | None = None  # (cells,)
    weight: np.ndarray | None = None  # (levels,), near 1

    @property
    def multiplier(self) -> np.ndarray:
        return np.ones(len(self.level)) if self.slope is None else self.slope

    def of_cells(self, cells: np.ndarray) -> "Term":
        slope = None if self.slope is None else self.slope[cells]
        return replace(self, level=self.level[cells], slope=slope)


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

    With a `residual` scale the outcome is N(η, residual²); without, its logit is η. With a `power`
    its log mean is η, and a cell's mean has the variance mean^power / size, by quasi-likelihood.
    """

    totals: Totals
    fixed: np.ndarray  # (cells, coefficients); the first column is all ones
    prior_mean: np.ndarray  # (coefficients,)
    prior_sd: np.ndarray
    terms: tuple[Term, ...] = ()
    scales: tuple[Scale, ...] = ()
    residual: Scale | None = None
    power: float | None = None  # above 1, and at most 2; only the Gibbs sampler takes it
    effects_df: float = math.inf  # of t-distributed effects; nor can NUTS take these

    @property
    def all_scales(self) -> tuple[Scale, ...]:
        """With any residual scale last."""
        return self.scales if self.residual is None else (*self.scales, self.residual)

    @property
    def block_sizes(self) -> list[int]:
        """The number of coefficients, and then of each term's levels."""
        return [len(self.prior_sd), *(term.levels for term in self.terms)]

    @property
    def parameter_count(self) -> int:
        return sum(self.block_sizes) + len(self.all_scales)

    @property
    def design(self) -> sparse.csr_array:
        """η is this times the coefficients and then each term's effects."""
        cells = np.arange(len(self.fixed))
        terms = (
            sparse.csr_array((term.multiplier, (cells, term.level)), (len(cells), term.levels))
            for term in self.terms
        )
        return sparse.hstack([sparse.csr_array(self.fixed), *terms], format="csr")

    @property
    def prior_weight(self) -> np.ndarray:
        """In the order of the design's columns."""
        terms = (
            np.ones(term.levels) if term.weight is None else term.weight for term in self.terms
        )
        return np.concatenate([np.ones(len(self.prior_sd)), *terms])

    def mean_at(self, eta: np.ndarray) -> np.ndarray:
        if self.residual is not None:
            return eta
        if self.power is not None:
            return np.exp(eta)
        with np.errstate(over="ignore"):  # several times faster than SciPy's expit
            return 1 / (1 + np.exp(-eta))

    def link(self, mean: np.ndarray) -> np.ndarray:
        if self.residual is not None:
            return mean
        return logit(mean) if self.power is None else np.log(mean)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws, chain after chain."""

    coefficients: np.ndarray  # (draws, coefficients)
    effects: tuple[np.ndarray, ...]  # (draws, levels) for each term
    scales: np.ndarray  # (draws, scales)
    residual: np.ndarray | None  # (draws,)
    chains: int
    divergences: int
    run_length: int = 1  # as a multiple of the first run, if that had not mixed

    @property
    def draws(self) -> int:
        return len(self.coefficients)

    def linear(self, draws: slice) -> np.ndarray:
        """The coefficients and the effects, in the order of the design's columns."""
        return np.hstack([self.coefficients[draws], *(effects[draws] for effects in self.effects)])
