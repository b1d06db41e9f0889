"""Does Phase II look like Phase I, before and after weighting? Do their ranges overlap?"""

import streamlit as st

from components import controls, display, needs, router
from components.workspace import current
from twofold.analysis import findings, summaries
from twofold.figures.balance import MOST_TERMS, covariate_plot, love_plot, overlap_plot

router.enter()
workspace = current()
needs.heading(workspace, "Balance")
results = needs.results(workspace)
study = results.study
outcome = needs.phase2_outcome(study)
covariates = {each.name: each for each in study.covariates_of(outcome)}
differences = workspace.remember(
    ("balance", outcome.name), results, lambda: summaries.differences_table(results, outcome)
)
if differences.empty:
    st.info("There are no covariates to compare the phases on.")
    display.link("design", "Choose covariates")
    st.stop()

weightings = summaries.balance_weightings(results, outcome)
overlaps = results.overlap[outcome.name]
display.finding(findings.balance_finding(differences))
with st.container():
    display.notices(each.notice(outcome.name) for each in overlaps if each.is_risky)

love, side_by_side, distributions, ranges = st.tabs(
    ["Love plot", "Phase I against Phase II", "Distributions", "Range overlap"], key="balance_tab"
)
with love:
    display.figure(love_plot(differences), "Standardised differences between the phases")
    st.caption(
        "Points in the grey band are well balanced. “Spread” compares the squared distance from "
        "the mean. Imputation has no weights of its own, and is not shown."
        + f" The plot has the {MOST_TERMS} largest gaps."
        * (len(differences) > MOST_TERMS)
    )
    named = differences.rename(columns=summaries.weighting_name)
    display.table(
        named.reset_index(names="Comparison"), "balance", None, dict.fromkeys(named.columns, 3)
    )

with side_by_side:
    key = controls.view(
        "Phase II weights", "weighting", list(weightings), summaries.weighting_name, "wt-bart"
    )
    comparison = workspace.remember(
        ("comparison", outcome.name, key),
        results,
        lambda: summaries.comparison_table(study, outcome, weightings[key]),
    )
    display.table(comparison, "phase1_against_phase2", None, dict.fromkeys(comparison.columns, 2))

with distributions:
    name = controls.view("Covariate", "covariate", list(covariates), study.label)
    if covariates[name].missing.all():
        st.info("This covariate has no values.")
    else:
        display.figure(covariate_plot(study, covariates[name], weightings), "The distributions")
        st.caption("Click a name in the legend to hide it.")

with ranges:
    if overlaps:
        display.finding(findings.overlap_finding(results, outcome))
        if overlaps[0].share_outside:
            display.figure(overlap_plot(study, overlaps), "Share of Phase I outside Phase II")
        display.table(summaries.overlap_table(results, outcome), "overlap")
    else:
        st.info("Overlap is computed with the estimates: run or update them.")
