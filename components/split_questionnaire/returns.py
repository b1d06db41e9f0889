"""What do the forms that came back say?"""

from functools import partial

import streamlit as st

from components import controls, display
from components.split_questionnaire import widgets
from components.split_questionnaire.tasks import Source, Task
from components.workspace import Workspace
from twofold.design.survey import LONELY_RULES
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.planning.split_questionnaire.returns import sections
from twofold.planning.split_questionnaire.returns.estimates import analyse_returns
from twofold.planning.split_questionnaire.returns.results import ReturnedEstimates
from twofold.planning.split_questionnaire.returns.settings import IMPUTATION_METHODS, ReturnSettings

ReturnsTask = Task[ReturnSettings, ReturnedEstimates]
_PURPOSE = (
    "Estimate means, quantiles, correlations, regressions and change from the completed forms. "
    "Load **one file with a column per question**, blank wherever a question was not asked or not "
    "answered. A panel can have a row per respondent and wave, or a row per respondent."
)
_DESIGN = {"weight": "Weight", "strata": "Strata", "cluster": "Clusters"}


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
    means, *others = sections.sections(result)
    st.subheader(means.title, anchor=False)
    display.finding(means.finding)
    with st.container():
        display.notices(result.notices)
    display.figure_of(means)
    display.table_of(means)
    for section in others:
        widgets.section(section)
    widgets.downloads_of(task, partial(sections.report, result), "returned.csv --analyse")


def _settings(task: ReturnsTask, table: Table) -> None:
    options = widgets.column_options(table)
    optional: dict[str | None, str] = {None: "(none)"} | options
    for column, (role, label) in zip(st.columns(3), _DESIGN.items(), strict=True):
        with column:
            controls.select(label, _design(task, role), optional)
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
    with st.expander("Regressions"):
        st.caption("Logistic for an outcome with two answers, and otherwise linear.")
        for number in range(len(task.settings.regressions) + 1):
            _regression(task, number, options)
    with st.expander("Advanced settings"):
        widgets.choose_questions(task, options)
        controls.select_several(
            "Questions that are unordered categories",
            task.binding("categorical"),
            options,
            help="Such as region. Each category but the commonest becomes a yes/no question.",
        )
        left, middle, right = st.columns(3)
        with left:
            widgets.missing_values(task)
            controls.select("Population size of each stratum", _design(task, "fpc"), optional)
            controls.select(
                "If a stratum has one cluster", _design(task, "lonely_psu"), LONELY_RULES
            )
        with middle:
            widgets.number("Imputations", task.binding("imputations"), step=10)
            controls.select("Impute", task.binding("method"), IMPUTATION_METHODS)
        with right:
            widgets.number("Seed", task.binding("seed"))
            _quantiles(task)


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


def _design(task: ReturnsTask, role: str) -> controls.Binding:
    def save(value: str | None) -> None:
        task.change({"design": task.settings.design.model_dump() | {role: value}})

    return controls.Binding(f"split design {role}", getattr(task.settings.design, role), save)


def _quantiles(task: ReturnsTask) -> None:
    def save(typed: str) -> None:
        task.change({"quantiles": [percent / 100 for percent in _percents(typed)]})

    shown = ", ".join(f"{100 * quantile:g}" for quantile in task.settings.quantiles)
    controls.text("Percentiles", controls.Binding("split quantiles", shown, save))


def _percents(typed: str) -> list[float]:
    percents = controls.numbers_in(typed)
    if not all(0 < percent < 100 for percent in percents):
        cause = "A percentile lies above 0 and below 100."
        raise InputError("bad_setting", cause, "Type some such as 25, 50, 75.")
    return percents


def _regression(task: ReturnsTask, number: int, options: dict[str, str]) -> None:
    """It enters the settings once it has a predictor; until then its outcome is only on view."""
    view, models = task.workspace.view, task.settings.regressions
    is_new = number == len(models)
    outcome = view.get("split new outcome") if is_new else models[number].outcome
    predictors = [] if is_new else list(models[number].predictors)

    def save(outcome: str | None, predictors: list[str]) -> None:
        predictors = [name for name in predictors if name != outcome]
        whole = [{"outcome": outcome, "predictors": predictors}] if outcome and predictors else []
        if whole or not is_new:
            task.change({"regressions": [*models[:number], *whole, *models[number + 1 :]]})
        view["split new outcome"] = None if whole else outcome

    left, right = st.columns([1, 2])
    with left:
        controls.select(
            f"Outcome {number + 1}",
            controls.Binding(f"split outcome {number}", outcome, lambda new: save(new, predictors)),
            {None: "(none)", **options},
        )
    with right:
        controls.select_several(
            f"Predictors of outcome {number + 1}",
            controls.Binding(f"split predictors {number}", predictors, partial(save, outcome)),
            {name: label for name, label in options.items() if name != outcome},
            disabled=outcome is None,
        )
