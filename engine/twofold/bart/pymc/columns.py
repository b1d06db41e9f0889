"""The predictors as PyMC-BART sees them: each one as several rankings of its codes.

The one rule that both generations of the library apply soundly is "at most this value", on
complete data. So an ordered variable is ranked upwards and downwards, with missing first in both:
missing rows can join either end or stand alone. A nominal variable is ranked in several random
orders, so that a threshold picks out a subset of its levels.
"""

from typing import NamedTuple

import numpy as np

from twofold.bart.bins import MISSING, Binned

_MOST_ORDERS = 32


class Rankings(NamedTuple):
    """Column c is `ranks[c]`, looked up by the codes of the predictor `variable[c]`."""

    variable: np.ndarray  # int64 (columns,)
    ranks: tuple[np.ndarray, ...]  # uint16 (codes,) each

    @property
    def weights(self) -> np.ndarray:
        """The columns' prior odds of a split, which give each predictor the same chance."""
        if not self.ranks:
            return np.ones(1)
        return 1 / np.bincount(self.variable)[self.variable]

    def apply(self, x: Binned) -> np.ndarray:
        """uint16 (columns, rows). Where nothing can split, one constant column stands in."""
        ranked = np.zeros((max(1, len(self.ranks)), x.rows), np.uint16)
        for column, (variable, ranks) in enumerate(zip(self.variable, self.ranks, strict=True)):
            ranked[column] = ranks[x.column(variable)]
        return ranked


def choose_columns(x: Binned, usable: np.ndarray, rng: np.random.Generator) -> Rankings:
    variables, ranks = [], []
    for variable in usable:
        levels = int(x.levels[variable])
        rankings = _random_orders(levels, rng) if levels else _both_directions()
        variables += [variable] * len(rankings)
        ranks += [ranking.astype(np.uint16) for ranking in rankings]
    return Rankings(np.array(variables, np.int64), tuple(ranks))


def _both_directions() -> list[np.ndarray]:
    codes = np.arange(MISSING + 1)
    return [np.where(codes == MISSING, 0, codes + 1), MISSING - codes]


def _random_orders(levels: int, rng: np.random.Generator) -> list[np.ndarray]:
    """A different level comes first in each, where one split can set it apart."""
    orders = []
    for first in rng.permutation(levels)[:_MOST_ORDERS]:
        ranks = rng.permutation(levels)
        orders.append((ranks - ranks[first]) % levels)
    return orders
