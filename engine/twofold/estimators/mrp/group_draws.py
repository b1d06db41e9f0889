"""From draws of the cells to draws of groups, without ever holding every draw of the outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from twofold.design.bootstrap import batches
from twofold.estimators.mrp.grid import Grid
from twofold.notices import InputError
from twofold.runtime.monitor import Monitor

# For each run of draws in turn: the cells' people, and their total outcome, as (draws, cells).
CellDraws = Callable[[slice], tuple[np.ndarray, np.ndarray]]

_MOST_COUNTS = 250_000_000


@dataclass(frozen=True, eq=False)
class GroupDraws:
    """The groups of one crossing that have people in the population."""

    labels: list[tuple[str, ...]]
    rows: np.ndarray  # (groups,): measured
    people: np.ndarray  # (draws, groups)
    totals: np.ndarray


def group_draws(
    grid: Grid,
    cell_draws: CellDraws,
    draws: int,
    width: int,
    crossings: Sequence[tuple[int, ...]],
    measured: np.ndarray,
    confidence: float,
    monitor: Monitor,
) -> tuple[list[GroupDraws], np.ndarray]:
    """Each crossing's draws, and each cell count's mean and limits as (3, cells).

    One of the `draws` takes `width` values.
    """
    if draws * grid.cells > _MOST_COUNTS:
        cause = f"{draws:,} draws of {grid.cells:,} cells would take too much memory."
        raise InputError("too_many_poststrata", cause, "Use fewer draws, or fewer cells.")
    peopled = np.flatnonzero(grid.population.repeat(grid.splits))
    members, found = [], []
    for positions in crossings:
        group, labels = grid.crossing(positions)
        held, own = np.unique(group[peopled], return_inverse=True)
        members.append(
            sparse.csr_array((np.ones(len(own)), (own, peopled)), (len(held), grid.cells))
        )
        rows = np.bincount(group, grid.rows_in(measured))[held].astype(np.int64)
        found.append(GroupDraws([labels[k] for k in held], rows, *np.empty((2, draws, len(held)))))
    counts = np.empty((draws, grid.cells), np.float32)
    for run in batches(draws, width):
        monitor.report(run.start / draws)
        people, totals = cell_draws(run)
        counts[run] = people
        for member, groups in zip(members, found, strict=True):
            groups.people[run] = (member @ people.T).T
            groups.totals[run] = (member @ totals.T).T
    summary, tails = np.empty((3, grid.cells)), [(1 - confidence) / 2, (1 + confidence) / 2]
    for run in batches(grid.cells, draws):
        own = np.ascontiguousarray(counts[:, run].T, float)
        summary[0, run], summary[1:, run] = own.mean(axis=1), np.quantile(own, tails, axis=1)
    return found, summary
