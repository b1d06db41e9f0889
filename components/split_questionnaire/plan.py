"""Which questions go on which form?"""

from functools import partial

import streamlit as st

from components import controls, display
from components.split_questionnaire import widgets
from components.split_questionnaire.tasks import Source, Task
from components.workspace import Workspace
from twofold.io.table import Table
from twofold.planning.split_questionnaire import findings, sections
from twofold.planning.split_questionnaire.matrices import matrix_names
from twofold.planning.split_questionnaire.planner import plan_split
from twofold.planning.split_questionnaire.results import SplitPlan
from twofold.planning.split_questionnaire.settings import GOALS, MODELS, SplitSettings

PlanTask = Task[SplitSettings, SplitPlan]
_PURPOSE = (
    "Shorten a questionnaire by asking each respondent only part of it. Twofold uses a pilot to "
    "choose the parts that lose the least information. Load **a pilot's answers** (a row per "
    "person, a column per question, blanks allowed) or **a correlation matrix**."
)
_SEARCHES = {
    "auto": "Try every design if they are few, else anneal",
    "enumerate": "Try every design",
    "anneal": "Anneal",
}


def plan_task(workspace: Workspace) -> PlanTask:
    return Task(workspace, "plan", SplitSettings(), SplitPlan)


def draw(workspace: Workspace) -> None:
    task = plan_task(workspace)

    def start() -> None:
        task.start(partial(plan_split, task.table(), task.settings))

    def open_sample() -> None:
        task.clear()
        task.set_file((widgets.SAMPLE / "pilot.csv").read_bytes(), Source(name="NHANES pilot.csv"))
        task.change({"core": ("age", "female")})
        start()

    table = widgets.table_of(task, _PURPOSE, "Open the NHANES pilot", open_sample)
    with st.container(border=True):
        _settings(task, table)
    plan = widgets.outcome(task, "Find the best split", start)
    _show(workspace, plan)
    widgets.downloads_of(task, partial(sections.report, plan), "pilot.csv")


def _settings(task: PlanTask, table: Table) -> None:
    settings = task.settings
    options = widgets.column_options(table, matrix_names(table))
    widgets.form_settings(task)
    free = {name: label for name, label in options.items() if name not in settings.placed}
    controls.select_several("Core: questions asked of everyone", task.binding("core"), free)
    with st.expander("Blocks: questions that must stay together"):
        for number, block in enumerate((*settings.blocks, ())):
            save = partial(_save_block, task, number)
            binding = controls.Binding(f"split block {number}", list(block), save)
            placeholder = "Choose questions to start a block"
            controls.select_several(f"Block {number + 1}", binding, free, placeholder=placeholder)
    with st.expander("Advanced settings"):
        widgets.choose_questions(task, options)
        left, right = st.columns(2)
        with left:
            explanation = "The models for categories suit up to about a dozen questions."
            controls.select("Treat the answers as", task.binding("model"), MODELS, help=explanation)
            controls.select("Search", task.binding("search"), _SEARCHES)
            widgets.missing_values(task)
            widgets.number("Seed", task.binding("seed"))
        with right:
            explanation = (
                "Protecting each question puts related questions in different splits. The joint "
                "posterior tends to keep them together, which protects their differences."
            )
            controls.select("Protect", task.binding("goal"), GOALS, help=explanation)
            explanation = (
                "How many respondents the pilot is worth. For a matrix, the default is 100."
            )
            widgets.number(
                "Pilot size", task.binding("pilot_size"), explanation, placeholder="From the file"
            )
            explanation = "The finalists are scored on this many. More lower the Monte Carlo error."
            widgets.number("Draws from the prior", task.binding("datasets"), explanation, step=10)
            explanation = "For Chib's estimate, which scores finalists under the joint posterior."
            widgets.number("MCMC draws", task.binding("draws"), explanation, step=500)


def _save_block(task: PlanTask, number: int, names: list[str]) -> None:
    blocks = task.settings.blocks
    task.change(
        {"blocks": [block for block in (*blocks[:number], names, *blocks[number + 1 :]) if block]}
    )


def _show(workspace: Workspace, plan: SplitPlan) -> None:
    forms = sections.forms_section(plan)
    st.subheader(forms.title, anchor=False)
    display.finding(forms.finding)
    with st.container():
        display.notices(notice for notice in plan.notices if notice.code != "small_gain")
        for notice in findings.small_gain_notices(plan):
            display.notice(notice)
    display.figure_of(forms)
    respondents = workspace.remember(
        "split respondents", plan.settings, lambda: findings.respondents_table(plan)
    )
    with st.container(horizontal=True, gap="medium"):
        display.download(findings.forms_table(plan), "forms", "Download the forms")
        display.download(respondents, "assignment", "Download who gets which form")
    display.table_of(forms)
    lengths = sections.lengths_section(plan)
    with st.expander(lengths.title):
        display.table_of(lengths)

    association = sections.association_section(plan)
    widgets.section(association)
    display.download(findings.association_table(plan), association.name, "Download this matrix")
    widgets.section(sections.precision_section(plan))
    widgets.section(sections.gain_section(plan))
