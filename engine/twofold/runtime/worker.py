"""A process that calls functions for this one. If it dies, or is stopped, only the call is lost.

It is a plain subprocess, because `multiprocessing` would fork a threaded server or run its script
again. Data travel through pipes, and never touch the disk.
"""

import inspect
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

from twofold.notices import InputError
from twofold.runtime.monitor import Monitor

Result = TypeVar("Result")
_TICK_SECONDS, _SECONDS_TO_DIE = 0.05, 5
OUT_OF_MEMORY = "it ran out of memory"
_COMMAND = (sys.executable, "-P", "-m", __name__)
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
}


class WorkerDied(Exception):
    """The process ended in the middle of a call. The message says how, as far as is known."""


class Worker:
    """Every call gets the `shared` arguments too, which are sent once.

    What a `quiet` one prints is kept from the console, and serves to explain its death.
    """

    def __init__(
        self,
        environment: Mapping[str, str] | None = None,
        shared: Mapping[str, Any] | None = None,
        quiet: bool = False,
    ) -> None:
        paths = os.pathsep.join(filter(None, sys.path))
        self._unsent = dict(shared or {})
        self._log = tempfile.TemporaryFile() if quiet else None  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                _COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env={**os.environ, "PYTHONPATH": paths, **(environment or {})},
            )
        except OSError as error:
            raise WorkerDied(str(error)) from error

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self, function: Callable[..., Result], arguments: Mapping[str, Any], monitor: Monitor
    ) -> Result:
        """As `call_with`. Cancelling ends the process, so it stops even a compiler at once."""
        inbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        request, self._unsent = (function, arguments, self._unsent), {}
        threading.Thread(target=self._talk, args=(request, inbox), daemon=True).start()
        kind = "progress"
        try:
            while kind == "progress":
                monitor.check()
                with suppress(Empty):
                    kind, content = inbox.get(timeout=_TICK_SECONDS)
                    if kind == "progress":
                        monitor.report(*content)
        finally:
            if kind in ("progress", "died"):
                self.stop()
        if kind == "done":
            return content
        if kind == "refused":
            raise InputError.of(content)
        if kind == "died":
            raise WorkerDied(content)
        raise RuntimeError(f"In a worker:\n{content}")

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._log is not None:
            self._log.close()

    def _talk(self, request: object, inbox: SimpleQueue[tuple[str, Any]]) -> None:
        """Send one request, and pass on its replies: any progress, and then how it ended."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        try:
            _send(request, requests)
            while True:
                inbox.put(reply := pickle.load(replies))  # our own worker's, never a user's file
                if reply[0] != "progress":
                    return
        except Exception as error:  # a stream that is cut short can raise nearly anything
            inbox.put(("died", self._cause_of_death() or repr(error)))

    def _cause_of_death(self) -> str:
        """Blank if the process is still running, or ended normally."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=_SECONDS_TO_DIE)
        if not (status := self._process.returncode):
            return ""
        lines: list[str] = []
        if self._log is not None:
            with suppress(ValueError):  # it was stopped, and the log is closed
                self._log.seek(0)
                lines = self._log.read().decode(errors="replace").strip().splitlines()
        # Status 1 follows a traceback. After another, the last line may be a stray warning.
        if status == 1 and lines:
            return lines[-1]
        if any("memory alloc" in line for line in lines):
            return OUT_OF_MEMORY
        return f"its process ended with status {status}, perhaps for lack of memory"


def call_with(
    function: Callable[..., Result], arguments: Mapping[str, Any], monitor: Monitor
) -> Result:
    """Call the function with these arguments, and with the monitor if it takes one."""
    takes_monitor = "monitor" in inspect.signature(function).parameters
    return function(**arguments, **({"monitor": monitor} if takes_monitor else {}))


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream, protocol=5)
    stream.flush()


def _serve() -> None:
    # Whatever a library prints must stay out of the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent
    sending = threading.Lock()
    last_time, last_stage = 0.0, ""

    def reply(kind: str, content: object) -> None:
        with sending:
            try:
                _send((kind, content), replies)
            except BrokenPipeError:
                os._exit(0)  # the parent is gone

    def report(fraction: float, stage: str) -> None:
        nonlocal last_time, last_stage
        if time.monotonic() - last_time > _TICK_SECONDS or stage != last_stage:
            last_time, last_stage = time.monotonic(), stage
            reply("progress", (fraction, stage))

    shared: dict[str, Any] = {}
    with os.fdopen(0, "rb") as requests:
        while requests.peek(1):
            reply(*_answer(requests, shared, Monitor(report)))


def _answer(requests: IO[bytes], shared: dict[str, Any], monitor: Monitor) -> tuple[str, object]:
    function, arguments, more_shared = pickle.load(requests)
    shared.update(more_shared)
    try:
        return "done", call_with(function, {**shared, **arguments}, monitor)
    except InputError as error:
        return "refused", error.notice
    except MemoryError:
        return "died", OUT_OF_MEMORY
    except Exception:
        return "fault", traceback.format_exc()


if __name__ == "__main__":
    _serve()
