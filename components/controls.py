"""Widgets that show and edit the workspace.

Streamlit forgets a widget's value when its page is left, so each is set from the workspace before
it is drawn, and writes back when it is changed.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeVar

import streamlit as st

from components import display
from components.workspace import current
from twofold.notices import InputError

Option = TypeVar("Option")


def bound(key: str, value: Any, save: Callable[[Any], None]) -> dict[str, Any]:
    """The arguments that tie a widget to `value` and `save`."""

    def on_change() -> None:
        try:
            save(st.session_state[key])
        except InputError as error:
            st.session_state[f"refused {key}"] = error.notice

    if (refusal := st.session_state.pop(f"refused {key}", None)) is not None:
        display.notice(refusal)
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return {"key": key, "on_change": on_change}


def value_of(setting: str) -> Any:
    return reduce(getattr, setting.split("."), current().analysis)


def setting(name: str) -> dict[str, Any]:
    value = value_of(name)
    shown = list(value) if isinstance(value, tuple) else value
    return bound(name, shown, lambda new: current().change({name: new}))


def column_label(name: str) -> str:
    label = current().analysis.labels.get(name)
    return f"{label} ({name})" if label else name


def column(label: str, name: str, columns: Sequence[str], explanation: str) -> None:
    """A choice that the data no longer has stays on offer, so that it is not lost."""
    chosen = value_of(name)
    options = list(dict.fromkeys([*columns, chosen] if chosen else columns))
    st.selectbox(
        label, options, None, column_label, help=explanation, placeholder="None", **setting(name)
    )


def columns(label: str, name: str, available: Sequence[str], explanation: str) -> None:
    options = list(dict.fromkeys([*available, *value_of(name)]))
    st.multiselect(
        label, options, None, column_label, help=explanation, placeholder="None", **setting(name)
    )


def choice(label: str, name: str, options: dict[Any, str], explanation: str) -> None:
    st.selectbox(label, options, format_func=options.__getitem__, help=explanation, **setting(name))


def count(label: str, name: str, explanation: str | None = None) -> None:
    """A whole number, within the limits that the engine declares for it."""
    section, _, key = name.rpartition(".")
    owner = value_of(section) if section else current().analysis
    limits = type(owner).model_fields[key].metadata
    least = next(limit.ge for limit in limits if hasattr(limit, "ge"))
    most = next((limit.le for limit in limits if hasattr(limit, "le")), None)
    st.number_input(label, least, most, step=1, help=explanation, **setting(name))


def view(
    label: str,
    name: str,
    options: Sequence[Option],
    describe: Callable[[Option], str],
    default: Option | None = None,
) -> Option:
    """Choose what to look at. With one option there is nothing to ask."""
    shown = current().view
    chosen: Any = shown.get(name, default)
    if chosen not in options:
        chosen = default if default is not None and default in options else options[0]
    if len(options) > 1:
        tie = bound(f"view {name}", chosen, lambda new: shown.update({name: new}))
        st.selectbox(label, options, format_func=describe, width=420, **tie)
    return chosen
