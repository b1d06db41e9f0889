"""Does the outcome model fit? Posterior predictive checks, and leave-one-out scores."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import log_expit, logsumexp

from twofold.design.bootstrap import batches
from twofold.estimators.hierarchical.model import Posterior
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.regression import Regression
from twofold.estimators.mrp.results import Comparison, PredictiveCheck
from twofold.runtime.monitor import Monitor

HIGHEST_K = 0.7
MOST_SCORED = 5000  # distinct pairs of a cell and an outcome


def predictive_checks(
    grid: Grid, regression: Regression, posterior: Posterior, seed: int
) -> tuple[PredictiveCheck, ...]:
    rng, totals = np.random.default_rng(seed), regression.model.totals
    starts = np.cumsum([0, *map(len, grid.levels)])
    level = (grid.codes[regression.occupied] + starts[:-1]).ravel()
    cell = np.arange(len(totals.size)).repeat(len(grid.columns))
    member = sparse.csr_array((np.ones(len(cell)), (level, cell)), (starts[-1], len(totals.size)))
    rows, replicated = member @ totals.size, np.empty((starts[-1], posterior.draws))
    for run in batches(posterior.draws, len(totals.size)):
        means = regression.means(posterior, run, regression.occupied)
        if posterior.residual is None:
            drawn: np.ndarray = rng.binomial(totals.size.astype(np.int64), means)
        else:
            drawn = rng.normal(
                totals.size * means, np.outer(posterior.residual[run], totals.size**0.5)
            )
        replicated[:, run] = member @ drawn.T
    summary = np.vstack([replicated.mean(axis=1), np.quantile(replicated, [0.025, 0.975], axis=1)])
    observed, checks = member @ totals.total, []
    for k, column in enumerate(grid.columns):
        held = np.flatnonzero(rows[starts[k] : starts[k + 1]])
        own, labels = held + starts[k], tuple(grid.levels[k][it] for it in held)
        sizes = rows[own].astype(np.int64)
        checks.append(
            PredictiveCheck(column, labels, sizes, observed[own] / sizes, summary[:, own] / sizes)
        )
    return tuple(checks)


def compare(
    y: np.ndarray,
    cells: Sequence[np.ndarray],
    regressions: Sequence[Regression],
    posteriors: Sequence[Posterior],
    seed: int,
    monitor: Monitor,
) -> Comparison:
    """Of two models, given each person's outcome and cell in each. The second's cells are finer.

    People who share a cell and an outcome share a score, which is computed once.
    """
    people, chosen = len(y), np.arange(len(y))
    if len(np.unique(np.column_stack([cells[1], y]), axis=0)) > MOST_SCORED:
        chosen = np.random.default_rng(seed).choice(people, MOST_SCORED, replace=False)
    pairs = np.column_stack([cells[1], y])[chosen]
    _, first, alike = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    first = chosen[first]
    (plain, plain_k), (embedded, embedded_k) = (
        _leave_one_out(y[first], cell[first], regression, posterior, monitor)
        for cell, regression, posterior in zip(cells, regressions, posteriors, strict=True)
    )
    gain, scale = embedded - plain, people / len(chosen)
    variance = alike @ (gain - np.average(gain, weights=alike)) ** 2 / max(len(chosen) - 1, 1)
    return Comparison(
        (scale * float(alike @ plain), scale * float(alike @ embedded)),
        scale * float(np.sqrt(len(chosen) * variance)),
        (float(plain_k.max()), float(embedded_k.max())),
        (int(alike @ (plain_k > HIGHEST_K)), int(alike @ (embedded_k > HIGHEST_K))),
        people,
        len(chosen),
    )


def _leave_one_out(
    y: np.ndarray, cell: np.ndarray, regression: Regression, posterior: Posterior, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's log score by Pareto-smoothed importance sampling, and its k."""
    from arviz_stats.base import array_stats  # slow to import

    scores, shapes = np.empty(len(y)), np.empty(len(y))
    for run in batches(len(y), posterior.draws):
        monitor.check()
        eta, own = regression.linear(posterior, slice(None), cell[run]).T, y[run, None]
        if (sd := posterior.residual) is None:
            log_likelihood = log_expit((2 * own - 1) * eta)
        else:
            log_likelihood = -(((own - eta) / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
        # This takes the log likelihood, and negates it itself.
        log_weights, shapes[run] = array_stats.psislw(log_likelihood)
        scores[run] = logsumexp(log_weights + log_likelihood, axis=1)
        scores[run] -= logsumexp(log_weights, axis=1)
    return scores, shapes
