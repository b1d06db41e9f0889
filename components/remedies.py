"""Buttons that carry out a warning's remedy, and run again."""

from collections.abc import Iterable
from typing import Any

import streamlit as st

from components import display
from components.workspace import Workspace
from twofold.estimators.registry import USUAL_IMPUTATION
from twofold.project.results import Results


def buttons(workspace: Workspace, results: Results) -> None:
    def apply(changes: dict[str, Any]) -> None:
        workspace.change(changes)
        workspace.start()

    with st.container(horizontal=True):
        for label, changes in _offers(results):
            st.button(label, on_click=apply, args=(changes,), disabled=workspace.is_running)


def _offers(results: Results) -> Iterable[tuple[str, dict[str, Any]]]:
    analysis, codes = results.study.analysis, {notice.code for notice in results.warnings}
    budgets = [
        fit.trace.ample_budget
        for fit in results.fits.values()
        if fit.trace is not None and any(notice.code == "not_converged" for notice in fit.notices)
    ]
    if budgets and not analysis.bart.extend:
        yield "Sample until it settles", {"bart.extend": True}
    elif budgets and max(budgets) > analysis.bart.budget:
        yield f"Raise the budget to {max(budgets):,}", {"bart.budget": max(budgets)}
    if "cautious_totals" in codes:
        yield "Allow for the estimated adjustment", {"propensity.adjustment": "estimated"}
    if "normal_errors" in codes:
        yield "Let the errors suit the outcome", {"imputation.errors": "auto"}
    chosen = analysis.analysis.estimators
    if "skewed_outcome" in codes and USUAL_IMPUTATION.id not in chosen:
        yield (
            f"Add {USUAL_IMPUTATION.abbreviation}",
            {"analysis.estimators": [*chosen, USUAL_IMPUTATION.id]},
        )
    for name in dict.fromkeys(
        notice.column for notice in results.warnings if notice.code == "guessed_ceiling"
    ):
        label = f"{display.plain(results.study.label(name or ''))} has no ceiling"
        yield label, {"imputation.unbounded": [*analysis.imputation.unbounded, name]}
