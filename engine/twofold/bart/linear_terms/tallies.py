"""The passes over rows that the joint draw of terms and leaves needs. All sums are exact."""

import numpy as np

from twofold.bart.kernels import compiled


@compiled
def tally_leaves(
    leaf: np.ndarray,
    column: np.ndarray,
    terms: np.ndarray,
    target: np.ndarray,
    overlaps: np.ndarray,
    term_sums: np.ndarray,
    target_sums: np.ndarray,
    held: np.ndarray,
) -> None:
    """With Z the indicators of the leaves that have a `column`: add up Z′Z, Z′terms and Z′target.

    Columns must rise from tree to tree, and only the lower triangle of Z′Z is filled.
    """
    for i in range(len(target)):
        count = 0
        for tree in range(len(leaf)):
            held[count] = column[tree, leaf[tree, i]]
            count += held[count] >= 0
        row = terms[i]
        for k in range(count):
            a = held[k]
            target_sums[a] += target[i]
            sums, shared = term_sums[a], overlaps[a]
            for j in range(len(row)):
                sums[j] += row[j]
            for m in range(k + 1):
                shared[np.uint64(held[m])] += 1


@compiled
def add_leaves(leaf: np.ndarray, value: np.ndarray, residual: np.ndarray) -> None:
    for tree in range(len(leaf)):
        nodes, values = leaf[tree], value[tree]
        for i in range(len(residual)):
            residual[i] += values[nodes[i]]
