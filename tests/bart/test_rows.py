"""Sums over blocks of rows, exactly: one row lost in thousands would not show in the draws."""

import numpy as np
import pytest
from numba import njit

from twofold.bart.rows import sum_two_leaves, tally_right


@njit
def sums_of_leaves_2_and_255(leaf, right, residual):
    return sum_two_leaves(leaf, residual, 2, 255), tally_right(leaf, right, residual, 2, 255)


@pytest.mark.parametrize("rows", [64, 1984, 2048, 2112, 4096, 4160, 20_480])
@pytest.mark.parametrize(
    ("nodes", "sides"), [([2], [1]), ([255], [1]), ([0, 2, 3, 127, 254, 255], [0, 1])]
)
def test_every_row_counts_once(rows, nodes, sides):
    rng = np.random.default_rng(1)
    leaf, right = (rng.choice(options, rows).astype(np.uint8) for options in (nodes, sides))
    residual = rng.integers(2**19, 2**20, rows, np.int32)  # as large as a block can hold
    a, b, goes_right = leaf == 2, leaf == 255, right == 1
    assert sums_of_leaves_2_and_255(leaf, right, residual) == (
        (residual[a].sum(), residual[b].sum()),
        (residual[(a | b) & goes_right].sum(), (a & goes_right).sum(), (b & goes_right).sum()),
    )
