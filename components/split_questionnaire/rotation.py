"""In a panel, should a respondent keep the same form from wave to wave?"""

from functools import partial

import streamlit as st

from components import controls, display
from components.split_questionnaire import widgets
from components.split_questionnaire.plan import plan_task
from components.split_questionnaire.tasks import Task
from components.workspace import Workspace
from twofold.planning.split_questionnaire.rotation import findings, sections
from twofold.planning.split_questionnaire.rotation.comparison import (
    RotationComparison,
    compare_rotations,
)
from twofold.planning.split_questionnaire.rotation.options import OPTIONS, assignment
from twofold.planning.split_questionnaire.rotation.settings import RotationSettings, by_lag

RotationTask = Task[RotationSettings, RotationComparison]
_SHARED = ("splits", "per_form", "respondents")
_PREVIEW_ROWS = 6


def draw(workspace: Workspace) -> None:
    plan = plan_task(workspace)
    shared = {name: getattr(plan.settings, name) for name in _SHARED}
    task = Task(workspace, "rotation", RotationSettings().changed(shared), RotationComparison)
    st.markdown(
        "In a panel, keeping each respondent's form measures change well, and rotating the forms "
        "measures each wave well. Say how closely you expect answers to be correlated, and "
        "compare six ways to rotate."
    )
    with st.container(border=True):
        _settings(task)
        shapes = {
            (settings.splits, settings.splits_per_form)
            for settings in (plan.settings, task.settings)
        }
        if plan.source is not None and len(shapes) > 1:
            st.warning("These splits and forms differ from those under “Plan the forms”.")
            st.button("Use the plan's", on_click=task.change, args=(shared,))

    def start() -> None:
        task.start(partial(compare_rotations, task.settings))

    comparison = widgets.outcome(task, "Compare the rotations", start)
    st.subheader("What each rotation costs", anchor=False)
    methods = findings.METHODS
    method = controls.view("Compared by", "split method", list(methods), methods.__getitem__)
    display.section(sections.rotation_section(comparison, method), comparison.notices)
    _assignment(task, comparison)
    widgets.downloads_of(task, partial(sections.report, comparison), "--rotation")


def _settings(task: RotationTask) -> None:
    widgets.form_settings(task)
    waves, within, same, other = st.columns(4)
    with waves:
        widgets.number("Waves", task.binding("waves"))
    with within:
        explanation = "The correlation between questions in different splits, at the same wave."
        widgets.number(
            "Correlation within a wave",
            task.binding("within_wave"),
            explanation,
            step=0.05,
            format="%g",
        )
    for column, field, subject in ((same, "same_split", "Same"), (other, "other_split", "Other")):
        with column:
            explanation = (
                f"A question's correlation with the {subject.lower()} question, a wave later."
            )
            widgets.number(
                f"{subject} question, next wave",
                _lag(task, field, 0),
                explanation,
                step=0.05,
                format="%g",
            )
    with st.expander("Advanced settings"):
        left, right = st.columns(2)
        with left:
            explanation = "Over longer gaps it goes on fading at the same rate."
            for field, subject in (("same_split", "Same"), ("other_split", "Other")):
                label = f"{subject} question, two waves later"
                widgets.number(label, _lag(task, field, 1), explanation, step=0.05, format="%g")
            explanation = "The prior of the KL divergence is worth this many complete respondents."
            widgets.number("Pilot size", task.binding("pilot_size"), explanation, step=50)
        with right:
            widgets.number("Simulated panels", task.binding("replicates"), step=10)
            widgets.number("Imputations", task.binding("imputations"), step=5)
            widgets.number("Seed", task.binding("seed"))


def _lag(task: RotationTask, field: str, lag: int) -> controls.Binding:
    """Until a second lag is given, it follows the first."""
    given = getattr(task.settings, field)

    def save(value: float) -> None:
        task.change({field: (*given[:lag], round(value, 10), *given[lag + 1 :])})

    return controls.Binding(f"split {field} {lag}", by_lag(given, 3)[lag], save)


def _assignment(task: RotationTask, comparison: RotationComparison) -> None:
    settings = task.settings
    st.subheader("Who gets which form", anchor=False)
    best = next(iter(findings.best_options(comparison, "fisher", "means")), None)
    option = controls.view("Rotation", "split option", list(OPTIONS), findings.option_label, best)
    dealt = task.workspace.remember(
        "split waves", (settings, option), lambda: assignment(settings, option, settings.waves)
    )
    orders = len(dealt.drop(columns="Respondent").drop_duplicates())
    display.finding(
        f"Under option {option}, the {len(dealt):,} respondents follow {orders:,} different "
        "sequences of forms. The list is in random order: give its rows to your sample in turn."
    )
    st.dataframe(dealt.head(_PREVIEW_ROWS), hide_index=True)
    display.download(dealt, f"assignment_option_{option}", "Download the whole list")
