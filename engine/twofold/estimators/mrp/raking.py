"""Cells from margins, by iterative proportional fitting of many tables at once."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from twofold.notices import InputError

_TOLERANCE, _MOST_ROUNDS = 1e-9, 5000


def seed_table(cell: np.ndarray, weight: np.ndarray, margins: Sequence[np.ndarray]) -> np.ndarray:
    """The weighted sample. A cell that it lacks starts from what independence would give it, but
    from no more than half a row."""
    independent = reduce(np.multiply.outer, [margin / margin.sum() for margin in margins]).ravel()
    held = np.bincount(cell, weight, len(independent))
    return np.where(held > 0, held, np.minimum(independent * weight.sum(), weight.mean() / 2))


def rake(
    seeds: np.ndarray, margins: Sequence[np.ndarray], tolerance: float = _TOLERANCE
) -> np.ndarray:
    """`seeds` are (tables, cells), with the last margin's level varying fastest."""
    tables = seeds.reshape(len(seeds), *map(len, margins)).copy()
    for _ in range(_MOST_ROUNDS):
        worst = 0.0
        for axis, target in enumerate(margins, start=1):
            view = np.moveaxis(tables, axis, -1)
            held = view.sum(axis=tuple(range(1, view.ndim - 1)), keepdims=True)
            worst = max(worst, np.abs(held - target).max() / target.sum())
            view *= target / np.where(held > 0, held, 1)
        if worst < tolerance:
            return tables.reshape(len(seeds), -1)
    cause = "Raking the sample to the population's margins did not settle."
    raise InputError("population_margins", cause, "Merge sparse categories, or supply the cells.")
