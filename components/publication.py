"""Tables for publication, on the Estimates screen: a standard population, tests and flags."""

from contextlib import suppress
from functools import partial

import numpy as np
import streamlit as st

from components import controls, display, files
from components.models.entries import columns_of, levels_of, offered_columns
from components.workspace import Workspace
from twofold.io.reader import read_table
from twofold.notices import InputError
from twofold.project.results import Results
from twofold.report.publication import association_section, reliability_section
from twofold.report.views import View
from twofold.study.outcomes import Outcome
from twofold.study.standard import shares_from_table

_MOST_LEVELS, _ACROSS = 40, 4


def tables(results: Results, outcome: Outcome, view: View) -> None:
    if tested := association_section(results, outcome, view):
        display.section(tested)
    if flagged := reliability_section(results, outcome, view):
        with st.expander("Is it reliable enough to publish?"):
            display.section(flagged)


def settings(workspace: Workspace) -> None:
    about = "The Rao–Scott test for categories, and a test of equal means for a number."
    controls.checkbox("Test each breakdown", controls.setting("analysis.tests"), help=about)
    standard = workspace.analysis.standardise
    with st.expander("Standardise, by age for instance", expanded=standard.column is not None):
        outcomes = workspace.analysis.analysis.outcomes
        distinct = workspace.distinct_counts(workspace.prepared())
        offered = {
            name: text
            for name, text in offered_columns(workspace).items()
            if 1 < distinct[name] <= _MOST_LEVELS and name not in outcomes
        }
        column = controls.Binding(
            "standard column",
            standard.column,
            partial(_choose, workspace),
        )
        about = "Every group is given the standard population's shares of it."
        st.caption("To standardise for a number such as age, first bin it on the Data screen.")
        controls.select(
            "Standardise for", column, controls.with_none("(none)", offered), help=about
        )
        if standard.column is not None:
            _typed(workspace, standard.column)
            _uploaded(workspace, standard.column)


def _choose(workspace: Workspace, column: str | None) -> None:
    """The shares start as Phase I's own."""
    shares: dict[str, float] = {}
    if column is not None:
        variable = columns_of(workspace).categories(column)
        weight = np.ones(len(variable.values))
        with suppress(InputError):
            weight = workspace.study().reference_weight
        known = ~variable.missing
        sizes = np.bincount(
            variable.values[known].astype(int), weight[known], len(variable.levels or ())
        )
        percents = np.round(100 * sizes / (sizes.sum() or 1), 2).tolist()
        shares = dict(zip(variable.levels or (), percents, strict=True))
    workspace.change({"standardise": {"column": column, "shares": shares}})


def _typed(workspace: Workspace, column: str) -> None:
    given = workspace.analysis.standardise.shares
    levels = levels_of(workspace, column)

    def save(level: str, value: float) -> None:
        shares = {**dict.fromkeys(() if given else levels, 0.0), **given, level: value}
        workspace.change({"standardise.shares": shares})

    st.caption("The standard population, as shares, percentages or counts. It starts as Phase I.")
    for level, place in display.in_grid(dict.fromkeys((*levels, *given)), _ACROSS):
        with place:
            name = f"standard {column} {level}"
            binding = controls.Binding(name, given.get(level, 0.0), partial(save, level))
            controls.amount(display.plain(level), binding)


def _uploaded(workspace: Workspace, column: str) -> None:
    key = f"standard file {column}"

    def load() -> None:
        if (upload := st.session_state[key]) is None:
            return
        try:
            shares = shares_from_table(read_table(upload.getvalue(), upload.name, None), column)
            workspace.change({"standardise.shares": shares})
        except InputError as error:
            st.session_state[f"refused {key}"] = error.notice

    if files.has_room():
        st.file_uploader("Or a file of its categories and their sizes", key=key, on_change=load)
    if (refusal := st.session_state.pop(f"refused {key}", None)) is not None:
        display.notice(refusal)
