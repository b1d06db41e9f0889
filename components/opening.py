"""Starting, reopening and returning to a workspace."""

from pathlib import Path

import streamlit as st

from components import display, files, progress, recent_work, router
from components.phase2_sample.state import PLAN_FILE
from components.workspace import Workspace, current, switch_to
from twofold.notices import InputError
from twofold.project.archive import open_project


def sample(folder: Path) -> None:
    switch_to(Workspace.from_folder(folder))
    current().start()
    st.switch_page(router.path("estimates"))


def own_work() -> None:
    progress.status(current())
    with st.container(horizontal=True):
        if st.button("Load my files", type="primary", icon=":material/upload_file:"):
            if current().files:
                switch_to(Workspace())
            st.switch_page(router.path("data"))
        with st.popover("Reopen a saved project", icon=":material/folder_open:"):
            upload = files.has_room() and st.file_uploader("A .twofold file", key="project_upload")
    if upload:
        try:
            reopened = open_project(upload.getvalue(), upload.name, Workspace())
        except InputError as error:
            display.notice(error.notice)
        else:
            reopened.has_uploads, reopened.roles_are_guesses = True, False
            _resume(reopened)
    recent_work.show(_resume)


def _resume(workspace: Workspace) -> None:
    switch_to(workspace)
    if PLAN_FILE in workspace.attachments and not len(workspace.store):
        st.switch_page(router.path("phase2_sample"))
    if workspace.analysis.analysis.outcomes:
        st.switch_page(router.path("estimates"))
    if workspace.analysis.models or workspace.analysis.accuracy:
        st.switch_page(router.path("models"))
    st.switch_page(router.path("data" if workspace.files else "split_questionnaire"))
