"""The estimates: their finding, table and forest plot."""

import math
from functools import partial

import pandas as pd

from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.result import Estimate, levels_name
from twofold.estimators.registry import ESTIMATORS, described
from twofold.notices import listing
from twofold.project.estimator_choice import primary_among
from twofold.project.results import Results
from twofold.report.caveats import caveat_clause, weaknesses
from twofold.report.disagreement import disagreements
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
from twofold.study.columns import YES
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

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
        remarks=tuple(disagreements(results, outcome)) if view == View() and not found else (),
    )


def estimates_finding(
    results: Results, outcome: Outcome, view: View, found: Found | None = None, brief: bool = False
) -> str:
    """If `brief`, the one sentence that quotes the estimate."""
    is_everything = found is None
    study, found = results.study, found or estimates_by_estimator(results, outcome, view)
    leader = leading_estimator(results, outcome, view, found)
    subject = quantity(study, outcome, view.estimand, view.argument)
    ranked = sorted(
        (row for row in found[leader] if not math.isnan(row.estimate)), key=lambda row: row.estimate
    )
    if not ranked:
        return "Too few groups were measured to compare any."
    lead = max(ranked, key=lambda row: abs(row.estimate))

    def show(value: float) -> str:
        return amount(value, outcome, lead.se, view.estimand)

    level = f"{study.analysis.analysis.confidence * 100:g}%"
    interval = f"{level} interval {show(lead.lower)} to {show(lead.upper)}"
    if math.isnan(lead.lower):
        interval = "no interval"
    short = ESTIMATORS[leader].abbreviation
    standing_in = _stand_in(results, outcome, leader) if is_everything else ""
    caveats = caveat_clause(results, outcome, [lead])
    if ESTIMANDS[view.estimand].is_contrast:
        largest = "largest " if len(ranked) > 1 else ""
        return (
            f"By {short}, the {largest}{subject} is {show(lead.estimate)}, for "
            f"{levels_name(lead)} ({interval}){caveats}.{standing_in}"
        )
    if view.columns and len(ranked) == 1:
        return (
            f"By {short}, the {subject} is {show(lead.estimate)} in the one group with an estimate "
            f"({_group_name(study, lead)}){caveats}.{standing_in}"
        )
    if view.columns:
        low, high = (
            f"{show(row.estimate)} ({_group_name(study, row)})" for row in (ranked[0], ranked[-1])
        )
        caveats = caveat_clause(results, outcome, [ranked[0], ranked[-1]])
        return f"By {short}, the {subject} runs from {low} to {high}{caveats}.{standing_in}"
    sentences = [
        f"{ESTIMATORS[leader].label} puts the {subject} at {show(lead.estimate)} ({interval})"
        f"{caveats}.{standing_in}"
    ]
    if brief:
        return sentences[0]
    adjusted = sorted(
        (
            own[0]
            for name, own in found.items()
            if described(name).adjusts and not math.isnan(own[0].estimate)
        ),
        key=lambda row: row.estimate,
    )
    if adjusted and show(adjusted[0].estimate) != show(adjusted[-1].estimate):
        low, high = (
            show(row.estimate) + _weak_point(results, outcome, row)
            for row in (adjusted[0], adjusted[-1])
        )
        sentences.append(
            f"The {len(adjusted)} estimates that adjust for Phase II run from {low} to {high}."
        )
    if view.estimand == "mean" and (truth := study.analysis.truth.get(outcome.name)) is not None:
        sentences.append(f"The true value is {show(truth)}.")
    return " ".join(sentences)


def _group_name(study: Study, estimate: Estimate) -> str:
    """A level such as “3” or “Yes” says nothing without its column."""
    return " × ".join(
        f"{study.label(name)}: {level}"
        if len(level) < 3 or level.casefold() in YES or not any(map(str.isalpha, level))
        else level
        for name, level in estimate.domain.items()
    )


def _weak_point(results: Results, outcome: Outcome, estimate: Estimate) -> str:
    own = weaknesses(results, outcome, estimate)
    return (
        f" (by {described(estimate.estimator).abbreviation}, which {listing(own)})" if own else ""
    )


def _stand_in(results: Results, outcome: Outcome, leader: str) -> str:
    """A sentence, if the estimator quoted is not the one that was meant to be."""
    study, fits = results.study, results.fits_of(outcome.name)
    meant = primary_among(study, outcome, study.analysis.analysis.estimators)
    if meant == leader or (meant in fits and study.analysis.analysis.primary is None):
        return ""
    lacks = "has not finished" if (outcome.name, meant) in results.out_of_date else "gives none"
    name = ESTIMATORS[meant].abbreviation
    return f" This stands in for the primary estimator, {name}, which {lacks}."


def estimates_table(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> pd.DataFrame:
    groups = by_group(found or estimates_by_estimator(results, outcome, view))
    return _table([estimate for group in groups.values() for estimate in group], outcome, view)


def categories_table(
    results: Results, outcome: Outcome, view: View, estimator: str
) -> pd.DataFrame:
    """All the categories of the outcome's column, by one estimator."""
    members = [other for other in results.study.outcomes if other.column == outcome.column]
    found = [
        estimate
        for member in members
        for estimate in estimates_by_estimator(results, member, view).get(estimator, ())
    ]
    table = _table(found, outcome, view).drop(columns="Estimator")
    table.insert(0, "Category", [estimate.category for estimate in found])
    return table


def _table(estimates: list[Estimate], outcome: Outcome, view: View) -> pd.DataFrame:
    scale = display_scale(outcome, view.estimand)
    sign = unit(outcome, view.estimand).strip()
    suffix = f" ({sign})" if sign else ""
    table = pd.DataFrame(
        {
            "Group": levels_name(estimate),
            "Estimator": described(estimate.estimator).abbreviation,
            f"Estimate{suffix}": estimate.estimate * scale,
            f"SE{suffix}": estimate.se * scale,
            f"Lower{suffix}": estimate.lower * scale,
            f"Upper{suffix}": estimate.upper * scale,
            "df": estimate.df,
            "Measured": estimate.n,
            "Effective size": estimate.effective_n,
            "Missing information (%)": estimate.missing_information * 100,
        }
        for estimate in estimates
    )
    optional = ("df", "Effective size", "Missing information (%)")
    unused = [name for name in optional if table[name].isna().all()]
    return table.drop(columns=unused if view.columns else ["Group", *unused])
