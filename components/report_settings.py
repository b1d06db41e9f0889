"""The report's title, author and date, and the labels and units of its columns."""

import datetime
from functools import partial

import streamlit as st

from components import controls, display
from components.workspace import Workspace
from twofold.report.contents import title_of
from twofold.study.settings.report import written_date
from twofold.study.study import Study

_AT_A_TIME = 20


def draw(workspace: Workspace, study: Study) -> None:
    def save(setting: str, text: str) -> None:
        workspace.change({setting: text.strip() or None})

    fields = {
        "Title": ("title", title_of(study)),
        "Author": ("report.author", ""),
        "Date": ("report.date", written_date(datetime.date.today())),
    }
    for column, (label, (setting, usual)) in zip(
        st.columns([2, 1, 1]), fields.items(), strict=True
    ):
        binding = controls.Binding(
            setting, controls.value_of(setting) or "", partial(save, setting)
        )
        with column:
            controls.text(label, binding, placeholder=usual)
    with st.expander("Labels and units"):
        _labels(workspace, study)


def _labels(workspace: Workspace, study: Study) -> None:
    analysis = workspace.analysis
    used = (*study.grouping, *study.covariates, *study.denominators, *study.selection.stratifiers)
    others = [
        *(variable.name for variable in used),
        *(name for model in analysis.models for name in model.columns),
        *(name for check in analysis.accuracy for name in (check.truth, check.measure)),
    ]
    present = [name for name in others if name in study.table.frame]
    names = list(dict.fromkeys((*analysis.analysis.outcomes, *present)))
    first = controls.view(
        "Columns",
        "labelled from",
        range(0, len(names), _AT_A_TIME) or [0],
        lambda start: f"{start + 1} to {min(start + _AT_A_TIME, len(names))}",
    )
    for name in names[first : first + _AT_A_TIME]:
        label, units = st.columns([3, 1])
        with label:
            _text_for(workspace, name, "Label", "labels", study.table.labels.get(name, name))
        if study.columns.kind(name) == "number":
            with units:
                _text_for(workspace, name, "Units", "report.units", "")
    display.link("data", "Rename categories on the Data screen")


def _text_for(workspace: Workspace, column: str, word: str, setting: str, usual: str) -> None:
    """Edits a column's entry in a setting that maps columns to text."""

    def save(text: str) -> None:
        others = {name: held for name, held in controls.value_of(setting).items() if name != column}
        workspace.change({setting: {**others, column: text.strip()} if text.strip() else others})

    value = controls.value_of(setting).get(column, "")
    binding = controls.Binding(f"{setting} {column}", value, save)
    controls.text(display.plain(f"{word} of {column}"), binding, placeholder=usual)
