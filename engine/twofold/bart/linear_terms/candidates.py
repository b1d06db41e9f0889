"""Which of the possible terms the sampler considers.

Their number grows as the square of the predictors', so a ridge fit of the lines shortlists them.
The prior still counts all of them: making the shortlist earns a term no credit.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from twofold.bart.terms import SHAPES, Factor, Term, factors_of

MOST_LINES, MOST_CURVED, MOST_PRODUCTS = 160, 12, 40
_MOST_MULTIPLIED = 250
_RIDGE = 4.0  # the slab's precision, were the noise all of the outcome
_ROWS_AT_ONCE = 2048


def shortlist(
    x: np.ndarray, y: np.ndarray, x_new: np.ndarray, categorical: Collection[int]
) -> tuple[tuple[Term, ...], np.ndarray]:
    """The terms, and how many lines, curves and products they were chosen from."""
    factors = factors_of(x_new, categorical)
    if not factors:
        return (), np.zeros(3, np.int64)
    strength, residual = _ridge_fit(factors, x, y - y.mean())
    ranked = [factors[k] for k in _largest(strength, len(factors))]
    multiplied = [factor for factor in ranked if factor.multiplies]
    curved = [factor for factor in multiplied if factor.knots is not None]
    bends = np.array([_bend(factor.at(x), residual) for factor in curved])
    terms = [Term((factor,)) for factor in ranked[:MOST_LINES]]
    terms += [Term((curved[k],), shape) for k in _largest(bends, MOST_CURVED) for shape in SHAPES]
    terms += _products(multiplied[:_MOST_MULTIPLIED], x, residual)
    sizes = np.bincount(np.array([factor.variable for factor in multiplied], np.int64))
    pairs = (sizes.sum() ** 2 - sizes @ sizes) // 2
    return tuple(terms), np.array([len(factors), len(curved) * len(SHAPES), pairs])


def _largest(scores: np.ndarray, count: int) -> np.ndarray:
    """The largest scores' positions; in single precision, so that rounding error breaks no tie."""
    return np.argsort(-scores.astype(np.float32), kind="stable")[:count]


def _blocks(factors: Sequence[Factor], x: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Centred values as (factors, rows), a few rows at a time, so that memory stays small."""
    means = np.array([[factor.at(x).mean()] for factor in factors])
    for start in range(0, len(x), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield rows, np.array([factor.at(x[rows]) for factor in factors]) - means


def _ridge_fit(
    factors: Sequence[Factor], x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The size of each line's slope, and the residuals."""
    gram, moments = _RIDGE * np.eye(len(factors)), np.zeros(len(factors))
    for rows, block in _blocks(factors, x):
        gram += block @ block.T
        moments += block @ y[rows]
    slopes = np.linalg.solve(gram, moments)
    return np.abs(slopes), y - np.concatenate([slopes @ block for _, block in _blocks(factors, x)])


def _bend(values: np.ndarray, residual: np.ndarray) -> float:
    """The most that one of a factor's curves explains, beyond its line."""
    line = values - values.mean()
    curves = np.array([shape(values) for shape in SHAPES.values()])
    curves -= curves.mean(axis=1, keepdims=True)
    curves -= np.outer(curves @ line / (line @ line + _RIDGE), line)
    return float(((curves @ residual) ** 2 / ((curves**2).sum(axis=1) + _RIDGE)).max())


def _products(factors: Sequence[Factor], x: np.ndarray, residual: np.ndarray) -> list[Term]:
    if len(factors) < 2:
        return []
    moments, squares = np.zeros((2, len(factors), len(factors)))
    for rows, block in _blocks(factors, x):
        moments += (block * residual[rows]) @ block.T
        squared = block**2
        squares += squared @ squared.T
    variable = np.array([factor.variable for factor in factors])
    first, second = np.nonzero(variable[:, None] < variable)
    explained = (moments**2 / (squares + _RIDGE))[first, second]
    best = _largest(explained, MOST_PRODUCTS)
    pairs = zip(first[best].tolist(), second[best].tolist(), strict=True)
    return [Term((factors[one], factors[other])) for one, other in pairs]
