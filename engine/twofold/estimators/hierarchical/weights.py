"""The part of the survey weights that a model's groups do not already account for."""

from collections.abc import Sequence

import numpy as np

_ROUNDS = 3


def unexplained_weights(weight: np.ndarray, groupings: Sequence[np.ndarray]) -> np.ndarray:
    """Each weight over its expected value given the groups (Pfeffermann and Sverchkov 1999).

    A difference between groups says nothing to a model that has a term for them, and only distorts
    how far each is shrunk. A small group's mean weight is mostly chance, and is shrunk itself.
    """
    relative = weight / weight.mean()
    for group in list(groupings) * _ROUNDS:
        group = np.unique(group, return_inverse=True)[1]
        rows = np.bincount(group)
        means = np.bincount(group, relative) / rows
        if len(rows) == len(group) or len(rows) == 1:
            continue
        within = ((relative - means[group]) ** 2).sum() / (len(group) - len(rows))
        between = max(np.average((means - 1) ** 2 - within / rows, weights=rows), 0)
        trust = between / (between + within / rows + 1e-300)
        relative = relative / (1 + trust * (means - 1))[group]
        relative /= relative.mean()
    return relative
