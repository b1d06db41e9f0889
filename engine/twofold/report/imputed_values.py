"""The observed values of an outcome beside the imputed ones, in classes that suit its shape."""

from itertools import pairwise

import numpy as np
import pandas as pd

from twofold.estimators.common.fits import Imputations
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

VALUE, OBSERVED, IMPUTED = "Value", "Observed (%)", "Imputed (%)"
_MOST_VALUES, _CLASSES = 15, 12
_ROUND_NUMBERS = (1, 2, 5)


def comparison_table(study: Study, outcome: Outcome, imputations: Imputations) -> pd.DataFrame:
    """The weighted share of the measured, and of the others, in each class of values."""
    measured, weight, imputed = outcome.measured, study.reference_weight, imputations.imputed
    observed = outcome.values[measured]
    starts, names = _classes(outcome, observed, imputed[0])

    def shares(sets: np.ndarray, weight: np.ndarray) -> np.ndarray:
        mass = sum(
            np.bincount(np.searchsorted(starts, values, "right"), weight, len(names))
            for values in sets
        )
        return 100 * np.asarray(mass) / (np.sum(mass) or 1)

    return pd.DataFrame(
        {
            VALUE: names,
            OBSERVED: shares(observed[None], weight[measured]),
            IMPUTED: shares(imputed, weight[~measured]),
        }
    )


def _classes(
    outcome: Outcome, observed: np.ndarray, imputed: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Where each class but the first starts, and every class's name."""
    if outcome.is_binary:
        other = next((choice for choice in outcome.choices if choice != outcome.event), "Any other")
        return np.ones(1), [other, outcome.event or ""]
    both = np.concatenate([observed, imputed])
    values = np.unique(both)
    if len(values) <= _MOST_VALUES:
        names = list(map(_text, values))
        return values[1:], [*names[:-1], f"{names[-1]} or more"]
    starts = _growing(both) if outcome.is_skewed else _even(both)
    starts = starts[(starts > values[0]) & (starts <= values[-1])]
    if len(starts) < _CLASSES / 3:  # the values lie close together, far from zero
        starts = _even(both)
    names = [f"{_text(low)} to < {_text(high)}" for low, high in pairwise(starts)]
    names = [f"< {_text(starts[0])}", *names, f"{_text(starts[-1])} or more"]
    if values[0] == 0 and starts[0] > values[1]:
        return np.r_[np.nextafter(0, 1), starts], ["0", f"> 0, {names[0]}", *names[1:]]
    return starts, ["0" if values[0] == 0 else names[0], *names[1:]]


def _round_numbers(low: float, high: float) -> np.ndarray:
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    numbers = np.outer(10.0**powers, _ROUND_NUMBERS).ravel()
    return numbers[(numbers >= low) & (numbers <= high)]


def _even(values: np.ndarray) -> np.ndarray:
    low, high = np.quantile(values, [0.005, 0.995])
    least = ((high - low) or np.ptp(values)) / (_CLASSES + 2)
    width = _round_numbers(least, 3 * least)[0]
    return (
        np.arange(np.floor(low / width) + 1, np.floor(max(high, low + width) / width) + 1) * width
    )


def _growing(values: np.ndarray) -> np.ndarray:
    """1, 2, 5, 10 and so on, on either side of zero."""
    sizes = np.abs(values[values != 0])
    low, high = np.quantile(sizes, [0.05, 0.999])
    numbers = _round_numbers(low, high)
    if (values < 0).any():
        few, many = numbers[::-3][::-1], numbers[-_CLASSES + 3 :]
        below, above = (few, many) if values.mean() > 0 else (many, few)
        numbers = np.r_[-below[::-1], 0, above]
    return numbers[-_CLASSES - 5 :]


def _text(value: float) -> str:
    return f"{value + 0.0:,.10g}"
