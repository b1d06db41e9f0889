"""The plan lives in the workspace's attachments, and everything on the screen follows from it."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import streamlit as st

from components import controls, display
from components.jobs import PLANNING, Job
from components.workspace import Workspace, current
from twofold.notices import InputError, Notice
from twofold.planning.phase2_sample.batches import draw
from twofold.planning.phase2_sample.frame import Frame, build_frame
from twofold.planning.phase2_sample.plan import Plan, source_of
from twofold.planning.phase2_sample.proposal import Proposal, propose

PLAN_FILE, DRAW_JOB = "phase2_plan.json", "phase2_draw"
_MESSAGES = "phase2 messages"


def plan_of(workspace: Workspace) -> Plan:
    """The saved plan, on the data and design that the workspace has now."""
    content, analysis = workspace.attachments.get(PLAN_FILE), workspace.analysis

    def read() -> Plan:
        plan = Plan(seed=analysis.seed) if content is None else Plan.from_json(content)
        return plan.model_copy(update={"source": source_of(analysis), "folder": "."})

    return workspace.remember("phase2 plan", (content, analysis), read)


def save(workspace: Workspace, plan: Plan) -> None:
    workspace.attachments[PLAN_FILE] = plan.to_json()


def change(changes: Mapping[str, Any]) -> None:
    save(current(), plan_of(current()).changed(changes))


def binding(name: str, resets: Mapping[str, Any] | None = None) -> controls.Binding:
    """`resets` are other settings, with the values that a change to this one gives them."""
    value = reduce(getattr, name.split("."), plan_of(current()))
    return controls.Binding(
        f"phase2 {name}", value, lambda new: change({name: new, **(resets or {})})
    )


def frame_of(workspace: Workspace, plan: Plan) -> Frame:
    table = workspace.prepared()
    inputs = (plan.source, plan.method, plan.strata, plan.group, plan.classes, plan.roster)
    return workspace.remember(
        "phase2 frame", (table, inputs, plan.bound.covariates), lambda: build_frame(plan, table)
    )


def proposal_of(workspace: Workspace, plan: Plan, frame: Frame) -> Proposal:
    return workspace.remember("phase2 proposal", (frame, plan), lambda: propose(plan, frame))


def start_draw(workspace: Workspace, proposal: Proposal) -> None:
    # A second click, or one on a stale page, must not draw again.
    if DRAW_JOB in workspace.side_jobs or plan_of(workspace) != proposal.plan:
        return
    if proposal.plan.method == "bounded":
        workspace.side_jobs[DRAW_JOB] = Job(
            lambda monitor: (proposal.plan, draw(proposal, monitor)), PLANNING
        )
    else:
        attempt(lambda: save(workspace, draw(proposal)))


def collect_draw(workspace: Workspace, fault: str) -> Job | None:
    """The draw, if it is still running. One that has ended goes into the plan."""
    job = workspace.side_jobs.get(DRAW_JOB)
    if job is None or job.state == "running":
        return job
    del workspace.side_jobs[DRAW_JOB]
    if job.error is not None:
        tell(job.error)
    elif job.state == "failed":
        tell(Notice("fault", fault, level="error"))
    elif job.state == "done" and job.result[0] == plan_of(workspace):
        save(workspace, job.result[1])
    else:
        why = "was cancelled" if job.state == "cancelled" else "was overtaken by a change"
        tell(Notice("not_drawn", f"The draw {why}. Nobody was drawn.", level="note"))
    return None


def attempt(action: Callable[[], None]) -> None:
    try:
        action()
    except InputError as error:
        tell(error.notice)


def tell(*notices: Notice) -> None:
    st.session_state.setdefault(_MESSAGES, []).extend(notices)


def show_messages() -> None:
    """What the last click had to say. Always one container, so that the rest keeps its place."""
    with st.container():
        for notice in st.session_state.pop(_MESSAGES, []):
            display.notice(notice)
