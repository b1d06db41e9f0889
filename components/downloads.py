"""Downloads of weights, completed data sets and settings."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import streamlit as st

from components import controls, delivery, display, router
from components.jobs import Job
from components.workspace import Workspace
from twofold.design.adjustments.weights import Weights
from twofold.io.legal_names import FileKind
from twofold.notices import InputError, Notice
from twofold.project.results import Results
from twofold.report import data_exports
from twofold.study.analysis_file import to_toml
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_KINDS: dict[FileKind, str] = {"csv": "CSV", "dta": "Stata", "sav": "SPSS"}
_MOMENT_SECONDS = 1
_HIDE_STREAMLITS_MESSAGE = "<style>[data-testid=stDownloadButtonError] {display: none}</style>"
_LAYOUTS = {False: "Stacked, one copy for each imputation", True: "One column for each imputation"}


def button(label: str, make: Callable[[], bytes], file: str, primary: bool = False) -> None:
    """The file is made when the button is pressed."""
    kind: Literal["primary", "secondary"] = "primary" if primary else "secondary"
    order: delivery.Order = st.session_state.setdefault(f"order {label} {file}", delivery.Order())
    fill, media = partial(order.fill, make, file), delivery.media_type(file)
    if st.download_button(label, fill, file, media, type=kind, icon=":material/download:"):
        order.placed.wait(_MOMENT_SECONDS)  # the browser asks for the file apart from this run
    if order.job is not None:
        order.placed.clear()
        order.job.wait(_MOMENT_SECONDS)
        _outcome(order, order.job, file)


def _outcome(order: delivery.Order, job: Job, file: str) -> None:
    if job.state == "running":
        st.html(_HIDE_STREAMLITS_MESSAGE)
        st.fragment(_await, run_every=_MOMENT_SECONDS)(job, file)
    elif job.error is not None or job.state == "failed":
        order.job = None
        st.html(_HIDE_STREAMLITS_MESSAGE)
        display.notice(job.error or Notice("fault", router.FAULT, level="error"))
    elif order.is_late:

        def take() -> None:
            order.job = None

        ready = partial(delivery.kept, job.result, file)
        media = delivery.media_type(file)
        label = display.plain(f"Save {file}, which is ready now")
        st.download_button(label, ready, file, media, on_click=take, type="primary")


def _await(job: Job, file: str) -> None:
    if job.state != "running":
        st.rerun()
    st.caption(display.plain(f"Making {file}…"))


def analysis_file(workspace: Workspace) -> None:
    button("Download the analysis file", to_toml(workspace.analysis).encode, "analysis.toml")


def file_kind() -> FileKind:
    return controls.view("File format", "file kind", list(_KINDS), _KINDS.__getitem__)


def weights(study: Study, estimator: str, found: Weights, kind: FileKind) -> None:
    file = f"weights_{estimator}.{kind}"
    which = "final and replicate" if found.replicates else "final"
    label = f"Download the data with {which} weights"
    button(label, lambda: data_exports.weighted_data(study, found).to_bytes(kind), file)
    lines = data_exports.reading_lines(study, found, file, kind)
    for language, code in lines.items():
        st.caption(f"In {language}:")
        st.code(code, language="r" if language == "R" else None, wrap_lines=True)
    if not lines:
        st.caption(
            "With replicates, you also get the lines that give these standard errors in R and "
            "Stata."
        )


def completed_data(results: Results, outcome: Outcome, estimator: str, kind: FileKind) -> None:
    too_large = None
    try:
        data_exports.require_stackable(results, outcome, estimator)
    except InputError as error:
        too_large = error.notice
    layouts = [True] if too_large else list(_LAYOUTS)
    wide = controls.view("Layout", "layout", layouts, _LAYOUTS.__getitem__)
    if too_large:
        st.caption(display.plain(too_large.cause))
    button(
        "Download the completed data sets",
        lambda: data_exports.completed_data(results, outcome, estimator, wide).to_bytes(kind),
        f"completed_{estimator}.{kind}",
    )
