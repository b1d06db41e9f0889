"""What do the forms that came back say?"""

from functools import partial
from math import floor, log10

import streamlit as st

from components import controls, display
from components.split_questionnaire import widgets
from components.split_questionnaire.tasks import Source, Task
from components.workspace import Workspace
from twofold.io.table import Table
from twofold.planning.split_questionnaire.returns import findings
from twofold.planning.split_questionnaire.returns.estimates import (
    ReturnedEstimates,
    analyse_returns,
)
from twofold.planning.split_questionnaire.returns.figures import (
    changes_plot,
    correlations_plot,
    means_plot,
)
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings

ReturnsTask = Task[ReturnSettings, ReturnedEstimates]
_PURPOSE = (
    "Estimate means, correlations and change from the completed forms. Load **one file with a "
    "column per question**, blank wherever a question was not asked or not answered. A panel can "
    "have a row per respondent and wave, or a row per respondent."
)
_PARTS = {
    "means": ("Means", means_plot, "The precision gained on each mean"),
    "changes": ("Change", changes_plot, "Each change with its 95% interval"),
    "correlations": ("Correlations", correlations_plot, "The estimated correlations"),
}
_CAPTIONS = {
    "means": "Errors by imputation vary by chance; more imputations steady them.",
    "changes": "Scaled so that questions can be compared. The table is in their own units.",
    "correlations": "Below the diagonal, maximum likelihood; above it, multiple imputation.",
}
_EXPLANATIONS = {"Answered": "Respondents who gave every answer that this estimate involves."}


def draw(workspace: Workspace) -> None:
    task = Task(workspace, "returns", ReturnSettings(), ReturnedEstimates)

    def start() -> None:
        task.start(partial(analyse_returns, task.table(), task.settings))

    def open_sample() -> None:
        task.clear()
        content = (widgets.SAMPLE / "returned.csv").read_bytes()
        task.set_file(content, Source(name="NHANES on split forms.csv"))
        start()

    table = widgets.table_of(task, _PURPOSE, "Open NHANES answers on split forms", open_sample)
    with st.container(border=True):
        _settings(task, table)
    result = widgets.outcome(task, "Estimate", start)
    for part in findings.parts(result):
        title, plot, description = _PARTS[part]
        st.subheader(title, anchor=False)
        display.finding(findings.finding(result, part))
        if part == "means":
            with st.container():
                display.notices(result.notices)
        display.figure(plot(result), description)
        st.caption(_CAPTIONS[part])
        estimates = findings.estimates_table(result, part)
        smallest = max(1e-9, estimates["Standard error"].min())
        decimals = dict.fromkeys(estimates.columns, max(0, 1 - floor(log10(smallest))))
        display.table(estimates, part, _EXPLANATIONS, decimals)
    widgets.settings_download(task, "returned.csv --analyse")


def _settings(task: ReturnsTask, table: Table) -> None:
    options = widgets.column_options(table)
    optional: dict[str | None, str] = {None: "(none)"} | options
    left, right = st.columns(2)
    with left:
        explanation = "Only for a panel with a row for each respondent and wave."
        controls.select("Wave column", task.binding("wave"), optional, help=explanation)
    with right:
        explanation = "Identifies a respondent from wave to wave."
        controls.select("Respondent column", task.binding("id"), optional, help=explanation)
    with st.expander("Change between two columns, if each respondent has one row"):
        for number, pair in enumerate((*task.settings.changes, ())):
            _pair(task, number, pair, options)
    with st.expander("Advanced settings"):
        widgets.choose_questions(task, options)
        left, middle, right = st.columns(3)
        with left:
            widgets.missing_values(task)
        with middle:
            widgets.number("Imputations", task.binding("imputations"), step=10)
        with right:
            widgets.number("Seed", task.binding("seed"))


def _pair(task: ReturnsTask, number: int, pair: tuple[str, ...], options: dict[str, str]) -> None:
    """A pair enters the settings once it has both columns; until then its first is only on view."""
    view, changes = task.workspace.view, task.settings.changes

    def save(names: list[str]) -> None:
        whole = [names] if len(names) == 2 else []
        view["split half pair"] = [] if whole else names
        task.change({"changes": [*changes[:number], *whole, *changes[number + 1 :]]})

    shown = list(pair or view.get("split half pair", ()))
    controls.select_several(
        f"Change {number + 1}: the earlier column, then the later",
        controls.Binding(f"split change {number}", shown, save),
        options,
        max_selections=2,
    )
