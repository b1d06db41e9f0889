"""The values that an outcome can take, judged from those that were seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_HEAP_SHARE, _HEAP_ROWS = 0.02, 3
_ZERO_SHARE, _PART_ROWS = 0.05, 10
_MOST_RATINGS = 11
_LONG_TAIL = 2  # a sample of 500 gives about 1.4 if it is normal, and 2.8 if exponential
_REACH = 3  # how many times as far from the median as the farthest seen a value may lie
_MOST_DECIMALS = 6
USUAL_CEILINGS = (1, 100)  # of shares and percentages


@dataclass(frozen=True, eq=False)
class Support:
    """Within the range seen, the values seen. Beyond it, multiples of `step` up to the limits."""

    values: np.ndarray  # distinct and ascending
    counts: np.ndarray
    lowest: float
    highest: float
    step: float  # 0 if the values lie on no grid

    @classmethod
    def of(cls, y: np.ndarray, extrapolate: bool = False, unbounded: bool = False) -> "Support":
        """Only a long tail goes on past the values seen, unless the model is to `extrapolate`.

        Values that all lie within 0 to 1, or 0 to 100, stay there unless they are `unbounded`.
        """
        values, counts = np.unique(y, return_counts=True)
        step = _step(values)
        is_short = bool(step) and np.ptp(values) < _MOST_RATINGS * step
        is_scale = is_short or len(values) <= min(_MOST_RATINGS, len(y) / 3)
        lowest, highest = values[0], values[-1]
        median = np.median(y)
        below, above = median + _REACH * (values[[0, -1]] - median)
        if not is_scale and _goes_on(-y, counts[0], extrapolate):
            lowest = max(below, lowest / 2) if lowest >= 0 else below
        if not is_scale and _goes_on(y, counts[-1], extrapolate):
            limits = [above]
            if not unbounded and values[0] >= 0:
                limits += [ceiling for ceiling in USUAL_CEILINGS if highest <= ceiling]
            if highest <= 0:
                limits.append(highest / 2)
            highest = min(limits)
        if step:
            lowest = min(values[0], np.ceil(lowest / step) * step)
            highest = max(values[-1], np.floor(highest / step) * step)
        return cls(values, counts, float(lowest), float(highest), step)

    @cached_property
    def edges(self) -> np.ndarray:
        """(values + 1,): each value stands for what lies nearer to it than to any other."""
        inner = self.values[:-1] / 2 + self.values[1:] / 2
        return np.r_[2 * self.values[0] - inner[0], inner, 2 * self.values[-1] - inner[-1]]

    @property
    def is_heap(self) -> np.ndarray:
        return self.counts >= max(_HEAP_ROWS, _HEAP_SHARE * self.counts.sum())

    def nearest(self, y: np.ndarray) -> np.ndarray:
        edges = self.edges
        found = self.values[np.searchsorted(edges[1:-1], y)]
        is_beyond = (y < edges[0]) | (y > edges[-1])
        y = y[is_beyond]
        beyond = np.rint(y / self.step) * self.step if self.step else y
        beyond = beyond.clip(self.lowest, self.highest)
        found[is_beyond] = beyond.round(_MOST_DECIMALS) if self.step % 1 else beyond
        return found


def has_many_zeros(y: np.ndarray) -> bool:
    """Whether zeros and positive amounts are each common enough for a model of their own."""
    zeros, amounts = int((y == 0).sum()), y[y > 0]
    enough = min(zeros, len(amounts)) >= _PART_ROWS and zeros >= _ZERO_SHARE * len(y)
    return bool(enough and y.min() == 0 and np.ptp(amounts) > 0)


def _goes_on(y: np.ndarray, at_the_top: int, extrapolate: bool) -> bool:
    """Whether values may pass the largest seen. Ties there suggest a ceiling or a top code."""
    median, high = np.quantile(y, [0.5, 0.9])
    is_long = y.max() - high > _LONG_TAIL * (high - median)
    return bool(at_the_top < _HEAP_ROWS and (extrapolate or is_long))


def _step(values: np.ndarray) -> float:
    """The largest decimal number of which all the values are multiples."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = values * 10.0**decimals
        whole = np.rint(scaled)
        if np.abs(whole).max() < 1e15 and np.allclose(scaled, whole, rtol=1e-12, atol=0):
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10.0**decimals
    return 0.0
