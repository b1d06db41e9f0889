"""The tipping-point plot, and its threshold."""

import streamlit as st

from components import controls, display
from components.workspace import Workspace
from twofold.project.results import Results
from twofold.report.tipping_point import TITLE, threshold_of, tipping_section
from twofold.report.wording import display_scale
from twofold.study.outcomes import Outcome


def draw(workspace: Workspace, results: Results, outcome: Outcome) -> None:
    if (section := tipping_section(results, outcome)) is None:
        return
    scale, threshold = display_scale(outcome), threshold_of(results.study, outcome)

    def save(value: float | None) -> None:
        others = {**workspace.analysis.report.thresholds}
        others.pop(outcome.name, None)
        own = {} if value is None else {outcome.name: value / scale}
        workspace.change({"report.thresholds": others | own})

    st.subheader(TITLE, anchor=False)
    st.markdown(display.plain(section.finding))
    display.figure_of(section)
    shown = None if threshold is None else float(f"{threshold * scale:.12g}")
    st.number_input(
        "A value that would change your conclusion" + (" (%)" if outcome.is_binary else ""),
        value=shown,
        format="%.12g",
        placeholder="None",
        width=420,
        help="The plot and the report then say how far the unmeasured must differ to reach it.",
        **controls.Binding(f"threshold {outcome.name}", shown, save).arguments(),
    )
    with st.expander("The estimate at each amount"):
        display.table_of(section)
