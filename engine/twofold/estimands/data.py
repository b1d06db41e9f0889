"""The two forms in which estimators hand an outcome to an estimand: weighted, and augmented.

An imputation is a weighted outcome with no gaps.
"""

from dataclasses import dataclass, replace

import numpy as np

from twofold.design.precision import Summary, Weighting
from twofold.estimands.estimand import Smooth
from twofold.estimands.groups import Groups


@dataclass(frozen=True, eq=False)
class Weighted:
    weighting: Weighting
    y: np.ndarray

    def summarise(self, estimand: Smooth, groups: Groups) -> Summary:
        return self.weighting.summarise(estimand.statistic(groups, self.y, self.weighting.weight))

    def skewness(self, estimand: Smooth, groups: Groups, variance: np.ndarray) -> np.ndarray:
        """Of each statistic, from its rows' influence values. Clusters only add to `variance`."""
        weight, moments = self.weighting.weight, []
        for domains, slope, residual in estimand.influences(groups, self.y, weight):
            score = weight * slope * residual
            moments.append([domains.total(score * score), domains.total(score * score * score)])
        second, third = np.hstack(moments)
        spread = np.fmax(second, variance) ** 1.5
        return np.divide(third, spread, out=np.zeros(len(third)), where=spread > 0)

    def at_most(self, limit: np.ndarray) -> "Weighted":
        return replace(self, y=(self.y <= limit).astype(float))

    def distribution(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.y[rows], self.weighting.weight[rows]


@dataclass(frozen=True, eq=False)
class Augmentation:
    """Every Phase I row counts as its prediction m plus, if it responded, (y − m) / p."""

    y: np.ndarray  # read only where `expansion` is not zero
    prediction: np.ndarray
    expansion: np.ndarray  # 1 / p for a respondent, with p its chance of being measured; else 0
    expected_square: np.ndarray | None = None  # of y − m by the model, for a skewed outcome
    simulated: np.ndarray | None = None  # (draws, rows) of y by the model, for a distribution

    @property
    def correction(self) -> np.ndarray:
        return np.where(self.expansion > 0, self.expansion * (self.y - self.prediction), 0)

    def under(self, phase1: Weighting) -> "Augmented":
        return Augmented(phase1, self.prediction + self.correction, self)


@dataclass(frozen=True, eq=False)
class Augmented(Weighted):
    """The augmented inverse-propensity estimator (Robins, Rotnitzky and Zhao 1994).

    It augments the estimating function. `y` is the augmented outcome, and serves only where that
    function is linear in it.
    """

    parts: Augmentation

    def summarise(self, estimand: Smooth, groups: Groups) -> Summary:
        """The variance of the augmented values under the Phase I design is that of both phases.

        Phase II tends to miss a skewed outcome's largest residuals. So in each group, its part is
        raised to what the model expects, if that is more.
        """
        parts, design, weight = self.parts, self.weighting.design, self.weighting.weight
        summary, squares = super().summarise(estimand, groups), parts.correction**2
        chance, added = 1 / parts.expansion.clip(1), []
        for domains, slope, _ in estimand.influences(groups, self.y, weight):
            scale = (weight * slope) ** 2
            added.append(domains.total(design.lost_to_fpc(chance) * scale * squares))
            if parts.expected_square is not None:
                unseen = parts.expansion**2 * parts.expected_square - squares
                added[-1] += domains.total((1 - chance) * scale * unseen).clip(0)
        measured = np.where(parts.expansion > 0, parts.y, 0)
        return replace(
            summary,
            variance=summary.variance + np.concatenate(added),
            unit_variance=estimand.unit_variance(groups, measured, weight * parts.expansion),
        )

    def at_most(self, limit: np.ndarray) -> "Augmented":
        chance = (self._simulated <= limit).mean(axis=0)
        below = (self.parts.y <= limit).astype(float)
        return Augmentation(below, chance, self.parts.expansion).under(self.weighting)

    def distribution(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A respondent's own value counts 1 / p times; the model's draws make up the rest of 1."""
        weight, expansion = self.weighting.weight[rows], self.parts.expansion[rows]
        draws, measured = self._simulated[:, rows], expansion > 0
        modelled = np.tile(weight * (1 - expansion) / len(draws), len(draws))
        values = np.concatenate([self.parts.y[rows][measured], draws.ravel()])
        return values, np.concatenate([(weight * expansion)[measured], modelled])

    @property
    def _simulated(self) -> np.ndarray:
        assert self.parts.simulated is not None
        return self.parts.simulated
