"""Lets go of uploads, which Streamlit would keep in memory for as long as the tab is open."""

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile


def release_unused() -> None:
    """Those that were in an uploader at the last run, and are in none now. Uploaders need keys."""
    context = get_script_run_ctx()
    held = {value.file_id for value in st.session_state.values() if isinstance(value, UploadedFile)}
    for file_id in st.session_state.get("held uploads", set()) - held:
        if context is not None:
            context.uploaded_file_mgr.remove_file(context.session_id, file_id)  # type: ignore[attr-defined]
    st.session_state["held uploads"] = held
