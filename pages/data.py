"""Did my files load right? Are there codes to declare, or columns to recode?"""

import streamlit as st

from components import (
    controls,
    display,
    downloads,
    file_questions,
    files,
    needs,
    progress,
    recent_work,
    recodes,
    router,
)
from components.workspace import current
from twofold.io.export import to_csv
from twofold.notices import InputError, counted
from twofold.report.design import columns_table

PREVIEW_ROWS = 200

router.enter()
workspace = current()
needs.heading(workspace, "Data")
progress.status(workspace)
st.caption(
    "CSV, fixed-width text, Excel, SPSS, Stata, SAS, Parquet or R files, which may be zipped."
)

left, right = st.columns(2)
with left:
    files.file_card(workspace, "phase1")
with right:
    files.file_card(workspace, "phase2")

if not workspace.analysis.data.phase1:
    if recent_work.has_any():
        display.link("home", "Continue your recent work")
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
    "It names each person once. Files are joined on it; with one file it is optional.",
)
try:
    table = workspace.prepared()
except InputError as error:
    display.notice(error.notice)
    file_questions.buttons(workspace, error.notice)
    recodes.steps_so_far(workspace, "prepare")
    st.stop()

frame, labels = table.frame, workspace.analysis.labels
summary = workspace.remember("columns", (table, labels), lambda: columns_table(table, labels))
gaps = int((summary.Missing > 0).sum())
with st.container():
    display.finding(
        f"The data have {counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}, with "
        f"missing values in {gaps or 'none'} of the columns."
    )
    display.notices(table.notices, notes_in_view=True)
    for notice in table.notices:
        file_questions.buttons(workspace, notice)
    recodes.suggestions(workspace, table)
display.link("design", "Next: say what each column is")

columns_tab, rows_tab, prepare_tab = st.tabs(["Columns", "Rows", "Prepare"], key="data_tab")
with columns_tab:
    display.table(summary, "columns")
with rows_tab:
    preview = frame.head(PREVIEW_ROWS).rename(index=lambda row: row + 1)
    for name, names in table.value_labels.items():
        preview[name] = preview[name].map(
            lambda code, names=names: str(names.get(code, code)), "ignore"
        )
    st.caption(f"The first {len(preview):,} rows, numbered as in Twofold's messages.")
    st.dataframe(preview, placeholder="")
    downloads.button("Download all rows as CSV", lambda: to_csv(frame), "data.csv")
with prepare_tab:
    recodes.steps_so_far(workspace, "prepare")
    recodes.new_step(workspace, table)
