"""Plans on disk."""

import os
from pathlib import Path

from twofold.io.atomic_files import write_atomically
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.planning.phase2_sample.plan import Plan, source_of
from twofold.project.project import Project
from twofold.study.analysis_file import load_analysis
from twofold.study.settings.analysis import Analysis


def is_plan_file(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def open_plan(path: Path) -> Plan:
    """A saved plan, or a new one for an analysis file or a Phase I file."""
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


def read_phase1(plan: Plan, beside: Path) -> Table:
    """`beside` is the file that the plan came from."""
    return Project.in_folder(plan.source, beside.parent / plan.folder).prepared()


def save_plan(plan: Plan, beside: Path, path: Path) -> None:
    folder = os.path.relpath((beside.parent / plan.folder).resolve(), path.parent.resolve())
    write_atomically(path, plan.changed({"folder": Path(folder).as_posix()}).to_json())
