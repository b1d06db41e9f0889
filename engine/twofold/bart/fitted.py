"""A fitted model: its predictions, and draws of the outcome."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from twofold.bart.arguments import Family, as_matrix, as_numbers, in_order, pick, require
from twofold.bart.bins import Binned, Bins
from twofold.bart.model import SamplerOutput
from twofold.bart.terms import UNIT, Term, term_values
from twofold.bart.transformation import Transformation


class Rows(NamedTuple):
    """Rows to predict."""

    binned: Binned
    values: np.ndarray | None  # (rows, predictors), if the fit has terms
    cluster: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Part:
    """One sampled model. Its standard scale, times `scale` and plus `centre`, is the outcome's."""

    posterior: SamplerOutput
    probit: bool
    centre: float
    scale: float
    terms: tuple[Term, ...]
    transformation: Transformation | None

    def mean(self, rows: Rows, draws: np.ndarray) -> np.ndarray:
        """(draws, rows), of the outcome."""
        mean = self._function(rows, draws)
        if self.transformation is not None:
            return self.transformation.mean(mean, self._spread(rows, draws), self._weights[draws])
        mean *= self.scale
        mean += self.centre
        return ndtr(mean, out=mean) if self.probit else mean

    def simulate(
        self, rows: Rows, draw: np.ndarray, chosen: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if self.transformation is not None:
            z = rng.normal(
                self._function(rows, draw)[0, chosen], self._spread(rows, draw)[0, chosen]
            )
            return self.transformation.invert(z, self._weights[draw[0]])
        mean = self.mean(rows, draw)[0, chosen]
        if self.probit:
            return (rng.random(len(mean)) < mean).astype(float)
        return rng.normal(mean, self.posterior.sigma[draw[0]] * self.scale)

    @property
    def _weights(self) -> np.ndarray:
        assert self.posterior.curve_weights is not None
        return self.posterior.curve_weights

    def _function(self, rows: Rows, draws: np.ndarray) -> np.ndarray:
        # Double precision only here: a large centre would swallow a small spread in single.
        total = self.posterior.ensemble.predict(rows.binned, draws).astype(float)
        coefficients = self.posterior.coefficients
        if self.terms and rows.values is not None and coefficients is not None:
            slopes = coefficients[draws, 1:]
            used = np.flatnonzero(slopes.any(axis=0))
            values = term_values([self.terms[k] for k in used], rows.values)
            total += slopes[:, used] / UNIT @ values
            total += coefficients[draws, :1]
        if rows.cluster is not None:
            total += self.posterior.intercepts[draws].take(rows.cluster, axis=1)
        return total

    def _spread(self, rows: Rows, draws: np.ndarray) -> np.ndarray:
        sigma, log_spread = self.posterior.sigma[draws, None], self.posterior.log_spread
        if log_spread is None:
            return sigma.repeat(rows.binned.rows, axis=1)
        return sigma * np.exp(log_spread.predict(rows.binned, draws))


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted BART model. Draws run chain after chain, in the outcome's units."""

    family: Family
    chains: int
    _part: Part
    _nonzero: Part | None  # in a two-part model, the chance that `_part` applies
    _bins: Bins
    _new: Rows
    _cluster_labels: pd.Index
    _names: tuple[object, ...] | None  # of the columns, if it was fitted to a data frame

    @cached_property
    def predictions(self) -> np.ndarray:
        """(draws, new rows): the mean of the outcome; for probit, a probability."""
        return self.predict()

    @property
    def sigma(self) -> np.ndarray:
        """(draws,): the residual SD; 1 for probit.

        With flexible errors it is a baseline that rows depart from. Like `tau`, it is then on the
        transformed scale, stretched to the outcome's SD.
        """
        return self._part.posterior.sigma * self._part.scale

    @property
    def tau(self) -> np.ndarray:
        """(draws,): the SD of the cluster intercepts; 0 without clusters."""
        return self._part.posterior.tau * self._part.scale

    @cached_property
    def split_counts(self) -> np.ndarray:
        """(draws, predictors): how many splits use each predictor."""
        parts, width = filter(None, (self._part, self._nonzero)), len(self._bins.points)
        return np.sum([part.posterior.ensemble.split_counts(width) for part in parts], axis=0)

    def predict(
        self,
        x: ArrayLike | None = None,
        *,
        clusters: ArrayLike | None = None,
        draws: ArrayLike | None = None,
    ) -> np.ndarray:
        """(draws, rows): the mean of the outcome at `x`, or at the fit's `x_new`.

        `draws` picks draws by number. Rows of `x` get a cluster intercept only from `clusters`.
        """
        if x is None:
            require(clusters is None, "`clusters` was given without `x`.")
            return self._mean(self._new, draws)
        rows = as_matrix(in_order(x, self._names, "x"), "x", len(self._bins.points))
        cluster = None
        if clusters is not None:
            labels = np.asarray(clusters, object)
            require(labels.shape == (len(rows),), "`clusters` needs one entry per row of `x`.")
            cluster = self._cluster_labels.get_indexer(pd.Index(labels))
            require(bool((cluster >= 0).all()), "`clusters` has one that the fit has not seen.")
        return self._mean(Rows(self._bins.apply(rows), rows, cluster), draws)

    def with_new_values(self, x: ArrayLike) -> "Fit":
        """The same fit, with `x` as the predictors of the rows of `x_new`."""
        rows = as_matrix(in_order(x, self._names, "x"), "x", len(self._bins.points))
        require(len(rows) == self._new.binned.rows, "`x` needs the rows of `x_new`.")
        return replace(self, _new=Rows(self._bins.apply(rows), rows, self._new.cluster))

    def simulate(
        self, draw: int, rng: np.random.Generator, *, rows: ArrayLike | None = None
    ) -> np.ndarray:
        """(rows,): outcomes for the rows of `x_new`, noise included, under one posterior draw.

        `rows` holds row numbers, or is a mask.
        """
        require(np.size(draw) == 1, "`draw` must be one number.")
        one, count = pick(draw, len(self.sigma), "draws"), self._new.binned.rows
        chosen = np.arange(count) if rows is None else pick(rows, count, "rows")
        values = self._part.simulate(self._new, one, chosen, rng)
        if self._nonzero is not None:
            values *= self._nonzero.simulate(self._new, one, chosen, rng)
        return values

    def partial_dependence(
        self, predictor: int, values: ArrayLike, *, rows: ArrayLike, draws: ArrayLike | None = None
    ) -> np.ndarray:
        """(draws, values): the mean prediction over `rows` of `x_new`, one predictor being set.

        `rows` holds row numbers, or is a mask.
        """
        require(
            predictor in range(len(self._bins.points)),
            "`predictor` must be a column of `x`, by number.",
        )
        new = self._new
        grid, chosen = as_numbers(values, "values"), pick(rows, new.binned.rows, "rows")
        require(grid.ndim == 1 and len(grid) > 0, "`values` must list at least one value.")
        repeated = np.tile(chosen, len(grid))
        x = new.binned.take(repeated)
        x.column(predictor)[:] = self._bins.encode(predictor, grid).repeat(len(chosen))
        cluster = None if new.cluster is None else new.cluster[repeated]
        unbinned = None
        if new.values is not None:
            unbinned = new.values[repeated]
            unbinned[:, predictor] = grid.repeat(len(chosen))
        mean = self._mean(Rows(x, unbinned, cluster), draws)
        return mean.reshape(-1, len(grid), len(chosen)).mean(axis=2)

    def _mean(self, rows: Rows, draws: ArrayLike | None) -> np.ndarray:
        kept = len(self.sigma)
        chosen = np.arange(kept) if draws is None else pick(draws, kept, "draws")
        mean = self._part.mean(rows, chosen)
        if self._nonzero is not None:
            mean *= self._nonzero.mean(rows, chosen)
        return mean
