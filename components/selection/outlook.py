"""What the plan is expected to give, and the button that draws."""

import streamlit as st

from components import controls, display
from components.selection import settings, state
from components.workspace import Workspace
from twofold.figures.selection import budget_plot, precision_plot
from twofold.notices import InputError
from twofold.planning.selection import outlook, reporting
from twofold.planning.selection.budget import split_budget
from twofold.planning.selection.drawing import check_drawable
from twofold.planning.selection.plan import TargetName
from twofold.planning.selection.proposal import Proposal

_EXPLANATIONS = {"Selection probability (%)": "Counting those drawn and those to draw now."}


def precision(workspace: Workspace, proposal: Proposal) -> TargetName:
    """Returns the target on show."""
    plan, finding = proposal.plan, st.container()
    target = controls.view(
        "Show",
        "phase2 target",
        plan.targets,
        lambda it: reporting.target_name(plan, it).capitalize(),
    )
    with finding:
        display.finding(reporting.outlook_finding(proposal, target))
    curves = workspace.remember(
        "phase2 curves", (proposal, target), lambda: outlook.curves(proposal, target)
    )
    own = outlook.own_design(proposal, target)
    drawing = precision_plot(plan, target, curves, own, proposal.total)
    display.figure(drawing, "Expected standard error against Phase II size, for each design")
    st.caption(display.plain(reporting.assumption(plan)))
    numbers = reporting.curves_table(plan, target, curves)
    display.download(numbers, "expected_standard_errors", "Download these curves")
    if plan.is_stratified and len(proposal.frame.levels) == 1 and not plan.batches:
        st.info("With no strata this is a simple random sample. Choose columns to stratify by.")
    return target


def allocation(proposal: Proposal) -> None:
    display.notices(proposal.notices)
    display.table(reporting.strata_table(proposal), "phase2_allocation", _EXPLANATIONS)


def draw_button(workspace: Workspace, proposal: Proposal) -> None:
    plan = proposal.plan
    try:
        check_drawable(proposal)
    except InputError as error:
        st.info(display.plain(error.notice.message))
        if error.code == "no_id":
            display.link("design", "Choose the id")
        return
    people = f"{proposal.size:,} {'person' if proposal.size == 1 else 'people'}"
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
        display.finding(reporting.budget_finding(plan, target, split))
        display.figure(budget_plot(plan, target, split), "Standard error by the budget's split")
        st.caption(display.plain(reporting.assumption(plan)))
        numbers = reporting.budget_table(plan, target, split)
        display.download(numbers, "budget_split", "Download this curve")
