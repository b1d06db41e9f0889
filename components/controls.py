"""Widgets that show and edit the workspace.

Each is drawn with the workspace's value as its default, and writes back when it is changed. A value
pushed through `st.session_state` will not do: if a rerun overtakes it, the browser reports the
widget's default as though the user had chosen it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeVar

import streamlit as st

from components import display
from components.workspace import current
from twofold.io.table import Table
from twofold.notices import InputError

Option = TypeVar("Option")
Save = Callable[[Any], None]
_MOST_GROUPS = 100


class Binding:
    """A widget's value, and how to save a new one."""

    def __init__(self, name: str, value: Any, save: Save) -> None:
        self.name, self.value, self.save = name, value, save

    def arguments(self) -> dict[str, Any]:
        state, name = st.session_state, self.name
        revisions = state.setdefault("revisions", {})
        # A value changed by other means than the widget needs a new widget.
        if state.get(f"{name} {revisions.setdefault(name, 0)}", self.value) != self.value:
            revisions[name] += 1
        key = f"{name} {revisions[name]}"

        def on_change() -> None:
            try:
                self.save(state[key])
            except InputError as error:
                state[f"refused {name}"] = error.notice

        if (refusal := state.pop(f"refused {name}", None)) is not None:
            display.notice(refusal)
        return {"key": key, "on_change": on_change}


def value_of(setting: str) -> Any:
    return reduce(getattr, setting.split("."), current().analysis)


def setting(name: str) -> Binding:
    return Binding(name, value_of(name), lambda new: current().change({name: new}))


def select(label: str, binding: Binding, options: Mapping[Any, str], **extras: Any) -> None:
    texts, meaning = _offer(options, [binding.value])
    chosen = texts[binding.value]
    shown = Binding(binding.name, chosen, lambda text: binding.save(meaning.get(text, text)))
    st.selectbox(label, list(meaning), list(meaning).index(chosen), **shown.arguments(), **extras)


def select_several(label: str, binding: Binding, options: Mapping[Any, str], **extras: Any) -> None:
    texts, meaning = _offer(options, binding.value)
    shown = Binding(
        binding.name,
        [texts[value] for value in binding.value],
        lambda chosen: binding.save([meaning.get(text, text) for text in chosen]),
    )
    extras = {"placeholder": "None", "wrap": True, **extras}
    st.multiselect(label, list(meaning), shown.value, **shown.arguments(), **extras)


def missing_markers(binding: Binding) -> None:
    select_several(
        "Values that mean missing",
        binding,
        {marker: marker for marker in ("NA", ".", "-9", "-99", "99", "999")},
        accept_new_options=True,
        placeholder="Detect",
        help="Type any others. The list applies to every column, and replaces the usual markers.",
    )


def with_none(text: str, options: Mapping[str, str]) -> dict[str | None, str]:
    """The options, after one that stands for no choice."""
    return dict([(None, text), *options.items()])


def _offer(options: Mapping[Any, str], chosen: list[Any]) -> tuple[dict[Any, str], dict[str, Any]]:
    """Each option's text, and the reverse. Streamlit knows an option by its text, so all differ.

    What is chosen stays on offer even if the data no longer have it, so that it is not lost.
    """
    meaning: dict[str, Any] = {}
    for option in dict.fromkeys([*options, *chosen]):
        text = options.get(option, str(option))
        while text in meaning:
            text += "′"
        meaning[text] = option
    return {option: text for text, option in meaning.items()}, meaning


def checkbox(label: str, binding: Binding, **extras: Any) -> None:
    st.checkbox(label, binding.value, **binding.arguments(), **extras)


def number(label: str, name: str, explanation: str | None = None) -> None:
    """The engine checks the limits, and its message is shown if the value is refused."""
    binding = setting(name)
    style: dict[str, Any] = {"format": "%g"} if isinstance(binding.value, float) else {}
    st.number_input(label, value=binding.value, help=explanation, **style, **binding.arguments())


def amount(label: str, binding: Binding, **extras: Any) -> None:
    st.number_input(
        label, value=float(binding.value), format="%.12g", **binding.arguments(), **extras
    )


def optional_amount(label: str, name: str, explanation: str) -> None:
    """0 stands for none."""
    binding = Binding(
        name, value_of(name) or 0.0, lambda new: current().change({name: new or None})
    )
    amount(label, binding, help=explanation)


def text(label: str, binding: Binding, **extras: Any) -> None:
    st.text_input(label, binding.value, **binding.arguments(), **extras)


def slider(label: str, name: str, usual: Sequence[float], explanation: str | None = None) -> None:
    binding = setting(name)
    options = sorted({*usual, binding.value})
    st.select_slider(label, options, binding.value, help=explanation, **binding.arguments())


def numbers_in(typed: str) -> list[float]:
    """Separated by spaces. A comma between digits is ambiguous, and is refused."""
    try:
        return [float(part.rstrip(",;")) for part in typed.split()]
    except ValueError:
        remedy = "Separate them with spaces, and use a point for decimals."
        raise InputError("not_numbers", f"“{typed}” is not a list of numbers.", remedy) from None


def column_labels(names: Sequence[str]) -> dict[str, str]:
    labels = current().labels
    return {name: f"{labels[name]} ({name})" if name in labels else name for name in names}


def crossings(label: str, name: str, table: Table, explanation: str) -> None:
    """Several columns of categories, each alone or crossed with others."""
    workspace, chosen = current(), value_of(name)
    distinct = workspace.distinct_counts(table)
    taken = {*workspace.analysis.analysis.outcomes, workspace.analysis.data.id}
    labels = column_labels(
        [
            header
            for header in table.frame.columns
            if distinct[header] <= _MOST_GROUPS and header not in taken
        ]
    )
    options = {(column,): text for column, text in labels.items()}
    options |= {crossed: " × ".join(column_labels(crossed).values()) for crossed in chosen}
    picked = f"crossing {name}"

    def cross() -> None:
        workspace.change({name: [*chosen, st.session_state[picked]]})
        st.session_state[picked] = []

    with st.container(horizontal=True, vertical_alignment="bottom"):
        hint = (
            f"{explanation} Columns with up to {_MOST_GROUPS} values are offered; bin a number "
            "first."
        )
        select_several(label, setting(name), options, help=hint)
        with st.popover("Cross columns"):
            crossing = st.multiselect(
                "Columns to cross", labels, None, labels.__getitem__, key=picked
            )
            st.button(
                "Add this crossing", f"add {picked}", on_click=cross, disabled=len(crossing) < 2
            )


def column(label: str, name: str, available: Sequence[str], explanation: str) -> None:
    select(label, setting(name), with_none("(none)", column_labels(available)), help=explanation)


def columns(label: str, name: str, available: Sequence[str], explanation: str) -> None:
    select_several(label, setting(name), column_labels(available), help=explanation)


def choice(label: str, name: str, options: Mapping[Any, str], explanation: str) -> None:
    select(label, setting(name), options, help=explanation)


def view(
    label: str,
    name: str,
    options: Sequence[Option],
    describe: Callable[[Option], str],
    default: Option | None = None,
) -> Option:
    """Choose what to look at. With one option there is nothing to ask."""
    shown = current().view
    chosen: Any = next(
        option for option in (shown.get(name), default, options[0]) if option in options
    )
    if len(options) > 1:
        binding = Binding(f"view {name} {label}", chosen, lambda new: shown.update({name: new}))
        select(label, binding, {option: describe(option) for option in options}, width=420)
    return chosen
