"""Work that runs on a thread of its own, so that it outlives clicks and page changes."""

import logging
import threading
from collections.abc import Callable
from typing import Literal

from twofold.monitor import Cancelled, Monitor


class Job:
    def __init__(self, work: Callable[[Monitor], None]) -> None:
        self.fraction, self.stage = 0.0, "Starting"
        self.state: Literal["running", "done", "cancelled", "failed"] = "running"
        self.stopping = False
        self._monitor = Monitor(self._note_progress)
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def cancel(self) -> None:
        self.stopping = True
        self._monitor.cancel()

    def _note_progress(self, fraction: float, stage: str) -> None:
        self.fraction, self.stage = min(1.0, max(self.fraction, fraction)), stage

    def _run(self, work: Callable[[Monitor], None]) -> None:
        try:
            work(self._monitor)
        except Cancelled:
            self.state = "cancelled"
        except Exception:
            logging.getLogger("twofold").exception("A background job failed")
            self.state = "failed"
        else:
            self.state = "done"
