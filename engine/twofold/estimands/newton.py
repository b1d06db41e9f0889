"""What fitting a regression gives, and Newton's method, which the families share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_ITERATIONS, _HALVINGS = 40, 30
_SOLVED = 1e-10  # a step, in columns of unit spread
_ALIASED = 1e-10  # the share of a column's sum of squares that earlier columns leave


class Solution(NamedTuple):
    """The coefficients vary as Σ weight · influence does."""

    coefficients: np.ndarray  # (columns,)
    influence: np.ndarray  # (rows, columns): I⁻¹Uᵢ; 0 in a row of weight zero


class Collinear(ArithmeticError):
    """A `column` is a combination of earlier `others`; with none, it is constant."""

    def __init__(self, column: int, others: tuple[int, ...]) -> None:
        self.column, self.others = column, others


class Diverged(ArithmeticError):
    """A `column`'s coefficient has no finite value, as under separation."""

    def __init__(self, column: int) -> None:
        self.column = column


# From coefficients to the log likelihood, its gradient and the information.
Likelihood = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]


def standardised(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns on one scale, with the centres and scales used. Raises `Collinear`."""
    centre = x.mean(axis=0)
    z = x - centre
    gram = z.T @ z / len(x)
    scale = np.sqrt(gram.diagonal())
    if (flat := scale <= 1e-11 * np.abs(centre)).any():
        raise Collinear(int(flat.argmax()), ())
    gram = gram / np.outer(scale, scale)
    for column in range(1, len(gram)):
        slopes = np.linalg.solve(gram[:column, :column], gram[:column, column])
        if 1 - slopes @ gram[:column, column] < _ALIASED:
            raise Collinear(column, tuple(np.flatnonzero(np.abs(slopes) > 1e-5).tolist()))
    z /= scale
    return z, centre, scale


def maximise(likelihood: Likelihood, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and the inverse of the information there. Raises `Diverged`."""
    beta, step = start, np.ones(len(start))
    value, gradient, information = likelihood(beta)
    first = information.diagonal()
    for _ in range(_ITERATIONS):
        try:
            inverse = np.linalg.inv(information)
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(inverse).all():
            break
        # Far along an endless ascent, the gradient rounds to zero. So does the information.
        if (flat := np.abs(inverse.diagonal() * first) > 1e12).any():
            step = beta * flat
            break
        step = inverse @ gradient
        if np.abs(step).max() < _SOLVED:
            return beta + step, inverse
        for halving in range(_HALVINGS):
            moved = beta + step / 2**halving
            tried = likelihood(moved)
            if tried[0] >= value - 1e-11 * abs(value):
                break
        else:
            break
        beta, (value, gradient, information) = moved, tried
    # The column that was moving fastest; among equals the last, so seldom the intercept.
    raise Diverged(len(step) - 1 - int(np.abs(step[::-1]).argmax()))
