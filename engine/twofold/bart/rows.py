"""The passes over rows, where the sampler spends its time.

Each is a branch-free masked loop that LLVM vectorises. Residuals are fixed-point int32, so sums
are exact in any order: nothing drifts, and a seed's draws do not depend on vector width.
"""

import numpy as np

from twofold.bart.binning import Binned
from twofold.bart.compiling import inlined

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
def sum_two_leaves(leaf: np.ndarray, residual: np.ndarray, a: int, b: int) -> tuple[int, int]:
    total_a = total_b = 0
    node_a, node_b = np.uint8(a), np.uint8(b)
    for start in range(0, len(leaf), BLOCK):
        nodes, values = leaf[start : start + BLOCK], residual[start:]
        sum_a = sum_b = np.int32(0)
        for i in range(len(nodes)):
            sum_a = np.int32(sum_a + values[i] * (nodes[i] == node_a))
            sum_b = np.int32(sum_b + values[i] * (nodes[i] == node_b))
        total_a += int(sum_a)
        total_b += int(sum_b)
    return total_a, total_b


@inlined
def tally_right(
    leaf: np.ndarray, right: np.ndarray, residual: np.ndarray, a: int, b: int
) -> tuple[int, int, int]:
    """Of the rows in leaves a and b that go right: the residuals' sum, and each leaf's count."""
    total = from_a = from_b = 0
    node_a, node_b = np.uint8(a), np.uint8(b)
    for start in range(0, len(leaf), BLOCK):
        nodes, sides, values = leaf[start : start + BLOCK], right[start:], residual[start:]
        block_sum = count_a = count_b = np.int32(0)
        for i in range(len(nodes)):
            in_a = (nodes[i] == node_a) & (sides[i] != 0)
            in_b = (nodes[i] == node_b) & (sides[i] != 0)
            block_sum = np.int32(block_sum + values[i] * (in_a | in_b))
            count_a = np.int32(count_a + in_a)
            count_b = np.int32(count_b + in_b)
        total += int(block_sum)
        from_a += int(count_a)
        from_b += int(count_b)
    return total, from_a, from_b


@inlined
def shift_two_leaves(
    leaf: np.ndarray, residual: np.ndarray, everywhere: int, a: int, in_a: int, b: int, in_b: int
) -> None:
    """Add `everywhere` to every residual, and `in_a` and `in_b` to those of two leaves."""
    node_a, node_b = np.uint8(a), np.uint8(b)
    base, step_a, step_b = np.int32(everywhere), np.int32(in_a), np.int32(in_b)
    for i in range(len(leaf)):
        residual[i] += base + step_a * (leaf[i] == node_a) + step_b * (leaf[i] == node_b)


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
