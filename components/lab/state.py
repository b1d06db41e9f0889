"""What a visitor has set up in the lab, and the run that belongs to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from components.controls import Binding
from components.jobs import SIMULATING, Job
from components.workspace import Workspace
from twofold.lab.catalogue import STUDIES
from twofold.lab.experiment import Experiment
from twofold.lab.lessons import LESSONS, Lesson
from twofold.lab.runner import Run
from twofold.lab.studies.my_data import MyData, MyDataSettings
from twofold.lab.studies.real_populations import RealPopulations
from twofold.lab.studies.two_phase import TwoPhase

_JOB = "lab"
# Quicker than the command line's defaults, so that intervals arrive while one watches.
_OPENING: dict[str, dict[str, Any]] = {
    TwoPhase.study: {"sampler": "quick", "estimators": ("wt-lgm", "wt-bart", "mi-bart")},
    RealPopulations.study: {"sampler": "quick"},
    MyData.study: {"sampler": "quick"},
}


@dataclass
class Lab:
    workspace: Workspace
    study: str = TwoPhase.study
    lesson: Lesson | None = None
    replicates: int = 60
    _given: dict[str, dict[str, Any]] = field(default_factory=dict)  # by study
    _run: Run | None = None

    @classmethod
    def of(cls, workspace: Workspace) -> "Lab":
        if "lab" not in workspace.view:
            workspace.view["lab"] = cls(workspace)
            workspace.view["lab"].open_lesson(LESSONS[0])
        return workspace.view["lab"]

    @property
    def kind(self) -> type[Experiment[Any]]:
        return STUDIES[self.study]

    @property
    def given(self) -> dict[str, Any]:
        return self._given.setdefault(self.study, dict(_OPENING.get(self.study, {})))

    @property
    def job(self) -> Job | None:
        return self.workspace.side_jobs.get(_JOB)

    def value(self, name: str) -> Any:
        setting = self.kind.settings_type.model_fields[name]
        return self.given.get(name, None if setting.is_required() else setting.default)

    def is_used(self, name: str) -> bool:
        return name not in self.kind.unused.get(self.value("scenario"), ())

    def binding(self, name: str) -> Binding:
        return Binding(
            f"lab {self.study} {name}", self.value(name), lambda new: self.change({name: new})
        )

    def change(self, changes: Mapping[str, Any]) -> None:
        self.given.update(changes)
        offered = self.kind.offered_in(self.value("scenario"))
        if "scenario" in changes and not set(self.value("estimators")) <= set(offered):
            del self.given["estimators"]
        self.forget_run()

    def open_study(self, study: str) -> None:
        self.study, self.lesson = study, None
        self.forget_run()

    def open_lesson(self, lesson: Lesson | None) -> None:
        self.lesson = lesson
        if lesson is not None:
            self.study, self.replicates = lesson.study, lesson.replicates
            self._given[self.study] = dict(lesson.settings)
            self.forget_run()

    def experiment(self) -> Experiment[Any]:
        """Raises `InputError` if the settings, or the visitor's data, will not do."""
        workspace, kind = self.workspace, self.kind
        given = {name: value for name, value in self.given.items() if self.is_used(name)}
        settings = kind.settings_type.checked(given)
        if isinstance(settings, MyDataSettings):
            inputs = (settings, workspace.analysis, workspace.prepared(), dict(workspace.files))
            return workspace.remember("lab", inputs, lambda: MyData(settings, workspace))
        return workspace.remember("lab", settings, lambda: kind(settings))

    def run_of(self, experiment: Experiment[Any]) -> Run | None:
        """The data may have changed on another screen since the run began."""
        if self._run is not None and self._run.experiments[0] is not experiment:
            self.forget_run()
        return self._run

    def start(self, experiment: Experiment[Any]) -> None:
        """Replicates that are already there are kept."""
        earlier = self.run_of(experiment)
        self.forget_run()
        self._run = Run([experiment], self.replicates, earlier)
        self.workspace.side_jobs[_JOB] = Job(self._run.complete, SIMULATING)

    def forget_run(self) -> None:
        self._run = None
        if (job := self.workspace.side_jobs.pop(_JOB, None)) is not None:
            job.cancel()
