"""How variable are the weights, and what does each step do to them? Build and deliver them."""

import streamlit as st

from components import controls, display, downloads, needs, progress, router
from components.weighting.steps import all_steps
from components.workspace import current
from twofold.analysis import findings, summaries
from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.exporting import final_weights
from twofold.analysis.results import Results
from twofold.figures.weights import steps_plot, weights_plot

EXPLANATIONS = {
    "Design effect": "Kish's: how much unequal weights alone multiply the variance.",
    "Effective size": "Rows divided by that design effect. It ignores strata and clusters.",
    "Change": "How far the step moved the estimate.",
}
ABOUT_WEIGHTS = {"extreme_weights", "negative_weights", "trimming_unmet", "unused_setting"}


def show_weights(results: Results) -> None:
    study = results.study
    outcome = needs.outcome(study)
    weightings = summaries.weightings(results, outcome)
    if weightings:
        display.finding(findings.weights_finding(results, outcome))
    display.notices([*results.errors, *(it for it in results.warnings if it.code in ABOUT_WEIGHTS)])
    if not weightings:
        st.info("There are no weights yet. Choose the steps below, and run.")
        return
    compare, by_step, largest, deliver = st.tabs(
        ["Compare", "Step by step", "Largest weights", "Deliver"], key="weights_tab"
    )
    with compare:
        display.figure(weights_plot(weightings), "The distribution of each estimator's weights")
        display.table(summaries.weights_table(results, outcome), "weights_summary", EXPLANATIONS)

    def choose(label: str) -> str:
        names = list(weightings)
        return controls.view(label, "weights", names, lambda it: ESTIMATORS[it].label, names[-1])

    with by_step:
        name = choose("Steps of")
        weights = weightings[name]
        display.table(summaries.steps_table(study, outcome, weights), "weight_steps", EXPLANATIONS)
        display.figure(steps_plot(name, weights), "The weights after each step")
        if weights.margins:
            st.markdown("**The margins, checked against the final weights**")
            display.table(summaries.margins_table(study, weights), "margins")
    with largest:
        table = summaries.largest_weights(study, outcome, weightings[choose("Largest of")])
        display.table(table, "largest_weights")
    with deliver:
        with st.container(horizontal=True):
            name, kind = choose("Weights of"), downloads.file_kind()
        downloads.weights(study, name, weightings[name], kind)
        display.download(
            final_weights(results, outcome),
            "final_weights",
            "All estimators' final weights, side by side",
        )


router.enter()
workspace = current()
needs.heading(workspace, "Weights")
table = needs.table(workspace)
with st.container():
    if (results := needs.results_or_reason(workspace, "weights")) is not None:
        show_weights(results)

st.subheader("Build the weights", anchor=False)
all_steps(workspace, table)
progress.run_button(workspace, with_reason=True)
