"""Systematic sampling with probability proportional to size (PPS)."""

import numpy as np


def _chances(sizes: np.ndarray, count: int) -> np.ndarray:
    """Chances in proportion to size that add up to `count`; the very large are certain."""
    chance = count * sizes / sizes.sum()
    while (chance > 1 + 1e-12).any():
        certain = chance >= 1
        chance = np.where(certain, 1, (count - certain.sum()) * sizes / sizes[~certain].sum())
    return chance


def systematic_pps(
    sizes: np.ndarray, count: int, rng: np.random.Generator, shuffled: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The units drawn, and every unit's chance."""
    chance = _chances(sizes, count)
    order = rng.permutation(len(sizes)) if shuffled else np.arange(len(sizes))
    return order[np.searchsorted(chance[order].cumsum(), rng.random() + np.arange(count))], chance
