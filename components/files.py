"""Uploading a file, and choosing how it is read."""

from typing import Any

import streamlit as st

from components import controls, display
from components.workspace import Phase, Workspace
from twofold.notices import InputError, counted
from twofold.tables.options import ReadOptions

_TITLES = {"phase1": "Phase I file", "phase2": "Phase II file (optional)"}
_PURPOSES = {
    "phase1": "Everyone in the large survey, one row each.",
    "phase2": "The costly measurement, with an id. Skip it if that is in the Phase I file.",
}
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "mac_roman", "shift_jis", "gb18030")
_CHOICES: dict[str, tuple[str, dict[Any, str]]] = {
    "encoding": ("Encoding", {name: name for name in _ENCODINGS}),
    "delimiter": (
        "Delimiter",
        {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Pipe", " ": "Space"},
    ),
    "decimal": ("Decimal mark", {".": "Point", ",": "Comma"}),
    "thousands": (
        "Thousands mark",
        {"": "None", ",": "Comma", ".": "Point", " ": "Space", "'": "Apostrophe"},
    ),
    "header_row": ("Header row", {line: f"Line {line}" for line in range(1, 101)}),
}


def file_card(workspace: Workspace, phase: Phase) -> None:
    name = workspace.file_name(phase)
    # A new key empties the uploader once the workspace holds its file.
    key = f"upload_{phase}_{st.session_state.get('uploads', 0)}"

    def take_upload() -> None:
        if (upload := st.session_state[key]) is not None:
            workspace.set_file(phase, upload.name, upload.getvalue())
            st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1

    with st.container(border=True, key=f"card_{phase}"):
        st.subheader(_TITLES[phase], anchor=False)
        st.file_uploader(
            "Replace it; your choices stay." if name else _PURPOSES[phase],
            key=key,
            on_change=take_upload,
        )
        if name is None:
            return
        detected, columns, size = ReadOptions(), [], "not read"
        try:
            table = workspace.table(name)
        except InputError as error:
            display.notice(error.notice)
        else:
            detected, columns = table.dialect, list(table.frame.columns)
            size = f"{counted(len(table.frame), 'row')}, {counted(len(columns), 'column')}"
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{display.plain(name)}**: {size}", width="stretch")
            st.button("Remove", f"remove_{phase}", on_click=workspace.set_file, args=(phase, None))
        with st.expander("Reading options"):
            _reading_options(workspace, phase, name, detected, columns)


def _reading_options(
    workspace: Workspace, phase: Phase, name: str, detected: ReadOptions, columns: list[str]
) -> None:
    chosen = workspace.analysis.reading.get(name, ReadOptions())

    def option(field: str) -> controls.Binding:
        def save(value: Any) -> None:
            options = {**chosen.model_dump(), field: None if value == [] else value}
            workspace.change({"reading": {**workspace.analysis.reading, name: options}})

        value = getattr(chosen, field)
        shown = value if field in _CHOICES else list(value or ())
        return controls.Binding(f"{phase} {field}", shown, save)

    for field, (label, names) in _CHOICES.items():
        found = getattr(detected, field) if getattr(chosen, field) is None else None
        automatic = "Detect" if found is None else f"Detected: {names.get(found, found)}"
        typed = field in ("encoding", "delimiter")
        controls.select(label, option(field), {None: automatic, **names}, accept_new_options=typed)
    controls.select_several(
        "Values that mean missing",
        option("missing"),
        {marker: marker for marker in ("NA", ".", "-9", "-99", "99", "999")},
        accept_new_options=True,
        placeholder="Detect",
        help="Type any others. The list applies to every column, and replaces the usual markers.",
    )
    texts = controls.column_labels(columns)
    controls.select_several("Columns to keep as text", option("text_columns"), texts)
