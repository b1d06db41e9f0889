"""Open an analysis file or a saved project, and compute what it lacks."""

from pathlib import Path

from twofold.project.archive import SUFFIX, open_project
from twofold.project.project import Project
from twofold.project.results import Results
from twofold.runtime.monitor import Monitor
from twofold.study.analysis_file import load_analysis
from twofold.study.settings.analysis import Analysis


def project_of(analysis: Analysis | str | Path, folder: str | Path | None = None) -> Project:
    if isinstance(analysis, Analysis):
        return Project.in_folder(analysis, Path(folder or "."))
    path = Path(analysis)
    if path.suffix.lower() == SUFFIX:
        return open_project(path, path.name, Project())
    return Project.in_folder(load_analysis(path), Path(folder or path.parent))


def complete(project: Project, monitor: Monitor) -> Results:
    project.store.compute(project.plan().steps, monitor)
    return project.results()
