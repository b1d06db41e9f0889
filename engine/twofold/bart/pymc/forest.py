"""PyMC-BART's trees as plain arrays, and prediction from them without PyMC.

As in `bart.forest`, a tree is its leftmost leaf plus a step for the rows going right at each split.
These trees can be deeper than that module's, so each split names a slot that holds its rows:
slot 0 has them all, and a split at depth d fills slots 2d + 1 (left) and 2d + 2 (right).
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twofold.bart.bins import Binned
from twofold.bart.kernels import compiled, inlined
from twofold.bart.pymc.columns import Rankings

LEAF = -1
_SLOT, _COLUMN, _LIMIT = range(3)
_BLOCK = 1024


class Node(NamedTuple):
    column: int  # or LEAF
    value: float  # the highest rank that goes left, or a leaf's value
    rows: int  # of the training data


Tree = Mapping[int, Node]  # node 0 is the root, and node k has children 2k + 1 and 2k + 2


class Draw(NamedTuple):
    """One sum of trees, with each tree's splits in depth-first order."""

    splits: np.ndarray  # int32 (splits, 3): _SLOT, _COLUMN, _LIMIT
    steps: np.ndarray  # float32 (splits,)
    base: float  # the sum of the leftmost leaves


def pack_trees(trees: Iterable[Tree]) -> Draw:
    splits: list[tuple[int, int, int]] = []
    steps: list[float] = []

    def pack(tree: Tree, index: int, slot: int) -> float:
        """Append a subtree, and return its leftmost leaf."""
        node = tree[index]
        if node.column == LEAF:
            return node.value
        left, right = 2 * index + 1, 2 * index + 2
        # The library may split at a node's highest value, leaving a leaf that no data inform.
        if tree[right].rows == 0:
            return pack(tree, left, slot)
        position, left_slot = len(splits), _left_slot(slot)
        splits.append((slot, node.column, int(node.value)))
        steps.append(0.0)
        leftmost = pack(tree, left, left_slot)
        steps[position] = pack(tree, right, left_slot + 1) - leftmost
        return leftmost

    base = sum(pack(tree, 0, 0) for tree in trees)
    return Draw(np.array(splits, np.int32).reshape(-1, 3), np.array(steps, np.float32), base)


class RankForest:
    """Draws of a sum of trees that split on `Rankings`."""

    def __init__(self, columns: Rankings, draws: Sequence[Draw]) -> None:
        self._columns = columns
        self._splits = np.concatenate([draw.splits for draw in draws])
        self._steps = np.concatenate([draw.steps for draw in draws])
        self._starts = np.cumsum([0, *(len(draw.steps) for draw in draws)], dtype=np.int64)
        self._base = np.array([draw.base for draw in draws], np.float32)
        self._slots = _left_slot(int(self._splits[:, _SLOT].max(initial=0))) + 2

    def predict(self, x: Binned, draws: np.ndarray) -> np.ndarray:
        out = np.repeat(self._base[draws, None], x.rows, axis=1)
        spans = np.column_stack([self._starts[:-1][draws], self._starts[1:][draws]])
        slots = np.ones((self._slots, _BLOCK), np.uint8)
        _add_steps(self._splits, self._steps, spans, self._columns.apply(x), slots, out)
        return out

    def split_counts(self, variables: int) -> np.ndarray:
        draws = len(self._base)
        draw = np.repeat(np.arange(draws), np.diff(self._starts))
        cells = draw * variables + self._columns.variable[self._splits[:, _COLUMN]]
        return np.bincount(cells, minlength=draws * variables).reshape(draws, variables)


def _left_slot(slot: int) -> int:
    return (slot + 1) | 1


@compiled
def _add_steps(
    splits: np.ndarray,
    steps: np.ndarray,
    spans: np.ndarray,
    ranked: np.ndarray,
    slots: np.ndarray,
    out: np.ndarray,
) -> None:
    """All draws for one block of rows at a time, which keeps the block's columns in cache."""
    for start in range(0, out.shape[1], _BLOCK):
        for draw in range(len(spans)):
            total = out[draw][start : start + _BLOCK]
            for k in range(spans[draw, 0], spans[draw, 1]):
                _add_step(splits[k], steps[k], ranked, start, slots, total)


@inlined
def _add_step(
    split: np.ndarray,
    step: float,
    ranked: np.ndarray,
    start: int,
    slots: np.ndarray,
    total: np.ndarray,
) -> None:
    left_slot = (split[_SLOT] + 1) | 1
    here, left, right = slots[split[_SLOT]], slots[left_slot], slots[left_slot + 1]
    ranks, limit = ranked[split[_COLUMN]][start:], np.uint16(split[_LIMIT])
    for i in range(len(total)):
        right[i] = here[i] & np.uint8(ranks[i] > limit)
    for i in range(len(total)):
        left[i] = here[i] ^ right[i]
    for i in range(len(total)):
        total[i] += step * np.float32(right[i])
