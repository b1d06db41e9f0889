"""Work that runs on a thread of its own, so that it outlives clicks and page changes."""

import logging
import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Literal

from components.queueing import Queue
from twofold.notices import InputError, Notice
from twofold.runtime.monitor import Cancelled, Monitor
from twofold.runtime.worker import WorkerDied

PLANNING = Queue(2)
SIMULATING = Queue(1)  # a run of the lab takes every core


class Job:
    """Once done, it holds the work's `result`, or the `error` of bad input.

    With a `queue`, the whole of the work waits for a turn.
    """

    def __init__(self, work: Callable[[Monitor], Any], queue: Queue | None = None) -> None:
        self.result: Any = None
        self.error: Notice | None = None
        self.fraction, self.stage = 0.0, "Starting"
        self.state: Literal["running", "done", "cancelled", "failed"] = "running"
        self.stopping = self.lost_its_worker = False
        self._monitor = Monitor(self._note_progress)
        self._thread = threading.Thread(target=self._run, args=(work, queue), daemon=True)
        self._thread.start()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def cancel(self) -> None:
        self.stopping = True
        self._monitor.cancel()

    def _note_progress(self, fraction: float, stage: str) -> None:
        self.fraction, self.stage = min(1.0, max(self.fraction, fraction)), stage

    def _run(self, work: Callable[[Monitor], Any], queue: Queue | None) -> None:
        try:
            with queue.turn(self._monitor) if queue else nullcontext():
                self._monitor.report(0, "Starting")
                self.result = work(self._monitor)
        except InputError as error:
            self.error, self.state = error.notice, "done"
        except Cancelled:
            self.state = "cancelled"
        except BaseException as error:  # a job must never be left running for ever
            logging.getLogger("twofold").exception("A background job failed")
            self.lost_its_worker = isinstance(error, WorkerDied | MemoryError)
            self.state = "failed"
        else:
            self.state = "done"
