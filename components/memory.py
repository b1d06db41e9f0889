"""Keeps the server's memory within a budget, by dropping what can be computed again."""

import gc
import os
import threading
import time
from contextlib import suppress

import psutil

from components import visitors, workers
from twofold.cli.dashboard import MEMORY_VARIABLE
from twofold.notices import InputError

_GIGABYTE = 2**30
_ACTIVE_SECONDS = 300
_relieving = threading.Lock()


def budget() -> float:
    """In bytes: by default, half of the machine's."""
    given = os.environ.get(MEMORY_VARIABLE)
    return float(given) * _GIGABYTE if given else psutil.virtual_memory().total / 2


def is_short() -> bool:
    server, used = psutil.Process(), 0
    for process in (server, *server.children(recursive=True)):
        with suppress(psutil.Error):  # it has just ended
            used += process.memory_info().rss
    return used > budget()


def relieve() -> None:
    """The longest idle lose their tables and fits first, and then their results.

    Files, settings and plans always stay, as does all that active visitors have open.
    """
    if not is_short():
        return
    with _relieving:
        workers.forget_shared()
        recently = time.time() - _ACTIVE_SECONDS
        held = []
        for visitor in visitors.longest_idle_first():
            is_active = visitor.last_active > recently  # and so keeps the first, which is open
            held += visitor.workspaces[1:] if is_active else visitor.workspaces
        for results_too in (False, True):
            for workspace in held:
                if not workspace.running_jobs:
                    if workspace.shed(results_too):
                        gc.collect()
                    if not is_short():
                        return


def require_room() -> None:
    relieve()
    if is_short():
        raise InputError(
            "server_memory",
            f"Twofold is using all of its {budget() / _GIGABYTE:.3g} GB of memory, so it cannot "
            "take another file.",
            "Discard work that you no longer need on the Home screen, or start Twofold with a "
            "larger memory budget.",
        )
