"""Downloads of weights, completed data sets and settings."""

from collections.abc import Callable
from typing import Literal

import streamlit as st

from components import controls, display
from components.workspace import Workspace
from twofold.design.adjustments.weights import Weights
from twofold.io.legal_names import FileKind
from twofold.notices import InputError
from twofold.project.results import Results
from twofold.report import data_exports
from twofold.study.analysis_file import to_toml
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_KINDS: dict[FileKind, str] = {"csv": "CSV", "dta": "Stata", "sav": "SPSS"}
_LAYOUTS = {False: "Stacked, one copy for each imputation", True: "One column for each imputation"}


def button(label: str, make: Callable[[], bytes], file: str, primary: bool = False) -> None:
    """The file is made when the button is pressed."""
    kind: Literal["primary", "secondary"] = "primary" if primary else "secondary"
    st.download_button(label, make, file, on_click="ignore", type=kind, icon=":material/download:")


def analysis_file(workspace: Workspace) -> None:
    button("Download the analysis file", to_toml(workspace.analysis).encode, "analysis.toml")


def file_kind() -> FileKind:
    return controls.view("File format", "file kind", list(_KINDS), _KINDS.__getitem__)


def weights(study: Study, estimator: str, found: Weights, kind: FileKind) -> None:
    file = f"weights_{estimator}.{kind}"
    label = "Download the data with final" + " and replicate" * bool(found.replicates) + " weights"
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
    wide = controls.view("Layout", "layout", list(_LAYOUTS), _LAYOUTS.__getitem__)
    try:
        if not wide:
            data_exports.require_stackable(results, outcome, estimator)
    except InputError as error:
        display.notice(error.notice)
        return
    button(
        "Download the completed data sets",
        lambda: data_exports.completed_data(results, outcome, estimator, wide).to_bytes(kind),
        f"completed_{estimator}.{kind}",
    )
