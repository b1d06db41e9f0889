"""Saves each visitor's own work as it changes, on a thread of its own."""

import atexit
import logging
import secrets
import threading
import time
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from components import visitors
from components.saved_work import WorkFolder, folder_for
from twofold.notices import InputError
from twofold.project.archive import project_bytes

_TICK_SECONDS, _RETRY_SECONDS = 0.25, 10
# Large work rests this many times as long as its last save took, so that the screens stay quick.
_REST = 4
_writing = threading.RLock()


@dataclass
class Saving:
    """`state` is what was last saved, and `stamp` that of the file which it made."""

    key: str = field(default_factory=lambda: secrets.token_hex(8))
    state: tuple[Any, ...] | None = None
    stamp: tuple[int, int] | None = None
    not_before: float = 0
    fault: str | None = None


def state_of(workspace: Any) -> tuple[Any, ...]:
    files, attachments = dict(workspace.files), dict(workspace.attachments)
    return attachments, files, workspace.analysis, workspace.store.version


@cache
def start() -> None:
    def keep_saving() -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            save_all()

    threading.Thread(target=keep_saving, name="autosave", daemon=True).start()
    atexit.register(save_all, at_once=True)


def save_all(at_once: bool = False) -> None:
    for visitor in visitors.longest_idle_first():
        own = [workspace for workspace in list(visitor.workspaces) if workspace.is_own_work]
        if own and (folder := folder_for(visitor.token)):
            for workspace in own:
                save(workspace, folder, at_once)


def save(workspace: Any, folder: WorkFolder, at_once: bool = False) -> None:
    """If it has changed. New files and plans, such as a drawn sample, never wait."""
    with _writing:
        saving: Saving = workspace.saving
        state, started = state_of(workspace), time.monotonic()
        if state == saving.state or not workspace.is_own_work or not folder.is_on:
            saving.fault = None
            return
        is_urgent = not saving.fault and (saving.state is None or state[:2] != saving.state[:2])
        if started < saving.not_before and not (at_once or is_urgent):
            return
        copy = workspace.snapshot()
        if copy is None:
            return
        try:
            _write(copy, saving, folder)
        except Exception as error:  # the thread must outlive any fault, and the user must hear
            if not isinstance(error, InputError | OSError):
                logging.getLogger("twofold").exception("Work could not be saved")
            saving.fault = error.notice.cause if isinstance(error, InputError) else f"{error}."
            saving.not_before = time.monotonic() + _RETRY_SECONDS
        else:
            saving.state, saving.fault = state, None
            saving.not_before = time.monotonic() + _REST * (time.monotonic() - started)


def _write(copy: Any, saving: Saving, folder: WorkFolder) -> None:
    if folder.stamp(saving.key) not in (None, saving.stamp):
        saving.key = Saving().key  # another browser or server has saved over it: keep both
    if not copy.files and not copy.attachments:
        folder.delete(saving.key)
    else:
        about = {"name": (copy.name or "")[:200], "roles_are_guesses": copy.roles_are_guesses}
        folder.write(saving.key, project_bytes(copy), about)
    saving.stamp = folder.stamp(saving.key)


def delete(key: str, folder: WorkFolder, workspaces: list[Any]) -> None:
    """The saved work and those that are open from it, with no save slipping in between."""
    with _writing:
        folder.delete(key)
        for workspace in workspaces:
            workspace.clear()


def switch(folder: WorkFolder, on: bool) -> None:
    with _writing:
        folder.switch(on)
