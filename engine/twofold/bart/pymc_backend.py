"""The PyMC-BART back end: chains in worker processes, so that PyMC never loads in this one.

The library keeps global state and cannot be interrupted while it compiles. The workers are plain
subprocesses, because `multiprocessing` would fork a threaded server or run its script again.
Data travel through pipes, and never touch the disk.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from twofold.bart.model import Model, Posterior, Schedule
from twofold.bart.pymc_columns import Columns, choose_columns
from twofold.bart.pymc_forest import Draw, RankForest
from twofold.monitor import Monitor
from twofold.notices import InputError, Notice

_COMMAND = (sys.executable, "-P", "-m", "twofold.bart.pymc_worker")
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_SECONDS_BETWEEN_CHECKS = 0.1

Chain = tuple[list[Draw], np.ndarray]


def sample(model: Model, schedule: Schedule, monitor: Monitor) -> Posterior:
    monitor.report(0)
    columns = choose_columns(model.x, model.rules.usable, np.random.default_rng(schedule.seed))
    chains = _run_chains(model, columns, schedule, monitor)
    forest = RankForest(columns, [draw for draws, _ in chains for draw in draws])
    record = np.concatenate([record for _, record in chains])
    return Posterior(forest, record[:, 0], record[:, 1], record[:, 2:])


def _run_chains(
    model: Model, columns: Columns, schedule: Schedule, monitor: Monitor
) -> list[Chain]:
    inbox: SimpleQueue[tuple[int, Any]] = SimpleQueue()
    done = np.zeros(schedule.chains)
    finished: dict[int, Chain] = {}
    workers = min(schedule.threads, schedule.chains)
    with ExitStack() as cleanup:
        # Each worker takes several chains, since it spends seconds on importing PyMC.
        for first in range(workers):
            chains = range(first, schedule.chains, workers)
            cleanup.callback(_Worker((model, columns, schedule, chains), chains, inbox).stop)
        while len(finished) < schedule.chains:
            monitor.check()
            try:
                chain, message = inbox.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except Empty:
                continue
            if isinstance(message, Notice):
                raise InputError(message.code, message.cause, message.remedy)
            if not isinstance(message, float):
                finished[chain] = message
            elif message > done[chain]:  # a chain can start again
                done[chain] = message
                monitor.report(float(done.mean()))
    return [finished[chain] for chain in range(schedule.chains)]


class _Worker:
    """A process, and the thread that relays its messages, or word of its death, to `inbox`."""

    def __init__(self, job: object, chains: range, inbox: SimpleQueue[tuple[int, Any]]) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                _COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=_environment(),
            )
        except OSError as error:
            self._log.close()
            notice = _failure(str(error))
            raise InputError(notice.code, notice.cause, notice.remedy) from error
        self._relay = threading.Thread(target=self._talk, args=(job, chains, inbox), daemon=True)
        self._relay.start()

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._relay.join()
        self._log.close()

    def _talk(self, job: object, chains: range, inbox: SimpleQueue[tuple[int, Any]]) -> None:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        owed = len(chains)
        try:
            with replies:
                with requests:
                    pickle.dump(job, requests)
                while owed:
                    chain, message = pickle.load(replies)
                    inbox.put((chain, message))
                    owed -= not isinstance(message, float)
        except Exception as error:  # a stream that is cut short can raise nearly anything
            inbox.put((chains[0], _failure(self._last_words() or repr(error))))

    def _last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        status = self._process.returncode
        if not status:
            return ""
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        # Status 1 follows a traceback. After any other, the last line would be a stray warning.
        if status == 1 and lines:
            return lines[-1]
        return f"its process ended with status {status}, perhaps for lack of memory"


def _failure(reason: str) -> Notice:
    return Notice(
        "pymc_bart_failed",
        f"PyMC-BART stopped before it finished ({reason}).",
        "Try again with fewer trees or draws, or use the numba back end.",
    )


def _environment() -> dict[str, str]:
    flags = [os.environ.get("PYTENSOR_FLAGS", ""), "cxx=", "floatX=float64"]
    return {
        **os.environ,
        # A threaded sum depends on the number of threads, and then so would the draws.
        **dict.fromkeys(_THREAD_LIMITS, "1"),
        "PYTENSOR_FLAGS": ",".join(filter(None, flags)),
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "PYTHONIOENCODING": "utf-8",
    }
