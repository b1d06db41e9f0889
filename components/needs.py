"""What a screen needs before it can draw. Each says what is lacking, links there, and stops."""

from typing import NoReturn

import streamlit as st

from components import controls, display, progress
from components.workspace import Workspace
from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Results
from twofold.analysis.study import Study
from twofold.notices import InputError
from twofold.tables.table import Table


def heading(workspace: Workspace, title: str) -> None:
    st.title(title)
    if name := workspace.analysis.title or workspace.file_name("phase1"):
        st.sidebar.caption(f"Open: {display.plain(name)}")


def table(workspace: Workspace) -> Table:
    if not workspace.analysis.data.phase1:
        st.info("No data is loaded yet.")
        display.link("data", "Load your files")
        display.link("home", "Open a sample study")
        st.stop()
    try:
        return workspace.joined()
    except InputError as error:
        _send_to(workspace, "data", error)


def study(workspace: Workspace) -> Study:
    table(workspace)
    try:
        return workspace.study()
    except InputError as error:
        _send_to(workspace, "design", error)


def results(workspace: Workspace) -> Results:
    """Whatever is up to date, under the progress bar or the offer to compute the rest."""
    study(workspace)
    try:
        found = workspace.results()
    except InputError as error:
        _send_to(workspace, "estimates", error)
    progress.status(workspace, found)
    return found


def outcome(study: Study) -> Outcome:
    names = [each.name for each in study.outcomes]
    return study.outcome(controls.view("Outcome", "outcome", names, study.label))


def phase2_outcome(study: Study) -> Outcome:
    chosen = outcome(study)
    if chosen.measured.all():
        label = display.plain(study.label(chosen.name))
        st.info(f"{label} is known for all of Phase I, so there is no Phase II to examine.")
        display.link("design", "Choose an outcome that only some rows have")
        st.stop()
    return chosen


def estimator(workspace: Workspace, found: Results, name: str, purpose: str) -> NoReturn:
    """Stop for want of an estimator's result, and offer to add it."""
    chosen = workspace.analysis.analysis.estimators
    state = "which has no result yet" if name in chosen else "which is not among those chosen"
    st.info(f"{purpose} {ESTIMATORS[name].label}, {state}.")

    def add() -> None:
        workspace.change({"analysis.estimators": (*chosen, name)})
        workspace.start()

    if name in chosen:
        display.notices(found.errors)
    else:
        label = f"Add {ESTIMATORS[name].abbreviation} and run"
        st.button(label, type="primary", on_click=add, disabled=workspace.is_running)
    st.stop()


def _send_to(workspace: Workspace, screen: str, error: InputError) -> NoReturn:
    progress.status(workspace)
    display.notice(error.notice)
    display.link(screen, f"Mend this on the {screen.title()} screen")
    st.stop()
