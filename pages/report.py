"""One file for a colleague; save the project."""

from functools import partial

import streamlit as st

from components import controls, display, downloads, needs, router
from components.workspace import current
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import counted
from twofold.project.archive import SUFFIX, project_bytes
from twofold.project.results import Results
from twofold.report.documents import report_html, workbook
from twofold.report.methods import methods_paragraph


def show_report(results: Results) -> None:
    warnings = sum(notice.level != "note" for notice in (*results.errors, *results.warnings))
    display.finding(
        f"The report has {counted(len(results.estimates), 'estimate')} and "
        f"{counted(warnings, 'warning')}, with figures, diagnostics and these methods."
    )
    with st.container(horizontal=True):
        downloads.button("Download the report", partial(report_html, results), "report.html", True)
        downloads.button("Download all tables (Excel)", partial(workbook, results), "tables.xlsx")
    with st.container(border=True, height=260):
        st.markdown(display.plain(methods_paragraph(results)))


def show_data(results: Results) -> None:
    st.subheader("Weights and completed data", anchor=False)
    with st.container(horizontal=True):
        outcome = needs.outcome(results.study)
        fits = {
            k: it for k, it in results.fits_of(outcome.name).items() if it.weights or it.imputations
        }
        if not fits:
            st.info("They come from a weighting or imputation estimator, and none has been run.")
            return
        name = controls.view(
            "Estimator", "export", list(fits), lambda it: ESTIMATORS[it].label, list(fits)[-1]
        )
        kind = downloads.file_kind()
    if (weights := fits[name].weights) is not None:
        downloads.weights(results.study, name, weights, kind)
    else:
        downloads.completed_data(results, outcome, name, kind)


router.enter()
workspace = current()
needs.heading(workspace, "Report")
if not workspace.files and not workspace.attachments:
    needs.table(workspace)

results = needs.results_or_reason(workspace, "report") if workspace.files else None
if results is not None and results.fits:
    show_report(results)

st.subheader("Keep your work", anchor=False)
with st.container(horizontal=True):
    downloads.button("Save the project", partial(project_bytes, workspace), f"project{SUFFIX}")
    downloads.analysis_file(workspace)
st.caption(
    "The project holds your data, settings, plans and results, and reopens from Home. The analysis "
    "file holds just the settings: beside your data files, `twofold run analysis.toml` gives these "
    "numbers."
)
if results is not None and results.fits:
    show_data(results)
