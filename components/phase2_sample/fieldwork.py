"""A sample that has been drawn: its lists, its results, and the estimate so far."""

from functools import partial

import streamlit as st

from components import controls, display, downloads, files
from components.phase2_sample import outlook, state
from components.workspace import Workspace
from twofold.io.columns import find_column
from twofold.io.export import to_csv
from twofold.io.ids import as_keys
from twofold.io.reader import read_table
from twofold.io.table import Table
from twofold.notices import InputError, Notice, counted, quoted
from twofold.planning.phase2_sample import field_files, findings, sections
from twofold.planning.phase2_sample.batches import probability_notices
from twofold.planning.phase2_sample.estimates import estimate
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.proposal import Proposal
from twofold.planning.phase2_sample.results import outcome_columns, record_results

SAMPLE_FILE = "phase2_sample.csv"


def show(workspace: Workspace, plan: Plan, frame: Frame, proposal: Proposal | None) -> None:
    """The lists and results stay within reach even if the settings allow no next batch."""
    with st.container():
        _estimates(workspace, plan, frame, proposal)
    lists, results = st.columns(2, border=True)
    with lists:
        _lists(plan, frame)
    with results:
        _results(workspace, plan)
    with st.container(horizontal=True, vertical_alignment="center"):
        if proposal is not None and proposal.size:
            outlook.draw_button(workspace, proposal)
        if plan.results:
            _hand_over(workspace, plan, frame)


def _estimates(workspace: Workspace, plan: Plan, frame: Frame, proposal: Proposal | None) -> None:
    notices = [*probability_notices(plan, frame), *field_files.name_clashes(plan, frame)]
    if proposal is not None:
        found, remarks = workspace.remember(
            "phase2 estimates", proposal, lambda: estimate(plan, frame)
        )
        notices += remarks
        progress = findings.progress_finding(proposal)
        display.finding(findings.estimate_finding(plan, frame, found[0]) if found else progress)
        if found:
            st.markdown(display.plain(progress))
            display.table_of(sections.estimates_section(proposal, found))
    if report := plan.batches[0].bound:
        st.markdown(display.plain(findings.bound_finding(report)))
    display.notices(notices)


def _lists(plan: Plan, frame: Frame) -> None:
    st.subheader("Whom to measure", anchor=False)
    try:
        everyone = field_files.sample_file(plan, frame)
    except InputError as error:
        display.notice(error.notice)
        return
    is_batched = plan.method == "adaptive" or len(plan.batches) > 1
    for number in range(len(plan.batches), 0, -1) if is_batched else ():
        batch = field_files.batch_file(plan, frame, number)
        label = f"Download batch {number} ({counted(len(batch), 'person', 'people')})"
        downloads.button(label, partial(to_csv, batch), f"phase2_batch_{number}.csv")
    label = f"Download all {len(everyone):,}, with selection probabilities"
    downloads.button(label, partial(to_csv, everyone), SAMPLE_FILE)
    blank = display.plain(quoted(plan.to_measure or [plan.outcome.name]))
    st.caption(
        f"Fill in {blank}, and keep the rows of those who "
        "were not measured. The file with probabilities then loads as the Phase II file."
        + (" Every batch changes them, so download it again after the last." if is_batched else "")
    )


def _results(workspace: Workspace, plan: Plan) -> None:
    st.subheader("Add results", anchor=False)
    # A new key empties the uploader once the plan holds its results.
    turn = st.session_state.get("phase2 uploads", 0)
    upload = files.has_room() and st.file_uploader(
        "A file with the id and the outcome. A new value replaces an earlier one.",
        key=f"phase2_results_{turn}",
    )
    if not upload:
        if plan.outcome.event and plan.is_binary:
            values = {value: value for value in sorted(set(plan.results.values()))}
            controls.select("Value that counts as yes", state.binding("outcome.event"), values)
        return
    try:
        table = workspace.remember(
            "phase2 results", upload.file_id, lambda: read_table(upload.getvalue(), upload.name)
        )
        names = [] if len(plan.to_measure) > 1 else outcome_columns(plan, table)
        column = controls.view("Outcome's column", "phase2 column", names, str) if names else None
        updated, notices = _recorded(plan, table, column)
    except InputError as error:
        display.notice(error.notice)
        return

    def keep() -> None:
        if state.plan_of(workspace) == plan:
            state.save(workspace, updated)
            st.session_state["phase2 uploads"] = turn + 1

    display.notices([*table.notices, *notices])
    columns = [column] if column else [find_column(table, name) for name in plan.to_measure]
    count = counted(int(table.frame[columns].notna().any(axis=1).sum()), "result")
    label = display.plain(f"Add {count} from {quoted(columns)}")
    st.button(label, "phase2_add", type="primary", on_click=keep)


def _recorded(plan: Plan, table: Table, column: str | None) -> tuple[Plan, tuple[Notice, ...]]:
    """Asks which value means yes, if that is not plain."""
    try:
        return record_results(plan, table, column)
    except InputError as error:
        if error.code != "unknown_event":
            raise
    values = sorted({*as_keys(table.frame[column]).dropna(), *plan.results.values()})
    event = st.selectbox(
        "Value that counts as yes", values, None, key="phase2_event", accept_new_options=True
    )
    return record_results(plan.changed({"outcome.event": event}), table, column)


def _hand_over(workspace: Workspace, plan: Plan, frame: Frame) -> None:
    try:
        content = to_csv(field_files.sample_file(plan, frame))
    except InputError:
        return  # shown with the lists

    def load() -> None:
        workspace.set_file("phase2", SAMPLE_FILE, content)
        workspace.change(field_files.analysis_roles(plan, frame, workspace.analysis))

    present = workspace.analysis.data.phase2
    if workspace.files.get(present or "") == content:
        display.link("estimates", "These results are the Phase II file: go to Estimates")
        return
    label = "Use these results as the Phase II file"
    if present is not None:
        label += display.plain(f", in place of the present {present}")
    is_blocked = bool(field_files.name_clashes(plan, frame))
    st.button(label, "phase2_use", on_click=state.attempt, args=(load,), disabled=is_blocked)
