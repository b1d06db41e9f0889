"""Saving, opening and discarding a plan. Nothing drawn is lost without a second yes."""

import streamlit as st

from components import display, downloads, files
from components.phase2_sample import state
from components.workspace import Workspace
from twofold.notices import InputError, counted
from twofold.planning.phase2_sample.plan import Plan


def show(workspace: Workspace, plan: Plan) -> None:
    with st.expander("Save, open or discard this plan"):
        st.caption(
            "The plan is saved with the project. As a file beside your data, it gives the same "
            f"draw from the command line: `twofold select {state.PLAN_FILE}`."
        )
        downloads.button("Download the plan", plan.to_json, state.PLAN_FILE)
        _open(workspace, plan)
        if plan.batches and _confirmed(f"Discard {_at_stake(plan)}", "discard"):
            st.warning("A new draw may pick people whom you have already approached.")
            st.button(
                "Discard the sample", on_click=_replace, args=(workspace, plan.without_sample())
            )


def rescue(workspace: Workspace) -> None:
    """For a saved plan that cannot be read, which may still be the only record of a sample."""
    content = workspace.attachments[state.PLAN_FILE]
    downloads.button("Download it as it is", lambda: content, state.PLAN_FILE)
    if _confirmed("Discard it, with any record of who was drawn", "discard"):
        fresh = Plan(seed=workspace.analysis.seed)
        st.button("Start a new plan", on_click=_replace, args=(workspace, fresh))


def _open(workspace: Workspace, plan: Plan) -> None:
    upload = files.has_room() and st.file_uploader("Open a plan file", key=f"phase2_plan_{_turn()}")
    if not upload:
        return
    try:
        opened = Plan.from_json(upload.getvalue(), upload.name)
    except InputError as error:
        display.notice(error.notice)
        return
    if (opened.source.data.id, opened.source.design) != (plan.source.data.id, plan.source.design):
        st.warning("That plan had another id, weight, strata or clusters. Those in Design apply.")
    if not plan.batches or _confirmed(f"Replace {_at_stake(plan)}", "replace"):
        st.button("Open this plan", type="primary", on_click=_replace, args=(workspace, opened))


def _at_stake(plan: Plan) -> str:
    people = counted(len(plan.drawn), "person", "people")
    return f"the record of {people} drawn and {counted(len(plan.results), 'result')}"


def _confirmed(label: str, name: str) -> bool:
    return st.checkbox(label, key=f"phase2_{name}_{_turn()}")


def _turn() -> int:
    """Part of the widgets' keys, so that an upload or a tick does not outlive its use."""
    return st.session_state.get("phase2 plans", 0)


def _replace(workspace: Workspace, plan: Plan) -> None:
    state.save(workspace, plan)
    st.session_state["phase2 plans"] = _turn() + 1
