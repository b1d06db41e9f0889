"""Weights, step by step, and how variable they are."""

from dataclasses import dataclass

import numpy as np

from twofold.design.replicates import ReplicateWeights
from twofold.notices import Notice, naming_rows, row_numbers

BASE, CALIBRATED, TRIMMED = "Base weight", "After calibration", "After trimming"
# A weight is extreme beyond both this share of the total and this multiple of the mean.
_DOMINANT_SHARE, _DOMINANT_MULTIPLE = 0.05, 10


@dataclass(frozen=True)
class Margin:
    name: str
    level: str
    before: float
    target: float
    reached: float


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights after each named step, one per Phase I row; 0 for a row that is out."""

    steps: dict[str, np.ndarray]
    margins: tuple[Margin, ...] = ()
    replicates: ReplicateWeights | None = None

    @property
    def final(self) -> np.ndarray:
        return next(reversed(self.steps.values()))

    @property
    def uncalibrated(self) -> np.ndarray:
        earlier = [name for name in self.steps if name not in (CALIBRATED, TRIMMED)]
        return self.steps[earlier[-1]]

    def notices(self, subject: str) -> tuple[Notice, ...]:
        """Warn of negative weights, and of rows that each carry far more than is usual."""
        share, found = self.final / self.final.sum(), []
        limit = max(_DOMINANT_SHARE, _DOMINANT_MULTIPLE / np.count_nonzero(share))
        if rows := row_numbers(share > limit):
            cause = (
                f"In {subject}, {share[share > limit].sum():.0%} of the weight is on "
                f"{naming_rows(rows)}, so the estimate and its standard error are unstable."
            )
            remedy = "Check these rows, trim the weights, or prefer imputation."
            found.append(Notice("extreme_weights", cause, remedy, rows=tuple(rows)))
        if rows := row_numbers(share < 0):
            cause = (
                f"In {subject}, linear calibration gives negative weights to {naming_rows(rows)}."
            )
            remedy = "Calibrate on fewer columns, or use raking or bounds."
            found.append(Notice("negative_weights", cause, remedy, rows=tuple(rows)))
        return tuple(found)


def implied_chance(phase1: np.ndarray, weight: np.ndarray, rescale: bool = True) -> np.ndarray:
    """The chance of being measured, phase1 / weight. `rescale` first equates their totals."""
    scaled = weight * (phase1.sum() / weight.sum() if rescale else 1)
    return np.divide(phase1, scaled, out=np.ones(len(weight)), where=scaled > 0)


def design_effect(weights: np.ndarray) -> float:
    """Kish's n · Σw² / (Σw)², over the rows that have a weight."""
    held = weights[weights != 0]
    return float(len(held) * (held**2).sum() / held.sum() ** 2)


def spread(weights: np.ndarray) -> dict[str, float]:
    held = weights[weights != 0]
    return {
        "Rows": len(held),
        "Total": held.sum(),
        "Smallest": held.min(),
        "Median": float(np.median(held)),
        "Largest": held.max(),
        "Design effect": design_effect(held),
        "Effective size": len(held) / design_effect(held),
    }
