"""The list of one's own work on Home, whether it is still in memory or saved on disk."""

from collections.abc import Callable
from datetime import datetime

import streamlit as st

from components import autosave, controls, display, files, visitors
from components.saved_work import Saved, WorkFolder, folder_for, is_shared
from components.workspace import Workspace, current, discard, own_workspaces, switch_to
from twofold.notices import InputError
from twofold.project.archive import open_project

_IN_VIEW = 5


def has_any() -> bool:
    folder = folder_for(visitors.this_visitor().token)
    return bool(folder and folder.recent()) or any(
        workspace.files for workspace in own_workspaces()
    )


def show(resume: Callable[[Workspace], None]) -> None:
    folder = folder_for(visitors.this_visitor().token)
    saved = {file.key: file for file in folder.recent()} if folder else {}
    rows: list[tuple[Workspace | None, Saved | None]] = [
        (workspace, saved.pop(workspace.saving.key, None)) for workspace in own_workspaces()
    ]
    rows += [(None, file) for file in saved.values()]
    if folder is None and not rows:
        return
    with st.container(border=bool(rows)):
        if rows:
            st.subheader("Recent work", anchor=False)
        if fault := st.session_state.pop("work fault", None):
            st.error(display.plain(fault))
        older = None
        for position, (workspace, file) in enumerate(rows):
            if position == _IN_VIEW:
                older = st.expander("Older work")
            with older or st.container():
                _row(position, workspace, file, folder, resume)
        _policy(folder, any(file for _, file in rows))


def _row(
    position: int,
    workspace: Workspace | None,
    file: Saved | None,
    folder: WorkFolder | None,
    resume: Callable[[Workspace], None],
) -> None:
    name = workspace.name if workspace else file and file.about.get("name", "A damaged file")
    # A button belongs to one file, so that a click on a list that has changed hits no other.
    key = file.key if file and not workspace else position
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{display.plain(str(name or 'A plan'))}**", width="stretch")
        if file:
            when = datetime.fromtimestamp(file.seconds)
            st.caption(f"Saved {when.day} {when:%B %Y at %H:%M}", width="content")
        is_chosen = st.button("Continue", f"continue {key}")
        on_disk = folder is not None and (file is not None or folder.is_on)
        with st.popover("Delete" if on_disk else "Discard", type="tertiary"):
            st.button(
                "Delete it from this computer" if on_disk else "Discard it, unsaved",
                f"discard {key}",
                on_click=_delete,
                args=(workspace, file, folder),
            )
    if workspace and workspace.saving.fault:
        remedy = "Twofold keeps trying. To be safe, save the project from the Report screen."
        st.warning(display.plain(f"It is not saved. {workspace.saving.fault} {remedy}"))
    if is_chosen and (chosen := workspace or (file and folder and _reopened(file, folder))):
        resume(chosen)


def _reopened(file: Saved, folder: WorkFolder) -> Workspace | None:
    if not files.has_room():
        return None
    stamp = folder.stamp(file.key)
    try:
        workspace = open_project(file.path, str(file.about.get("name") or "That"), Workspace())
    except InputError as error:
        display.notice(error.notice)
        return None
    workspace.has_uploads = True
    workspace.roles_are_guesses = file.about.get("roles_are_guesses") is True
    workspace.saving = autosave.Saving(file.key, autosave.state_of(workspace), stamp)
    return workspace


def _delete(workspace: Workspace | None, file: Saved | None, folder: WorkFolder | None) -> None:
    if folder is not None and workspace is not None:
        _attempt(lambda: autosave.delete(workspace.saving.key, folder, [workspace]))
    elif folder is not None and file is not None:
        _attempt(lambda: autosave.delete(file.key, folder, []))
    if workspace is not None:
        discard(workspace)


def _delete_all(folder: WorkFolder) -> None:
    _attempt(lambda: autosave.delete("*", folder, own_workspaces()))
    switch_to(current())


def _attempt(action: Callable[[], None]) -> None:
    try:
        action()
    except OSError as error:
        st.session_state["work fault"] = f"{error.filename} could not be changed: {error.strerror}."


def _policy(folder: WorkFolder | None, has_files: bool) -> None:
    if folder is None or not folder.is_on:
        st.caption(
            f"Nothing new is saved. Your work is kept until {visitors.IDLE_HOURS} idle hours have "
            "passed, or Twofold stops."
        )
    if folder is None:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        switch = controls.Binding(
            "autosave", folder.is_on, lambda on: _attempt(lambda: autosave.switch(folder, on))
        )
        place = "a private folder on the server" if is_shared() else str(folder.path)
        controls.checkbox(
            "Save my work as I go",
            switch,
            help=display.plain(f"Your data, settings, plans and results are kept in {place}."),
        )
        if has_files:
            with st.popover("Delete all", type="tertiary"):
                st.button("Delete all my work", on_click=_delete_all, args=(folder,))
