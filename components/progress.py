"""The progress bar, and the button that brings the results up to date."""

import time
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ParamSpec
from weakref import WeakKeyDictionary

import streamlit as st

from components import display, router, visitors
from components.clock import Clock
from components.jobs import Job
from components.workspace import Workspace
from twofold.notices import InputError, listing
from twofold.project.results import Results
from twofold.runtime.steps import Step

Given = ParamSpec("Given")

_POLL_SECONDS, _INSTANT_SECONDS = 0.4, 2
_WORKER_DIED = (
    "The process that was doing the work stopped, perhaps for lack of memory. Your files, choices "
    "and finished results are kept."
)
_clocks: WeakKeyDictionary[Job, Clock] = WeakKeyDictionary()


def _polled(draw: Callable[Given, None]) -> Callable[Given, None]:
    """Drawn again and again; less often while many jobs run, or the polls would crowd them out."""

    @wraps(draw)
    def start(*arguments: Given.args, **options: Given.kwargs) -> None:
        seconds = _POLL_SECONDS * max(1, visitors.running_jobs() // 2)
        st.fragment(draw, run_every=seconds)(*arguments, **options)

    return start


def status(workspace: Workspace, results: Results | None = None) -> None:
    """Always one container, so that what follows it keeps its place and its state.

    The bar itself is pinned to the foot of the window, where no scrolling can hide it.
    """
    with st.container():
        # The job can finish between collecting the results and drawing this.
        behind = results is not None and results is not workspace.results()
        if workspace.is_running or behind:
            with st.bottom:
                _follow_job(workspace, None if results is None else _finished(results))
        elif results is not None and results.out_of_date:
            _offer_run(workspace, results)


def _finished(results: Results) -> int:
    return len(results.fits) + len(results.errors)


@_polled
def _follow_job(workspace: Workspace, on_show: int | None) -> None:
    job = workspace.job
    if job is None or not workspace.is_running:
        st.rerun()
    if on_show is not None and on_show != _finished(workspace.results()):
        st.rerun()
    _bar(job, "cancel")


@_polled
def follow(job: Job, name: str) -> None:
    """Call while a side job is running: shows its progress, and redraws the page when it ends."""
    if job.state != "running":
        st.rerun()
    _bar(job, f"cancel {name}")


def _bar(job: Job, key: str) -> None:
    left = _clocks.setdefault(job, Clock()).time_left(job.fraction, time.monotonic())
    told = " · ".join(filter(None, (job.stage, left)))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(job.fraction, "Stopping…" if job.stopping else display.plain(told))
        st.button("Cancel", key, on_click=job.cancel, disabled=job.stopping)


def _offer_run(workspace: Workspace, results: Results) -> None:
    job = workspace.job
    names = listing(results.pending)
    if workspace.lost_results:
        message = "The server needed the memory of these results. Your files and choices are kept."
    elif job is None:
        message = (
            f"Still to compute: {names}." if results.fits else "Nothing has been estimated yet."
        )
    elif job.state == "cancelled":
        message = f"The run was cancelled. Still to compute: {names}."
    else:
        message = f"Out of date, and hidden until updated: {names}."
    label = "Update" if job else "Run"
    if job is not None and job.state == "failed":
        st.error(_WORKER_DIED if job.lost_its_worker else router.FAULT)
        message, label = f"Still to compute: {names}.", "Try again"
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.markdown(display.plain(message), width="stretch")
        st.button(label, type="primary", on_click=workspace.start)


def run_button(workspace: Workspace, with_reason: bool = False) -> None:
    """For the foot of a long page, beside the settings. It also retries what failed."""
    try:
        results = workspace.results()
    except InputError as error:
        due = False
        if with_reason:
            st.caption(f"Not ready to run. {display.worded(error.notice)}")
    else:
        due = bool(results.out_of_date or results.errors) and not workspace.is_running
    label = "Running…" if workspace.is_running else "Run with these settings"
    st.button(label, "run", type="primary", on_click=workspace.start, disabled=not due)


def compute_now(
    workspace: Workspace, name: str, steps: list[Step[Any]], in_turn: bool = False
) -> None:
    """For steps that are usually instant. If they are not, shows their progress and stops.

    Those that can take much memory should run `in_turn`, in a worker.
    """
    store, job = workspace.store, workspace.side_jobs.get(name)
    if all(step in store for step in steps):
        return
    wanted = [step.key for step in steps]
    if job is None or job.state == "done" or workspace.view.get(f"computing {name}") != wanted:
        if job is not None and job.state == "running":
            job.cancel()
        work = workspace.work_for(steps) if in_turn else partial(store.compute, steps)
        job = workspace.side_jobs[name] = Job(work)
        workspace.view[f"computing {name}"] = wanted
    job.wait(_INSTANT_SECONDS)
    if job.state == "done":
        return
    if job.state == "running":
        follow(job, name)
    else:
        st.info("The work was cancelled." if job.state == "cancelled" else router.FAULT)
        if st.button("Try again"):
            del workspace.side_jobs[name]
            st.rerun()
    st.stop()
