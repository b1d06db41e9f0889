"""Estimates from returned forms, as sentences and tables."""

from typing import Literal

import pandas as pd

from twofold.planning.split_questionnaire.returns.estimates import Estimate, ReturnedEstimates

Part = Literal["means", "changes", "correlations"]
METHODS = {"likelihood": "Maximum likelihood", "imputation": "Multiple imputation"}
_HEADINGS = {"means": "Mean", "changes": "Change", "correlations": "Correlation"}


def parts(result: ReturnedEstimates) -> list[Part]:
    return ["means", "changes", "correlations"] if result.changes else ["means", "correlations"]


def error_saved(mean: Estimate, method: str) -> float:
    """The share by which the standard error is below that from the question's own answers."""
    return 1 - getattr(mean, method).se * max(1, mean.answered - 1) ** 0.5 / mean.spread


def finding(result: ReturnedEstimates, part: Part) -> str:
    if part == "changes":
        clear = sum(it.imputation.lower > 0 or it.imputation.upper < 0 for it in result.changes)
        return (
            f"By multiple imputation, the 95% interval excludes zero for {clear} of "
            f"{len(result.changes)} changes, with no allowance for their number."
        )
    if part == "correlations":
        top = max(result.correlations, key=lambda it: abs(it.likelihood.estimate))
        found = top.likelihood
        return (
            f"The strongest correlation is between “{top.question}” and “{top.other}”: "
            f"{found.estimate:.2f} by maximum likelihood (95% interval {found.lower:.2f} to "
            f"{found.upper:.2f})."
        )
    if not result.share_missing:
        return f"All {result.respondents:,} respondents answered every question."
    gapped = [it for it in result.means if it.answered < result.respondents] or result.means
    saved = sum(error_saved(it, "likelihood") for it in gapped) / len(gapped)
    return (
        f"Of the {result.respondents:,} respondents' answers, {result.share_missing:.0%} are "
        "missing. Drawing on related questions makes the standard errors of the means "
        f"{abs(saved):.1%} {'smaller' if saved >= 0 else 'larger'}, on average, than from each "
        "question's own answers."
    )


def estimates_table(result: ReturnedEstimates, part: Part) -> pd.DataFrame:
    estimates: tuple[Estimate, ...] = getattr(result, part)
    rows = []
    for it in estimates:
        naming = {"Question": it.question}
        if it.other is not None:
            naming["With" if part == "correlations" else "Span"] = it.other
        for method, label in METHODS.items():
            found = getattr(it, method)
            rows.append(
                {
                    **naming,
                    "Method": label,
                    _HEADINGS[part]: found.estimate,
                    "Standard error": found.se,
                    "95% lower": found.lower,
                    "95% upper": found.upper,
                    "Answered": it.answered,
                }
            )
    return pd.DataFrame(rows)
