"""`fit`: from arrays to a fitted model, through either back end."""

import os
from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, ndtri
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped, unused-ignore]

from twofold.bart.arguments import (
    Family,
    as_matrix,
    as_outcome,
    cluster_codes,
    column_names,
    column_numbers,
    in_order,
    require,
)
from twofold.bart.bins import Bins
from twofold.bart.fitted import Fit, Part, Rows
from twofold.bart.linear_terms.candidates import shortlist
from twofold.bart.model import Flexible, Parametric, SamplerInput, Schedule
from twofold.bart.support import Support, has_many_zeros
from twofold.bart.terms import Term, rivals_among, term_values
from twofold.bart.transformation import SPREAD, Transformation
from twofold.runtime.monitor import Monitor

Backend = Literal["numba", "pymc-bart"]
ErrorModel = Literal["normal", "flexible"]

_BACKENDS = {"numba": "twofold.bart.chain", "pymc-bart": "twofold.bart.pymc.backend"}
_NOISE_DEGREES = 3  # as in `parameters`, which is not imported here because it loads numba
_NOISE_QUANTILE = 0.9  # the prior chance that σ is below a linear fit's
_SLAB = 0.5  # the SD of a term's coefficient, in SDs of the outcome or on the probit scale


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
    terms: bool = False,
    errors: ErrorModel = "normal",
    unbounded: bool = False,
    backend: Backend = "numba",
    threads: int | None = None,
    monitor: Monitor | None = None,
) -> Fit:
    """Fit Bayesian additive regression trees (Chipman, George and McCulloch 2010).

    `x` is (rows, predictors), with NaN for missing; `categorical` lists the columns that hold
    unordered codes. `x_new` holds the rows to predict, and defaults to `x`. Data frames are
    matched by their columns' names. The family is probit when `y` holds just 0 and 1. `clusters`
    adds a random intercept. `terms` adds lines, curves and products, scaled over `x_new` and
    sampled with the trees. `burn_in` and `draws` are per chain. The draws depend on `seed`, and not
    on `threads`.

    A node at depth d splits with prior probability `alpha` × (1 + d)^−`beta`. A larger `k` shrinks
    the leaves more.

    `errors="flexible"` suits any number: it samples a transformation of `y` and a model of its
    spread with the trees, and gives many zeros a probit model of their own. A `y` within 0 to 1, or
    0 to 100, is then taken to stay there, unless it is `unbounded`.
    """
    train, names = as_matrix(x, "x"), column_names(x)
    x_new = None if x_new is None else in_order(x_new, names, "x_new")
    new = train if x_new is None else as_matrix(x_new, "x_new", train.shape[1])
    outcome, family = as_outcome(y, len(train), family)
    counts = {"trees": trees, "draws": draws, "chains": chains, "thin": thin}
    for name, count in counts.items():
        require(count >= 1, f"`{name}` must be at least 1.")
    for name, count in {**counts, "burn_in": burn_in, "seed": seed}.items():
        require(count % 1 == 0, f"`{name}` must be a whole number.")
    require(burn_in >= 0 and seed >= 0, "`burn_in` and `seed` cannot be negative.")
    require(threads is None or threads >= 1, "`threads` must be at least 1.")
    require(0 < alpha < 1 and beta >= 0, "The tree prior needs 0 < alpha < 1 and beta ≥ 0.")
    require(0.5 <= k < np.inf, "`k` must be a finite number, at least 0.5.")
    require(backend in _BACKENDS, f"`backend` must be one of {', '.join(_BACKENDS)}.")
    require(not terms or backend == "numba", "`terms` needs the numba back end.")
    require(errors in ("normal", "flexible"), "`errors` must be normal or flexible.")
    unordered = column_numbers(categorical, train.shape[1])
    if x_new is None and clusters_new is None:
        clusters_new = clusters
    cluster, new_cluster, labels = cluster_codes(clusters, clusters_new, len(train), len(new))

    bins, probit = Bins.learn(train, new, unordered), family == "probit"
    schedule = Schedule(
        int(chains), int(burn_in), int(draws), int(thin), int(seed), threads or os.cpu_count() or 1
    )
    problem = _Problem(
        train,
        new,
        unordered,
        bins,
        cluster,
        len(labels),
        int(trees),
        alpha,
        beta,
        k,
        terms,
        unbounded,
        backend,
        schedule,
    )
    monitor, nonzero = monitor or Monitor(), None
    if errors == "flexible" and not probit and has_many_zeros(outcome):
        nonzero = problem.sample((outcome > 0).astype(float), "probit", monitor.part(0, 0.5))
        problem, outcome = problem.among(outcome > 0), outcome[outcome > 0]
        monitor = monitor.part(0.5, 1)
    part = problem.sample(outcome, "probit" if probit else errors, monitor)
    rows = Rows(bins.apply(new), new.copy("F") if terms else None, new_cluster)
    return Fit(family, int(chains), part, nonzero, bins, rows, labels, names)


def warm_up() -> None:
    """Compile the sampler, or load it from its cache, ahead of the first fit."""
    x, y = [[0.0], [1.0]], [0.0, 2.0]
    fit(x, y, trees=1, burn_in=0, draws=1, chains=1, terms=True, errors="flexible").predict()


@dataclass(frozen=True, eq=False)
class _Problem:
    """All that a fit needs but its outcome."""

    train: np.ndarray
    new: np.ndarray
    unordered: set[int]
    bins: Bins
    cluster: np.ndarray
    clusters: int
    trees: int
    alpha: float
    beta: float
    k: float
    terms: bool
    unbounded: bool
    backend: Backend
    schedule: Schedule

    def among(self, rows: np.ndarray) -> "_Problem":
        """The same problem on some of the training rows, with a seed of its own."""
        seed = int(np.random.SeedSequence([self.schedule.seed, 1]).generate_state(1)[0])
        return replace(
            self,
            train=np.asfortranarray(self.train[rows]),
            cluster=self.cluster[rows] if self.clusters else self.cluster,
            schedule=replace(self.schedule, seed=seed),
        )

    def sample(
        self, y: np.ndarray, errors: ErrorModel | Literal["probit"], monitor: Monitor
    ) -> Part:
        probit, flexible, is_nominal = errors == "probit", None, self.bins.is_nominal
        if probit:
            centre, scale, standard = float(ndtri(y.mean())), 1.0, y
        elif errors == "normal":
            centre, scale = float(y.min() / 2 + y.max() / 2), float(np.ptp(y))
            standard = (y - centre) / scale
        else:
            transformation = Transformation.of(y, Support.of(y, self.terms, self.unbounded))
            curves = transformation.curves_at_rows()
            start = transformation.likeliest_weights(
                _residuals(self.train, curves.T, is_nominal)[0]
            )
            flexible = Flexible(transformation, start)
            centre, scale, standard = 0.0, float(y.std()) / SPREAD, start @ curves
        noise = 1.0 if probit else _least_squares_sd(self.train, standard, is_nominal)
        model = SamplerInput(
            x=self.bins.apply(self.train),
            rules=self.bins.rules,
            y=standard,
            probit=probit,
            offset=centre if probit else 0.0,
            cluster=self.cluster,
            clusters=self.clusters,
            trees=self.trees,
            alpha=self.alpha,
            beta=self.beta,
            leaf_sd=(3 if probit else 0.5) / (self.k * float(np.sqrt(self.trees))),
            noise_scale=noise**2 * float(chdtri(_NOISE_DEGREES, _NOISE_QUANTILE)) / _NOISE_DEGREES,
            noise_guess=noise,
            tau_scale=1.0 if probit else float(standard.std()),
            flexible=flexible,
        )
        sample = import_module(_BACKENDS[self.backend]).sample
        # The terms' matrices are small, and chains have the threads already.
        with threadpool_limits(1, user_api="blas") if self.terms else nullcontext():
            model, listed = self._with_terms(model) if self.terms else (model, ())
            posterior = sample(model, self.schedule, monitor)
        if flexible is None:
            return Part(posterior, probit, centre, scale, listed, None)
        if posterior.curve_weights is None:  # PyMC-BART has fitted the first transformation alone
            weights = np.tile(flexible.start, (len(posterior.sigma), 1))
            posterior = replace(posterior, curve_weights=weights)
        return Part(posterior, probit, centre, scale, listed, flexible.transformation)

    def _with_terms(self, model: SamplerInput) -> tuple[SamplerInput, tuple[Term, ...]]:
        listed, possible = shortlist(self.train, model.y, self.new, self.unordered)
        if not listed:
            return model, ()
        values = np.ascontiguousarray(term_values(listed, self.train).T)
        kind, slab = np.array([term.kind for term in listed]), _SLAB * model.tau_scale
        terms = Parametric(values, kind, possible, rivals_among(listed), slab)
        return replace(model, terms=terms), listed


def _least_squares_sd(x: np.ndarray, y: np.ndarray, is_nominal: np.ndarray) -> float:
    residuals, degrees = _residuals(x, y, is_nominal)
    # An exact linear fit would otherwise claim a precision that trees cannot reach.
    return max(float(np.sqrt((residuals**2).sum() / degrees)), float(y.std(ddof=1)) / 100)


def _residuals(x: np.ndarray, y: np.ndarray, is_nominal: np.ndarray) -> tuple[np.ndarray, int]:
    """Residuals and df of a linear fit on the ordered predictors, or on none if rows are few."""
    columns, centred = x[:, ~is_nominal], y - y.mean(axis=0)
    if not 0 < 2 * columns.shape[1] < len(y) - 1:
        return centred, len(y) - 1
    absent = np.isnan(columns)
    columns[absent] = 0
    columns -= columns.sum(axis=0) / (~absent).sum(axis=0).clip(1)
    columns[absent] = 0
    columns /= np.abs(columns).max(axis=0).clip(1e-300)
    slopes, _, rank, _ = np.linalg.lstsq(columns.T @ columns, columns.T @ centred, rcond=1e-10)
    return centred - columns @ slopes, len(y) - int(rank) - 1
