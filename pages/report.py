"""One file for a colleague; save the project."""

from functools import partial

import streamlit as st

from components import controls, display, downloads, needs, report_settings, router
from components.workspace import current
from twofold.estimators.registry import ESTIMATORS
from twofold.project.archive import SUFFIX, project_bytes
from twofold.project.results import Results
from twofold.report.contents import summary, title_of
from twofold.report.documents import figure_files, report_html, report_word, workbook
from twofold.report.limitations import limitations
from twofold.report.methods import methods_paragraphs


def show_report(results: Results) -> None:
    display.finding(
        f"“{title_of(results.study)}” is ready, with a summary, Table 1, results, limitations and "
        "methods."
    )
    with st.container(horizontal=True):
        downloads.button("Download the report", partial(report_html, results), "report.html", True)
        downloads.button("Download it for Word", partial(report_word, results), "report.docx", True)
        downloads.button("Download all tables (Excel)", partial(workbook, results), "tables.xlsx")
        downloads.button("Download all figures", partial(figure_files, results), "figures.zip")
    report_settings.draw(current(), results.study)
    texts = {
        "Summary": summary(results),
        "Limitations": limitations(results),
        "Methods": list(methods_paragraphs(results).values()),
    }
    for tab, paragraphs in zip(st.tabs(list(texts)), texts.values(), strict=True):
        tab.markdown("\n\n".join(map(display.plain, paragraphs)))


def show_data(results: Results) -> None:
    st.subheader("Weights and completed data", anchor=False)
    with st.container(horizontal=True):
        outcome = needs.outcome(results.study)
        fits = {
            name: fit
            for name, fit in results.fits_of(outcome.name).items()
            if fit.weights or fit.imputations
        }
        if not fits:
            st.info("They come from a weighting or imputation estimator, and none has been run.")
            return
        name = controls.view(
            "Estimator", "export", list(fits), lambda key: ESTIMATORS[key].label, list(fits)[-1]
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
if results is not None and (results.fits or results.answers):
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
