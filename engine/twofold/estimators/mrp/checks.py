"""Does the outcome model fit? Posterior predictive checks, and leave-one-out scores."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from twofold.design.bootstrap import batches
from twofold.estimators.hierarchical.model import Posterior
from twofold.estimators.mrp import pareto
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.regression import Regression
from twofold.estimators.mrp.results import Comparison, PredictiveCheck
from twofold.runtime.monitor import Monitor

HIGHEST_K = 0.7
MOST_SCORED = 5000  # distinct pairs of a cell and an outcome


def predictive_checks(
    grid: Grid,
    regression: Regression,
    posterior: Posterior,
    crossings: Sequence[tuple[int, ...]],
    seed: int,
) -> tuple[PredictiveCheck, ...]:
    """In the levels of each poststratifier, and in the groups of any of its `crossings`."""
    wanted = dict.fromkeys([*((k,) for k in range(len(grid.columns))), *filter(None, crossings)])
    members, labels = zip(
        *(_members(grid, positions, regression.occupied) for positions in wanted), strict=True
    )
    rng, model, size = np.random.default_rng(seed), regression.model, regression.size
    member, design = sparse.vstack(members, format="csr"), model.design
    shares = member * size / (member @ size)[:, None]
    replicated = np.empty((member.shape[0], posterior.draws))
    for run in batches(posterior.draws, len(size)):
        means = regression.bounded_mean(posterior.linear(run) @ design.T)
        residual = None if posterior.residual is None else posterior.residual[run]
        drawn = regression.drawn_means(means, size, residual, rng, regression.occupied)
        replicated[:, run] = shares @ drawn.T
    summary = np.vstack([replicated.mean(axis=1), np.quantile(replicated, [0.025, 0.975], axis=1)])
    observed = shares @ (model.totals.total / model.totals.size)
    rows, checks, start = (member @ regression.rows).astype(np.int64), [], 0
    for positions, levels in zip(wanted, labels, strict=True):
        own, start = slice(start, start + len(levels)), start + len(levels)
        first, *others = (grid.columns[k] for k in positions)
        checks.append(
            PredictiveCheck(first, levels, rows[own], observed[own], summary[:, own], tuple(others))
        )
    return tuple(checks)


def _members(
    grid: Grid, positions: tuple[int, ...], occupied: np.ndarray
) -> tuple[sparse.csr_array, tuple[str, ...]]:
    """(groups, the model's cells) for the groups that have rows, and their names."""
    group, labels = grid.crossing(positions)
    held, own = np.unique(group[occupied], return_inverse=True)
    member = sparse.csr_array((np.ones(len(own)), (own, np.arange(len(own)))))
    return member, tuple(" × ".join(labels[k]) for k in held)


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
    rng = np.random.default_rng(seed)
    if len(np.unique(np.column_stack([cells[1], y]), axis=0)) > MOST_SCORED:
        chosen = rng.choice(people, MOST_SCORED, replace=False)
    pairs = np.column_stack([cells[1], y])[chosen]
    _, first, alike = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    first = chosen[first]
    (plain, plain_k), (embedded, embedded_k) = (
        _leave_one_out(y[first], cell[first], regression, posterior, rng, monitor)
        for cell, regression, posterior in zip(cells, regressions, posteriors, strict=True)
    )
    gain, scale = embedded - plain, people / len(chosen)
    variance = alike @ (gain - np.average(gain, weights=alike)) ** 2 / max(len(chosen) - 1, 1)
    return Comparison(
        scores=(scale * float(alike @ plain), scale * float(alike @ embedded)),
        difference_se=scale * float(np.sqrt(len(chosen) * variance)),
        highest_k=(float(plain_k.max()), float(embedded_k.max())),
        unreliable=(int(alike @ (plain_k > HIGHEST_K)), int(alike @ (embedded_k > HIGHEST_K))),
        people=people,
        scored=len(chosen),
    )


def _leave_one_out(
    y: np.ndarray,
    cell: np.ndarray,
    regression: Regression,
    posterior: Posterior,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's log score by Pareto-smoothed importance sampling, and its k."""
    scores, shapes = np.empty(len(y)), np.empty(len(y))
    held, place = np.unique(cell, return_inverse=True)
    means = regression.means(posterior, slice(None), rng, held)
    for run in batches(len(y), posterior.draws):
        monitor.check()
        mean, own = means[:, place[run]].T, y[run, None]
        if posterior.residual is not None:
            log_likelihood = _log_normal(own - mean, posterior.residual**2)
        elif (power := regression.model.power) is not None:
            log_likelihood = _log_normal(
                own - mean, regression.dispersion[cell[run], None] * mean**power
            )
        else:
            log_likelihood = np.log(np.where(own == 1, mean, 1 - mean).clip(1e-300))
        log_weights, shapes[run] = pareto.smoothed(-log_likelihood)
        scores[run] = logsumexp(log_weights + log_likelihood, axis=1)
        scores[run] -= logsumexp(log_weights, axis=1)
    return scores, shapes


def _log_normal(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return -(error**2 / variance + np.log(2 * np.pi * variance)) / 2
