"""Starting, reopening and returning to a workspace."""

from pathlib import Path

import streamlit as st

from components import display, files, progress, router
from components.visitors import IDLE_HOURS
from components.workspace import Workspace, current, discard, own_workspaces, switch_to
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
    if mine := own_workspaces():
        with st.container(border=True):
            st.caption(
                f"Your work is kept until {IDLE_HOURS} idle hours have passed, or Twofold stops."
            )
            for position, workspace in enumerate(mine):
                _kept(workspace, position)


def _resume(workspace: Workspace) -> None:
    switch_to(workspace)
    if workspace.analysis.analysis.outcomes:
        st.switch_page(router.path("estimates"))
    st.switch_page(router.path("data" if workspace.files else "split_questionnaire"))


def _kept(workspace: Workspace, position: int) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{display.plain(workspace.name or 'A plan')}**", width="stretch")
        if st.button("Continue", f"continue {position}"):
            _resume(workspace)
        with st.popover("Discard", type="tertiary"):
            st.button(
                "Discard it, unsaved", f"discard {position}", on_click=discard, args=(workspace,)
            )
