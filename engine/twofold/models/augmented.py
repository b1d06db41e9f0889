"""The augmented inverse-propensity estimator (Robins, Rotnitzky and Zhao 1994)."""

from dataclasses import dataclass, replace

import numpy as np

from twofold.design.estimands import Estimands
from twofold.design.precision import Summary, Weighting


@dataclass(frozen=True, eq=False)
class Augmented:
    """Every Phase I row counts as its prediction m plus, if it responded, (y − m) / p."""

    y: np.ndarray  # read only where `expansion` is not zero
    prediction: np.ndarray
    expansion: np.ndarray  # 1 / p for a respondent, with p its chance of being measured; else 0
    expected_square: np.ndarray | None = None  # of y − m by the model, for a skewed outcome

    @property
    def correction(self) -> np.ndarray:
        return np.where(self.expansion > 0, self.expansion * (self.y - self.prediction), 0)

    def skewness(self, phase1: Weighting, estimands: Estimands, summary: Summary) -> np.ndarray:
        return estimands.skewness(
            self.prediction + self.correction, phase1.weight, summary.variance
        )

    def summarise(self, phase1: Weighting, estimands: Estimands) -> Summary:
        """The variance of those values under the Phase I design is that of both phases.

        But a correction 1 − f shrinks all of it, so f · Σ(1 − p)(w(y − m) / p)² is put back.
        Phase II tends to miss a skewed outcome's largest residuals. So in each group, its part is
        raised to what the model expects, if that is more.
        """
        design, weight, correction = phase1.design, phase1.weight, self.correction
        summary = phase1.summarise(estimands, self.prediction + correction)
        unmeasured = 1 - 1 / self.expansion.clip(1)
        lost = design.sampling_fraction[design.stratum] * unmeasured * (weight * correction) ** 2
        of_total, size = estimands.domains.total(lost), estimands.domains.total(weight)
        if self.expected_square is not None:
            unseen = self.expansion**2 * self.expected_square - correction**2
            of_total += estimands.domains.total(unmeasured * weight**2 * unseen).clip(0)
        of_mean = of_total / np.where(size != 0, size, np.nan) ** 2
        first, second, kinds = estimands.first, estimands.second, np.array(estimands.kinds)
        put_back = np.where(kinds == "total", of_total[first], of_mean[first])
        put_back += np.where(kinds == "difference", of_mean[second], 0)
        y = np.where(self.expansion > 0, self.y, 0)
        return replace(
            summary,
            variance=summary.variance + put_back,
            unit_variance=estimands.unit_variances(y, weight * self.expansion),
        )
