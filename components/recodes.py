"""Recodes and the subpopulation, by point and click."""

from collections.abc import Callable, Sequence
from typing import Any, get_args

import streamlit as st

from components import controls, display
from components.workspace import Workspace
from twofold.io.detection_limits import LIMIT_STEP
from twofold.io.table import Table
from twofold.notices import InputError, quoted
from twofold.study.columns import Columns
from twofold.study.dates import holds_dates
from twofold.study.missing_codes import suggest_missing_codes
from twofold.study.prepared_table import prepare
from twofold.study.settings.recodes import BOUNDS, DATE_ORDERS, SUBSTITUTES, TimeUnit

_ACTIONS = {
    "missing": "Declare missing codes",
    "type": "Set the type and order",
    "bin": "Bin a number",
    "rename": "Merge or rename categories",
    "yes-no": "Make a yes/no column",
    "log": "Take the log",
    "difference": "Subtract a column, or find the time between dates",
    "sum": "Add a column",
    "product": "Multiply by a column",
    "ratio": "Divide by a column",
    "below-limit": LIMIT_STEP,
}
_SECOND_COLUMNS = {"difference": "Minus", "sum": "Plus", "product": "Times", "ratio": "Divided by"}
_SUFFIXES = {"bin": "group", "yes-no": "yes", "log": "log"} | {
    action: action for action in _SECOND_COLUMNS
}
_TYPES = {"number": "Number", "category": "Categories", "ordered": "Ordered categories"}
_MOST_VALUES, _MOST_SUGGESTIONS = 300, 8


def steps_so_far(workspace: Workspace, section: str) -> None:
    steps = getattr(workspace.analysis, section)
    for position, step in enumerate(steps):
        rest = {section: (*steps[:position], *steps[position + 1 :])}
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(display.plain(f"{position + 1}. {step.in_words()}"), width="stretch")
            st.button(
                "Remove", f"remove {section} {position}", on_click=workspace.change, args=(rest,)
            )


def suggestions(workspace: Workspace, table: Table) -> None:
    def look() -> dict[str, list[str]]:
        found = {name: suggest_missing_codes(table, name) for name in table.frame.columns}
        return {
            name: codes
            for name, codes in found.items()
            if codes and name != workspace.analysis.data.id
        }

    def declare(chosen: dict[str, list[str]]) -> None:
        steps = [
            {"action": "missing", "column": name, "codes": codes} for name, codes in chosen.items()
        ]
        workspace.change({"prepare": (*workspace.analysis.prepare, *steps)})

    found = workspace.remember("suggestions", table, look)
    if not found:
        return
    with st.container(border=True, height=330 if len(found) > _MOST_SUGGESTIONS else "content"):
        st.markdown(
            "**These values may be codes for missing.** Until declared so, they count as answers."
        )
        for name, codes in found.items():
            with st.container(horizontal=True, vertical_alignment="center"):
                label = controls.column_labels([name])[name]
                st.markdown(display.plain(f"{label}: {quoted(codes)}"), width="stretch")
                st.button(
                    "Treat as missing", f"declare {name}", on_click=declare, args=({name: codes},)
                )
    if len(found) > 1:
        st.button("Treat them all as missing", on_click=declare, args=(found,))


def new_step(workspace: Workspace, table: Table) -> None:
    with st.container(horizontal=True):
        name = _pick_column("Column to prepare", table)
        action = controls.view("What to do", "action", list(_ACTIONS), _ACTIONS.__getitem__)
    key = f"{action} {name} {len(workspace.analysis.prepare)}"
    fields = _fields(action, table, name, key)

    def add() -> None:
        step = {"action": action, "column": name, **fields()}
        steps = workspace.analysis.changed({"prepare": (*workspace.analysis.prepare, step)}).prepare
        try:
            prepare(table, steps[-1:])
        except InputError as error:
            if error.code != "ambiguous_dates":  # which the screen then asks about
                raise
        workspace.change({"prepare": steps})

    _add_button("Add this step", add)


def subpopulation(workspace: Workspace, table: Table) -> None:
    st.caption(
        "Estimates are then for the rows that meet every condition. The rest stay in the design."
    )
    steps_so_far(workspace, "subpopulation")
    if workspace.analysis.subpopulation:
        controls.choice(
            "Was Phase II limited to it?",
            "phase2.limited_to_subpopulation",
            {None: "Tell from the data", True: "Yes", False: "No"},
            "If so, weights and population targets stand for the subpopulation alone.",
        )
    name = _pick_column("Column to restrict by", table)
    condition = _condition(
        table, name, f"subpopulation {name} {len(workspace.analysis.subpopulation)}"
    )

    def add() -> None:
        conditions = (*workspace.analysis.subpopulation, {"column": name, **condition})
        workspace.change({"subpopulation": conditions})

    _add_button("Add this condition", add)


def _add_button(label: str, add: Callable[[], None]) -> None:
    if st.button(label):
        try:
            add()
        except InputError as error:
            display.notice(error.notice)
        else:
            st.rerun()


def _pick_column(label: str, table: Table) -> str:
    names = controls.column_labels(list(table.frame.columns))
    return controls.view(label, label, list(names), names.__getitem__)


def _values(table: Table, name: str) -> Sequence[str]:
    """The lowest and highest, if they are many: that is where codes for missing lie."""
    levels = Columns(table).categories(name).levels or ()
    half = _MOST_VALUES // 2
    return levels if len(levels) <= _MOST_VALUES else (*levels[:half], *levels[-half:])


def _fields(action: str, table: Table, name: str, key: str) -> Callable[[], dict[str, Any]]:
    """Draws an action's fields. What it returns reads them, and may refuse them."""
    fields: dict[str, Any] = {}
    if action == "missing":
        fields["codes"] = st.multiselect(
            "Codes", _values(table, name), accept_new_options=True, key=key
        )
    elif action == "type":
        fields["type"] = st.selectbox("Type", _TYPES, format_func=_TYPES.__getitem__, key=key)
        if fields["type"] != "number":
            hint = "Pick them all from first to last, or none to keep their order"
            fields["order"] = st.multiselect(
                "Order", _values(table, name), placeholder=hint, key=f"order {key}"
            )
    elif action == "rename":
        old = st.multiselect("Categories", _values(table, name), key=key)
        fields["names"] = dict.fromkeys(
            old, st.text_input("Their new name", key=f"name {key}").strip()
        )
    elif action == "yes-no":
        fields = _condition(table, name, key)
    elif action == "log":
        fields["plus"] = st.number_input("Constant to add first", value=0.0, format="%g", key=key)
    elif action == "below-limit":
        fields = _limit(key)
    elif action in _SECOND_COLUMNS:
        fields = _second_column(action, table, name, key)
    cuts = st.text_input("Cut at", placeholder="18 40 65", key=key) if action == "bin" else None
    if suffix := _SUFFIXES.get(action):
        fields["into"] = st.text_input("New column", f"{name}_{suffix}", key=f"into {key}").strip()
    return lambda: fields if cuts is None else {**fields, "cuts": controls.numbers_in(cuts)}


def _limit(key: str) -> dict[str, Any]:
    left, right = st.columns(2)
    hint = "Needed for results such as <LOD; <0.5 states its own"
    limit = left.number_input("Detection limit", value=None, format="%g", placeholder=hint, key=key)
    substitute = right.selectbox(
        "Treat them as", SUBSTITUTES, format_func=SUBSTITUTES.__getitem__, key=f"substitute {key}"
    )
    return {"limit": limit, "substitute": substitute}


def _second_column(action: str, table: Table, name: str, key: str) -> dict[str, Any]:
    of_dates = action == "difference" and holds_dates(table.frame[name])
    names = controls.column_labels(
        [
            str(other)
            for other, column in table.frame.items()
            if (other != name or action == "product")
            and (holds_dates(column) if of_dates else column.dtype.kind == "f")
        ]
    )
    first, second, third = st.columns(3)
    other = first.selectbox(_SECOND_COLUMNS[action], names, format_func=names.__getitem__, key=key)
    fields: dict[str, Any] = {"other": other}
    if of_dates:
        orders: dict[Any, str] = {None: "Tell from the data"} | DATE_ORDERS
        fields["unit"] = second.selectbox("In", get_args(TimeUnit), key=f"unit {key}")
        written = third.selectbox("Dates are written", list(orders.values()), key=f"dates {key}")
        fields["dates"] = next(order for order, words in orders.items() if words == written)
    elif action != "difference":
        fields["power"] = second.number_input(
            "Raised first to the power", value=1.0, format="%g", key=f"power {key}"
        )
        fields["scale"] = third.number_input(
            "Multiply the result by", value=1.0, format="%g", key=f"scale {key}"
        )
    return fields


def _condition(table: Table, name: str, key: str) -> dict[str, Any]:
    tests = ["among"] if table.frame[name].dtype.kind != "f" else [*BOUNDS, "among"]
    first = tests.index("among") if Columns(table).kind(name) != "number" else 0
    left, right = st.columns([1, 2])
    test = left.selectbox(
        "It is", tests, first, lambda option: option.replace("_", " "), key=f"test {key}"
    )
    if test == "among":
        return {"among": right.multiselect("Values", _values(table, name), key=f"among {key}")}
    return {test: right.number_input("Value", value=None, format="%.12g", key=f"value {key}")}
