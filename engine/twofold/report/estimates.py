"""The estimates: their finding, table and forest plot."""

import math
from functools import partial

import pandas as pd

from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.result import Estimate, levels_name
from twofold.estimators.registry import ESTIMATORS, described
from twofold.project.results import Results
from twofold.report.figures.estimates import forest_plot
from twofold.report.section import Section
from twofold.report.views import (
    Found,
    View,
    by_group,
    estimates_by_estimator,
    leading_estimator,
    view_name,
)
from twofold.report.wording import (
    amount,
    display_scale,
    quantity,
    unit,
)
from twofold.study.outcomes import Outcome

ESTIMATE_TERMS = {
    "SE": "The standard error.",
    "SE (%)": "The standard error, in percentage points.",
    "df": "The degrees of freedom of the interval.",
    "Measured": "Rows whose outcome was observed.",
    "Effective size": "The size of a simple random sample that would be as precise.",
    "Missing information (%)": "The part of the uncertainty that comes from imputing.",
}


def estimates_section(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> Section:
    return Section(
        view_name(results.study, view),
        estimates_table(results, outcome, view, found),
        estimates_finding(results, outcome, view, found),
        partial(forest_plot, results, outcome, view, found),
        is_detail=False,
        name="estimates",
        explanations=ESTIMATE_TERMS,
    )


def estimates_finding(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> str:
    study, found = results.study, found or estimates_by_estimator(results, outcome, view)
    leader = leading_estimator(results, outcome, view, found)
    subject = quantity(study, outcome, view.estimand, view.argument)
    ranked = sorted(
        (it for it in found[leader] if not math.isnan(it.estimate)), key=lambda it: it.estimate
    )
    if not ranked:
        return "Too few groups were measured to compare any."
    lead = max(ranked, key=lambda each: abs(each.estimate))

    def show(value: float) -> str:
        return amount(value, outcome, lead.se, view.estimand)

    interval = f"{study.analysis.analysis.confidence * 100:g}% interval {show(lead.lower)} to "
    interval = "no interval" if math.isnan(lead.lower) else interval + show(lead.upper)
    short = ESTIMATORS[leader].abbreviation
    if ESTIMANDS[view.estimand].is_contrast:
        largest = "largest " * (len(ranked) > 1)
        return (
            f"By {short}, the {largest}{subject} is {show(lead.estimate)}, for "
            f"{levels_name(lead)} ({interval})."
        )
    if view.columns:
        low, high = (f"{show(it.estimate)} ({levels_name(it)})" for it in (ranked[0], ranked[-1]))
        return f"By {short}, the {subject} runs from {low} to {high}."
    sentences = [
        f"{ESTIMATORS[leader].label} puts the {subject} at {show(lead.estimate)} ({interval})."
    ]
    adjusted = [own[0].estimate for name, own in found.items() if described(name).adjusts]
    if adjusted and show(min(adjusted)) != show(max(adjusted)):
        sentences.append(
            f"The {len(adjusted)} estimates that adjust for Phase II run from "
            f"{show(min(adjusted))} to {show(max(adjusted))}."
        )
    if view.estimand == "mean" and (truth := study.analysis.truth.get(outcome.name)) is not None:
        sentences.append(f"The true value is {show(truth)}.")
    return " ".join(sentences)


def estimates_table(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> pd.DataFrame:
    groups = by_group(found or estimates_by_estimator(results, outcome, view))
    return _table([each for group in groups.values() for each in group], outcome, view)


def categories_table(
    results: Results, outcome: Outcome, view: View, estimator: str
) -> pd.DataFrame:
    """All the categories of the outcome's column, by one estimator."""
    members = [each for each in results.study.outcomes if each.column == outcome.column]
    found = [
        it
        for each in members
        for it in estimates_by_estimator(results, each, view).get(estimator, ())
    ]
    table = _table(found, outcome, view).drop(columns="Estimator")
    table.insert(0, "Category", [each.category for each in found])
    return table


def _table(estimates: list[Estimate], outcome: Outcome, view: View) -> pd.DataFrame:
    scale, sign = display_scale(outcome, view.estimand), unit(outcome, view.estimand).strip()
    suffix = f" ({sign})" if sign else ""
    table = pd.DataFrame(
        {
            "Group": levels_name(each),
            "Estimator": described(each.estimator).abbreviation,
            f"Estimate{suffix}": each.estimate * scale,
            f"SE{suffix}": each.se * scale,
            f"Lower{suffix}": each.lower * scale,
            f"Upper{suffix}": each.upper * scale,
            "df": each.df,
            "Measured": each.n,
            "Effective size": each.effective_n,
            "Missing information (%)": each.missing_information * 100,
        }
        for each in estimates
    )
    unused = [name for name in ("df", *table.columns[-2:]) if table[name].isna().all()]
    return table.drop(columns=unused if view.columns else ["Group", *unused])
