"""Work is saved as it changes, and outlasts the server."""

import os
import signal
import stat
import subprocess
import sys
import time

import pytest

from components import autosave, saved_work, visitors
from components.phase2_sample.state import PLAN_FILE
from components.saved_work import FOLDER_VARIABLE, folder_for
from dashboard.screens import checked, estimated, show, uploaded, widget
from studies import ROOT
from twofold.cli.dashboard import AUTOSAVE_VARIABLE
from twofold.project.archive import open_project
from twofold.project.project import Project


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(visitors, "_visitors", {})
    monkeypatch.setattr(saved_work, "is_shared", lambda: False)
    # The tests save by hand, so the saving thread must find nowhere to write.
    monkeypatch.setattr(autosave, "folder_for", lambda token: None)
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "private"))
    monkeypatch.delenv(AUTOSAVE_VARIABLE)
    yield folder_for("")
    os.environ[AUTOSAVE_VARIABLE] = "off"


def save(workspace, folder):
    autosave.save(workspace, folder, at_once=True)


def test_saved_work_is_private_and_comes_back_whole(folder):
    work = estimated(uploaded())
    work.attachments[PLAN_FILE] = b"drawn"
    save(work, folder)
    (saved,) = folder.recent()
    if os.name == "posix":
        modes = [stat.S_IMODE(path.stat().st_mode) for path in (folder.path, saved.path)]
        assert modes == [0o700, 0o600]
    home = show("home", None)
    checked(widget(home, "button", "Continue").click().run())
    back = home.session_state["workspace"]
    assert (back.analysis, back.files) == (work.analysis, work.files)
    assert back.attachments == work.attachments
    assert repr(back.results().estimates) == repr(work.results().estimates)
    back.change({"seed": 7})
    save(back, folder)
    assert len(folder.recent()) == 1
    work.change({"seed": 8})  # a second browser, which must not undo the first's change
    save(work, folder)
    seeds = {open_project(file.path, "", Project()).analysis.seed for file in folder.recent()}
    assert seeds == {7, 8}


def test_deleting_and_switching_off(folder):
    work = uploaded()
    save(work, folder)
    home = show("home", work)
    checked(widget(home, "checkbox", "Save my work as I go").uncheck().run())
    before = folder.stamp(work.saving.key)
    work.change({"seed": 2})
    save(work, folder)
    assert folder.stamp(work.saving.key) == before
    checked(widget(home, "checkbox", "Save my work as I go").check().run())
    checked(widget(home, "button", "Delete it from this computer").click().run())
    save(work, folder)
    assert not list(folder.path.iterdir())


def test_expiry_leaves_what_was_saved(folder):
    work = uploaded()
    save(work, folder)
    work.clear()
    save(work, folder)
    assert len(folder.recent()) == 1


def test_a_failure_to_save_is_shown(folder):
    folder.path.parent.write_text("a file is in the way")
    work = uploaded()
    save(work, folder)
    assert any("not saved" in warning.value for warning in show("home", work).warning)


@pytest.mark.parametrize(
    ("address", "asked", "kept"),
    [
        ("127.0.0.1", None, "together"),
        ("127.0.0.1", "off", None),
        ("0.0.0.0", None, None),
        (None, None, None),
        ("0.0.0.0", "on", "apart"),
    ],
)
def test_a_shared_server_writes_nothing_unless_asked(tmp_path, monkeypatch, address, asked, kept):
    monkeypatch.setattr(visitors, "_visitors", {})
    monkeypatch.setattr(saved_work.st, "get_option", {"server.address": address}.get)
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    monkeypatch.setenv(AUTOSAVE_VARIABLE, asked or "")
    one, two = folder_for("one"), folder_for("two")
    assert (one and ("together" if one == two else "apart")) == kept


KILLED_MID_SAVE = """
import os, signal
from components import autosave
from components.saved_work import folder_for
from components.workspace import Workspace

work, folder = Workspace(), folder_for("")
work.set_file("phase1", "mine.csv", b"id,y\\n1,2\\n")
work.attachments["plan"] = b"first"
autosave.save(work, folder)

def die_half_way(descriptor):
    os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
    os.kill(os.getpid(), signal.SIGKILL)

os.fsync = die_half_way
work.attachments["plan"] = b"second"
autosave.save(work, folder)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_in_mid_save_leaves_the_last_save_whole(folder):
    killed = subprocess.run([sys.executable, "-c", KILLED_MID_SAVE], cwd=ROOT)
    assert killed.returncode == -signal.SIGKILL
    (saved,) = folder.recent()
    assert open_project(saved.path, "", Project()).attachments == {"plan": b"first"}
    (draft,) = set(folder.path.iterdir()) - {saved.path}
    os.utime(draft, (time.time() - 100,) * 2)
    assert (folder.recent(), list(folder.path.iterdir())) == ([saved], [saved.path])
