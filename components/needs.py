"""What a screen needs before it can draw. Each says what is lacking, links there, and stops."""

import re
from typing import NoReturn

import streamlit as st

from components import controls, display, progress, questions
from components.workspace import Workspace
from twofold.estimators.registry import ESTIMATORS
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.project.results import Results
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_SETTING_WORDS = {
    "weights": re.compile(
        "target|calibration|margin|disposition|eligibility|replicate|cell|_count"
    ),
    "estimates": re.compile("estimator|breakdown|groups"),
}


def heading(workspace: Workspace, title: str) -> None:
    st.title(title)
    if name := workspace.name:
        st.sidebar.caption(f"Open: {display.plain(name)}")


def table(workspace: Workspace) -> Table:
    if not workspace.analysis.data.phase1:
        st.info("No data is loaded yet.")
        display.link("data", "Load your files")
        display.link("home", "Open a sample study")
        st.stop()
    try:
        return workspace.prepared()
    except InputError as error:
        progress.status(workspace)
        explain(workspace, error, "")
        st.stop()


def results(workspace: Workspace) -> Results:
    table(workspace)
    found = results_or_reason(workspace, "")
    if found is None:
        st.stop()
    return found


def results_or_reason(workspace: Workspace, screen: str) -> Results | None:
    """Whatever is up to date, under the progress bar or the offer to compute the rest."""
    try:
        found = workspace.results()
    except InputError as error:
        progress.status(workspace)
        explain(workspace, error, screen)
        return None
    progress.status(workspace, found)
    return found


def has_outcome(study: Study) -> bool:
    """An analysis can hold just models or checks of accuracy. If it does, this says so."""
    if not study.outcomes:
        st.info("No outcome is chosen: this analysis has only models or checks of accuracy.")
        display.link("models", "See them on the Models screen")
        display.link("design", "Choose an outcome")
    return bool(study.outcomes)


def outcome(study: Study) -> Outcome:
    if not has_outcome(study):
        st.stop()
    names = [candidate.name for candidate in study.outcomes]
    return study.outcome(controls.view("Outcome", "outcome", names, study.label))


def phase2_outcome(study: Study) -> Outcome:
    chosen = outcome(study)
    if study.is_complete(chosen):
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


def explain(workspace: Workspace, error: InputError, here: str) -> None:
    display.notice(error.notice)
    questions.about_error(workspace, error.notice)
    if (mend_on := _screen_for(workspace, error)) != here:
        display.link(mend_on, f"Mend this on the {mend_on.title()} screen")


def is_about_population(workspace: Workspace, error: InputError) -> bool:
    return bool(error.notice.file) and error.notice.file == workspace.analysis.data.population


def _screen_for(workspace: Workspace, error: InputError) -> str:
    """Where the setting at fault is made."""
    try:
        workspace.prepared()
    except InputError:
        return "data"
    if is_about_population(workspace, error):
        return "weights" if workspace.analysis.calibration.source == "file" else "poststratify"
    return next(
        (screen for screen, words in _SETTING_WORDS.items() if words.search(error.code)), "design"
    )
