"""Buttons that settle who is in scope, and which columns belong to Phase II."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import streamlit as st

from components import display, file_questions
from components.file_questions import Answers
from components.workspace import Workspace
from twofold.notices import InputError, Notice
from twofold.study.gaps import Gap
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Study

ON_GAPS, ON_COLUMNS = "unmeasured_part", "perhaps_phase2_column"  # the questions' codes


def about_study(
    workspace: Workspace,
    study: Study,
    run: bool = False,
    codes: Collection[str] = (ON_GAPS, ON_COLUMNS),
) -> None:
    """Each open question, above its answers. With `run`, an answer starts the estimates."""
    gaps = {gap.condition.column: gap for outcome in study.outcomes for gap in study.gaps(outcome)}
    asked = [notice for notice in study.notices if notice.code in codes]
    for number, notice in enumerate(asked):
        with st.container(border=True):
            gap = gaps.get(notice.column or "") if notice.code == ON_GAPS else None
            if gap is None:
                display.notice(replace(notice, remedy="Was it measured in Phase II alone?"))
                answers = _of_column(
                    study.analysis,
                    notice,
                    "Yes, in Phase II alone",
                    "No, those are missing answers",
                )
            else:
                display.notice(replace(notice, remedy="Should the estimates stand for them?"))
                answers = _of_gap(study.analysis, gap)
            _buttons(workspace, f"answer {number}", answers, run)


def about_error(workspace: Workspace, notice: Notice) -> None:
    file_questions.buttons(workspace, notice)
    if notice.code == "filler_outside_phase2":
        answers = _of_column(workspace.analysis, notice, "It is a filler", "It is their real value")
        _buttons(workspace, "answer filler", answers, False)


def asked_in(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if notice.code in (ON_GAPS, ON_COLUMNS)]


def _of_gap(analysis: Analysis, gap: Gap) -> Answers:
    phase2 = analysis.phase2
    yield (
        "No, they are out of scope",
        {"phase2.out_of_scope": [*phase2.out_of_scope, gap.condition]},
    )
    yield (
        "Yes, extrapolate to them",
        {"phase2.extrapolate_to": [*phase2.extrapolate_to, gap.condition]},
    )


def _of_column(analysis: Analysis, notice: Notice, yes: str, no: str) -> Answers:
    others = analysis.phase2.columns or ()
    yield yes, {"phase2.columns": [*others, notice.column]}
    yield no, {"phase2.columns": others}


def _buttons(workspace: Workspace, key: str, answers: Answers, run: bool) -> None:
    def answer(changes: dict[str, Any]) -> None:
        workspace.change(changes)
        if run:
            with suppress(InputError):  # the screen explains it
                workspace.start()

    with st.container(horizontal=True):
        for label, changes in answers:
            st.button(
                label,
                f"{key} {label}",
                on_click=answer,
                args=(changes,),
                disabled=workspace.is_running,
            )


def answered(workspace: Workspace) -> None:
    """The answers given so far, each of which can be taken back."""
    for setting, verdict in (
        ("out_of_scope", "Out of scope"),
        ("extrapolate_to", "Extrapolated to"),
    ):
        conditions = getattr(workspace.analysis.phase2, setting)
        for number, condition in enumerate(conditions):
            rest = {f"phase2.{setting}": [other for other in conditions if other != condition]}
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(display.plain(f"{verdict}: rows in which {condition.in_words()}."))
                st.button(
                    "Undo",
                    f"undo {setting} {number}",
                    on_click=workspace.change,
                    args=(rest,),
                    type="tertiary",
                )
