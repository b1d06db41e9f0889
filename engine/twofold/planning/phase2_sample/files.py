"""Plans on disk."""

import os
from contextlib import suppress
from pathlib import Path

from twofold.io.atomic_files import write_atomically
from twofold.io.table import Table
from twofold.notices import InputError, quoted
from twofold.planning.phase2_sample.plan import Plan, measured_in, source_of
from twofold.project.project import Project
from twofold.study.analysis_file import load_analysis
from twofold.study.settings.analysis import Analysis


def is_plan_file(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def open_plan(path: Path, model: str | None = None) -> Plan:
    """A saved plan, or a new one for an analysis file or a Phase I file."""
    if model is not None:
        return _for_model(path, model)
    if is_plan_file(path):
        try:
            return Plan.from_json(path.read_bytes(), path.name)
        except OSError as error:
            cause = f"The plan {path} could not be opened: {error.strerror}."
            raise InputError("missing_file", cause, "Check its name and folder.") from None
    if path.suffix.lower() == ".toml":
        analysis = load_analysis(path)
        return Plan(seed=analysis.seed, source=source_of(analysis))
    return Plan(source=Analysis().changed({"data.phase1": path.name}))


def _for_model(path: Path, title: str) -> Plan:
    analysis = load_analysis(path) if path.suffix.lower() == ".toml" else Analysis()
    models = {model.title: model for model in analysis.models}
    if title not in models:
        remedy = f"Choose among {quoted(models)}." if models else "Name an analysis file that has."
        raise InputError("unknown_model", f"{path.name} has no model “{title}”.", remedy)
    plan = open_plan(path)
    measure = measured_in(models[title], analysis, read_phase1(plan, path))
    return plan.changed({"model": models[title].model_dump(), "measure": measure})


def read_phase1(plan: Plan, beside: Path) -> Table:
    """`beside` is the file that the plan came from."""
    return Project.in_folder(plan.source, beside.parent / plan.folder).prepared()


def save_plan(plan: Plan, beside: Path, path: Path) -> None:
    folder = str((beside.parent / plan.folder).resolve())
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        folder = os.path.relpath(folder, path.parent.resolve())
    write_atomically(path, plan.changed({"folder": Path(folder).as_posix()}).to_json())
