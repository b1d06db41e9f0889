"""One visitor's files, analysis description and results."""

from collections.abc import Callable, Hashable, Mapping
from pathlib import Path, PurePath
from typing import Any, Literal, TypeVar

import streamlit as st

from components.jobs import Job
from twofold.analysis.description import Analysis
from twofold.analysis.files import join_tables, load_analysis
from twofold.analysis.guessing import guess_roles
from twofold.analysis.results import Results
from twofold.analysis.running import Plan
from twofold.analysis.steps import Store
from twofold.analysis.study import Study, build_study
from twofold.notices import InputError
from twofold.tables.joining import guess_id
from twofold.tables.reading import read_table
from twofold.tables.table import Table

Phase = Literal["phase1", "phase2"]
Value = TypeVar("Value")
_ROLE_SECTIONS = ("design.", "phase2.", "analysis.outcomes", "analysis.covariates")
_EXCLUSIVE_ROLES = (
    *("data.id", "design.weight", "design.cluster", "design.fpc"),
    *("phase2.selected", "phase2.probability", "phase2.weight"),
)


class Workspace:
    """`analysis` is the one source of truth; tables, study and results are derived from it.

    The methods that derive them raise `InputError`, and leave every choice as it was.
    """

    def __init__(self) -> None:
        self.analysis = Analysis()
        self.files: dict[str, bytes] = {}
        self.has_uploads = False
        self.roles_are_guesses = True
        self.view: dict[str, Any] = {}  # what is on show, which no number depends on
        self.store = Store()
        self.job: Job | None = None
        self._derived: dict[Hashable, tuple[Any, Any]] = {}

    @classmethod
    def from_folder(cls, folder: Path) -> "Workspace":
        workspace = cls()
        workspace.analysis = load_analysis(folder / "analysis.toml")
        names = workspace.analysis.data.files
        workspace.files = {name: (folder / name).read_bytes() for name in names}
        workspace.roles_are_guesses = False
        return workspace

    def change(self, changes: Mapping[str, Any]) -> None:
        self.analysis = self.analysis.changed(changes)
        # A column found to be, say, the weight should not linger as a covariate.
        taken = [changes[role] for role in _EXCLUSIVE_ROLES if role in changes]
        covariates = [name for name in self.analysis.analysis.covariates if name not in taken]
        self.analysis = self.analysis.changed({"analysis.covariates": covariates})
        if any(name.startswith(_ROLE_SECTIONS) for name in changes):
            self.roles_are_guesses = False
        elif self.roles_are_guesses and changes.keys() & {"data.id", "reading"}:
            self.guess_roles()
        self._drop_orphaned_events()

    def file_name(self, phase: Phase) -> str | None:
        data = self.analysis.data
        return data.phase2 if phase == "phase2" else next(iter(data.phase1), None)

    def set_file(self, phase: Phase, name: str | None, content: bytes = b"") -> None:
        """Load, replace or remove a file. Roles that the user has chosen stay."""
        old = self.file_name(phase)
        self.files.pop(old or "", None)
        if name in self.files:
            name = f"{PurePath(name).stem} ({phase}){PurePath(name).suffix}"
        if name is not None:
            self.files[name], self.has_uploads = content, True
        reading = {file: it for file, it in self.analysis.reading.items() if file in self.files}
        value = (name or ()) if phase == "phase1" else name
        # A sample study's title and truth do not describe other data.
        changes = {f"data.{phase}": value, "reading": reading, "title": None, "truth": {}}
        self.analysis = self.analysis.changed(changes)
        self._derived.clear()
        self._guess_id()
        if self.roles_are_guesses:
            self.guess_roles()

    def guess_roles(self) -> None:
        self.roles_are_guesses = True
        try:
            guesses = guess_roles(self.analysis, self.joined())
        except InputError:
            return  # the Data screen shows why the files do not load
        self.analysis = self.analysis.changed(guesses)
        self._drop_orphaned_events()

    def table(self, name: str) -> Table:
        options = self.analysis.reading.get(name)
        return self._derive(
            ("table", name), options, lambda: read_table(self.files[name], name, options)
        )

    def joined(self) -> Table:
        analysis = self.analysis
        tables = {name: self.table(name) for name in analysis.data.files}
        return self._derive(
            "joined", (analysis.data, tables), lambda: join_tables(analysis, tables)
        )

    def study(self) -> Study:
        return self._derive(
            "study", self.analysis, lambda: build_study(self.analysis, self.joined())
        )

    def plan(self) -> Plan:
        return self._derive("plan", self.analysis, lambda: Plan(self.study()))

    def results(self) -> Results:
        state = (self.analysis, self.store.version)
        return self._derive("results", state, lambda: self.plan().results(self.store))

    def remember(self, name: Hashable, source: object, compute: Callable[[], Value]) -> Value:
        """A summary of a table or of results, computed once and not at every click."""
        return self._derive(("summary", name), source, compute)

    @property
    def is_running(self) -> bool:
        return self.job is not None and self.job.state == "running"

    def start(self) -> None:
        if self.is_running:
            return
        steps, store = self.plan().steps, self.store
        self.roles_are_guesses = False
        store.keep_only(steps)
        self.job = Job(lambda monitor: store.compute(steps, monitor))

    def _derive(self, name: Hashable, inputs: Any, compute: Callable[[], Value]) -> Value:
        if name not in self._derived or self._derived[name][0] != inputs:
            try:
                self._derived[name] = (inputs, compute())
            except InputError as error:
                self._derived[name] = (inputs, error)
        value = self._derived[name][1]
        if isinstance(value, InputError):
            raise value.with_traceback(None)
        return value

    def _guess_id(self) -> None:
        try:
            tables = [self.table(name) for name in self.analysis.data.files]
        except InputError:
            return
        if tables and (self.analysis.data.id is None or self.roles_are_guesses):
            self.analysis = self.analysis.changed({"data.id": guess_id(tables)})

    def _drop_orphaned_events(self) -> None:
        chosen = self.analysis.analysis
        events = {name: event for name, event in chosen.events.items() if name in chosen.outcomes}
        if events != chosen.events:
            self.analysis = self.analysis.changed({"analysis.events": events})


def current() -> Workspace:
    return st.session_state.setdefault("workspace", Workspace())


def set_aside() -> Workspace | None:
    """The visitor's own work, kept while a sample study is open."""
    return st.session_state.get("set_aside")


def switch_to(workspace: Workspace) -> None:
    leaving = current()
    if workspace is set_aside():
        del st.session_state["set_aside"]
    if leaving.has_uploads:
        st.session_state["set_aside"] = leaving
    elif leaving.job is not None:
        leaving.job.cancel()
    st.session_state["workspace"] = workspace
