"""Posterior draws of the trees, packed, and prediction from them.

A packed tree is its leftmost leaf's value plus, for each split, a step that is added to the
rows which go right there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twofold.bart.bins import Binned
from twofold.bart.kernels import compiled, inlined
from twofold.bart.rows import BLOCK, mark_right, node_if_right, split_rows
from twofold.bart.trees import LEAF, Scratch, Trees, list_nodes

NODE, VARIABLE, RULE, STEP = range(4)


class Forest(NamedTuple):
    """Draws of a sum of trees. Within a draw, node 1 starts each tree and parents come first."""

    splits: np.ndarray  # int32 (splits, 4): NODE, VARIABLE, RULE, STEP
    subsets: np.ndarray  # uint32 (nominal splits, words): in the order of those splits
    ends: np.ndarray  # int64 (draws + 1, 2): where each draw starts in `splits` and `subsets`
    base: np.ndarray  # int64 (draws,): the sum of the leftmost leaves
    unit: float

    def predict(self, x: Binned, draws: np.ndarray) -> np.ndarray:
        out = np.empty((len(draws), x.rows), np.float32)
        _predict(self, x, np.ascontiguousarray(draws, np.int64), out)
        return out

    def split_counts(self, variables: int) -> np.ndarray:
        draws = len(self.base)
        draw = np.repeat(np.arange(draws), np.diff(self.ends[:, 0]))
        cells = draw * variables + self.splits[:, VARIABLE]
        return np.bincount(cells, minlength=draws * variables).reshape(draws, variables)

    def first(self, draws: int) -> "Forest":
        """A copy of the first draws."""
        splits, subsets = self.ends[draws]
        return self._replace(
            splits=self.splits[:splits].copy(),
            subsets=self.subsets[:subsets].copy(),
            ends=self.ends[: draws + 1].copy(),
            base=self.base[:draws].copy(),
        )


def empty_forest(splits: int, words: int, draws: int, unit: float) -> Forest:
    return Forest(
        splits=np.empty((splits, 4), np.int32),
        subsets=np.empty((splits, words), np.uint32),
        ends=np.zeros((draws + 1, 2), np.int64),
        base=np.empty(draws, np.int64),
        unit=unit,
    )


def join_forests(parts: Sequence[Forest]) -> Forest:
    sizes = np.concatenate([[[0, 0]], *(np.diff(part.ends, axis=0) for part in parts)])
    return Forest(
        splits=np.concatenate([part.splits for part in parts]),
        subsets=np.concatenate([part.subsets for part in parts]),
        ends=sizes.cumsum(axis=0, dtype=np.int64),
        base=np.concatenate([part.base for part in parts]),
        unit=parts[0].unit,
    )


@inlined
def pack_draw(trees: Trees, scratch: Scratch, x: Binned, forest: Forest, draw: int) -> None:
    """Append the trees to `forest`, which must have room for them."""
    splits, subsets = forest.ends[draw, 0], forest.ends[draw, 1]
    leftmost = scratch.sums
    forest.base[draw] = 0
    for tree in range(len(trees.variable)):
        variable = trees.variable[tree]
        nodes = 2 * list_nodes(variable, scratch)[0] - 1
        for k in range(nodes - 1, -1, -1):
            node = scratch.nodes[k]
            is_leaf = variable[node] == LEAF
            leftmost[node] = trees.value[tree, node] if is_leaf else leftmost[2 * node]
        forest.base[draw] += leftmost[1]
        for k in range(nodes):
            node = scratch.nodes[k]
            if variable[node] == LEAF:
                continue
            forest.splits[splits, NODE] = node
            forest.splits[splits, VARIABLE] = variable[node]
            forest.splits[splits, RULE] = trees.rule[tree, node]
            forest.splits[splits, STEP] = leftmost[2 * node + 1] - leftmost[node]
            splits += 1
            if x.levels[variable[node]] > 0:
                for word in range(forest.subsets.shape[1]):
                    forest.subsets[subsets, word] = trees.subset[tree, node, word]
                subsets += 1
    forest.ends[draw + 1, 0], forest.ends[draw + 1, 1] = splits, subsets


@compiled
def _predict(forest: Forest, x: Binned, draws: np.ndarray, out: np.ndarray) -> None:
    leaf, right = np.empty(BLOCK, np.uint8), np.empty(BLOCK, np.uint8)
    _predict_blocks(forest, x, draws, out, leaf, right, np.empty(BLOCK, np.int32))


@inlined
def _predict_blocks(
    forest: Forest,
    x: Binned,
    draws: np.ndarray,
    out: np.ndarray,
    leaf: np.ndarray,
    right: np.ndarray,
    total: np.ndarray,
) -> None:
    """All draws for one block of rows at a time, which keeps the block's predictors in cache."""
    scale = 1 / forest.unit
    for start in range(0, x.rows, BLOCK):
        size = min(BLOCK, x.ordered.shape[1] - start)
        for k in range(len(draws)):
            _sum_trees(forest, draws[k], x, start, leaf[:size], right[:size], total[:size])
            row = out[k][start : start + size]
            for i in range(len(row)):
                row[i] = total[i] * scale


@inlined
def _sum_trees(
    forest: Forest,
    draw: int,
    x: Binned,
    start: int,
    leaf: np.ndarray,
    right: np.ndarray,
    total: np.ndarray,
) -> None:
    base, nothing = forest.base[draw], np.int32(0)
    for i in range(len(total)):
        total[i] = base
    subset, end = forest.ends[draw, 1], forest.ends[draw + 1, 0]
    for k in range(forest.ends[draw, 0], end):
        split = forest.splits[k]
        mark_right(x, split[VARIABLE], split[RULE], forest.subsets[subset], start, right)
        subset += x.levels[split[VARIABLE]] > 0
        node, step = split[NODE], split[STEP]
        tree_goes_on = k + 1 < end and forest.splits[k + 1, NODE] != 1
        if node == 1:
            for i in range(len(total)):
                total[i] += step if right[i] else nothing
            if tree_goes_on:
                for i in range(len(leaf)):
                    leaf[i] = 2 + right[i]
        else:
            for i in range(len(total)):
                total[i] += step if node_if_right(leaf[i], right[i]) == node else nothing
            if tree_goes_on:
                split_rows(leaf, right, node)
