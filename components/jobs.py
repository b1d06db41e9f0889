"""Work that runs on a thread of its own, so that it outlives clicks and page changes."""

import logging
import threading
from collections.abc import Callable
from typing import Any, Literal

from twofold.monitor import Cancelled, Monitor
from twofold.notices import InputError, Notice


class Job:
    """Once done, it holds the work's `result`, or the `error` of bad input."""

    def __init__(self, work: Callable[[Monitor], Any]) -> None:
        self.result: Any = None
        self.error: Notice | None = None
        self.fraction, self.stage = 0.0, "Starting"
        self.state: Literal["running", "done", "cancelled", "failed"] = "running"
        self.stopping = False
        self._monitor = Monitor(self._note_progress)
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def cancel(self) -> None:
        self.stopping = True
        self._monitor.cancel()

    def _note_progress(self, fraction: float, stage: str) -> None:
        self.fraction, self.stage = min(1.0, max(self.fraction, fraction)), stage

    def _run(self, work: Callable[[Monitor], Any]) -> None:
        try:
            self.result = work(self._monitor)
        except InputError as error:
            self.error, self.state = error.notice, "done"
        except Cancelled:
            self.state = "cancelled"
        except Exception:
            logging.getLogger("twofold").exception("A background job failed")
            self.state = "failed"
        else:
            self.state = "done"
