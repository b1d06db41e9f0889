"""Numbers and names as people read them."""

import math
from collections.abc import Mapping

from twofold.analysis.columns import YES
from twofold.analysis.outcomes import Outcome
from twofold.analysis.study import Study

_PLAIN_DIGITS = 4  # significant digits, when there is no standard error to go by


def quantity(study: Study, outcome: Outcome) -> str:
    """“mean of Glucose”, “share with Diabetes” or “share with Histology = Unfavourable”."""
    label = study.label(outcome.name)
    if outcome.event is None:
        return f"mean of {label}"
    suffix = "" if outcome.event.casefold() in YES else f" = {outcome.event}"
    return f"share with {label}{suffix}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def display_scale(outcome: Outcome) -> int:
    return 100 if outcome.is_binary else 1


def decimals_for(se: float) -> int | None:
    """Enough to show two digits of a standard error."""
    return min(12, max(0, 1 - math.floor(math.log10(se)))) if 0 < se < math.inf else None


def amount(value: float, outcome: Outcome, se: float = math.nan) -> str:
    if math.isnan(value):
        return "not available"
    scale, unit = display_scale(outcome), "%" * outcome.is_binary
    decimals = decimals_for(se * scale)
    style = f",.{_PLAIN_DIGITS}g" if decimals is None else f",.{decimals}f"
    return f"{value * scale:{style}}{unit}"


def group_name(study: Study, domain: Mapping[str, str]) -> str:
    return ", ".join(f"{study.label(name)}: {level}" for name, level in domain.items()) or "Overall"


def p_value(log_p: float | None) -> str:
    if log_p is None:
        return ""
    p = math.exp(log_p)
    return "p < 0.0001" if p < 0.0001 else f"p = {p:.2g}"
