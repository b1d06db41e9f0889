"""Estimates from returned forms, as sentences and tables."""

from typing import Literal

import numpy as np
import pandas as pd

from twofold.estimands.quantile import Quantile
from twofold.notices import counted, listing
from twofold.planning.split_questionnaire.returns.results import (
    Estimate,
    FittedRegression,
    ReturnedEstimates,
)

Part = Literal["means", "changes", "correlations"]
METHODS = {"likelihood": "Maximum likelihood", "imputation": "Multiple imputation"}
_HEADINGS = {"means": "Mean", "changes": "Change", "correlations": "Correlation"}


def parts(result: ReturnedEstimates) -> list[Part]:
    return ["means", "changes", "correlations"] if result.changes else ["means", "correlations"]


def error_saved(mean: Estimate, method: str) -> float:
    """The share by which the standard error is below that from the question's own answers."""
    own = mean.own_se or mean.spread / max(1, mean.answered - 1) ** 0.5
    return 1 - getattr(mean, method).se / own


def finding(result: ReturnedEstimates, part: Part) -> str:
    if part == "changes":
        clear = sum(
            change.imputation.lower > 0 or change.imputation.upper < 0 for change in result.changes
        )
        return (
            f"By multiple imputation, the 95% interval excludes zero for {clear} of "
            f"{len(result.changes)} changes, with no allowance for their number."
        )
    if part == "correlations":
        top = max(
            result.correlations,
            key=lambda pair: (not _within_a_question(pair), abs(pair.likelihood.estimate)),
        )
        found = top.likelihood
        return (
            f"The strongest correlation is between “{top.question}” and “{top.other}”: "
            f"{found.estimate:.2f} by maximum likelihood (95% interval {found.lower:.2f} to "
            f"{found.upper:.2f})."
        )
    if not result.share_missing:
        return f"All {result.respondents:,} respondents answered every question."
    gapped = [mean for mean in result.means if mean.answered < result.respondents] or result.means
    saved = sum(error_saved(mean, "likelihood") for mean in gapped) / len(gapped)
    return (
        f"Of the {result.respondents:,} respondents' answers, {result.share_missing:.0%} are "
        "missing. Drawing on related questions makes the standard errors of the means "
        f"{abs(saved):.1%} {'smaller' if saved >= 0 else 'larger'}, on average, than from each "
        "question's own answers."
    )


def _within_a_question(pair: Estimate) -> bool:
    """Two of its categories, which exclude each other."""
    name, sign, _ = pair.question.partition(" = ")
    return bool(sign) and str(pair.other).startswith(name + sign)


def estimates_table(result: ReturnedEstimates, part: Part) -> pd.DataFrame:
    estimates: tuple[Estimate, ...] = getattr(result, part)
    rows = []
    for estimate in estimates:
        naming = {"Question": estimate.question}
        if estimate.other is not None:
            naming["With" if part == "correlations" else "Span"] = estimate.other
        for method, label in METHODS.items():
            found = getattr(estimate, method)
            rows.append(
                {
                    **naming,
                    "Method": label,
                    _HEADINGS[part]: found.estimate,
                    "Standard error": found.se,
                    "95% lower": found.lower,
                    "95% upper": found.upper,
                    "Answered": estimate.answered,
                }
            )
    return pd.DataFrame(rows)


def design_sentence(result: ReturnedEstimates) -> str:
    design = result.settings.design
    roles = {
        "weight": design.weight,
        "strata": design.strata,
        "clusters": design.cluster,
        "population sizes": design.fpc,
    }
    if used := [f"the {role} “{name}”" for role, name in roles.items() if name]:
        return f"The estimates allow for {listing(used)}."
    return "The estimates are unweighted, with the errors of a simple random sample."


def quantiles_finding(result: ReturnedEstimates) -> str:
    first = min(result.quantiles, key=lambda quantile: abs(quantile.probability - 0.5))
    limits = ""
    if first.lower is not None and first.upper is not None:
        limits = f" (95% interval {first.lower:,.6g} to {first.upper:,.6g})"
    questions = counted(len({quantile.question for quantile in result.quantiles}), "question")
    return (
        f"The {Quantile.title(first.probability)} of “{first.question}” is {first.estimate:,.6g}"
        f"{limits}. Quantiles are given for the {questions} with more than two answers."
    )


def quantiles_table(result: ReturnedEstimates) -> pd.DataFrame:
    rows = [
        (
            quantile.question,
            Quantile.title(quantile.probability),
            quantile.estimate,
            quantile.se,
            quantile.lower,
            quantile.upper,
        )
        for quantile in result.quantiles
    ]
    numbers = ["Estimate", "Standard error", "95% lower", "95% upper"]
    table = pd.DataFrame(rows, columns=["Question", "Quantile", *numbers])
    table["Answered"] = [quantile.answered for quantile in result.quantiles]
    return table.astype(dict.fromkeys(numbers, float))


def regression_finding(model: FittedRegression) -> str:
    slopes = model.coefficients[1:]
    top = max(slopes, key=lambda slope: abs(slope.estimate) / max(slope.se, 1e-300))
    values, effect = np.array([top.estimate, top.lower, top.upper]), f"changes “{model.outcome}”"
    if model.family == "logistic":
        values, effect = np.exp(values), f"multiplies the odds of “{model.outcome}”"
    lead = "The clearest predictor is" if len(slopes) > 1 else "The predictor is"
    return (
        f"{lead} “{top.name}”: one unit more {effect} by {values[0]:.3g} (95% interval "
        f"{values[1]:.3g} to {values[2]:.3g})."
    )


def regression_table(model: FittedRegression) -> pd.DataFrame:
    rows = [
        (term.name, term.estimate, term.se, term.lower, term.upper) for term in model.coefficients
    ]
    table = pd.DataFrame(
        rows, columns=["Term", "Coefficient", "Standard error", "95% lower", "95% upper"]
    )
    if model.family == "logistic":
        table["Odds ratio"] = np.exp(table["Coefficient"].iloc[1:])
    return table
