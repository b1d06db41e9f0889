"""The settings of a model."""

from collections.abc import Mapping
from functools import partial
from itertools import combinations, count
from typing import Any

import streamlit as st

from components import controls, display
from components.models import entries
from components.models.entries import Entry
from components.workspace import Workspace
from twofold.estimators.registry import USUAL_FOR_MODELS
from twofold.notices import InputError
from twofold.study.settings.models import ModelSettings

_FAMILIES = {
    "linear": "Linear: differences in a mean",
    "logistic": "Logistic: odds ratios",
    "poisson": "Poisson: risk or rate ratios",
    "cox": "Cox: hazard ratios",
}
_ACROSS, _FEW_VALUES = 3, 12


def add_model(workspace: Workspace) -> None:
    taken = {model.title for model in workspace.analysis.models}
    name = next(f"Model {k}" for k in count(len(taken) + 1) if f"Model {k}" not in taken)
    settings = {"name": name, "family": "logistic", "estimators": [USUAL_FOR_MODELS.id]}
    entries.add(workspace, "models", settings)
    workspace.view["model"] = len(workspace.analysis.models) - 1


def draw(entry: Entry) -> None:
    model: ModelSettings = entry.settings
    offered = entries.offered_columns(entry.workspace)
    is_cox = model.family == "cox"

    def binding(field: str) -> controls.Binding:
        return entry.binding(field, lambda new: _change(entry, {field: new}))

    first, second, third = st.columns(3)
    with first:
        controls.select("Kind of model", binding("family"), _FAMILIES)
    with second:
        controls.select(
            "Event" if is_cox else "Outcome", binding("outcome"), {None: "(choose)", **offered}
        )
    with third:
        _event(entry)
    if is_cox:
        first, second, _ = st.columns(3)
        with first:
            about = "From the start to the event, or to the end of follow-up."
            controls.select(
                "Follow-up time", binding("time"), {None: "(choose)", **offered}, help=about
            )
        with second:
            horizon = entry.binding("horizon", lambda new: entry.change({"horizon": new or None}))
            horizon.value = horizon.value or 0.0
            controls.amount("Give risks by the time", horizon, help="0 takes the median follow-up.")
    free = {name: text for name, text in offered.items() if name not in (model.outcome, model.time)}
    predictors = binding("predictors")
    predictors.value = list(model.all_predictors)
    controls.select_several("Predictors", predictors, free, help="Of either phase.")
    _references(entry, offered)
    if len(model.all_predictors) > 1:
        chosen = [set(pair) for pair in model.interactions]
        others = [pair for pair in combinations(model.all_predictors, 2) if set(pair) not in chosen]
        labels = entry.workspace.labels
        options = {
            pair: " × ".join(labels.get(name, name) for name in pair)
            for pair in (*model.interactions, *others)
        }
        controls.select_several("Interactions", binding("interactions"), options)
    _stand_ins(entry, offered)
    entry.estimators("Fit it by")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = controls.Binding(
            f"model {entry.position} name", model.title, partial(_rename, entry)
        )
        controls.text("Name", name)
        st.button("Remove this model", on_click=entry.remove, icon=":material/delete:")


def _change(entry: Entry, changes: Mapping[str, Any]) -> None:
    """Choices that belonged to a column go when it does."""
    old: ModelSettings = entry.settings
    new = {**old.model_dump(), "predictors": old.all_predictors, **changes}
    if "outcome" in changes:
        new["event"] = None
        levels = entries.levels_of(entry.workspace, new["outcome"])
        is_number = (
            new["outcome"] and entries.columns_of(entry.workspace).kind(new["outcome"]) == "number"
        )
        if old.outcome is None and old.family == "logistic" and is_number and len(levels) != 2:
            new["family"] = "linear"
    if new["family"] != "cox":
        new |= {"time": None, "horizon": None}
    kept = [name for name in new["predictors"] if name not in (new["outcome"], new["time"])]
    used = {*kept, new["outcome"], new["time"]}
    new["predictors"] = kept
    new["interactions"] = [pair for pair in new["interactions"] if set(pair) <= set(kept)]
    new["reference"] = {name: level for name, level in new["reference"].items() if name in kept}
    new["stand_ins"] = {
        name: stand_in for name, stand_in in new["stand_ins"].items() if name in used
    }
    new["improve_stand_ins"] &= bool(new["stand_ins"])
    entry.change(new)


def _rename(entry: Entry, name: str) -> None:
    others = [
        model.title
        for k, model in enumerate(entry.workspace.analysis.models)
        if k != entry.position
    ]
    if not name.strip() or name.strip() in others:
        raise InputError("bad_setting", "Each model needs a name of its own.", "Type another.")
    entry.change({"name": name.strip()})


def _event(entry: Entry) -> None:
    model: ModelSettings = entry.settings
    if not (levels := entries.levels_of(entry.workspace, model.outcome)):
        return
    is_category = entries.columns_of(entry.workspace).kind(str(model.outcome)) != "number"
    if is_category or model.event or model.family in ("logistic", "cox") or len(levels) == 2:
        options = controls.with_none("(automatic)", {level: level for level in levels})
        controls.select("Value that counts as the event", entry.binding("event"), options)


def _references(entry: Entry, labels: Mapping[str, str]) -> None:
    """A number with few values can be taken as categories, by giving it a reference level."""
    model: ModelSettings = entry.settings
    columns = entries.columns_of(entry.workspace)
    choices: dict[str, tuple[dict[str | None, str], str | None]] = {}  # options and default
    for name in model.all_predictors:
        levels = entries.levels_of(entry.workspace, name)
        options: dict[str | None, str] = {level: level for level in levels}
        if levels and columns.kind(name) != "number":
            choices[name] = (options, levels[0])
        elif 1 < len(levels) <= _FEW_VALUES or name in model.reference:
            choices[name] = ({None: "None: treat it as a number", **options}, None)
    for name, place in display.in_grid(choices, _ACROSS):
        options, usual = choices[name]
        with place:
            binding = _entry_of(entry, "reference", name, usual)
            label = display.plain(f"Reference level of {labels.get(name, name)}")
            controls.select(label, binding, options)


def _stand_ins(entry: Entry, labels: Mapping[str, str]) -> None:
    model: ModelSettings = entry.settings
    gappy = entries.incomplete_columns(entry.workspace)
    late = [name for name in model.columns if name in gappy or name in model.stand_ins]
    about = (
        "A Phase I column that approximates it, such as a self-report or a machine's label. "
        "Without one, raking predicts it from the other columns."
    )
    phase1 = {column: text for column, text in labels.items() if column not in late}
    options = controls.with_none("None: predict it", phase1)
    for name, place in display.in_grid(late, _ACROSS):
        with place:
            label = display.plain(f"Stand-in for {labels.get(name, name)}")
            controls.select(label, _entry_of(entry, "stand_ins", name, None), options, help=about)
    if model.stand_ins:
        about = "Rakes on a prediction from the stand-in and the other columns, often more precise."
        controls.checkbox("Improve on the stand-in", entry.binding("improve_stand_ins"), help=about)


def _entry_of(entry: Entry, field: str, key: str, usual: str | None) -> controls.Binding:
    def save(value: str | None) -> None:
        mapping = {**getattr(entry.settings, field), key: value}
        _change(
            entry, {field: {name: chosen for name, chosen in mapping.items() if chosen is not None}}
        )

    value = getattr(entry.settings, field).get(key, usual)
    return controls.Binding(f"model {entry.position} {field} {key}", value, save)
