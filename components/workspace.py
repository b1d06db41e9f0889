"""One visitor's project, with what the screens need to edit and run it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from pathlib import Path, PurePath
from typing import Any, Literal

import pandas as pd
import streamlit as st

from components import autosave, visitors, workers
from components.jobs import Job
from twofold.io.formats.dictionaries.finding import likely_dictionaries
from twofold.io.joins import guess_id
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.project.plan import Plan
from twofold.project.project import Project
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step
from twofold.study.analysis_file import load_analysis
from twofold.study.calibration_targets import count_column
from twofold.study.guessed_roles import guess_roles

Slot = Literal["phase1", "phase2", "population"]
_ROLE_SECTIONS = ("design.", "phase2.", "analysis.outcomes", "analysis.covariates", "dispositions")
_ROW_SETTINGS = {"reading", "data.combine"}
_EXCLUSIVE_ROLES = (
    "data.id",
    "design.weight",
    "design.cluster",
    "design.fpc",
    "dispositions.column",
    "phase2.selected",
    "phase2.probability",
    "phase2.weight",
    "replicates.columns",
)


class Workspace(Project):
    def __init__(self) -> None:
        super().__init__()
        self.has_uploads = self.lost_results = False
        self.roles_are_guesses = True
        self.view: dict[str, Any] = {}  # what is on show, which no number depends on
        self.job: Job | None = None
        self.side_jobs: dict[str, Job] = {}
        self.saving = autosave.Saving()

    @classmethod
    def from_folder(cls, folder: Path) -> "Workspace":
        workspace = cls.in_folder(load_analysis(folder / "analysis.toml"), folder)
        workspace.roles_are_guesses = False
        return workspace

    @property
    def name(self) -> str | None:
        return self.analysis.title or next(iter(self.analysis.data.phase1), None)

    @property
    def labels(self) -> dict[str, str]:
        """The files' own, and those given since."""
        try:
            return {**self.prepared().labels, **self.analysis.labels}
        except InputError:
            return dict(self.analysis.labels)

    @property
    def is_own_work(self) -> bool:
        return self.has_uploads or bool(self.attachments)

    @property
    def is_running(self) -> bool:
        return self.job is not None and self.job.state == "running"

    @property
    def running_jobs(self) -> list[Job]:
        return [
            job for job in (self.job, *self.side_jobs.values()) if job and job.state == "running"
        ]

    def distinct_counts(self, table: Table) -> pd.Series:
        """How many different values each column has."""
        return self.remember("distinct", table, table.frame.nunique)

    def change(self, changes: Mapping[str, Any]) -> None:
        analysis = self.analysis.changed(changes)
        # A column found to be, say, the weight should not linger as a covariate.
        taken: set[str | None] = set()
        for role in changes.keys() & _EXCLUSIVE_ROLES:
            given = changes[role]
            taken.update(given if isinstance(given, list | tuple) else [given])
        chosen = analysis.analysis
        self.analysis = analysis.changed(
            {
                "analysis.covariates": [name for name in chosen.covariates if name not in taken],
                "analysis.events": {
                    outcome: event
                    for outcome, event in chosen.events.items()
                    if outcome in chosen.outcomes
                },
            }
        )
        if any(name.startswith(_ROLE_SECTIONS) for name in changes):
            self.roles_are_guesses = False
        elif self.roles_are_guesses and changes.keys() & {"data.id", "prepare", *_ROW_SETTINGS}:
            if changes.keys() & _ROW_SETTINGS:
                self._guess_id()
            self.guess_roles()

    def file_names(self, slot: Slot) -> tuple[str, ...]:
        held = getattr(self.analysis.data, slot)
        return (held,) if isinstance(held, str) else held or ()

    def set_file(
        self, slot: Slot, name: str | None, content: bytes = b"", position: int = 0
    ) -> None:
        """Load, replace or remove the file at a position in a slot. The user's choices stay."""
        names = list(self.file_names(slot))
        for old in names[position : position + 1]:
            self._drop_file(old)
        if name is None and not self.running_jobs:
            self.store.keep_only([])
        while name is not None and name in self.files:
            name = f"{PurePath(name).stem} (2){PurePath(name).suffix}"
        names[position : position + 1] = [] if name is None else [name]
        if name is not None:
            self.files[name], self.has_uploads = content, True
        changes: dict[str, Any] = {
            f"data.{slot}": names if slot == "phase1" else name,
            "reading": {
                file: options
                for file, options in self.analysis.reading.items()
                if file in self.files
            },
        }
        if slot != "population":  # a sample study's title and truth do not describe other data
            changes |= {"title": None, "truth": {}}
        if slot == "phase1" and len(names) < 2:
            changes["data.combine"] = None
        self.analysis = self.analysis.changed(changes)
        self._drop_unused_dictionaries()
        if slot == "population":
            self._guess_count()
            return
        self._guess_id()
        if self.roles_are_guesses:
            self.guess_roles()

    def reading_with(self, file: str, **options: Any) -> dict[str, Any]:
        """The change that sets some of a file's reading options."""
        reading = self.analysis.reading
        chosen = {**reading.get(file, ReadOptions()).model_dump(), **options}
        return {"reading": {**reading, file: chosen}}

    def set_dictionary(self, file: str, name: str | None, content: bytes = b"") -> None:
        while name in self.analysis.data.all_files:
            name = f"Copy of {name}"
        if name is not None:
            self.files[name], self.has_uploads = content, True
        self.analysis = self.analysis.changed(self.reading_with(file, dictionary=name))
        self._drop_unused_dictionaries(but=file)
        self.change({"reading": self.analysis.reading})

    def snapshot(self) -> "Workspace | None":
        """A copy that later clicks leave alone, or None in the midst of a change of files."""
        frozen = copy(self)
        frozen.files, frozen.attachments = dict(self.files), dict(self.attachments)
        frozen._derived = dict(self._derived)
        is_whole = frozen.files.keys() >= set(frozen.analysis.data.all_files)
        return frozen if is_whole else None

    def guess_roles(self) -> None:
        try:
            self.change(guess_roles(self.analysis, self.prepared()))
        except InputError:
            return  # the Data screen shows why the files do not load
        finally:
            self.roles_are_guesses = True

    def start(self) -> None:
        if self.is_running:
            return
        steps = self.plan().steps
        self.roles_are_guesses = self.lost_results = False
        if not self.running_jobs:
            self.store.keep_only(steps)
        self.job = Job(self.work_for(steps))

    def work_for(self, steps: list[Step[Any]]) -> Callable[[Monitor], None]:
        store, is_public = self.store, not self.has_uploads
        return lambda job: store.compute(steps, job, workers.performer(job, is_public))

    def shed(self, results_too: bool) -> bool:
        """Free memory that can be had again from the files. Says whether there was any."""
        steps, had_derived = len(self.store), bool(self._derived)
        if results_too:
            self.lost_results |= len(self.store) > 0
            self.store.keep_only([])
        elif isinstance(plan := self._derived.get("plan", (None, None))[1], Plan):
            self.store.keep_only(plan.steps, with_needs=False)
        self._derived = {}
        return had_derived or len(self.store) < steps

    def clear(self) -> None:
        """Drop everything, even if a browser tab still refers to this workspace."""
        for job in self.running_jobs:
            job.cancel()
        vars(self).update(vars(Workspace()))

    def _drop_file(self, name: str) -> None:
        """With everything that was derived from it, or it would stay in memory."""
        self.forget_file(name)
        tables = {("table", file) for file in self.files}
        self._derived = {key: value for key, value in self._derived.items() if key in tables}

    def _drop_unused_dictionaries(self, but: str | None = None) -> None:
        """One that was found beside a data file stays with it, unless that file is `but`."""
        data = self.analysis.data.all_files
        chosen = [options.dictionary for options in self.analysis.reading.values()]
        found = [
            dictionary
            for name in data
            if name != but
            for dictionary in likely_dictionaries(name, self.files)
        ]
        for name in self.files.keys() - {*data, *chosen, *found}:
            self._drop_file(name)

    def _guess_count(self) -> None:
        data = self.analysis.data
        with suppress(InputError):
            if data.population:
                table = self.table(data.population)
                if data.population_count not in table.frame:
                    self.change({"data.population_count": count_column(table)})

    def _guess_id(self) -> None:
        try:
            tables = [self.table(name) for name in self.analysis.data.files]
        except InputError:
            return
        if tables and (self.analysis.data.id is None or self.roles_are_guesses):
            self.analysis = self.analysis.changed({"data.id": guess_id(tables)})


def current() -> Workspace:
    autosave.start()
    held = visitors.this_visitor().workspaces
    if not held:
        held.append(st.session_state.get("workspace") or Workspace())
    st.session_state["workspace"] = held[0]
    return held[0]


def own_workspaces() -> list[Workspace]:
    return [workspace for workspace in visitors.this_visitor().workspaces if workspace.is_own_work]


def switch_to(workspace: Workspace) -> None:
    """The visitor's own work is set aside; a sample study is dropped."""
    leaving, visitor = current(), visitors.this_visitor()
    if leaving is not workspace and not leaving.is_own_work:
        leaving.clear()
    visitor.workspaces = [
        workspace,
        *(other for other in own_workspaces() if other is not workspace),
    ]
    st.session_state["workspace"] = workspace


def discard(workspace: Workspace) -> None:
    workspace.clear()
    switch_to(current())
