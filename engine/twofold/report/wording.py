"""Numbers and names as people read them."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from twofold.estimands.estimand import Argument
from twofold.estimands.registry import ESTIMANDS
from twofold.study.columns import YES
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_PLAIN_DIGITS = 4  # significant digits, when there is no standard error to go by


def quantity(
    study: Study, outcome: Outcome, estimand: str = "mean", argument: Argument = None
) -> str:
    """“mean of Glucose”, “share with Diabetes” or “number with Histology = Unfavourable”."""
    name = outcome.column
    subject = study.label(name) if outcome.is_binary else label_with_unit(study, name)
    if outcome.event is not None and (outcome.family or outcome.event.casefold() not in YES):
        subject += f" = {outcome.event}"
    return ESTIMANDS[estimand].label(subject, outcome.is_binary, labelled(study, argument))


def label_with_unit(study: Study, name: str) -> str:
    units = study.analysis.report.units.get(name)
    return f"{study.label(name)} ({units})" if units else study.label(name)


def labelled(study: Study, argument: Argument) -> Argument:
    return study.label(argument) if isinstance(argument, str) else argument


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def display_scale(outcome: Outcome, estimand: str = "mean") -> int:
    return 100 if unit(outcome, estimand) else 1


def unit(outcome: Outcome, estimand: str = "mean") -> str:
    return ESTIMANDS[estimand].share_unit if outcome.is_binary else ""


def column_decimals(table: pd.DataFrame, name: str) -> int:
    """Three digits of a typical value; for an estimate or its limits, of its standard error."""
    errors = table.filter(regex=r"^SE\b")
    if name.startswith(("Estimate", "Lower", "Upper")) and errors.shape[1]:
        name = errors.columns[0]
    sizes = table[name].abs()[np.isfinite(table[name]) & (table[name] != 0)]
    if (sizes == sizes.round()).all():
        return 0
    # Many values next to nothing must not stretch the rest to a dozen places.
    typical = max(sizes.median(), min(sizes.max(), 1) / 100)
    return int(np.clip(2 - np.floor(np.log10(typical)), 0, 12))


def decimals_for(se: float) -> int | None:
    """Enough to show two digits of a standard error."""
    return min(12, max(0, 1 - math.floor(math.log10(se)))) if 0 < se < math.inf else None


def amount(value: float, outcome: Outcome, se: float = math.nan, estimand: str = "mean") -> str:
    if math.isnan(value):
        return "not available"
    scale = display_scale(outcome, estimand)
    decimals = decimals_for(se * scale)
    if decimals is None:
        decimals = decimals_for(abs(value) * scale / 10 ** (_PLAIN_DIGITS - 2)) or 0
    return f"{value * scale:z,.{decimals}f}{unit(outcome, estimand)}"


def p_phrase(p: float) -> str:
    """A p-value for a sentence."""
    if math.isnan(p):
        return "no test"
    return "p < 0.0001" if p < 0.0001 else f"p = {p:.2g}"


def log_p_phrase(log_p: float | None) -> str:
    return "" if log_p is None else p_phrase(math.exp(log_p))


def p_cell(p: float) -> str:
    """A p-value for a table."""
    return "" if pd.isna(p) else "<0.0001" if p < 0.0001 else f"{p:.4f}"


def with_labels(message: str, labels: Mapping[str, str]) -> str:
    """A message's quoted column names, each after its label."""

    def with_label(quoted: re.Match[str]) -> str:
        label = labels.get(quoted[1])
        return f"“{label}” ({quoted[1]})" if label and label != quoted[1] else quoted[0]

    return re.sub("“([^“”]+)”", with_label, message)
