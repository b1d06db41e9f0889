"""Phase II weights, step by step, and how variable they are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from twofold.design.variables import row_numbers
from twofold.notices import Notice, naming_rows

PHASE1_STEP = "Phase I weight"
_DOMINANT_SHARE = 0.05
_DOMINANT_MULTIPLE = 10


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights after each named step, one per Phase I row; 0 for a row that is out."""

    steps: dict[str, np.ndarray]

    @property
    def final(self) -> np.ndarray:
        return next(reversed(self.steps.values()))

    def by_step(self) -> pd.DataFrame:
        return pd.DataFrame([{"Step": name, **spread(w)} for name, w in self.steps.items()])

    def notices(self, subject: str) -> tuple[Notice, ...]:
        """Warn of rows that each carry a large share of the weight, and far more than is usual."""
        share = self.final / self.final.sum()
        limit = max(_DOMINANT_SHARE, _DOMINANT_MULTIPLE / np.count_nonzero(share))
        rows = row_numbers(share > limit)
        if not rows:
            return ()
        cause = (
            f"In {subject}, {naming_rows(rows)} alone carry {share[share > limit].sum():.0%} of "
            "the weight, so the estimate and its standard error are unstable."
        )
        remedy = "Check these rows, use fewer covariates, or prefer imputation."
        return (Notice("extreme_weights", cause, remedy, rows=tuple(rows)),)


def design_effect(weights: np.ndarray) -> float:
    """Kish's n · Σw² / (Σw)², over the rows that have a weight."""
    held = weights[weights > 0]
    return float(len(held) * (held**2).sum() / held.sum() ** 2)


def spread(weights: np.ndarray) -> dict[str, float]:
    held = weights[weights > 0]
    return {
        "Rows": len(held),
        "Total": held.sum(),
        "Smallest": held.min(),
        "Median": float(np.median(held)),
        "Largest": held.max(),
        "Design effect": design_effect(held),
        "Effective size": len(held) / design_effect(held),
    }
