"""How variable are the weights, and what does each step do to them? Build and deliver them."""

import streamlit as st

from components import controls, display, downloads, needs, progress, router
from components.weights.steps import all_steps
from components.workspace import current
from twofold.estimators.registry import ESTIMATORS
from twofold.project.results import Results
from twofold.report.data_exports import final_weights
from twofold.report.weightings import weightings
from twofold.report.weights import (
    largest_weights,
    margins_table,
    steps_section,
    weights_section,
)

ABOUT_WEIGHTS = {"extreme_weights", "negative_weights", "trimming_unmet", "unused_setting"}


def show_weights(results: Results) -> None:
    study = results.study
    outcome = needs.outcome(study)
    every = weightings(results, outcome)
    section = weights_section(results, outcome) if every else None
    if section is not None:
        display.finding(section.finding)
    display.notices(
        [*results.errors, *(notice for notice in results.warnings if notice.code in ABOUT_WEIGHTS)]
    )
    if section is None:
        st.info("There are no weights yet. Choose the steps below, and run.")
        return
    compare, by_step, largest, deliver = st.tabs(
        ["Compare", "Step by step", "Largest weights", "Deliver"], key="weights_tab"
    )
    with compare:
        display.figure_of(section)
        display.table_of(section)

    def choose(label: str) -> str:
        names = list(every)
        return controls.view(label, "weights", names, lambda key: ESTIMATORS[key].label, names[-1])

    with by_step:
        name = choose("Steps of")
        weights = every[name]
        display.section(steps_section(study, outcome, ESTIMATORS[name], weights))
        if weights.margins:
            st.markdown("**The margins, checked against the final weights**")
            display.table(margins_table(study, weights), "margins")
    with largest:
        table = largest_weights(study, outcome, every[choose("Largest of")])
        display.table(table, "largest_weights")
    with deliver:
        with st.container(horizontal=True):
            name, kind = choose("Weights of"), downloads.file_kind()
        downloads.weights(study, name, every[name], kind)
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
    results = needs.results_or_reason(workspace, "weights")
    if results is not None and needs.has_outcome(results.study):
        show_weights(results)

st.subheader("Build the weights", anchor=False)
all_steps(workspace, table)
progress.run_button(workspace, with_reason=True)
