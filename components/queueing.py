"""Visitors take turns: a few pieces of work run at once, and the rest wait in order."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from twofold.notices import counted
from twofold.runtime.monitor import Monitor

_POLL_SECONDS = 0.2


class Queue:
    def __init__(self, places: int) -> None:
        self.places = places
        self._tickets: list[object] = []  # the first few are being served
        self._changed = threading.Condition()

    @contextmanager
    def turn(self, monitor: Monitor) -> Iterator[None]:
        """Cancelling gives up the place in the queue."""
        ticket = object()
        try:
            with self._changed:
                self._tickets.append(ticket)
                while (ahead := self._tickets.index(ticket)) >= self.places:
                    monitor.report(0, f"Waiting for a turn, behind {counted(ahead, 'other')}")
                    self._changed.wait(_POLL_SECONDS)
            yield
        finally:
            with self._changed:
                self._tickets.remove(ticket)
                self._changed.notify_all()
