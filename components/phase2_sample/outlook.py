"""What the plan is expected to give, and the button that draws."""

import streamlit as st

from components import controls, display
from components.phase2_sample import settings, state
from components.workspace import Workspace
from twofold.notices import InputError
from twofold.planning.phase2_sample import findings, outlook
from twofold.planning.phase2_sample.batches import check_drawable
from twofold.planning.phase2_sample.budget import split_budget
from twofold.planning.phase2_sample.figures import budget_plot, precision_plot
from twofold.planning.phase2_sample.plan import TargetName
from twofold.planning.phase2_sample.proposal import Proposal

_EXPLANATIONS = {"Selection probability (%)": "Counting those drawn and those to draw now."}


def precision(workspace: Workspace, proposal: Proposal) -> TargetName:
    """Returns the target on show."""
    plan, finding = proposal.plan, st.container()
    target = controls.view(
        "Show",
        "phase2 target",
        plan.targets,
        lambda it: findings.target_name(plan, it).capitalize(),
    )
    with finding:
        display.finding(findings.outlook_finding(proposal, target))
    curves = workspace.remember(
        "phase2 curves", (proposal, target), lambda: outlook.curves(proposal, target)
    )
    own = outlook.own_design(proposal, target)
    drawing = precision_plot(plan, target, curves, own, proposal.total)
    display.figure(drawing, "Expected standard error against Phase II size, for each design")
    st.caption(display.plain(findings.assumption(plan)))
    numbers = findings.curves_table(plan, target, curves)
    display.download(numbers, "expected_standard_errors", "Download these curves")
    if plan.is_stratified and len(proposal.frame.levels) == 1 and not plan.batches:
        st.info("With no strata this is a simple random sample. Choose columns to stratify by.")
    return target


def allocation(proposal: Proposal) -> None:
    display.notices(proposal.notices)
    display.table(findings.strata_table(proposal), "phase2_allocation", _EXPLANATIONS)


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
        display.finding(findings.budget_finding(plan, target, split))
        display.figure(budget_plot(plan, target, split), "Standard error by the budget's split")
        st.caption(display.plain(findings.assumption(plan)))
        numbers = findings.budget_table(plan, target, split)
        display.download(numbers, "budget_split", "Download this curve")
