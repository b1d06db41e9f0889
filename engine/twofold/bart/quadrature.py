"""The mean of a tabulated function of a normal variable."""

import numpy as np

from twofold.bart.kernels import compiled


@compiled
def integrate(
    table: np.ndarray,
    centre: np.ndarray,
    spread: np.ndarray,
    nodes: np.ndarray,
    masses: np.ndarray,
    out: np.ndarray,
) -> None:
    """`centre` and `spread` are in steps of the table, which stays level beyond its ends."""
    last = len(table) - 1.0
    for i in range(len(out)):
        total = 0.0
        for k in range(len(nodes)):
            at = min(max(centre[i] + spread[i] * nodes[k], 0.0), last)
            total += masses[k] * table[np.uint64(at + 0.5)]
        out[i] = total
