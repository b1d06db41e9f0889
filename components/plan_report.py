"""The buttons that download a planner's report."""

from collections.abc import Callable

import streamlit as st

from components import downloads
from twofold.planning.reports import as_word
from twofold.report.layout.document import Document
from twofold.report.layout.html import to_html


def buttons(report: Callable[[], Document], name: str) -> None:
    with st.container(horizontal=True):
        downloads.button("Download the report", lambda: to_html(report()), f"{name}.html")
        downloads.button("Download it for Word", lambda: as_word(report()), f"{name}.docx")
