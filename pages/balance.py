"""Does Phase II look like Phase I, before and after weighting? Do their ranges overlap?"""

import streamlit as st

from components import controls, display, needs, router
from components.workspace import current
from twofold.estimators.registry import USUAL_WEIGHTING
from twofold.report.balance import (
    balance_section,
    differences_table,
    overlap_section,
    phases_section,
)
from twofold.report.figures.balance import covariate_plot
from twofold.report.weightings import balance_weightings, weighting_name

router.enter()
workspace = current()
needs.heading(workspace, "Balance")
results = needs.results(workspace)
study = results.study
outcome = needs.phase2_outcome(study)
covariates = {covariate.name: covariate for covariate in study.covariates_of(outcome)}
differences = workspace.remember(
    ("balance", outcome.name), results, lambda: differences_table(results, outcome)
)
if differences.empty:
    st.info("There are no covariates to compare the phases on.")
    display.link("design", "Choose covariates")
    st.stop()

weightings = balance_weightings(results, outcome)
overlaps = results.overlap[outcome.name]
balance = balance_section(differences)
display.finding(balance.finding)
with st.container():
    display.notices(overlap.notice(outcome.name) for overlap in overlaps if overlap.is_risky)

love, side_by_side, distributions, ranges = st.tabs(
    ["Love plot", "Phase I against Phase II", "Distributions", "Range overlap"], key="balance_tab"
)
with love:
    display.figure_of(balance)
    display.table_of(balance)
with side_by_side:
    key = controls.view(
        "Phase II weights", "weighting", list(weightings), weighting_name, USUAL_WEIGHTING.id
    )
    comparison = workspace.remember(
        ("comparison", outcome.name, key),
        results,
        lambda: phases_section(study, outcome, key, weightings[key]),
    )
    display.section(comparison)
with distributions:
    name = controls.view("Covariate", "covariate", list(covariates), study.label)
    if covariates[name].missing.all():
        st.info("This covariate has no values.")
    else:
        display.figure(covariate_plot(study, covariates[name], weightings), "The distributions")
        st.caption("Click a name in the legend to hide it.")

with ranges:
    if overlaps:
        display.section(overlap_section(results, outcome))
    else:
        st.info("Overlap is computed with the estimates: run or update them.")
