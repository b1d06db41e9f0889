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
    def save(setting: str, name: str, text: str) -> None:
        others = {key: value for key, value in controls.value_of(setting).items() if key != name}
        workspace.change({setting: {**others, name: text.strip()} if text.strip() else others})

    analysis = workspace.analysis
    used = (*study.grouping, *study.covariates, *study.denominators, *study.selection.stratifiers)
    every = dict.fromkeys((*analysis.analysis.outcomes, *(variable.name for variable in used)))
    names = [
        name for name in every if name in study.table.frame or name in analysis.analysis.outcomes
    ]
    first = controls.view(
        "Columns",
        "labelled from",
        range(0, len(names), _AT_A_TIME),
        lambda start: f"{start + 1} to {min(start + _AT_A_TIME, len(names))}",
    )
    for name in names[first : first + _AT_A_TIME]:
        for column, word, setting, usual in zip(
            st.columns([3, 1]),
            ("Label", "Units"),
            ("labels", "report.units"),
            (study.table.labels.get(name, name), ""),
            strict=True,
        ):
            if word == "Units" and study.columns.kind(name) != "number":
                continue
            held = controls.value_of(setting).get(name, "")
            binding = controls.Binding(f"{setting} {name}", held, partial(save, setting, name))
            with column:
                controls.text(display.plain(f"{word} of {name}"), binding, placeholder=usual)
    display.link("data", "Rename categories on the Data screen")
