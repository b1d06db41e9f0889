"""The increasing transformation h that takes an outcome to a scale on which its noise is normal.

h is a weighted average of fixed curves, and straight between knots. The sampler draws the weights.
A value stands for its cell (`Support.edges`), so ties, floors and ceilings are censored normals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from twofold.bart.support import Support

# The SD of each curve, which sets the leaves' prior against the data. More would shrink the thinly
# measured ends of a predictor, and bias a skewed mean down; less would bias it up.
SPREAD = 1 / 8
_SEGMENTS = 32
_CENTRES = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)  # quantiles
_WIDTHS = (0.05, 0.25, 0.75)  # the share of the rows over which a curve is nearly straight
_LINE_PRIOR, _CURVE_PRIOR = 0.3, 0.1  # Dirichlet parameters
_OUTER_KNOTS = np.geomspace(1 / 64, 1, 7)
_GRID = 1024
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(12)


@dataclass(frozen=True, eq=False)
class Transformation:
    support: Support
    knots: np.ndarray  # (knots,): in the outcome's units
    curves: np.ndarray  # (curves, knots): the straight line first
    inner: slice  # the knots around the values seen
    segment: np.ndarray  # int64 (rows,): among the inner knots, the one below the row
    position: np.ndarray  # (rows,): of its value, from 0 at that knot to 1 at the next
    cell: np.ndarray  # (2, rows): the positions that it stands for; infinite at a limit

    @classmethod
    def of(cls, y: np.ndarray, support: Support) -> "Transformation":
        edges, rank = support.edges.copy(), np.searchsorted(support.values, y)
        inner = edges[_knot_edges(support)]
        below = inner[0] - (inner[0] - support.lowest) * _OUTER_KNOTS[::-1]
        above = inner[-1] + (support.highest - inner[-1]) * _OUTER_KNOTS
        below, above = below[below < inner[0]], above[above > inner[-1]]
        knots = np.r_[below, inner, above]
        segment = np.searchsorted(inner, edges[rank], side="right").clip(max=len(inner) - 1) - 1
        edges[0] = -np.inf if support.lowest == support.values[0] else edges[0]
        edges[-1] = np.inf if support.highest == support.values[-1] else edges[-1]
        places = np.array([y, edges[rank], edges[rank + 1]])
        position, *cell = (places - inner[segment]) / np.diff(inner)[segment]
        own = slice(len(below), len(below) + len(inner))
        curves = _curves(knots, y, support)
        at_rows = _between(curves[:, own], segment, position)
        curves -= at_rows.mean(axis=1, keepdims=True)
        curves *= SPREAD / at_rows.std(axis=1, keepdims=True)
        return cls(support, knots, curves, own, segment, position, np.array(cell))

    @property
    def prior(self) -> np.ndarray:
        return np.r_[_LINE_PRIOR, np.full(len(self.curves) - 1, _CURVE_PRIOR)]

    def curves_at_rows(self) -> np.ndarray:
        return _between(self.curves[:, self.inner], self.segment, self.position)

    def likeliest_weights(self, residuals: np.ndarray) -> np.ndarray:
        """Where chains start, given each curve's (rows, curves) residuals from a simple model."""
        from scipy.optimize import minimize  # slow to import

        gram, rows = residuals.T @ residuals, len(residuals)
        gram += 1e-6 * rows * SPREAD**2 * np.eye(len(gram))
        rises = np.diff(self.curves[:, self.inner])
        sizes = np.bincount(self.segment, minlength=rises.shape[1])

        def loss(logits: np.ndarray) -> tuple[float, np.ndarray]:
            weights = softmax(logits)
            squares, rise = weights @ gram @ weights, weights @ rises
            value = rows / 2 * np.log(squares) - sizes @ np.log(rise) - self.prior @ np.log(weights)
            slope = weights * (rows * gram @ weights / squares - rises @ (sizes / rise))
            slope -= self.prior
            return value, slope - weights * slope.sum()

        bounds = [(-10, 10)] * len(gram)
        return softmax(minimize(loss, np.log(self.prior), jac=True, bounds=bounds).x)

    def invert(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The possible value that each z stands for."""
        return self.support.nearest(np.interp(z, weights @ self.curves, self.knots))

    def mean(self, centre: np.ndarray, spread: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(draws, rows): the outcome's mean where z is normal, by Gauss–Hermite quadrature."""
        from twofold.bart.quadrature import integrate  # numba is slow to import

        out = np.empty(centre.shape)
        for draw, heights in enumerate(weights @ self.curves):
            grid = np.linspace(heights[0], heights[-1], _GRID)
            table = self.invert(grid, weights[draw])
            step = grid[1] - grid[0]
            at, width = (centre[draw] - grid[0]) / step, spread[draw] / step
            integrate(table, at, width, _NODES, _MASSES / _MASSES.sum(), out[draw])
        return out


def _knot_edges(support: Support) -> np.ndarray:
    """Which of the support's edges are knots: evenly spaced in normal scores, and around heaps."""
    below = np.r_[0, support.counts.cumsum()]
    farthest = -ndtri(1 / (below[-1] + 1))
    wanted = np.rint(ndtr(np.linspace(-farthest, farthest, _SEGMENTS - 1)) * below[-1])
    heaps, last = np.flatnonzero(support.is_heap), len(support.values)
    return np.unique(np.r_[0, 1, np.searchsorted(below, wanted), heaps, heaps + 1, last - 1, last])


def _curves(knots: np.ndarray, y: np.ndarray, support: Support) -> np.ndarray:
    """A line; inverse hyperbolic sines, which are logarithms far out; and a step at each heap."""
    scale = np.ptp(y)
    curves = [(knots - y.min()) / scale]
    for centre in np.unique(np.quantile(y, _CENTRES, method="nearest")):
        widths = np.quantile(np.abs(y - centre)[y != centre], _WIDTHS, method="nearest")
        curves += [np.arcsinh((knots - centre) / width) for width in np.unique(widths)]
    return np.array([*curves, *(knots > heap for heap in support.values[support.is_heap])], float)


def _between(curves: np.ndarray, segment: np.ndarray, position: np.ndarray) -> np.ndarray:
    return curves[:, segment] + np.diff(curves)[:, segment] * position
