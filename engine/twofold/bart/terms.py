"""The lines, curves and products that may stand beside the trees, built by one rule.

Each is a function of *factors*: predictors brought to a common scale over the rows to be
predicted, and held level beyond `REACH`, so that no term can run away in a long tail.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

REACH = 4.0  # standard deviations
UNIT = 1024  # terms are whole numbers of 1 / UNIT, so that their sums are exact
LINE, CURVE, PRODUCT = range(3)

# Each has a variance near 1 on a normal factor. Those that level off give a shape that saturates
# something better to choose than a square, which would carry on rising.
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "square": lambda u: (u * u - 1) * 0.7,
    "rise": lambda u: np.maximum(u, 0) * 1.7,
    "fall": lambda u: np.minimum(u, 0) * 1.7,
    "ramp": lambda u: np.tanh(u) * 1.6,
    "basin": lambda u: np.tanh(u * u / 2) * 3,
    "notch": lambda u: np.tanh(u * u) * 2.6,
}
_OUTLYING_SHARE = 0.005  # at each end, which does not count towards a factor's scale
_SKEWED = 1.0
_SCORES = np.linspace(0, 1, 201)[1:-1]
_RAREST_LEVEL = 0.02


@dataclass(frozen=True, eq=False)
class Factor:
    """A broken line through `knots` and `heights`; with no knots, an indicator of `level`."""

    variable: int
    knots: np.ndarray | None
    heights: np.ndarray  # for an indicator: off and on
    level: float = np.nan  # NaN is missing
    multiplies: bool = True  # enters products and, if it has knots, curves

    def at(self, x: np.ndarray) -> np.ndarray:
        values = x[:, self.variable]
        if self.knots is not None:
            return np.nan_to_num(np.interp(values, self.knots, self.heights), copy=False)
        on = np.isnan(values) if np.isnan(self.level) else values == self.level
        return np.where(on, self.heights[1], self.heights[0])


class Term(NamedTuple):
    factors: tuple[Factor, ...]  # two for a product
    shape: str | None = None  # of a curve

    @property
    def kind(self) -> int:
        if len(self.factors) > 1:
            return PRODUCT
        return LINE if self.shape is None else CURVE


def factors_of(x: np.ndarray, categorical: Collection[int]) -> list[Factor]:
    return [
        factor
        for variable in range(x.shape[1])
        for factor in _factors(variable, x[:, variable], variable in categorical)
    ]


def term_values(terms: Sequence[Term], x: np.ndarray) -> np.ndarray:
    """int16 (terms, rows), in `UNIT`s."""
    values = np.empty((len(terms), len(x)), np.int16)
    distinct = {factor for term in terms for factor in term.factors}
    known = {factor: factor.at(x) for factor in distinct}
    for row, (factors, shape) in zip(values, terms, strict=True):
        value = known[factors[0]] * known[factors[1]] if len(factors) > 1 else known[factors[0]]
        row[:] = np.rint(UNIT * (SHAPES[shape](value) if shape else value))
    return values


def rivals_among(terms: Sequence[Term]) -> tuple[np.ndarray, ...]:
    """For each number that has several lines or curves, their positions."""
    by_variable: dict[int, list[int]] = {}
    for position, term in enumerate(terms):
        if term.kind != PRODUCT and term.factors[0].knots is not None:
            by_variable.setdefault(term.factors[0].variable, []).append(position)
    return tuple(np.array(positions) for positions in by_variable.values() if len(positions) > 1)


def _factors(variable: int, values: np.ndarray, is_categorical: bool) -> Iterator[Factor]:
    present = values[~np.isnan(values)]
    levels, counts = np.unique(present, return_counts=True)
    if _RAREST_LEVEL <= (absent := 1 - len(present) / len(values)) < 1:
        yield Factor(variable, None, _indicator(absent), multiplies=False)
    if len(levels) < 2:
        return
    if is_categorical or len(levels) == 2:
        for k, share in enumerate(counts / len(values)):
            if k != counts.argmax() and share >= _RAREST_LEVEL:
                yield Factor(variable, None, _indicator(share), levels[k])
        return
    core = present.clip(*np.quantile(present, [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE]))
    if np.ptp(core) == 0:
        return
    centre, spread = core.mean(), core.std()
    is_skewed = abs((((core - centre) / spread) ** 3).mean()) > _SKEWED
    ends = np.array([-REACH, REACH])
    yield Factor(variable, centre + spread * ends, ends, multiplies=not is_skewed)
    if is_skewed:
        # Normal scores, which are the logarithm of a lognormal. Ties share their middle rank.
        knots = np.unique(np.quantile(present, _SCORES, method="nearest"))
        ranks = (counts.cumsum() - counts / 2)[np.searchsorted(levels, knots)]
        yield Factor(variable, knots, ndtri(ranks / len(present)).clip(-REACH, REACH))


def _indicator(share: float) -> np.ndarray:
    return 2 * (np.array([0.0, 1.0]) - share)
