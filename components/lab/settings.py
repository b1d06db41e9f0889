"""A study's settings as widgets, drawn from the fields that also make its command-line flags."""

from typing import Any, Literal, get_args, get_origin

import streamlit as st

from components import controls, display
from components.lab.state import Lab
from twofold.lab.catalogue import STUDIES
from twofold.lab.experiment import BENCHMARK
from twofold.lab.lessons import LESSONS
from twofold.lab.variants import VARIANTS, EstimatorSettings

_FOLDED = {*EstimatorSettings.model_fields, "design", "shape", "alpha", "depth"}
_COLUMNS = ("column", "drivers")
_ACROSS = 5
_CHOICE_NAMES = {
    "srs": "Simple random",
    "pps": "In proportion to size",
    "pps-shuffled": "In proportion, shuffled",
    "paper": "The paper's",
    "auto": "Suited to the outcome",
    "rubin": "Rubin's",
    "barnard-rubin": "Barnard and Rubin's",
}


def lessons(lab: Lab) -> None:
    by_title = {lesson.title: lesson for lesson in LESSONS}
    title = lab.lesson.title if lab.lesson else None
    binding = controls.Binding("lab lesson", title, lambda new: lab.open_lesson(by_title.get(new)))
    st.pills("Guided lessons", list(by_title), default=title, **binding.arguments())
    if lab.lesson is not None:
        st.markdown(lab.lesson.question)


def study(lab: Lab) -> None:
    kind, scenario = lab.kind, lab.value("scenario")
    first, second, third = st.columns([2, 3, 4])
    with first:
        titles = {name: experiment.title for name, experiment in STUDIES.items()}
        controls.select("Study", controls.Binding("lab study", lab.study, lab.open_study), titles)
    with second:
        options = {
            name: f"{name}: {about}" if name[:1].isupper() else about
            for name, about in kind.scenarios.items()
        }
        controls.select("Scenario", lab.binding("scenario"), options)
    with third:
        offered = {
            method: kind.label(method)
            for method in kind.offered_in(scenario)
            if method != BENCHMARK
        }
        empty = "None" if kind.settings_type.model_fields["estimators"].default else "All"
        controls.select_several("Methods", lab.binding("estimators"), offered, placeholder=empty)
    if lab.lesson is None:
        st.caption(kind.__doc__)


def sliders(lab: Lab) -> None:
    names = [
        name
        for name in lab.kind.settings_type.model_fields
        if name not in ("scenario", "estimators") and lab.is_used(name)
    ]
    _grid(lab, [name for name in names if name not in _FOLDED])
    with st.expander("More settings"):
        _grid(lab, [name for name in names if name in _FOLDED])


def _grid(lab: Lab, names: list[str]) -> None:
    for name, place in display.in_grid(names, _ACROSS):
        with place:
            _widget(lab, name)


def _widget(lab: Lab, name: str) -> None:
    field, binding = lab.kind.settings_type.model_fields[name], lab.binding(name)
    label, about = field.title or name, field.description
    limits = {
        side: getattr(constraint, side)
        for constraint in field.metadata
        for side in ("ge", "le")
        if hasattr(constraint, side)
    }
    if name in _COLUMNS:
        _columns(lab, name, label, about)
    elif name == "compare":
        options = {key: variant.label for key, variant in VARIANTS.items()}
        controls.select_several(label, binding, options, help="One change, on the same samples.")
    elif get_origin(field.annotation) is Literal:
        choices = {
            value: _CHOICE_NAMES.get(value, value.capitalize())
            for value in get_args(field.annotation)
        }
        controls.select(label, binding, choices, help=about)
    elif field.annotation is bool:
        controls.checkbox(label, binding, help=about)
    elif name in _FOLDED:
        style: dict[str, Any] = {"format": "%g"} if field.annotation is float else {}
        st.number_input(label, value=binding.value, help=about, **style, **binding.arguments())
    elif field.annotation is int:
        st.slider(
            label, limits["ge"], limits["le"], binding.value, help=about, **binding.arguments()
        )
    else:
        low, high, value = map(float, (limits["ge"], limits["le"], binding.value))
        step = 0.1 if high > 1 else 0.01
        st.slider(label, low, high, value, step, "%g", help=about, **binding.arguments())


def _columns(lab: Lab, name: str, label: str, about: str | None) -> None:
    workspace = lab.workspace
    table = workspace.prepared()
    if name == "drivers":
        options = controls.column_labels(list(table.frame.columns))
        controls.select_several(label, lab.binding(name), options, help=about)
        return
    complete = workspace.remember("complete columns", table, lambda: table.frame.notna().all())
    design = workspace.analysis.design
    taken = (workspace.analysis.data.id, design.weight, design.strata, design.cluster, design.fpc)
    options = controls.column_labels(
        [column for column in table.frame.columns[complete] if column not in taken]
    )
    controls.select(label, lab.binding(name), {None: "(choose)", **options}, help=about)
