"""Trimming that keeps the total."""

import numpy as np
import scipy
from pydantic import Field

from twofold.settings import Settings

_SLACK = 1e-6  # by which a weight may pass a bound, once it has been calibrated again


class Trimming(Settings):
    """Bounds, as multiples of the mean weight."""

    lower: float | None = Field(default=None, gt=0, lt=1)
    upper: float | None = Field(default=None, gt=1)

    @property
    def is_on(self) -> bool:
        return self.lower is not None or self.upper is not None

    def apply(self, weight: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Clip the weights, and shift them all by one amount so that their total is unchanged.

        In a replicate a row stands for `frequency` rows, and the bounds are for each of those.
        """
        held = weight != 0
        count = frequency[held]
        mean, relative = self._relative(weight[held], count)
        low, high = self.lower or 1e-6, self.upper or np.inf

        def excess(shift: float) -> float:
            return float(count @ (relative + shift).clip(low, high) / count.sum() - 1)

        shift = scipy.optimize.brentq(excess, -relative.max(), 2 - relative.min(), xtol=1e-15)
        trimmed = np.zeros(len(weight))
        trimmed[held] = (relative + shift).clip(low, high) * mean * count
        return trimmed

    def beyond(self, weight: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Whether each row's weight is outside the bounds."""
        held, outside = weight != 0, np.zeros(len(weight), bool)
        _, relative = self._relative(weight[held], frequency[held])
        low, high = self.lower or -np.inf, self.upper or np.inf
        outside[held] = (relative < low * (1 - _SLACK)) | (relative > high * (1 + _SLACK))
        return outside

    @staticmethod
    def _relative(weight: np.ndarray, count: np.ndarray) -> tuple[float, np.ndarray]:
        mean = weight.sum() / count.sum()
        return mean, weight / count / mean
