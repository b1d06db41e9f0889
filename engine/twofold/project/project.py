"""A project: files, an analysis, and whatever has been computed from them."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from twofold.io.formats.dictionaries.finding import dictionaries_among, dictionaries_beside
from twofold.io.reader import read_table
from twofold.io.table import Table
from twofold.notices import InputError, quoted
from twofold.project.plan import Plan
from twofold.project.results import Results
from twofold.runtime.steps import Store
from twofold.study.analysis_file import event_in_subpopulation, join_tables
from twofold.study.builder import build_study
from twofold.study.columns import PreparedTable
from twofold.study.prepared_table import prepare
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Study

Value = TypeVar("Value")


class _Derived(NamedTuple):
    inputs: Any
    value: Any  # or the `InputError` that computing it raised


class Project:
    """`analysis` is the one source of truth; tables, study and results are derived from it.

    The methods that derive them raise `InputError`, and leave every choice as it was.
    """

    def __init__(self) -> None:
        self.analysis = Analysis()
        self.files: dict[str, bytes | Path] = {}
        self.attachments: dict[str, bytes] = {}  # the planning screens' work
        self.store = Store()
        self._derived: dict[Hashable, _Derived] = {}

    @classmethod
    def in_folder(cls, analysis: Analysis, folder: Path) -> Self:
        project = cls()
        project.analysis = analysis
        project.files = {name: folder / name for name in analysis.data.all_files}
        project.require_reading_of_its_files()
        for name in analysis.data.all_files:
            project.files |= dictionaries_beside(name, folder / name, analysis.reading.get(name))
        return project

    @property
    def paths(self) -> list[Path]:
        """Those of its files that are on disk."""
        return [source for source in self.files.values() if isinstance(source, Path)]

    def require_reading_of_its_files(self) -> None:
        """Refuse reading options for a file that the project does not have."""
        if strays := [name for name in self.analysis.reading if name not in self.files]:
            cause = f"There are reading options for {quoted(strays)}, which [data] does not name."
            raise InputError("bad_setting", cause, "Spell the file's name as it is under [data].")

    def table(self, name: str) -> Table:
        source, options = self.files[name], self.analysis.reading.get(name)
        inputs = (source, name, options, dictionaries_among(name, options, self.files))
        return self.remember(("table", name), inputs, lambda: read_table(*inputs))

    def joined(self) -> Table:
        data = self.analysis.data
        tables = {name: self.table(name) for name in data.files}
        event = event_in_subpopulation(self.analysis)
        inputs = (data.phase1, data.phase2, data.id, data.combine, event, tables)
        return self.remember("joined", inputs, lambda: join_tables(self.analysis, tables))

    def prepared(self) -> PreparedTable:
        inputs = (self.joined(), self.analysis.prepare)
        return self.remember("prepared", inputs, lambda: prepare(*inputs))

    def study(self) -> Study:
        name = self.analysis.data.population
        inputs = (self.analysis, self.prepared(), self.table(name) if name else None)
        return self.remember("study", inputs, lambda: build_study(*inputs))

    def plan(self) -> Plan:
        study = self.study()
        return self.remember("plan", study, lambda: Plan(study))

    def results(self) -> Results:
        plan = self.plan()
        return self.remember(
            "results", (plan, self.store.version), lambda: plan.results(self.store)
        )

    def remember(self, name: Hashable, inputs: Any, compute: Callable[[], Value]) -> Value:
        """`compute()`, which is called again only once `inputs` have changed."""
        known = self._derived.get(name)
        if known is None or known.inputs != inputs:
            try:
                known = self._derived[name] = _Derived(inputs, compute())
            except InputError as error:
                known = self._derived[name] = _Derived(inputs, error)
        if isinstance(known.value, InputError):
            raise known.value.with_traceback(None)
        return known.value

    def forget_file(self, name: str) -> None:
        self.files.pop(name, None)
        self._derived.pop(("table", name), None)
