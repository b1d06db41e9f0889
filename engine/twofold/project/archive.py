"""A project as one zip file: `project.json`, the data files as they came, and `.npy` arrays.

Members have numbers for names, and are read in memory. Nothing in a project is ever used as a path
or run as code.
"""

import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from twofold.estimators.common.result import EstimatorResult
from twofold.notices import InputError, Notice
from twofold.project.project import Project
from twofold.project.records import from_record, to_record
from twofold.study.settings.analysis import Analysis
from twofold.version import VERSION

_Fits = dict[tuple[str, str], EstimatorResult | Notice]
FORMAT, SUFFIX = 1, ".twofold"
MOST_BYTES = 4 * 2**30  # unpacked
_MANIFEST, _MOST_MANIFEST_BYTES = "project.json", 2**29
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError)
_BAD_CONTENT = (KeyError, TypeError, ValueError, AttributeError, MemoryError)

# A project that lacks these settings holds results that were computed with these values.
_BEFORE_SKEW_WAS_ALLOWED_FOR = {
    "imputation.errors": "normal",
    "analysis.intervals": "symmetric",
    "propensity.skewed_covariates": "linear",
}

_BEFORE_PHASE2_WAS_PART_OF_THE_STUDY = {
    "propensity.adjustment": "fixed",
    "poststratify.model": "paper",
    "multilevel.scaling": "sample",
}

# An older Twofold read other rows or values from the files that get these notices.
_READ_DIFFERENTLY_NOW = {
    "label_rows",
    "stacked_files",
    "one_row_each",
    "aligned_columns",
}

AnyProject = TypeVar("AnyProject", bound=Project)


def project_bytes(project: Project) -> bytes:
    """Everything in the project, with the results that are up to date."""
    members: dict[bytes, tuple[str, bytes]] = {}

    def put(content: bytes) -> str:
        """The name of the member that holds it. Equal contents share one."""
        entry = (f"members/{len(members)}", content)
        return members.setdefault(hashlib.sha256(content).digest(), entry)[0]

    def put_array(array: np.ndarray) -> str:
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        return put(buffer.getvalue())

    analysis, files = project.analysis, dict(project.files)
    try:
        fits = project.plan().finished(project.store)
    except InputError:
        fits = {}  # an unfinished analysis is worth saving too
    manifest = {
        "format": FORMAT,
        "twofold": VERSION,
        "analysis": analysis.model_dump(mode="json"),
        "files": {
            name: put(source if isinstance(source, bytes) else source.read_bytes())
            for name, source in files.items()
        },
        "attachments": {name: put(content) for name, content in list(project.attachments.items())},
        "results": [
            {"outcome": outcome, "estimator": estimator, "content": to_record(fit, put_array)}
            for (outcome, estimator), fit in fits.items()
        ],
    }
    contents = dict([(_MANIFEST, json.dumps(manifest).encode()), *members.values()])
    if sum(map(len, contents.values())) > MOST_BYTES:
        cause = (
            f"The project would unpack to more than {MOST_BYTES >> 30} GB, and could not be "
            "reopened."
        )
        raise InputError(
            "project_too_large", cause, "Use fewer replicates, imputations or outcomes."
        )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def open_project(source: bytes | Path, name: str, project: AnyProject) -> AnyProject:
    """Fill an empty project from a saved one. Its results are restored, and not fitted again."""
    if isinstance(source, Path) and not source.is_file():
        raise InputError("missing_file", f"{source} was not found.", "Check its name and folder.")
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    try:
        with zipfile.ZipFile(file) as archive:
            fits, is_early = _read(archive, name, project)
        _restore(project, fits, is_early)
    except InputError:
        raise
    except _BAD_ZIP + _BAD_CONTENT:
        cause = f"{name} is not a Twofold project, or it is damaged."
        remedy = "Open another copy, or load the data files again."
        raise InputError("damaged_project", cause, remedy, file=name) from None
    return project


def _restore(project: Project, fits: _Fits, is_early: bool) -> None:
    """Put the saved results in the project's store.

    Early ones, which predate `phase2.columns`, ignored Phase II columns and the planner's selection
    probabilities. Those that this affects are left out, to be computed again.
    """
    if not fits:
        return
    try:
        plan = project.plan()
    except InputError:
        if is_early:  # its settings raise a question now, which the screens will ask
            return
        raise
    study = plan.study
    if is_early:
        is_planned = study.analysis.phase2.probability != project.analysis.phase2.probability
        sound = {
            outcome.name for outcome in study.outcomes if outcome.whole is None and not is_planned
        }
        fits = {key: fit for key, fit in fits.items() if key[0] in sound}
    plan.restore(project.store, fits)


def _read(archive: zipfile.ZipFile, name: str, project: Project) -> tuple[_Fits, bool]:
    """Fill the project. Returns its results, and whether they predate `phase2.columns`."""
    entries = archive.infolist()
    if any(
        entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries
    ):
        raise ValueError
    too_large = archive.getinfo(_MANIFEST).file_size > _MOST_MANIFEST_BYTES
    if too_large or sum(entry.file_size for entry in entries) > MOST_BYTES:
        cause = f"{name} unpacks to more than a project can hold, which is {MOST_BYTES >> 30} GB."
        raise InputError("project_too_large", cause, "Check where it came from.", file=name)
    loaded: dict[str, bytes] = {}
    arrays: dict[str, np.ndarray] = {}

    def get(member: str) -> bytes:
        if member not in loaded:
            with archive.open(member) as stream:  # reads no more than the size it declares
                loaded[member] = stream.read(archive.getinfo(member).file_size + 1)
        return loaded[member]

    def get_array(member: str) -> np.ndarray:
        if member not in arrays:
            arrays[member] = np.load(io.BytesIO(get(member)), allow_pickle=False)
            if not isinstance(arrays[member], np.ndarray):
                raise TypeError
        return arrays[member]

    manifest: dict[str, Any] = json.loads(get(_MANIFEST))
    if manifest["format"] > FORMAT:
        cause = (
            f"{name} was saved by a newer Twofold, in format {manifest['format']}; this one reads "
            f"{FORMAT}."
        )
        raise InputError("newer_format", cause, "Upgrade Twofold.", file=name)
    project.analysis = Analysis.from_dict(manifest["analysis"], name)
    if manifest["results"] and "errors" not in manifest["analysis"]["imputation"]:
        project.analysis = project.analysis.changed(_BEFORE_SKEW_WAS_ALLOWED_FOR)
    is_early = "columns" not in manifest["analysis"]["phase2"]
    if manifest["results"] and is_early:
        project.analysis = project.analysis.changed(_BEFORE_PHASE2_WAS_PART_OF_THE_STUDY)
    names = (*project.analysis.data.all_files, *manifest["files"])  # dictionaries too
    project.files = {file: get(manifest["files"][file]) for file in names}
    project.attachments = {key: get(member) for key, member in manifest["attachments"].items()}
    fits = {
        (each["outcome"], each["estimator"]): from_record(each["content"], get_array)
        for each in manifest["results"]
    }
    if not all(isinstance(fit, EstimatorResult | Notice) for fit in fits.values()):
        raise TypeError
    if fits and "combine" not in manifest["analysis"]["data"] and _was_misread(project):
        fits = {}
    return fits, is_early


def _was_misread(project: Project) -> bool:
    """Whether an older Twofold read its files differently, or they cannot be read unasked now."""
    try:
        study = project.study()
    except InputError:
        return True
    has_checkboxes = any(outcome.event == "Checked" for outcome in study.outcomes)
    return has_checkboxes or any(
        notice.code in _READ_DIFFERENTLY_NOW for notice in study.table.notices
    )
