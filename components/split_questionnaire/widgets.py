"""Widgets that the three parts share: the file, the forms' settings, and running."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import streamlit as st

from components import controls, display, downloads, files, plan_report, progress, router
from components.split_questionnaire.tasks import Chosen, Result, Source, Task
from twofold.io.table import Table
from twofold.notices import InputError, counted
from twofold.report.layout.document import Document
from twofold.report.section import Section

SAMPLE = router.ROOT / "sample_data" / "nhanes_pilot"


def table_of(task: Task, purpose: str, sample: str, open_sample: Callable[[], None]) -> Table:
    """The task's file. Until there is one that can be read, this offers ways in, and stops."""
    if (source := task.source) is None:
        st.markdown(purpose)
        _offer_files(task, sample, open_sample)
        st.stop()
    table, size = None, "not read"
    try:
        table = task.table()
    except InputError as error:
        display.notice(error.notice)
    else:
        size = f"{counted(len(table.frame), 'row')}, {counted(table.frame.shape[1], 'column')}"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{display.plain(source.name)}**: {size}", width="stretch")
        with st.popover("Replace the file"):
            _uploader(task, "Your settings stay.")
        st.button("Start over", f"{task.name} clear", on_click=task.clear)
    if table is None:
        missing_values(task)
        st.stop()
    return table


def _offer_files(task: Task, sample: str, open_sample: Callable[[], None]) -> None:
    workspace = task.workspace
    own, example = st.columns([3, 2], border=True)
    with own:
        _uploader(task, "Your file")
        try:
            loaded = workspace.joined() if workspace.analysis.data.phase1 else None
        except InputError:
            loaded = None
        if loaded is not None:
            label = f"Use a copy of {display.plain(loaded.name)}"
            st.button(label, f"{task.name} copy", on_click=_copy, args=(task, loaded))
        display.link("data", "Or load and prepare it on the Data screen")
    with example:
        st.markdown("No file yet? Try real answers from the US health survey NHANES 2017–2018.")
        st.button(sample, type="primary", on_click=open_sample)


def _copy(task: Task, table: Table) -> None:
    task.change({"reading": {"encoding": "utf-8", "delimiter": ",", "decimal": "."}})
    if "design" in type(task.settings).model_fields:
        task.change({"design": task.workspace.analysis.design.model_dump()})
    labels = {**table.labels, **task.workspace.analysis.labels}
    content = table.frame.to_csv(index=False).encode()
    task.set_file(content, Source(name=f"Copy of {PurePath(table.name).stem}.csv", labels=labels))


def _uploader(task: Task, label: str) -> None:
    # A new key empties the uploader once the workspace holds its file.
    key = f"{task.name}_upload_{st.session_state.get('split uploads', 0)}"

    def take_upload() -> None:
        if (upload := st.session_state[key]) is not None:
            task.change({"reading": {"missing": task.settings.reading.missing}})
            task.set_file(upload.getvalue(), Source(name=upload.name))
            st.session_state["split uploads"] = st.session_state.get("split uploads", 0) + 1

    if files.has_room():
        st.file_uploader(label, key=key, on_change=take_upload)


def column_options(table: Table, names: list[str] | None = None) -> dict[str, str]:
    names = list(table.frame.columns) if names is None else names
    return {
        name: f"{table.labels[name]} ({name})" if name in table.labels else name for name in names
    }


def choose_questions(task: Task, options: dict[str, str]) -> None:
    left, right = st.columns(2)
    with left:
        placeholder = "Every usable column"
        controls.select_several(
            "Use only these questions", task.binding("questions"), options, placeholder=placeholder
        )
    with right:
        controls.select_several("Leave out these columns", task.binding("leave_out"), options)


def missing_values(task: Task) -> None:
    reading = task.settings.reading

    def save(markers: list[str]) -> None:
        task.change({"reading": {**reading.model_dump(), "missing": markers or None}})

    controls.missing_markers(controls.Binding(f"{task.name} missing", reading.missing or (), save))


def number(
    label: str, binding: controls.Binding, explanation: str | None = None, **extras: Any
) -> None:
    """The engine checks the limits, and its message is shown if the value is refused."""
    extras.setdefault("step", 1)
    st.number_input(label, value=binding.value, help=explanation, **extras, **binding.arguments())


def form_settings(task: Task) -> None:
    settings = task.settings

    def save_splits(splits: int) -> None:
        kept = settings.per_form if (settings.per_form or splits) < splits else None
        task.change({"splits": splits, "per_form": kept})

    splits, per_form, respondents = st.columns(3)
    with splits:
        binding = controls.Binding(f"{task.name} splits", settings.splits, save_splits)
        number("Splits", binding, "The groups into which the questions are divided.")
    with per_form:
        binding = task.binding("per_form")
        binding.value = settings.splits_per_form
        number("Splits on each form", binding, "With two, every pair is asked of someone.")
    with respondents:
        number("Respondents", task.binding("respondents"), "In the main survey.", step=100)


def outcome(task: Task[Chosen, Result], action: str, start: Callable[[], None]) -> Result:
    """The current result. Without one, this shows the progress or the button, and stops."""
    job = task.job
    # Read before the result, which the job saves just before it ends.
    state = job.state if job else None
    result = task.result()
    with st.container():
        display.notices(task.unreadable())
        if job is not None and state == "running":
            progress.follow(job, task.name)
        elif result is None:
            if job is not None and job.error is not None:
                display.notice(job.error)
            elif state == "failed":
                st.error(router.FAULT)
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button(action, f"{task.name} run", type="primary", on_click=start)
                if state == "cancelled":
                    st.markdown("The run was cancelled.")
                elif task.has_run and state is None:
                    st.markdown("The last result is out of date, and hidden until you run again.")
    if result is None or state == "running":
        st.stop()
    return result


def section(part: Section) -> None:
    st.subheader(display.plain(part.title), anchor=False)
    display.section(part)


def downloads_of(task: Task, report: Callable[[], Document], command: str) -> None:
    st.divider()
    plan_report.buttons(report, task.name)
    content = task.settings.model_dump_json(indent=2).encode
    downloads.button("Download these settings", content, "settings.json")
    st.caption(
        f"For the same numbers from a script: `twofold split {command} --settings settings.json`"
    )
