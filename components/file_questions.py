"""Buttons that settle how a file is read: its events, dates, detection limits and joins."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import streamlit as st

from components import display
from components.workspace import Workspace
from twofold.io.columns import fold_name
from twofold.io.detection_limits import is_below_limit, read_censored, texts_in_the_way
from twofold.io.redcap import EVERY_EVENT, events_of
from twofold.io.table import Table
from twofold.notices import InputError, Notice, quoted
from twofold.study.prepared_table import prepare
from twofold.study.settings.recodes import DATE_ORDERS, DeclareMissing, Difference, Recode

Answers = Iterator[tuple[str, dict[str, Any]]]
COMBINATIONS = {
    "join": "Join: the same people, more columns",
    "cycles": "Stack: cycles, each a new sample of the population",
    "rounds": "Stack: cycles that return to the same clusters",
    "parts": "Stack: parts of one sample",
}


def buttons(workspace: Workspace, notice: Notice) -> None:
    """Nothing, unless the notice is one of these questions."""
    key = f"{notice.code} {notice.file} {notice.column}"
    answers: list[tuple[str, dict[str, Any]]] = []
    with suppress(InputError):  # an earlier fault, which the screen explains
        if notice.code in ("not_a_number", "stray_text"):
            _below_limit(workspace, notice.column or "", key)
        elif notice.code in _ANSWERS:
            answers = list(_ANSWERS[notice.code](workspace, notice))
    if answers:
        with st.container(horizontal=True):
            for label, changes in answers:
                st.button(
                    display.plain(label),
                    f"{key} {label}",
                    on_click=workspace.change,
                    args=(changes,),
                )


def _events(workspace: Workspace, notice: Notice) -> Answers:
    name = notice.file or ""
    for event in events_of(workspace.table(name)) or ():
        yield event, workspace.reading_with(name, event=event)
    yield "All of them, as separate rows", workspace.reading_with(name, event=EVERY_EVENT)


def _combinations(workspace: Workspace, notice: Notice) -> Answers:
    for choice, label in COMBINATIONS.items():
        if choice != "join" or notice.code == "join_or_stack":
            yield label, {"data.combine": choice}


def _date_orders(workspace: Workspace, notice: Notice) -> Answers:
    _, sound, (step, *later) = _before_the_fault(workspace)
    assert isinstance(step, Difference)
    table = prepare(workspace.joined(), sound)
    for order, words in DATE_ORDERS.items():
        told = step.model_copy(update={"dates": order})
        with suppress(InputError):
            prepare(table, [told])
            yield words.capitalize(), {"prepare": (*sound, told, *later)}


def _before_the_fault(workspace: Workspace) -> tuple[Table, list[Recode], list[Recode]]:
    """The table as far as it can be prepared, the steps that got it there, and the rest."""
    steps = list(workspace.analysis.prepare)
    with suppress(InputError):
        return workspace.prepared(), steps, []
    for count in reversed(range(len(steps))):
        with suppress(InputError):
            return prepare(workspace.joined(), steps[:count]), steps[:count], steps[count:]
    return workspace.joined(), [], steps


def _below_limit(workspace: Workspace, name: str, key: str) -> None:
    table, sound, later = _before_the_fault(workspace)
    if later and isinstance(first := later[0], DeclareMissing):
        others = tuple(code for code in first.codes if not is_below_limit(code))
        later = later[1:]
        if others:
            sound = [*sound, first.model_copy(update={"codes": others})]
            table = prepare(workspace.joined(), sound)
    column = next(
        (header for header in table.frame.columns if fold_name(header) == fold_name(name)), None
    )
    if column and (texts := texts_in_the_way(table.frame[column])):
        step = {"action": "missing", "column": column, "codes": texts}
        st.button(
            display.plain(f"In {column}, treat {quoted(texts)} as missing"),
            f"{key} others",
            on_click=workspace.change,
            args=({"prepare": (*sound, step, *later)},),
        )
    found = read_censored(table.frame[column], table.dialect_of(column)) if column else None
    if found is None:
        return
    limit_key = f"limit {key}"

    def answer(substitute: str) -> None:
        step = {"action": "below-limit", "column": column, "substitute": substitute}
        if found.lacks_a_limit and substitute != "missing":
            step["limit"] = st.session_state[limit_key]
        workspace.change({"prepare": (*sound, step, *later)})

    with st.container(horizontal=True, vertical_alignment="bottom"):
        is_ready = not found.lacks_a_limit or bool(
            st.number_input(
                display.plain(f"Detection limit of {column}"),
                0.0,
                value=max(found.lowest_measured, 0.0),
                format="%g",
                key=limit_key,
                width=240,
                help="Ask the laboratory. The lowest measured value is filled in as a guess.",
            )
        )
        offered = {"sqrt2": "Use the limit ÷ √2", "half": "Use half the limit"}
        offered["missing"] = "They were not measured"
        if not found.below.any():
            offered = {"limit": "Use the limit"}
        for substitute, label in offered.items():
            st.button(
                label,
                f"{key} {substitute}",
                on_click=answer,
                args=(substitute,),
                type="tertiary" if substitute == "missing" else "secondary",
                disabled=not is_ready and substitute != "missing",
            )


_ANSWERS: dict[str, Callable[[Workspace, Notice], Answers]] = {
    "several_events": _events,
    "join_or_stack": _combinations,
    "cycles_or_parts": _combinations,
    "ambiguous_dates": _date_orders,
}
