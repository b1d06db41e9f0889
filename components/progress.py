"""The progress bar, and the button that brings the results up to date."""

import streamlit as st

from components import display, router
from components.workspace import Workspace
from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.results import Results
from twofold.notices import InputError, listing

_POLL_SECONDS = 0.4


def status(workspace: Workspace, results: Results | None = None) -> None:
    """Always one container, so that what follows it keeps its place and its state."""
    with st.container():
        # The job can finish between collecting the results and drawing this.
        behind = results is not None and results is not workspace.results()
        if workspace.is_running or behind:
            _follow_job(workspace, None if results is None else _finished(results))
        elif results is not None and results.out_of_date:
            _offer_run(workspace, results)


def _finished(results: Results) -> int:
    return len(results.fits) + len(results.errors)


@st.fragment(run_every=_POLL_SECONDS)
def _follow_job(workspace: Workspace, on_show: int | None) -> None:
    job = workspace.job
    if job is None or not workspace.is_running:
        st.rerun()
    if on_show is not None and on_show != _finished(workspace.results()):
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(job.fraction, "Stopping…" if job.stopping else display.plain(job.stage))
        st.button("Cancel", on_click=job.cancel, disabled=job.stopping)


def _offer_run(workspace: Workspace, results: Results) -> None:
    job = workspace.job
    names = listing(dict.fromkeys(ESTIMATORS[name].abbreviation for _, name in results.out_of_date))
    if job is None:
        message = "Nothing has been estimated yet."
    elif job.state == "cancelled":
        message = f"The run was cancelled. Still to compute: {names}."
    else:
        message = f"Out of date, and hidden until updated: {names}."
    if job is not None and job.state == "failed":
        st.error(router.FAULT)
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.markdown(message, width="stretch")
        st.button("Update" if job else "Run", type="primary", on_click=workspace.start)


def run_button(workspace: Workspace) -> None:
    """For the foot of a long page, beside the settings. It also retries what failed."""
    try:
        results = workspace.results()
    except InputError:
        due = False
    else:
        due = bool(results.out_of_date or results.errors) and not workspace.is_running
    label = "Running…" if workspace.is_running else "Run with these settings"
    st.button(label, "run", type="primary", on_click=workspace.start, disabled=not due)
