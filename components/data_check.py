"""Above Confirm: what looks wrong, each with a button that mends it."""

from collections.abc import Iterator, Sequence

import streamlit as st

from components import controls, display, questions
from components.workspace import Workspace
from twofold.io.table import Table
from twofold.notices import Notice, counted, quoted
from twofold.report.messages import on_screen
from twofold.study.doubts import Change, Doubt, doubts_about_columns, doubts_about_groups
from twofold.study.guessed_roles import left_out
from twofold.study.study import Study

_IN_VIEW = 8
_SHOWN_ABOVE = ("possible_missing_codes", "id_as_covariate", "outcome_as_covariate")
_GUESSED = {
    "analysis.outcomes": "the outcome",
    "analysis.covariates": "a covariate",
    "design.weight": "the weight",
    "design.strata": "the strata",
    "design.cluster": "the clusters",
    "design.fpc": "the population size",
    "phase2.selected": "the mark of an invitation",
    "phase2.probability": "the selection probability",
}


def draw(workspace: Workspace, table: Table, study: Study | None) -> None:
    analysis = workspace.analysis
    found = workspace.remember(
        "doubts", (analysis, table, study), lambda: _find(workspace, table, study)
    )
    st.subheader("Check the data", anchor=False)
    for number, doubt in enumerate(found[:_IN_VIEW]):
        _row(workspace, doubt, number)
    if later := found[_IN_VIEW:]:
        with st.expander(counted(len(later), "more doubt")):
            for number, doubt in enumerate(later, start=_IN_VIEW):
                _row(workspace, doubt, number)
    if len(found) > 1:
        mends = [next(iter(doubt.answers.values())) for doubt in found]
        st.button("Take the first answer to each", on_click=_apply, args=(workspace, mends))
    if study is not None:
        questions.about_study(workspace, study, codes=[questions.ON_COLUMNS])
    if not found and not (study and questions.asked_in(study.notices)):
        st.markdown("Nothing looks wrong." if study else "Nothing looks wrong in the columns.")
    questions.answered(workspace)
    _dismissed(workspace)
    unused = workspace.remember("left out", (analysis, table), lambda: left_out(analysis, table))
    for reason, names in unused.items():
        st.caption(
            display.plain(f"Not among the covariates, since they {reason}: {quoted(names)}.")
        )


def _find(workspace: Workspace, table: Table, study: Study | None) -> list[Doubt]:
    """The outcome's first, since the answer to those can change who counts as measured."""
    columns = doubts_about_columns(workspace.analysis, table)
    outcomes = [doubt for doubt in columns if doubt.column in workspace.analysis.analysis.outcomes]
    groups = doubts_about_groups(study) if study else ()
    return [*outcomes, *groups, *(doubt for doubt in columns if doubt not in outcomes)]


def unlisted(study: Study) -> Iterator[Notice]:
    asked = questions.asked_in(study.notices)
    return (
        notice
        for notice in study.notices
        if notice not in asked and notice.code not in _SHOWN_ABOVE
    )


def _row(workspace: Workspace, doubt: Doubt, number: int) -> None:
    text, buttons = st.columns([5, 4], vertical_alignment="center")
    text.markdown(display.plain(on_screen(doubt.text, workspace.labels)))
    with buttons.container(horizontal=True, horizontal_alignment="right"):
        for position, (label, change) in enumerate(doubt.answers.items()):
            st.button(
                label,
                f"doubt {number} {doubt.kind} {doubt.column} {position}",
                on_click=_apply,
                args=(workspace, [change]),
                type="tertiary" if position else "secondary",
            )


def _apply(workspace: Workspace, changes: Sequence[Change]) -> None:
    """The roles stay as they are on the screen: a mend sets off no new guess."""
    were_guesses, workspace.roles_are_guesses = workspace.roles_are_guesses, False
    for change in changes:
        workspace.change(change(workspace.analysis))
    workspace.roles_are_guesses = were_guesses
    workspace.view.pop("roles shown", None)


def _dismissed(workspace: Workspace) -> None:
    report = workspace.analysis.report
    if names := dict.fromkeys((*report.real_values, *report.amounts)):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(display.plain(f"Found to be right as they are: {quoted(names)}."))
            again = {"report.real_values": (), "report.amounts": ()}
            st.button("Check again", on_click=workspace.change, args=(again,), type="tertiary")


def changed_guesses(workspace: Workspace) -> None:
    """Say so if a guess differs from what this screen last showed, until the user moves on."""
    held = {setting: controls.value_of(setting) for setting in _GUESSED}
    now = {
        setting: (value,) if isinstance(value, str) else value or ()
        for setting, value in held.items()
    }
    before, changes = workspace.view.get("roles shown", (now, ""))
    if now != before:
        changes = " ".join(_changes(before, now)) if workspace.roles_are_guesses else ""
    workspace.view["roles shown"] = (now, changes)
    if changes and workspace.roles_are_guesses:
        st.warning(
            display.plain(on_screen(f"The guesses have changed. {changes}", workspace.labels))
        )


def _changes(before: dict[str, tuple[str, ...]], now: dict[str, tuple[str, ...]]) -> Iterator[str]:
    for setting, role in _GUESSED.items():
        if added := [name for name in now[setting] if name not in before[setting]]:
            yield f"Now {role}: {quoted(added)}."
        if dropped := [name for name in before[setting] if name not in now[setting]]:
            yield f"No longer {role}: {quoted(dropped)}."
