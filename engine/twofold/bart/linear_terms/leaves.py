"""The leaves of some trees, as the columns of a regression that has a constant of its own."""

from typing import NamedTuple

import numpy as np

from twofold.bart.trees import LEAF, MOST_DEPTH, NODES


class Leaves(NamedTuple):
    """Each tree's largest leaf is its base; the others, as steps from it, are the columns."""

    base: np.ndarray  # (trees,): its node
    counts: np.ndarray  # (trees,): of all leaves
    tree: np.ndarray  # (columns,)
    node: np.ndarray  # (columns,)

    @property
    def prior_precision(self) -> np.ndarray:
        """The steps' prior precision, if the leaves are standard normal."""
        return np.eye(len(self.tree)) - (self.tree[:, None] == self.tree) / self.counts[self.tree]

    def draw_values(self, steps: np.ndarray, sd: float, rng: np.random.Generator) -> np.ndarray:
        """(trees, NODES). The constant makes up any level, so a base follows its prior."""
        trees = len(self.base)
        centre = -np.bincount(self.tree, steps, trees) / self.counts
        base, values = rng.normal(centre, sd / np.sqrt(self.counts)), np.zeros((trees, NODES))
        values[np.arange(trees), self.base] = base
        values[self.tree, self.node] = base[self.tree] + steps
        return values


def leaf_mask(variable: np.ndarray) -> np.ndarray:
    exists, splits = np.zeros(variable.shape, bool), variable != LEAF
    exists[:, 1] = True
    for depth in range(MOST_DEPTH):
        level = slice(2**depth, 2 ** (depth + 1))
        exists[:, level.stop : 2 * level.stop] = (exists[:, level] & splits[:, level]).repeat(2, 1)
    return exists & ~splits


def list_leaves(is_leaf: np.ndarray, size: np.ndarray) -> Leaves:
    base = np.where(is_leaf, size, -1).argmax(axis=1)
    tree, node = np.nonzero(is_leaf & (np.arange(NODES) != base[:, None]))
    return Leaves(base, is_leaf.sum(axis=1), tree, node)
