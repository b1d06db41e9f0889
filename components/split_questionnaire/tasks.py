"""A task's file, settings and result. They live in the workspace's attachments, and only there."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ValidationError

from components.controls import Binding
from components.jobs import PLANNING, Job
from components.workspace import Workspace
from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.io.table import Table
from twofold.notices import InputError, Notice
from twofold.planning.split_questionnaire.results import fingerprint
from twofold.planning.split_questionnaire.settings import Versioned
from twofold.runtime.monitor import Monitor
from twofold.settings import Settings

Chosen = TypeVar("Chosen", bound=Versioned)
Result = TypeVar("Result", bound=BaseModel)
Saved = TypeVar("Saved", bound=BaseModel)


class Source(Settings):
    """What the file is called, and its columns' labels if it is a copy of the workspace's data."""

    name: str = "the file"
    labels: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)


class Task(Generic[Chosen, Result]):
    """Attachments may come from someone else's project, so they are checked on every load."""

    def __init__(
        self, workspace: Workspace, name: str, defaults: Chosen, result: type[Result]
    ) -> None:
        self.workspace, self.name = workspace, f"split_{name}"
        self._defaults, self._result = defaults, result

    @property
    def settings(self) -> Chosen:
        return self._load("settings", type(self._defaults)) or self._defaults

    def change(self, changes: Mapping[str, Any]) -> None:
        self._save("settings", self.settings.changed(changes))
        self._forget_job()

    def binding(self, field: str) -> Binding:
        value = getattr(self.settings, field)
        return Binding(f"{self.name} {field}", value, lambda new: self.change({field: new}))

    @property
    def source(self) -> Source | None:
        if self._key("file") not in self.workspace.attachments:
            return None
        return self._load("source", Source) or Source()

    def set_file(self, content: bytes, source: Source) -> None:
        self.workspace.attachments[self._key("file")] = content
        self._save("source", source)
        self._forget_job()

    def clear(self) -> None:
        self._forget_job()
        for part in ("file", "source", "settings", "result"):
            self.workspace.attachments.pop(self._key(part), None)

    def table(self) -> Table:
        content = self.workspace.attachments[self._key("file")]
        source = self.source or Source()
        reading: ReadOptions | None = getattr(self.settings, "reading", None)

        def read() -> Table:
            table = read_table(content, source.name, reading)
            return replace(table, labels=source.labels or table.labels)

        return self.workspace.remember(self._key("table"), (content, source, reading), read)

    def result(self) -> Result | None:
        """The saved result, if it is that of the present settings and file."""
        result: Any = self._load("result", self._result)
        if result is None or result.settings != self.settings:
            return None
        if self.source is None:
            return None if hasattr(result, "data") else result
        try:
            table = self.table()
        except InputError:
            return None
        data = self.workspace.remember(self._key("data"), table, lambda: fingerprint(table))
        return result if getattr(result, "data", data) == data else None

    @property
    def has_run(self) -> bool:
        return self._key("result") in self.workspace.attachments

    def unreadable(self) -> list[Notice]:
        kinds = {"settings": type(self._defaults), "result": self._result}
        return [
            Notice("unreadable_attachment", f"The saved {part} could not be read.", remedy)
            for part, remedy in (("settings", "The defaults are shown."), ("result", "Run again."))
            if self._key(part) in self.workspace.attachments and not self._load(part, kinds[part])
        ]

    @property
    def job(self) -> Job | None:
        return self.workspace.side_jobs.get(self.name)

    def start(self, work: Callable[[Monitor], Result]) -> None:
        def run_and_save(monitor: Monitor) -> None:
            result = work(monitor)
            monitor.check()
            self._save("result", result)

        self._forget_job()
        self._save("settings", self.settings)
        self.workspace.side_jobs[self.name] = Job(run_and_save, PLANNING)

    def _forget_job(self) -> None:
        if (job := self.workspace.side_jobs.pop(self.name, None)) is not None:
            job.cancel()

    def _key(self, part: str) -> str:
        return f"{self.name}_{part}"

    def _save(self, part: str, value: BaseModel) -> None:
        self.workspace.attachments[self._key(part)] = value.model_dump_json().encode()

    def _load(self, part: str, kind: type[Saved]) -> Saved | None:
        content = self.workspace.attachments.get(self._key(part))

        def parse() -> Saved | None:
            try:
                return None if content is None else kind.model_validate_json(content)
            except ValidationError:
                return None

        return self.workspace.remember(self._key(part), content, parse)
