"""The mean Σwy / Σw, which for a yes or no is a share."""

from dataclasses import dataclass

import numpy as np

from twofold.design.intervals import proportion_interval
from twofold.design.precision import Influence, Summary
from twofold.estimands.estimand import Argument, Request, Smooth
from twofold.estimands.groups import Groups


@dataclass(frozen=True)
class Mean(Smooth):
    kind, plural, share_unit = "mean", "estimates", "%"

    @classmethod
    def asked(cls, request: Request) -> list["Mean"]:
        return [cls()]

    @classmethod
    def label(cls, subject: str, is_share: bool, argument: Argument) -> str:
        return f"share with {subject}" if is_share else f"mean of {subject}"

    @classmethod
    def title(cls, argument: Argument) -> str:
        return ""

    @classmethod
    def interval(
        cls, summary: Summary, k: int, rows: int, is_share: bool, confidence: float
    ) -> tuple[float, float]:
        # Negative weights can take a share out of 0 to 1, where it has no logit.
        if is_share and abs(summary.estimate[k] - 0.5) < 0.5 + 1e-12:
            return proportion_interval(*summary.at(k), rows, confidence)
        return super().interval(summary, k, rows, is_share, confidence)

    def solve(self, groups: Groups, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return groups.ratios(y, np.ones(len(y)), weights)

    def influences(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> list[Influence]:
        return [Influence(groups.domains, *groups.linearise_ratio(y, np.ones(len(y)), weight))]

    def unit_variance(self, groups: Groups, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
        ((domains, slope, residual),) = self.influences(groups, y, weight)
        rows = np.where(domains.sizes > 0, domains.sizes, np.nan)
        return domains.total(weight * slope * residual**2) * rows / (rows - 1).clip(1)


MEAN = Mean()
