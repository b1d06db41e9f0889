"""Which groups respond least?"""

import streamlit as st

from components import display, estimate_settings, needs, router
from components.workspace import current
from twofold.analysis.findings import tree_finding
from twofold.analysis.summaries import cells_table
from twofold.figures.tree import tree_plot
from twofold.notices import listing

EXPLANATIONS = {"Adjustment": "One over the cell's weighted response rate."}

router.enter()
workspace = current()
needs.heading(workspace, "Trees")
results = needs.results(workspace)
study = results.study
with st.container(horizontal=True, vertical_alignment="bottom"):
    outcome = needs.phase2_outcome(study)
    with st.popover("Tree settings"):
        estimate_settings.chaid()

fit = results.fits.get((outcome.name, "wt-chaid"))
if fit is None or fit.propensity is None:
    needs.estimator(workspace, results, "wt-chaid", "The tree comes from")
tree = fit.propensity.tree
if tree is None:
    for item in fit.propensity.notices:
        display.notice(item)
    st.stop()

display.finding(tree_finding(study, tree))
whom = "those invited to Phase II" if study.selection.is_known else "all of Phase I"
used = fit.propensity.predictors
screened = [study.label(it.name) for it in study.covariates_of(outcome) if it.name not in used]
st.caption(
    f"The tree divides {whom}. Orange boxes respond least. A box's last line gives the "
    "Bonferroni-adjusted p-value of its split, or of the best split that was refused."
    + f" Lasso screening left out {display.plain(listing(screened))}."
    * bool(screened)
)
display.figure(tree_plot(study, tree), "The CHAID tree; its rules are in the table below")
st.subheader("The cells in words", anchor=False)
display.table(cells_table(study, tree), "chaid_cells", EXPLANATIONS)
