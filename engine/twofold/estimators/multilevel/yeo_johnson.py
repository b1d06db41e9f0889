"""Give draws another covariance, directly or through Yeo and Johnson's transformation."""

import numpy as np
import scipy

_FIRST_POWER = 1.001  # whole steps then miss 0 and 2, where the formula takes its limits
_STEPS = (0.5, 0.25, 0.1)


def covariance(draws: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.cov(draws, rowvar=False))


def reshaped(draws: np.ndarray, old: np.ndarray, new: np.ndarray, least: float = 0) -> np.ndarray:
    """mean + (draw − mean) · R₂⁻¹R₁, where R₂ᵀR₂ = `old` and R₁ᵀR₁ = `new`.

    Of all such roots these stretch the draws without turning them, so the order and the units of
    the parameters do not matter. No direction keeps less than `least` of its variance.
    """
    ratios, directions = scipy.linalg.eigh(new, old)
    centre = draws.mean(axis=0)
    return centre + (draws - centre) @ (directions * ratios.clip(least) ** 0.5 @ directions.T @ old)


class YeoJohnson:
    """A transformation towards normality for each column of some draws.

    They are standardised first, or a power would depend on their units. Past the furthest draws
    the inverse goes on along its tangent, since it can grow without limit and then cease to exist.
    """

    def __init__(self, draws: np.ndarray) -> None:
        self._centre, self._sd = draws.mean(axis=0), draws.std(axis=0)
        standard = (draws - self._centre) / self._sd
        self.powers = _best_powers(standard)
        self.transformed = _transform(standard, self.powers)
        self._ends = self.transformed.min(axis=0), self.transformed.max(axis=0)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        within = values.clip(*self._ends)
        standard = np.sign(within) * (self._base(within) ** (1 / self._power(within)) - 1)
        return self._centre + self._sd * standard + self.slope(within) * (values - within)

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Of the inverse."""
        return self._sd * self._base(values) ** (1 / self._power(values) - 1)

    def is_beyond(self, values: np.ndarray) -> np.ndarray:
        """Whether each value lies where the exact inverse does not exist."""
        return self._base(values) <= 0

    def _power(self, values: np.ndarray) -> np.ndarray:
        return np.where(values >= 0, self.powers, 2 - self.powers)

    def _base(self, values: np.ndarray) -> np.ndarray:
        return 1 + self._power(values) * np.abs(values)


def _transform(values: np.ndarray, powers: np.ndarray) -> np.ndarray:
    power = np.where(values >= 0, powers, 2 - powers)
    return np.sign(values) * np.expm1(power * np.log1p(np.abs(values))) / power


def _best_powers(standard: np.ndarray) -> np.ndarray:
    """The peak of each column's profile likelihood, by ever narrower parabolas."""
    stretch = (np.sign(standard) * np.log1p(np.abs(standard))).mean(axis=0)

    def height(powers: np.ndarray) -> np.ndarray:
        return powers * stretch - np.log(_transform(standard, powers).std(axis=0))

    powers = np.full(standard.shape[1], _FIRST_POWER)
    for step in _STEPS:
        before, at, after = (height(powers + offset) for offset in (-step, 0, step))
        shift = (after - before) / (2 * np.maximum(2 * at - before - after, 1e-12))
        powers = powers + step * shift.clip(-3, 3)
    return powers
