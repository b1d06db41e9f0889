"""The passes over rows, where the sampler spends its time.

Each is a branch-free masked loop that LLVM vectorises. Residuals are fixed-point int32, so sums
are exact in any order: nothing drifts, and a seed's draws do not depend on vector width.

Numba widens arithmetic to 64 bits, which halves the rows in a vector unless LLVM can narrow it
again. So steps are read from int32 arrays and chosen, never computed, and nodes are compared as
int32.
"""

import numpy as np

from twofold.bart.bins import Binned
from twofold.bart.kernels import inlined

# Rows summed in 32 bits at a time. The fixed-point units are chosen so that this cannot overflow.
BLOCK = 2048


@inlined
def mark_right(
    x: Binned, variable: int, rule: int, subset: np.ndarray, start: int, right: np.ndarray
) -> None:
    """Set `right[i]` to 1 where row `start + i` goes right, and to 0 elsewhere."""
    if x.levels[variable] == 0:
        bins = x.ordered[x.slot[variable]][start:]
        # Adding one wraps the missing code round to zero, which sends it left.
        shift = np.uint8(rule & 1)
        limit = np.uint8((rule >> 1) + shift)
        for i in range(len(right)):
            right[i] = np.uint8(bins[i] + shift) > limit
        return
    levels = x.nominal[x.slot[variable]][start:]
    if x.levels[variable] <= 32:
        word = subset[0]
        for i in range(len(right)):
            right[i] = (word & np.uint32(1 << (levels[i] & 31))) != 0
    else:
        for i in range(len(right)):
            right[i] = (subset[levels[i] >> 5] >> (levels[i] & 31)) & 1


@inlined
def node_if_right(node: np.uint8, side: np.uint8) -> np.int32:
    """A row's node if it goes right, and else 0, which is no node."""
    return np.int32(node & np.uint8(-side))


@inlined
def sum_leaf(leaf: np.ndarray, residual: np.ndarray, node: int) -> int:
    total, wanted = 0, np.int32(node)
    for start in range(0, len(leaf), BLOCK):
        nodes, values = leaf[start : start + BLOCK], residual[start:]
        block_sum = np.int32(0)
        for i in range(len(nodes)):
            block_sum = np.int32(block_sum + values[i] * (np.int32(nodes[i]) == wanted))
        total += int(block_sum)
    return total


@inlined
def tally_right(
    leaf: np.ndarray, right: np.ndarray, residual: np.ndarray, a: int, b: int
) -> tuple[int, int, int]:
    """Of the rows in leaves a and b that go right: the residuals' sum, and each leaf's count."""
    total = from_a = from_b = 0
    node_a, node_b = np.int32(a), np.int32(b)
    for start in range(0, len(leaf), BLOCK):
        nodes, sides, values = leaf[start : start + BLOCK], right[start:], residual[start:]
        block_sum = count_a = count_b = np.int32(0)
        for i in range(len(nodes)):
            node = node_if_right(nodes[i], sides[i])
            in_a, in_b = node == node_a, node == node_b
            block_sum = np.int32(block_sum + values[i] * (in_a | in_b))
            count_a = np.int32(count_a + in_a)
            count_b = np.int32(count_b + in_b)
        total += int(block_sum)
        from_a += int(count_a)
        from_b += int(count_b)
    return total, from_a, from_b


@inlined
def shift_two_leaves(
    leaf: np.ndarray, residual: np.ndarray, steps: np.ndarray, a: int, b: int, others: int
) -> None:
    """Add their `steps` to the residuals of leaves a and b, and `steps[others]` to the rest."""
    node_a, node_b = np.int32(a), np.int32(b)
    step_a, step_b, step = steps[a], steps[b], steps[others]
    for i in range(len(leaf)):
        node = np.int32(leaf[i])
        residual[i] += step_a if node == node_a else step_b if node == node_b else step


@inlined
def split_rows(leaf: np.ndarray, right: np.ndarray, node: int) -> None:
    parent, left = np.uint8(node), np.uint8(2 * node)
    for i in range(len(leaf)):
        child, current = np.uint8(left + right[i]), leaf[i]
        leaf[i] = child if current == parent else current


@inlined
def merge_rows(leaf: np.ndarray, node: int) -> None:
    parent, sibling = np.uint8(node), np.uint8(2 * node + 1)
    for i in range(len(leaf)):
        current = leaf[i]
        leaf[i] = parent if np.uint8(current | 1) == sibling else current
