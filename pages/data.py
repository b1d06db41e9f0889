"""Did my files load right?"""

import streamlit as st

from components import controls, display, files, needs, progress, router
from components.workspace import current
from twofold.notices import InputError, counted
from twofold.tables.columns import describe_columns

PREVIEW_ROWS = 200

router.enter()
workspace = current()
needs.heading(workspace, "Data")
progress.status(workspace)
st.caption("CSV or other delimited text, with the columns' names in a header row.")

left, right = st.columns(2)
with left:
    files.file_card(workspace, "phase1")
with right:
    files.file_card(workspace, "phase2")

if not workspace.analysis.data.phase1:
    display.link("home", "No file to hand? Open a sample study")
    st.stop()
try:
    tables = [workspace.table(name) for name in workspace.analysis.data.files]
except InputError:
    st.stop()  # the file's card shows the error

controls.column(
    "Id column",
    "data.id",
    list(tables[0].frame.columns),
    "It names each person once. Two files are joined on it; with one file it is optional.",
)
try:
    joined = workspace.joined()
except InputError as error:
    display.notice(error.notice)
    st.stop()

frame = joined.frame
summary = workspace.remember("columns", joined, lambda: describe_columns(joined))
gaps = int((summary.Missing > 0).sum())
display.finding(
    f"The data have {counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}, with "
    f"missing values in {gaps or 'none'} of the columns."
)
for item in joined.notices:
    display.notice(item)
display.link("design", "Next: say what each column is")

columns_tab, rows_tab = st.tabs(["Columns", "Rows"])
with columns_tab:
    shown = summary.assign(File=summary.Column.map(joined.file_of))
    if labels := workspace.analysis.labels:
        shown.insert(1, "Label", shown.Column.map(lambda name: labels.get(name, "")))
    display.table(shown, "columns")
with rows_tab:
    st.caption(
        f"The first {min(PREVIEW_ROWS, len(frame)):,} rows, numbered as in Twofold's messages."
    )
    st.dataframe(frame.head(PREVIEW_ROWS).rename(index=lambda row: row + 1), placeholder="")
    display.download(frame, "data", "Download all rows as CSV")
