"""The checks of a cheap measure's accuracy, and their settings."""

import streamlit as st

from components import controls, display
from components.models import entries
from components.models.entries import Entry
from components.workspace import Workspace
from twofold.estimators.registry import UNRAKED, USUAL_FOR_MODELS
from twofold.project.results import Results
from twofold.report.models.chapters import accuracy_sections
from twofold.study.settings.models import AccuracySettings


def show(results: Results) -> None:
    sections = accuracy_sections(results)
    if sections:
        numbers = list(range(len(sections)))
        chosen = controls.view("Show", "accuracy", numbers, lambda k: sections[k].title)
        display.section(sections[chosen])


def setup(workspace: Workspace) -> None:
    offered = entries.offered_columns(workspace)
    checks = workspace.analysis.accuracy
    for position in range(len(checks)):
        with st.container(border=True):
            _settings(Entry(workspace, "accuracy", position))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        names = list(offered)
        about = {"format_func": offered.__getitem__, "index": None, "placeholder": "Choose"}
        measure = st.selectbox("Cheap measure", names, **about)  # type: ignore[call-overload]
        truth = st.selectbox("True value", names, **about)  # type: ignore[call-overload]
        is_new = not any((check.truth, check.measure) == (truth, measure) for check in checks)
        settings = {"truth": truth, "measure": measure, "estimators": [USUAL_FOR_MODELS.id]}
        st.button(
            "Check this measure",
            on_click=entries.add,
            args=(workspace, "accuracy", settings),
            disabled=not (truth and measure and truth != measure and is_new),
        )


def _settings(entry: Entry) -> None:
    check: AccuracySettings = entry.settings
    workspace = entry.workspace
    measure, truth = controls.column_labels([check.measure, check.truth]).values()
    st.markdown(f"**{display.plain(f'{measure}, against {truth}')}**")
    first, second, third = st.columns(3, vertical_alignment="bottom")
    with first:
        values = {level: level for level in entries.levels_of(workspace, check.truth)}
        controls.select(
            "True value that is positive", entry.binding("event"), {None: "(automatic)", **values}
        )
    levels = entries.levels_of(workspace, check.measure)
    is_known = check.measure in workspace.prepared().frame
    kind = entries.columns_of(workspace).kind(check.measure) if is_known else "category"
    with second:
        if check.threshold is not None or (kind == "number" and len(levels) != 2):
            threshold = entry.binding("threshold")
            st.number_input(
                "Threshold", value=threshold.value, format="%g", **threshold.arguments()
            )
        else:
            options = controls.with_none("(automatic)", {level: level for level in levels})
            controls.select("Result that is positive", entry.binding("positive"), options)
    if check.lower_is_positive or (kind != "category" and len(levels) != 2):
        with third:
            controls.checkbox("Lower values are positive", entry.binding("lower_is_positive"))
    entry.estimators("Correct for verification by")
    st.caption(
        f"{USUAL_FOR_MODELS.name} has no model to rake on here, and gives the weights that it "
        f"starts from: {' or '.join(estimator.abbreviation for estimator in UNRAKED)}."
    )
    st.button("Remove this check", f"remove check {entry.position}", on_click=entry.remove)
