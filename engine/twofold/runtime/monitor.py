"""Progress and cancellation of long work."""

import threading
from collections.abc import Callable


class Cancelled(Exception):
    """The work stopped because `Monitor.cancel` was called."""


class Monitor:
    """Passes progress to `on_progress(fraction, stage)`, and lets any thread stop the work."""

    def __init__(self, on_progress: Callable[[float, str], None] | None = None) -> None:
        self._on_progress = on_progress
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        self._cancelled.set()

    def check(self) -> None:
        """Raise `Cancelled` if the work should stop."""
        if self._cancelled.is_set():
            raise Cancelled

    def report(self, fraction: float, stage: str = "") -> None:
        self.check()
        if self._on_progress is not None:
            self._on_progress(fraction, stage)

    def part(self, start: float, end: float, stage: str = "") -> "Monitor":
        """A monitor whose 0 to 1 is this one's `start` to `end`; cancelling either stops both."""

        def report(done: float, inner: str) -> None:
            self.report(start + done * (end - start), ". ".join(filter(None, (stage, inner))))

        return self.relayed(report)

    def relayed(self, on_progress: Callable[[float, str], None] | None) -> "Monitor":
        """A monitor that reports elsewhere, or nowhere; cancelling either stops both."""
        other = Monitor(on_progress)
        other._cancelled = self._cancelled
        return other
