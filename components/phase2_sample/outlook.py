"""What the plan is expected to give, and the button that draws."""

from dataclasses import replace

import streamlit as st

from components import controls, display
from components.phase2_sample import settings, state
from components.workspace import Workspace
from twofold.notices import InputError, counted
from twofold.planning.phase2_sample import findings, sections
from twofold.planning.phase2_sample.batches import check_drawable
from twofold.planning.phase2_sample.budget import split_budget
from twofold.planning.phase2_sample.plan import TargetName
from twofold.planning.phase2_sample.proposal import Proposal


def precision(workspace: Workspace, proposal: Proposal) -> TargetName:
    """Returns the target on show."""
    plan, finding = proposal.plan, st.container()
    target = controls.view(
        "Show",
        "phase2 target",
        plan.targets,
        lambda name: findings.target_name(plan, name).capitalize(),
    )
    part = workspace.remember(
        "phase2 curves", (proposal, target), lambda: sections.precision_section(proposal, target)
    )
    with finding:
        display.finding(part.finding)
    display.figure_of(part)
    display.download(part.table, part.name, "Download these curves")
    if plan.is_stratified and len(proposal.frame.levels) == 1 and not (plan.batches or plan.model):
        st.info("With no strata this is a simple random sample. Choose columns to stratify by.")
    return target


def allocation(proposal: Proposal) -> None:
    display.notices(proposal.notices)
    display.table_of(sections.allocation_section(proposal))


def draw_button(workspace: Workspace, proposal: Proposal) -> None:
    plan = proposal.plan
    try:
        check_drawable(proposal)
    except InputError as error:
        display.notice(replace(error.notice, level="note"))
        if error.code == "no_id":
            columns = list(proposal.frame.columns.table.frame.columns)
            controls.column("Id column", "data.id", columns, "It has one value for each person.")
        return
    people = counted(proposal.size, "person", "people")
    is_batch = plan.method == "adaptive" or plan.batches
    label = f"Draw batch {len(plan.batches) + 1}: {people}" if is_batch else f"Draw {people}"
    st.button(
        label, "phase2_draw", type="primary", on_click=state.start_draw, args=(workspace, proposal)
    )


def budget(workspace: Workspace, proposal: Proposal, target: TargetName) -> None:
    plan = proposal.plan
    st.caption("For a study like this one whose Phase I size is still open.")
    settings.costs(plan)
    try:
        split = workspace.remember(
            "phase2 budget", (proposal, target), lambda: split_budget(proposal, target)
        )
    except InputError as error:
        display.notice(error.notice)
        return
    if split is not None:
        part = sections.budget_section(proposal, target, split)
        display.finding(part.finding)
        display.figure_of(part)
        display.download(part.table, part.name, "Download this curve")
