"""Which column is the weight, stratum, cluster and outcome? Who is in Phase II?"""

import streamlit as st

from components import (
    data_check,
    display,
    estimator_choice,
    needs,
    progress,
    recodes,
    roles,
    router,
)
from components.weights.steps import replicates
from components.workspace import current
from twofold.notices import InputError
from twofold.report.design import design_finding, flow_section

router.enter()
workspace = current()
needs.heading(workspace, "Design")
table = needs.table(workspace)
progress.status(workspace)

study, fault = None, None
with st.container():
    try:
        study = workspace.study()
        workspace.plan()
    except InputError as error:
        fault = error.notice
        if fault.code == "no_outcome":
            roles.ask_for_outcome(workspace, table)
        else:
            needs.explain(workspace, error, "design")
    if study is not None:
        display.finding(design_finding(study))
        flow = flow_section(study)
        if study.outcomes:
            display.figure_of(flow)
        st.markdown(display.plain(flow.finding))
    data_check.changed_guesses(workspace)
    if workspace.roles_are_guesses:
        st.info("These roles are guesses from the columns' names and contents. Check each one.")

names = list(table.frame.columns)
with st.container(border=True):
    roles.measurements(workspace, table, study)
left, right = st.columns(2)
with left.container(border=True, height="stretch"):
    roles.phase1(workspace, names, offer_lonely_rules=bool(fault and fault.code == "lonely_psu"))
with right.container(border=True, height="stretch"):
    roles.phase2(workspace, names, study)

with st.expander("Restrict to a subpopulation", expanded=bool(workspace.analysis.subpopulation)):
    recodes.subpopulation(workspace, table)
with st.expander("Replicate weights", expanded=bool(workspace.analysis.replicates.columns)):
    replicates(workspace, table)

with st.container(border=True):
    data_check.draw(workspace, table, study)
with st.container():
    if study is not None and study.outcomes:
        estimator_choice.primary(workspace, study)
    if fault is not None:
        st.caption(f"Not ready to run. {display.worded(fault)}")

with st.container(horizontal=True):
    if st.button("Confirm and estimate", type="primary", disabled=fault is not None):
        workspace.start()
        st.switch_page(
            router.path("estimates" if workspace.analysis.analysis.outcomes else "models")
        )
    st.button("Guess the roles again", on_click=workspace.guess_roles, type="tertiary")
if study is not None:
    display.notices(data_check.unlisted(study))
