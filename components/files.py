"""Uploading a file, and choosing how it is read."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from components import controls, display, file_questions, memory
from components.workspace import Slot, Workspace
from twofold.io.options import OPTION_LABELS, ReadOptions
from twofold.io.reader import list_parts, options_for, read_table
from twofold.io.redcap import EVERY_EVENT, events_of
from twofold.io.table import Table
from twofold.notices import InputError, counted

_TITLES = {
    "phase1": "Phase I file",
    "phase2": "Phase II file (optional)",
    "population": "Population file",
}
_PURPOSES = {
    "phase1": "Everyone in the large survey, one row each.",
    "phase2": "The costly measurement, with an id. Skip it if that is in the Phase I file.",
    "population": "Columns called variable, level and count; or one row per cell or per person.",
}
_ANOTHER_FILE = (
    "More columns, to be joined on the id; or another cycle of the survey, to be stacked."
)
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "shift_jis", "gb18030")
_CHOICES: dict[str, dict[Any, str]] = {
    "encoding": {name: name for name in _ENCODINGS},
    "delimiter": {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Pipe", " ": "Space"},
    "decimal": {".": "Point", ",": "Comma"},
    "thousands": {"": "None", ",": "Comma", ".": "Point", " ": "Space", "'": "Apostrophe"},
    "header_row": {line: f"Line {line}" for line in range(1, 101)},
    "label_rows": {0: "None", 1: "1", 2: "2", 3: "3"},
}


def file_card(workspace: Workspace, slot: Slot) -> None:
    names = workspace.file_names(slot)
    with st.container(border=True, key=f"card_{slot}"):
        st.subheader(_TITLES[slot], anchor=False)
        if not names:
            _uploader(workspace, slot, 0, _PURPOSES[slot])
        for position, name in enumerate(names):
            _loaded_file(workspace, slot, position, name)
        if names and slot == "phase1":
            with st.expander("Add another Phase I file"):
                _uploader(workspace, slot, len(names), _ANOTHER_FILE)
        if len(names) > 1:
            controls.choice(
                "How the files combine",
                "data.combine",
                {None: "Tell from their columns and ids", **file_questions.COMBINATIONS},
                "The weights of cycles are divided by their number. Those of parts are kept.",
            )


def population_card(workspace: Workspace) -> None:
    file_card(workspace, "population")
    if (name := workspace.analysis.data.population) is None:
        return
    try:
        columns = list(workspace.table(name).frame.columns)
    except InputError:
        return  # the card shows the error
    explanation = "Each row's count or weight. Not needed with one unweighted row per person."
    controls.column("Count column", "data.population_count", columns, explanation)


def has_room() -> bool:
    """Ask before offering an upload. If there is none, this says why."""
    try:
        memory.require_room()
    except InputError as error:
        display.notice(error.notice)
        return False
    return True


def _uploader(workspace: Workspace, slot: Slot, position: int, label: str) -> None:
    _upload(
        f"upload_{slot}_{position}", label, partial(workspace.set_file, slot, position=position)
    )


def _upload(name: str, label: str, take: Callable[[str, bytes], None]) -> None:
    # A new key empties the uploader once the workspace holds its file.
    key = f"{name}_{st.session_state.get('uploads', 0)}"

    def take_upload() -> None:
        if (upload := st.session_state[key]) is not None:
            take(upload.name, upload.getvalue())
            st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1

    if has_room():
        st.file_uploader(label, key=key, on_change=take_upload)


def _loaded_file(workspace: Workspace, slot: Slot, position: int, name: str) -> None:
    table, fault, size = None, None, "not read"
    try:
        table = workspace.table(name)
        size = f"{counted(len(table.frame), 'row')}, {counted(table.frame.shape[1], 'column')}"
    except InputError as error:
        fault = error.notice
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{display.plain(name)}**: {size}", width="stretch")
        removal = (slot, None, b"", position)
        st.button("Remove", f"remove_{slot}_{position}", on_click=workspace.set_file, args=removal)
    if fault is not None:
        display.notice(fault)
    _reading_options(workspace, name, table)
    if table is None or "dictionary" in options_for(table.format):
        _dictionary(workspace, name, is_needed=fault is not None and "dictionary" in fault.remedy)
    with st.expander("Replace this file"):
        _uploader(workspace, slot, position, "Your choices stay.")


def _dictionary(workspace: Workspace, file: str, is_needed: bool) -> None:
    chosen = workspace.analysis.reading.get(file, ReadOptions()).dictionary
    if chosen is not None:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"Dictionary: {display.plain(chosen)}", width="stretch")
            removal = (file, None)
            st.button(
                "Remove it", f"undefine {file}", on_click=workspace.set_dictionary, args=removal
            )
        return
    with st.expander("Add a dictionary or labels", expanded=is_needed):
        _upload(
            f"dictionary_{file}",
            "A Stata dictionary (.dct) or do-file (.do), or a SAS program (.sas) or catalogue "
            "(.sas7bcat), with the columns' positions or their labels.",
            partial(workspace.set_dictionary, file),
        )


def _events(source: bytes | Path, name: str, options: ReadOptions) -> tuple[str, ...]:
    try:
        return events_of(read_table(source, name, options.model_copy(update={"event": None}))) or ()
    except InputError:
        return ()


def _reading_options(workspace: Workspace, name: str, table: Table | None) -> None:
    chosen = workspace.analysis.reading.get(name, ReadOptions())
    source = workspace.files[name]
    detected = table.dialect if table else ReadOptions()

    def option(field: str) -> controls.Binding:
        def save(value: Any) -> None:
            workspace.change(
                workspace.reading_with(name, **{field: None if value == [] else value})
            )

        value = getattr(chosen, field)
        shown = list(value or ()) if field in ("missing", "text_columns") else value
        return controls.Binding(f"{name} {field}", shown, save)

    if isinstance(source, bytes):
        inputs = (source, chosen.member)
        parts = workspace.remember(
            ("parts", name), inputs, lambda: list_parts(source, name, chosen)
        )
        for field in ("member", "sheet"):
            if len(parts.get(field, ())) > 1 or getattr(chosen, field):
                offered: dict[str | None, str] = {
                    None: "Choose one",
                    **{part: part for part in parts.get(field, ())},
                }
                controls.select(OPTION_LABELS[field], option(field), offered)
    if chosen.event is not None:
        events = workspace.remember(("events", name), source, lambda: _events(source, name, chosen))
        offered = {
            None: "Choose one",
            **{event: event for event in events},
            EVERY_EVENT: "All, as rows",
        }
        controls.select(OPTION_LABELS["event"], option("event"), offered)
    with st.expander("Reading options"):
        for field, names in _CHOICES.items():
            found = getattr(detected, field)
            is_set = getattr(chosen, field) is not None
            if table and field not in options_for(table.format) and not is_set:
                continue
            automatic = (
                "Detect" if is_set or found is None else f"Detected: {names.get(found, found)}"
            )
            typed = field in ("encoding", "delimiter")
            controls.select(
                OPTION_LABELS[field],
                option(field),
                {None: automatic, **names},
                accept_new_options=typed,
            )
        controls.missing_markers(option("missing"))
        texts = controls.column_labels(list(table.frame.columns) if table else [])
        controls.select_several("Columns to keep as text", option("text_columns"), texts)
