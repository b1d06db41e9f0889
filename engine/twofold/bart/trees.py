"""One chain's trees, and the edits that keep their invariants.

A tree is a heap: node 1 is the root and node k has children 2k and 2k + 1. Leaf values and
residuals are integers, in fixed-point units. Between edits, for each real row,
residual = target − cluster intercept − Σ over trees of the value of the row's leaf.
"""

from typing import NamedTuple

import numpy as np

from twofold.bart.bins import Binned, padded
from twofold.bart.kernels import inlined
from twofold.bart.rows import merge_rows, shift_two_leaves, split_rows, sum_leaf

MOST_DEPTH = 7  # so that a node fits a byte
NODES = 2 ** (MOST_DEPTH + 1)
LEAF = -1
NO_NODE = 0


class Trees(NamedTuple):
    """Entries of nodes that a tree does not have are stale, and never read."""

    variable: np.ndarray  # int32 (trees, NODES): the split variable, or LEAF
    rule: np.ndarray  # int32 (trees, NODES): 2 × cut, plus 1 if missing goes left
    subset: np.ndarray  # uint32 (trees, NODES / 2, words): one bit per level that goes right
    value: np.ndarray  # int32 (trees, NODES): a leaf's value
    size: np.ndarray  # int32 (trees, NODES): the rows in a leaf
    leaf: np.ndarray  # uint8 (trees, padded rows): each row's leaf; NO_NODE in the padding
    residual: np.ndarray  # int32 (padded rows,)


class Scratch(NamedTuple):
    """What is known about the tree in hand."""

    nodes: np.ndarray  # int64 (NODES,): its nodes, parents first
    leaves: np.ndarray  # int64 (NODES,)
    twigs: np.ndarray  # int64 (NODES,): the nodes whose children are both leaves
    sums: np.ndarray  # int64 (NODES,): a leaf's residual sum, with this tree left out of the fit
    steps: np.ndarray  # int32 (NODES,): to add to a leaf's residuals; always 0 at NO_NODE
    right: np.ndarray  # uint8 (padded rows,): the side each row takes under the proposed rule
    subset: np.ndarray  # uint32 (words,): the proposed subset
    level_sums: np.ndarray  # int64 (most levels, 2): sum and count


def plant_trees(trees: int, x: Binned, target: np.ndarray) -> tuple[Trees, Scratch]:
    """Single-leaf trees of value zero."""
    most_levels = int(x.levels.max(initial=1))
    words = -(-most_levels // 32)
    planted = Trees(
        variable=np.full((trees, NODES), LEAF, np.int32),
        rule=np.zeros((trees, NODES), np.int32),
        subset=np.zeros((trees, NODES // 2, words), np.uint32),
        value=np.zeros((trees, NODES), np.int32),
        size=np.full((trees, NODES), x.rows, np.int32),
        leaf=aligned_zeros((trees, padded(x.rows)), np.uint8),
        residual=aligned_zeros((padded(x.rows),), np.int32),
    )
    planted.leaf[:, : x.rows] = 1
    planted.residual[: x.rows] = target
    scratch = Scratch(
        nodes=np.zeros(NODES, np.int64),
        leaves=np.zeros(NODES, np.int64),
        twigs=np.zeros(NODES, np.int64),
        sums=np.zeros(NODES, np.int64),
        steps=np.zeros(NODES, np.int32),
        right=aligned_zeros((padded(x.rows),), np.uint8),
        subset=np.zeros(words, np.uint32),
        level_sums=np.zeros((most_levels, 2), np.int64),
    )
    return planted, scratch


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


@inlined
def list_nodes(variable: np.ndarray, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.nodes`, `.leaves` and `.twigs`; return the counts of leaves and twigs."""
    scratch.nodes[0] = 1
    seen, queued, leaves, twigs = 0, 1, 0, 0
    while seen < queued:
        node = scratch.nodes[seen]
        seen += 1
        if variable[node] == LEAF:
            scratch.leaves[leaves] = node
            leaves += 1
        else:
            scratch.nodes[queued] = 2 * node
            scratch.nodes[queued + 1] = 2 * node + 1
            queued += 2
            scratch.twigs[twigs] = node
            twigs += (variable[2 * node] == LEAF) & (variable[2 * node + 1] == LEAF)
    return leaves, twigs


@inlined
def sum_leaves(trees: Trees, tree: int, scratch: Scratch, leaves: int, total: int) -> None:
    """Fill `scratch.sums`. The first leaf takes what the others leave of the residuals' `total`."""
    for k in range(1, leaves):
        node = scratch.leaves[k]
        scratch.sums[node] = sum_leaf(trees.leaf[tree], trees.residual, node)
        total -= scratch.sums[node]
    scratch.sums[scratch.leaves[0]] = total
    for k in range(leaves):
        node = scratch.leaves[k]
        scratch.sums[node] += trees.size[tree, node] * trees.value[tree, node]


@inlined
def merge_twig(trees: Trees, tree: int, scratch: Scratch, node: int) -> None:
    """Make a twig a leaf, with its left child's value."""
    left, right = 2 * node, 2 * node + 1
    value, count = trees.value[tree], trees.size[tree]
    scratch.steps[right] = value[right] - value[left]
    shift_two_leaves(trees.leaf[tree], trees.residual, scratch.steps, right, NO_NODE, NO_NODE)
    merge_rows(trees.leaf[tree], node)
    trees.variable[tree, node] = LEAF
    value[node] = value[left]
    count[node] = count[left] + count[right]
    scratch.sums[node] = scratch.sums[left] + scratch.sums[right]


@inlined
def split_leaf(
    trees: Trees,
    tree: int,
    scratch: Scratch,
    node: int,
    variable: int,
    rule: int,
    right_count: int,
    right_sum: int,
) -> None:
    """Split a leaf by the proposed rule; both children keep its value."""
    left, right = 2 * node, 2 * node + 1
    split_rows(trees.leaf[tree], scratch.right, node)
    trees.variable[tree, node], trees.rule[tree, node] = variable, rule
    for word in range(len(scratch.subset)):
        trees.subset[tree, node, word] = scratch.subset[word]
    trees.variable[tree, left] = trees.variable[tree, right] = LEAF
    trees.value[tree, left] = trees.value[tree, right] = trees.value[tree, node]
    trees.size[tree, left] = trees.size[tree, node] - right_count
    trees.size[tree, right] = right_count
    scratch.sums[left] = scratch.sums[node] - right_sum
    scratch.sums[right] = right_sum
