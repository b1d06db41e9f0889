"""Whether Phase II looks like Phase I, and covers its range."""

from functools import partial

import numpy as np
import pandas as pd

from twofold.notices import listing
from twofold.project.results import Results
from twofold.report.figures.balance import MOST_TERMS, love_plot, overlap_plot
from twofold.report.section import Section
from twofold.report.weightings import BEFORE, balance_weightings, weighting_name
from twofold.report.wording import with_labels
from twofold.study import balance
from twofold.study.balance import BALANCED
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def balance_section(differences: pd.DataFrame) -> Section:
    named = differences.rename(columns=weighting_name)
    caption = (
        "Points in the grey band are well balanced. “Spread” compares the squared distance from "
        "the mean. Imputation has no weights of its own, and is not shown."
    )
    if len(differences) > MOST_TERMS:
        caption += f" The plot has the {MOST_TERMS} largest gaps."
    return Section(
        "Balance",
        named.reset_index(names="Comparison"),
        balance_finding(differences),
        partial(love_plot, differences),
        name="balance",
        caption=caption,
        decimals=dict.fromkeys(named.columns, 3),
    )


def phases_section(study: Study, outcome: Outcome, key: str, weight: np.ndarray) -> Section:
    table = phases_table(study, outcome, weight)
    return Section(
        f"Phase I against Phase II ({weighting_name(key)})",
        table,
        name="phase1_against_phase2",
        decimals=dict.fromkeys(table.columns, 2),
    )


def overlap_section(results: Results, outcome: Outcome) -> Section:
    found = results.overlap[outcome.name]
    return Section(
        "Range overlap",
        overlap_table(results, outcome),
        overlap_finding(results, outcome),
        partial(overlap_plot, results.study, found) if found[0].share_outside else None,
        name="overlap",
    )


def balance_finding(differences: pd.DataFrame) -> str:
    sizes = differences.abs()
    off, worst = (sizes > BALANCED).sum(), sizes.max()
    if not off[BEFORE]:
        first = (
            f"Phase II already looks like Phase I: none of the {len(sizes)} comparisons is more "
            f"than {BALANCED} standard deviations apart."
        )
    else:
        first = (
            f"Before adjusting, Phase II is more than {BALANCED} standard deviations from Phase I "
            f"on {off[BEFORE]} of {len(sizes)} comparisons. The widest gap is "
            f"{worst[BEFORE]:.2f}, on {sizes[BEFORE].idxmax()}."
        )
    if len(worst) == 1:
        return first
    best = str(worst.drop(BEFORE).idxmin())
    return f"{first} {weighting_name(best)} balances best, with no gap above {worst[best]:.2f}."


def overlap_finding(results: Results, outcome: Outcome) -> str:
    found, label = results.overlap[outcome.name], results.study.label
    if gaps := results.study.gaps(outcome):
        where = with_labels(
            ", or where ".join(gap.condition.in_words() for gap in gaps), results.study.labels
        )
        return f"Phase II does not cover Phase I: it has next to nobody where {where}."
    risky = [
        f"{label(overlap.covariate)} ({overlap.share_outside:.1%})"
        for overlap in found
        if overlap.is_risky
    ]
    if risky:
        return (
            "Part of Phase I lies outside Phase II's range on covariates that matter to the "
            f"outcome: {listing(risky)}."
        )
    if not found[0].share_outside:
        return "Phase II covers the whole range of Phase I on every covariate."
    return (
        "Phase II covers Phase I's range where it matters to the outcome. The most left outside "
        f"is {found[0].share_outside:.1%}, on {label(found[0].covariate)}."
    )


def differences_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    """Standardised differences by weighting, indexed by term, the worst before adjusting first."""
    study = results.study
    table = balance.standardised_differences(
        study.covariates_of(outcome), study.reference_weight, balance_weightings(results, outcome)
    )
    table.index = pd.Index([_term_name(study, name, term) for name, term in table.index])
    return table.sort_values(BEFORE, key=abs, ascending=False, kind="stable")


def phases_table(study: Study, outcome: Outcome, weight: np.ndarray) -> pd.DataFrame:
    table = balance.comparison_table(study.covariates_of(outcome), study.reference_weight, weight)
    return table.assign(Covariate=table.Covariate.map(study.label))


def overlap_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Covariate": results.study.label(overlap.covariate),
            "Phase I range": overlap.phase1_range,
            "Phase II range": overlap.phase2_range,
            "Phase I outside (%)": overlap.share_outside * 100,
            "Related to the outcome": "Yes" if overlap.matters else "No",
        }
        for overlap in results.overlap[outcome.name]
    )


def _term_name(study: Study, covariate: str, term: str) -> str:
    label = study.label(covariate)
    if term == balance.SPREAD:
        return f"{label} (spread)"
    return f"{label}: {term}" if term else label
