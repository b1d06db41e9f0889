"""`fit`: from arrays to a fitted model, through either back end."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtri, ndtr, ndtri

from twofold.bart.binning import Binned, Bins
from twofold.bart.model import Model, Posterior, Schedule
from twofold.monitor import Monitor
from twofold.notices import InputError

Backend = Literal["numba", "pymc-bart"]
Family = Literal["gaussian", "probit"]

_BACKENDS = {"numba": "twofold.bart.chain", "pymc-bart": "twofold.bart.pymc_backend"}
_NOISE_DEGREES, _NOISE_QUANTILE = 3, 0.9


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted BART model. Draws run chain after chain, in the outcome's units."""

    family: Family
    chains: int
    _posterior: Posterior
    _bins: Bins
    _centre: float
    _scale: float
    _new: Binned
    _new_cluster: np.ndarray | None
    _cluster_labels: pd.Index

    @cached_property
    def predictions(self) -> np.ndarray:
        """(draws, new rows): the mean of the outcome; for probit, a probability."""
        return self.predict()

    @property
    def sigma(self) -> np.ndarray:
        """(draws,): the residual SD; 1 for probit."""
        return self._posterior.sigma * self._scale

    @property
    def tau(self) -> np.ndarray:
        """(draws,): the SD of the cluster intercepts; 0 without clusters."""
        return self._posterior.tau * self._scale

    @cached_property
    def split_counts(self) -> np.ndarray:
        """(draws, predictors): how many splits use each predictor."""
        return self._posterior.ensemble.split_counts(len(self._bins.points))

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
            _require(clusters is None, "`clusters` was given without `x`.")
            return self._mean(self._new, self._new_cluster, draws)
        rows = _matrix(x, "x", len(self._bins.points))
        cluster = None
        if clusters is not None:
            labels = np.asarray(clusters, object)
            _require(labels.shape == (len(rows),), "`clusters` needs one entry per row of `x`.")
            cluster = self._cluster_labels.get_indexer(pd.Index(labels))
            _require(bool((cluster >= 0).all()), "`clusters` has one that the fit has not seen.")
        return self._mean(self._bins.apply(rows), cluster, draws)

    def partial_dependence(
        self, predictor: int, values: ArrayLike, *, rows: ArrayLike, draws: ArrayLike | None = None
    ) -> np.ndarray:
        """(draws, values): the mean prediction over `rows` of `x_new`, one predictor being set.

        `rows` holds row numbers, or is a mask.
        """
        _require(0 <= predictor < len(self._bins.points), "`predictor` must be a column of `x`.")
        grid, chosen = _numbers(values, "values"), _pick(rows, self._new.rows, "rows")
        _require(grid.ndim == 1 and len(grid) > 0, "`values` must list at least one value.")
        repeated = np.tile(chosen, len(grid))
        x = self._new.take(repeated)
        x.column(predictor)[:] = self._bins.encode(predictor, grid).repeat(len(chosen))
        cluster = None if self._new_cluster is None else self._new_cluster[repeated]
        return self._mean(x, cluster, draws).reshape(-1, len(grid), len(chosen)).mean(axis=2)

    def _mean(self, x: Binned, cluster: np.ndarray | None, draws: ArrayLike | None) -> np.ndarray:
        kept = len(self._posterior.sigma)
        chosen = np.arange(kept) if draws is None else _pick(draws, kept, "draws")
        # Double precision only here: a large centre would swallow a small spread in single.
        mean = self._posterior.ensemble.predict(x, chosen).astype(float)
        if cluster is not None:
            mean += self._posterior.intercepts[chosen][:, cluster]
        mean *= self._scale
        mean += self._centre
        return ndtr(mean, out=mean) if self.family == "probit" else mean


def fit(
    x: ArrayLike,
    y: ArrayLike,
    x_new: ArrayLike | None = None,
    *,
    trees: int = 100,
    burn_in: int = 500,
    draws: int = 250,
    chains: int = 4,
    thin: int = 1,
    seed: int = 1,
    family: Family | None = None,
    categorical: Collection[int] = (),
    clusters: ArrayLike | None = None,
    clusters_new: ArrayLike | None = None,
    alpha: float = 0.95,
    beta: float = 2.0,
    k: float = 2.0,
    backend: Backend = "numba",
    threads: int | None = None,
    monitor: Monitor | None = None,
) -> Fit:
    """Fit Bayesian additive regression trees (Chipman, George and McCulloch 2010).

    `x` is (rows, predictors), with NaN for missing; `categorical` lists the columns that hold
    unordered codes. `x_new` holds the rows to predict, and defaults to `x`. The family is probit
    when `y` holds just 0 and 1. `clusters` adds a random intercept. `burn_in` and `draws` are
    per chain. The draws depend on `seed`, and not on `threads`.
    """
    train = _matrix(x, "x")
    new = train if x_new is None else _matrix(x_new, "x_new", train.shape[1])
    outcome, family = _outcome(y, len(train), family)
    counts = {"trees": trees, "draws": draws, "chains": chains, "thin": thin}
    for name, count in counts.items():
        _require(count >= 1, f"`{name}` must be at least 1.")
    for name, count in {**counts, "burn_in": burn_in, "seed": seed}.items():
        _require(count % 1 == 0, f"`{name}` must be a whole number.")
    _require(burn_in >= 0 and seed >= 0, "`burn_in` and `seed` cannot be negative.")
    _require(threads is None or threads >= 1, "`threads` must be at least 1.")
    _require(0 < alpha < 1 and beta >= 0, "The tree prior needs 0 < alpha < 1 and beta ≥ 0.")
    _require(0.5 <= k < np.inf, "`k` must be a finite number, at least 0.5.")
    _require(backend in _BACKENDS, f"`backend` must be one of {', '.join(_BACKENDS)}.")
    unordered = _column_numbers(categorical, train.shape[1])
    if x_new is None and clusters_new is None:
        clusters_new = clusters
    cluster, new_cluster, labels = _cluster_codes(clusters, clusters_new, len(train), len(new))

    bins = Bins.learn(train, new, unordered)
    probit = family == "probit"
    centre = float(ndtri(outcome.mean()) if probit else outcome.min() / 2 + outcome.max() / 2)
    scale = 1.0 if probit else float(np.ptp(outcome))
    standard = outcome if probit else (outcome - centre) / scale
    noise = 1.0 if probit else _least_squares_sd(train, standard, bins.is_nominal)
    model = Model(
        x=bins.apply(train),
        rules=bins.rules,
        y=standard,
        probit=probit,
        offset=centre if probit else 0.0,
        cluster=cluster,
        clusters=len(labels),
        trees=int(trees),
        alpha=alpha,
        beta=beta,
        leaf_sd=(3 if probit else 0.5) / (k * float(np.sqrt(trees))),
        noise_scale=noise**2 * float(chdtri(_NOISE_DEGREES, _NOISE_QUANTILE)) / _NOISE_DEGREES,
        noise_guess=noise,
        tau_scale=1.0 if probit else float(standard.std()),
    )
    schedule = Schedule(
        int(chains), int(burn_in), int(draws), int(thin), int(seed), threads or os.cpu_count() or 1
    )
    posterior = import_module(_BACKENDS[backend]).sample(model, schedule, monitor or Monitor())
    binned_new = model.x if new is train else bins.apply(new)
    return Fit(family, int(chains), posterior, bins, centre, scale, binned_new, new_cluster, labels)


def warm_up() -> None:
    """Compile the sampler, or load it from its cache, ahead of the first fit."""
    fit([[0.0], [1.0]], [0.0, 2.0], trees=1, burn_in=0, draws=1, chains=1).predict()


def _require(condition: bool, cause: str) -> None:
    if not condition:
        raise InputError("bad_bart_input", cause, "Correct it and fit again.")


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(
            "bad_bart_input",
            f"`{name}` is not an array of numbers.",
            "Give categories numeric codes, and list their columns in `categorical`.",
        ) from error


def _matrix(values: ArrayLike, name: str, width: int | None = None) -> np.ndarray:
    matrix = _numbers(values, name)
    _require(matrix.ndim == 2, f"`{name}` must have the shape (rows, predictors).")
    _require(width in (None, matrix.shape[1]), f"`{name}` must have {width} columns.")
    _require(not np.isinf(matrix).any(), f"`{name}` holds an infinite value.")
    return np.asfortranarray(matrix)


def _pick(choice: ArrayLike, count: int, name: str) -> np.ndarray:
    """The positions below `count` that numbers or a mask choose."""
    try:
        picked = np.atleast_1d(np.arange(count)[np.asarray(choice)])
    except IndexError:
        picked = np.zeros(0, np.int64)
    _require(
        picked.ndim == 1 and len(picked) > 0,
        f"`{name}` must pick at least one of the {count:,} {name}, by number or by a mask.",
    )
    return picked


def _column_numbers(categorical: Collection[int], width: int) -> set[int]:
    columns = list(categorical)
    # A mask would pass for the columns 0 and 1.
    is_mask = any(isinstance(column, bool | np.bool_) for column in columns)
    _require(
        not is_mask and set(columns) <= set(range(width)),
        "`categorical` must list columns of `x` by number.",
    )
    return set(columns)


def _outcome(y: ArrayLike, rows: int, family: Family | None) -> tuple[np.ndarray, Family]:
    outcome = _numbers(y, "y")
    _require(outcome.shape == (rows,), "`y` needs one value per row of `x`.")
    _require(bool(np.isfinite(outcome).all()), "`y` holds a missing or infinite value.")
    _require(rows > 1 and bool(np.ptp(outcome) > 0), "`y` needs at least two different values.")
    binary = bool(np.isin(outcome, (0, 1)).all())
    _require(family in (None, "gaussian", "probit"), "`family` must be gaussian or probit.")
    _require(binary or family != "probit", "A probit model needs `y` of 0 and 1.")
    return outcome, family or ("probit" if binary else "gaussian")


def _cluster_codes(
    clusters: ArrayLike | None, clusters_new: ArrayLike | None, rows: int, new_rows: int
) -> tuple[np.ndarray, np.ndarray | None, pd.Index]:
    if clusters is None and clusters_new is None:
        return np.zeros(0, np.int64), None, pd.Index([])
    # As objects, or NumPy would turn a missing label among text into the cluster "nan".
    train, new = np.asarray(clusters, object), np.asarray(clusters_new, object)
    _require(train.shape == (rows,), "`clusters` needs one entry per row of `x`.")
    _require(new.shape == (new_rows,), "`clusters_new` needs one entry per row of `x_new`.")
    codes, labels = pd.factorize(np.concatenate([train, new]))
    _require(bool((codes >= 0).all()), "A cluster is missing.")
    _require(
        len({isinstance(label, str) for label in labels}) == 1,
        "Clusters must be all numbers or all text, in `clusters` and `clusters_new` alike.",
    )
    return codes[:rows].astype(np.int64), codes[rows:], pd.Index(labels)


def _least_squares_sd(x: np.ndarray, y: np.ndarray, is_nominal: np.ndarray) -> float:
    """The residual SD of a linear fit on the ordered predictors; the SD of y if rows are few."""
    columns = x[:, ~is_nominal]
    spread = float(y.std(ddof=1))
    if not 0 < 2 * columns.shape[1] < len(y) - 1:
        return spread
    absent = np.isnan(columns)
    columns[absent] = 0
    columns -= columns.sum(axis=0) / (~absent).sum(axis=0).clip(1)
    columns[absent] = 0
    columns /= np.abs(columns).max(axis=0).clip(1e-300)
    centred = y - y.mean()
    slopes, _, rank, _ = np.linalg.lstsq(columns.T @ columns, columns.T @ centred, rcond=1e-10)
    residual = float(np.sqrt(((centred - columns @ slopes) ** 2).sum() / (len(y) - rank - 1)))
    # An exact linear fit would otherwise claim a precision that trees cannot reach.
    return max(residual, spread / 100)
