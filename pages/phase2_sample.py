"""Whom should I measure next?"""

from dataclasses import replace
from functools import partial

import streamlit as st

from components import display, needs, plan_report, progress, router
from components.phase2_sample import fieldwork, outlook, plan_file, settings, state
from components.workspace import current
from twofold.notices import InputError
from twofold.planning.phase2_sample import sections

router.enter()
workspace = current()
needs.heading(workspace, "Phase II sample")
needs.table(workspace)
try:
    job = state.collect_draw(workspace, router.FAULT)
    plan = state.plan_of(workspace)
except InputError as error:
    display.notice(error.notice)
    plan_file.rescue(workspace)
    st.stop()
if job is not None:
    progress.follow(job, state.DRAW_JOB)
    st.stop()

frame = proposal = fault = None
try:
    frame = state.frame_of(workspace, plan)
    proposal = state.proposal_of(workspace, plan, frame)
except InputError as error:
    fault = error.notice

state.show_messages()
with st.container():
    if plan.batches and frame is not None:
        fieldwork.show(workspace, plan, frame, proposal)
        st.subheader("The plan", anchor=False)
choices, consequences = st.columns([1, 2], gap="medium")
with choices:
    influences = proposal.influences if proposal else None
    settings.main(workspace, plan, influences.names if influences else ())
    settings.guesses(workspace, plan, frame)
with consequences:
    if fault is not None:
        is_next_step = plan.method == "bounded" and not plan.bound.covariates
        is_next_step |= plan.model is not None and not (
            plan.model.outcome and plan.model.predictors
        )
        display.notice(replace(fault, level="note") if is_next_step else fault)
    if proposal is not None:
        target = outlook.precision(workspace, proposal)
with st.container():
    if proposal is not None:
        outlook.allocation(proposal)
        if not plan.batches:
            outlook.draw_button(workspace, proposal)
with st.expander("Best split of a budget between the phases"):
    if proposal is not None:
        outlook.budget(workspace, proposal, target)
settings.advanced(plan)
if proposal is not None:
    plan_report.buttons(partial(sections.report, proposal), "phase2_plan")
plan_file.show(workspace, plan)
