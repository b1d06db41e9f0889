"""A comparison of rotations as a sentence, and as tables."""

from typing import Literal

import numpy as np
import pandas as pd

from twofold.notices import listing
from twofold.planning.split_questionnaire.rotation.comparison import RotationComparison
from twofold.planning.split_questionnaire.rotation.options import OPTIONS
from twofold.planning.split_questionnaire.rotation.quantities import QUANTITIES

Method = Literal["fisher", "imputation", "divergence"]
METHODS: dict[Method, str] = {
    "fisher": "Maximum likelihood (Fisher information)",
    "imputation": "Multiple imputation (simulated)",
    "divergence": "Information lost (KL divergence)",
}


def option_label(option: int) -> str:
    return f"{option}. {OPTIONS[option]}"


def costs(comparison: RotationComparison, method: str, quantity: str) -> np.ndarray:
    """One value for each option, or NaN."""
    found = [getattr(getattr(row, method), quantity, None) for row in comparison.options]
    return np.array(found, dtype=float)


def best_options(comparison: RotationComparison, method: Method, quantity: str) -> list[int]:
    """The best option, and any within rounding or two Monte Carlo errors of it."""
    values = costs(comparison, method, quantity)
    if np.isnan(values).all():
        return []
    best, margin = np.nanargmin(values), np.zeros(len(values))
    if method == "imputation":
        errors = costs(comparison, "imputation_error", quantity)
        margin = 2 * np.hypot(errors, errors[best])
    level = values <= values[best] + margin + 1e-9
    return [row.option for row, tied in zip(comparison.options, level, strict=True) if tied]


def rotation_finding(comparison: RotationComparison, method: Method) -> str:
    sentences = []
    for quantity, subject in (("means", "each wave's means"), ("change", "change over time")):
        best = best_options(comparison, method, quantity)
        values = costs(comparison, method, quantity)
        if not best:
            return "Multiple imputation could not be run for any option."
        if len(best) == len(OPTIONS):
            verdict = "no option is clearly ahead"
        elif len(best) > 1:
            verdict = f"options {listing(best)} share the lead"
        else:
            verdict = f"option {best[0]} ({OPTIONS[best[0]].lower()}) does best"
        low, high = np.nanmin(values), np.nanmax(values)
        size = (
            f"{low:.3f} nats lost for each, against {high:.3f} at worst"
            if method == "divergence"
            else f"variance up by {low:.0f}%, against {high:.0f}% at worst"
        )
        sentences.append(f"For {subject}, {verdict}: {size}.")
    return " ".join(sentences)


def rotation_table(comparison: RotationComparison, method: Method) -> pd.DataFrame:
    table = pd.DataFrame({"Option": [option_label(row.option) for row in comparison.options]})
    unit = "nats" if method == "divergence" else "%"
    for quantity in QUANTITIES:
        table[f"{quantity.title()} ({unit})"] = costs(comparison, method, quantity)
        if method == "imputation":
            table[f"± {quantity}"] = costs(comparison, "imputation_error", quantity)
    if method == "divergence":
        table["All at once (nats)"] = [row.joint_divergence for row in comparison.options]
    return table
