import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import twofold
from studies import TWO_PHASE, project_of, survey
from twofold import InputError, Monitor
from twofold.io.atomic_files import write_atomically
from twofold.project import archive
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import complete
from twofold.report.documents import data_files, result_files

HERE = Path(__file__).parent


def rich_project():
    """Every kind of result. format1.twofold is this, as saved in format 1; never rewrite it."""
    d = survey(200)
    d.loc[::15, "age"] = None
    settings = {
        "analysis.estimators": TWO_PHASE,
        "analysis.by": ["sex"],
        "analysis.totals": True,
        "analysis.differences": True,
        "prepare": [{"action": "bin", "column": "wt", "into": "size", "cuts": [12]}],
        "cells.columns": ["size"],
        "chaid": {"min_cell": 20, "min_respondents": 5},
        "calibration": {"method": "raking", "columns": ["sex"]},
        "replicates": {"method": "dagjk", "count": 4},
        "imputation": {"covariates": "chained", "covariate_sets": 2, "imputations": 2},
        "bart": {"trees": 10, "chains": 2, "burn_in": 50, "draws": 20, "thin": 1},
    }
    project = project_of(d.drop(columns="y"), settings, d[["id", "y"]].dropna())
    project.attachments["note"] = b"kept"
    complete(project, Monitor())
    return project


@pytest.fixture(scope="module")
def original():
    return rich_project()


@pytest.fixture(scope="module")
def saved(original):
    return project_bytes(original)


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr(twofold.bart, "fit", pytest.fail)


def rewritten(saved, edit, members=None):
    with zipfile.ZipFile(io.BytesIO(saved)) as source:
        contents = {name: source.read(name) for name in source.namelist()}
    manifest = json.loads(contents["project.json"])
    edit(manifest)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as target:
        for name, content in {
            **contents,
            "project.json": json.dumps(manifest),
            **(members or {}),
        }.items():
            target.writestr(name, content)
    return buffer.getvalue()


def test_a_reopened_project_is_the_same_without_refitting(original, saved, no_fitting):
    reopened = open_project(saved, "a", Project())
    assert (reopened.analysis, reopened.files) == (original.analysis, original.files)
    assert reopened.attachments == {"note": b"kept"}
    before, after = (
        dict(data_files(complete(project, Monitor()))) for project in (original, reopened)
    )
    assert not original.results().errors
    for name in before:
        assert after[name] == before[name], name


def test_a_format_1_project_opens_whole(no_fitting):
    results = twofold.run(HERE / "format1.twofold")
    expected = json.loads((HERE / "format1.json").read_text())
    for kind, rows in expected.items():
        found = results.to_dict()[kind]
        assert [{name: row[name] for name in rows[0]} for row in found] == rows
    assert "completed_mi-rbart.csv" in dict(result_files(results))
    # Its settings are those that gave its results, and not today's defaults.
    analysis = results.study.analysis
    assert (analysis.imputation.errors, analysis.bart.extend) == ("normal", False)


def test_an_unfinished_analysis_is_saved_too():
    project = project_of(survey(), {"design.weight": "absent"})
    assert open_project(project_bytes(project), "a", Project()).analysis == project.analysis


def test_damage_anywhere_is_reported_or_harmless(original, saved):
    rng, refused = np.random.default_rng(0), 0
    for position in rng.integers(len(saved), size=40):
        flipped = saved[:position] + bytes([saved[position] ^ 0xFF]) + saved[position + 1 :]
        for damaged in (flipped, saved[:position]):
            try:
                reopened = open_project(damaged, "a", Project())
            except InputError:
                refused += 1
            else:
                assert reopened.results().to_dict() == original.results().to_dict()
    assert refused > 60


def test_a_newer_project(saved):
    with pytest.raises(InputError, match="newer Twofold"):
        open_project(rewritten(saved, lambda manifest: manifest.update(format=2)), "a", Project())


def test_a_project_cannot_name_a_file_outside_itself(saved, tmp_path):
    survey().to_csv(outside := tmp_path / "outside.csv", index=False)

    def point_outside(manifest):
        manifest["analysis"]["data"]["phase1"] = [str(outside)]
        manifest["files"][str(outside)] = str(outside)

    with pytest.raises(InputError, match="damaged"):
        open_project(rewritten(saved, point_outside), "a", Project())


def test_a_pickled_array_is_refused(saved):
    np.save(buffer := io.BytesIO(), np.array([{}]), allow_pickle=True)

    def use_it(manifest):
        manifest["results"][0]["content"]["result"]["weights"] = {"array": "pickled"}

    with pytest.raises(InputError, match="damaged"):
        open_project(rewritten(saved, use_it, {"pickled": buffer.getvalue()}), "a", Project())


def test_size_is_limited_on_both_sides(original, saved, monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 1000)
    for attempt in (lambda: open_project(saved, "a", Project()), lambda: project_bytes(original)):
        with pytest.raises(InputError) as raised:
            attempt()
        assert raised.value.code == "project_too_large"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomically(path := tmp_path / "a.twofold", b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space"):
        write_atomically(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_project_cannot_name_a_file_on_the_server(tmp_path):
    survey().to_csv(path := tmp_path / "private.csv", index=False)
    saved, changed = zipfile.ZipFile(io.BytesIO(project_bytes(project_of(survey())))), io.BytesIO()
    with zipfile.ZipFile(changed, "w") as archive:
        for name in saved.namelist():
            if name.endswith(".json"):
                manifest = json.loads(saved.read(name))
                manifest["analysis"]["data"]["phase1"] = [str(path)]
                archive.writestr(name, json.dumps({**manifest, "files": {str(path): str(path)}}))
    with pytest.raises(InputError, match="damaged"):
        open_project(changed.getvalue(), "theirs.twofold", Project())
