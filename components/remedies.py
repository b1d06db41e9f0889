"""Buttons that carry out a warning's remedy, and run again."""

from collections.abc import Iterable
from typing import Any

import streamlit as st

from components.workspace import Workspace
from twofold.analysis.results import Results
from twofold.models.fitting import MOST_BUDGET


def buttons(workspace: Workspace, results: Results) -> None:
    def apply(changes: dict[str, Any]) -> None:
        workspace.change(changes)
        workspace.start()

    with st.container(horizontal=True):
        for label, changes in _offers(results):
            st.button(label, on_click=apply, args=(changes,), disabled=workspace.is_running)


def _offers(results: Results) -> Iterable[tuple[str, dict[str, Any]]]:
    analysis, codes = results.study.analysis, {it.code for it in results.warnings}
    traced = [fit for fit in results.fits.values() if fit.trace is not None]
    if any(it.code == "not_converged" for fit in traced for it in fit.notices):
        if not analysis.bart.extend:
            yield "Sample until it settles", {"bart.extend": True}
        elif (budget := 4 * analysis.bart.budget) <= MOST_BUDGET:
            yield "Sample up to four times as long", {"bart.budget": budget}
    if "normal_errors" in codes:
        yield "Let the errors suit the outcome", {"imputation.errors": "auto"}
    chosen = analysis.analysis.estimators
    if "skewed_outcome" in codes and "mi-bart" not in chosen:
        yield "Add MI-BART", {"analysis.estimators": [*chosen, "mi-bart"]}
