"""How variable are the weights, and what does each step do to them?"""

import streamlit as st

from components import controls, display, needs, router
from components.workspace import current
from twofold.analysis import findings, summaries
from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.exporting import weights_frame
from twofold.figures.weights import steps_plot, weights_plot

LARGEST = 10
EXPLANATIONS = {
    "Design effect": "Kish's: how much unequal weights alone multiply the variance.",
    "Effective size": "Rows divided by that design effect. It ignores strata and clusters.",
}

router.enter()
workspace = current()
needs.heading(workspace, "Weights")
results = needs.results(workspace)
outcome = needs.outcome(results.study)
weightings = summaries.weightings(results, outcome)
if not weightings:
    needs.estimator(workspace, results, "wt-bart", "Weights come from an estimator such as")

display.finding(findings.weights_finding(results, outcome))
display.figure(weights_plot(weightings), "The distribution of each estimator's weights")
with st.container():
    fits = results.fits_of(outcome.name).values()
    display.notices(it for fit in fits for it in fit.notices if it.code == "extreme_weights")
display.table(summaries.weights_table(results, outcome), "weights_summary", EXPLANATIONS)
display.download(weights_frame(results, outcome.name), "final_weights", "Download every weight")

st.subheader("Step by step", anchor=False)
name = controls.view(
    "Estimator", "weights", list(weightings), lambda it: ESTIMATORS[it].label, list(weightings)[-1]
)
display.figure(steps_plot(name, weightings[name]), "The weights after each step")
display.table(weightings[name].by_step(), "weight_steps", EXPLANATIONS)

st.subheader(f"The largest weights of {ESTIMATORS[name].abbreviation}", anchor=False)
largest = summaries.largest_weights(results.study, outcome, weightings[name], LARGEST)
display.table(largest, "largest_weights")
