"""A panel of split questionnaires, with one variable standing for each split at each wave."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from twofold.notices import InputError
from twofold.planning.split_questionnaire.settings import FormSettings

Correlation = Annotated[float, Field(gt=-1, lt=1)]
ByLag = Annotated[tuple[Correlation, ...], Field(min_length=1)]
MOST_VARIABLES = 72
_SMALLEST_EIGENVALUE = 1e-6


class RotationSettings(FormSettings):
    """Correlations between two splits in one wave, and across waves 1, 2, … apart.

    Beyond the last lag given, a correlation goes on fading as it did between the last two.
    """

    waves: Annotated[int, Field(ge=2)] = 3
    within_wave: Correlation = 0.5
    same_split: ByLag = (0.7,)
    other_split: ByLag = (0.3,)
    pilot_size: Annotated[int, Field(ge=2, le=10_000_000)] = 100
    replicates: Annotated[int, Field(ge=5, le=1000)] = 10
    imputations: Annotated[int, Field(ge=5, le=200)] = 20

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        if self.splits * self.waves > MOST_VARIABLES:
            raise ValueError(f"splits times waves can be at most {MOST_VARIABLES}")
        return self


def panel_correlation(settings: RotationSettings) -> np.ndarray:
    """Wave by wave, and split by split within a wave."""
    waves = np.arange(settings.waves)
    lags, same = np.abs(waves[:, None] - waves), np.eye(settings.splits)
    own = np.array([1, *by_lag(settings.same_split, settings.waves)])
    other = np.array([settings.within_wave, *by_lag(settings.other_split, settings.waves)])
    matrix = np.kron(own[lags], same) + np.kron(other[lags], 1 - same)
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < _SMALLEST_EIGENVALUE:
        meaning = (
            "it is singular, so some answers would be exact combinations of others"
            if smallest > -_SMALLEST_EIGENVALUE
            else "no data could have them all"
        )
        raise InputError(
            "not_positive_definite",
            f"Over {settings.waves} waves these correlations make a matrix that is not positive "
            f"definite: {meaning}.",
            "Between different splits, try a correlation across waves near the product of the "
            "correlation within a wave and that of a split with itself.",
        )
    return matrix


def by_lag(given: tuple[float, ...], waves: int) -> list[float]:
    """The correlations at lags 1 to `waves` − 1."""
    has_rate = len(given) > 1 and given[-2] != 0
    fading = float(np.clip(given[-1] / given[-2], 0, 1)) if has_rate else 1.0
    return [*given, *(given[-1] * fading**lag for lag in range(1, waves))][: waves - 1]
